"""Estimates of noise that spikes and steps do not disturb."""

from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.tables import Floats

MAD_TO_SIGMA = 1.4826
"""The standard deviation of Gaussian noise over its median absolute deviation."""


def scatter(x: Floats, y: Floats) -> Floats:
    """Return, for all but the outer two points at each end, one sample of the noise in `y`.

    It is a point's distance from the cubic through its four neighbours, scaled to the noise of
    one point. `x` must rise strictly.
    """
    if len(x) < 5:
        return np.empty(0)
    xs, ys = (sliding_window_view(column, 5).T for column in (x, y))
    weights = np.array(
        [1 / np.prod([xs[i] - xs[j] for j in range(5) if j != i], axis=0) for i in range(5)]
    )
    return (weights * (ys - ys[2])).sum(axis=0) / np.sqrt((weights**2).sum(axis=0))


def robust_rms(samples: Floats) -> float:
    """Return the rms of zero-mean noise without its outliers, or 0 for no samples."""
    if not len(samples):
        return 0.0
    size = np.abs(samples)
    kept = size[size <= 4 * np.percentile(size, 68)]
    return float(np.sqrt(np.mean(kept**2)))


def neighbourhoods(
    values: Floats, reach: int, ends: Literal["edge", "reflect", "symmetric"]
) -> Floats:
    """Return a row for each value, with `reach` neighbours on either side. `ends` pads them."""
    return sliding_window_view(np.pad(values, reach, ends), 2 * reach + 1)
