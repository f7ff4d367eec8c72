"""What analyses of current against a swept gate voltage have in common."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analysis.tables import Floats

Mask = NDArray[np.bool_]
RANGE_GAIN_SIGMA = 1e-3
"""The relative error that is assumed of each current range of an SMU."""
SOURCE_GAIN_SIGMA = 2e-4
"""The same for its voltage source."""
SOURCE_OFFSET_SIGMA_V = 1.5e-4
_SAME_BIAS_V = 2e-3


def split_sweeps(volts: Floats) -> list[slice]:
    """Cut a column of voltages wherever it turns round or jumps back to a start.

    Distinct voltages in no order count as one sweep.

    >>> split_sweeps(np.array([0.0, 1, 2, 2, 1, 0]))
    [slice(0, 3, None), slice(3, 6, None)]
    """
    steps = np.diff(volts)
    if not steps.any():
        return []
    usual = np.percentile(np.abs(steps[steps != 0]), 75, method="lower")
    moving = np.flatnonzero(np.abs(steps) > 0.05 * usual)
    turns = np.flatnonzero(np.diff(np.sign(steps[moving]))) + 1
    legs = [
        slice(int(moving[first]), int(moving[after - 1]) + 2)
        for first, after in pairwise([0, *turns, len(moving)])
    ]
    # Rows in no order turn round all the time. So does a held bias, but by far less.
    unordered = len(turns) > max(len(volts) / 3, 4) and np.ptp(volts) > 10 * _SAME_BIAS_V
    if unordered and len(np.unique(volts)) > 0.9 * len(volts):
        return [slice(0, len(volts))]
    return [leg for leg in legs if leg.stop - leg.start > 2]


def flat_top(amps: Floats) -> Mask:
    """Return the points that sit on a ceiling, as in compliance, for data without flags."""
    top = amps >= 0.998 * amps.max()
    just_below = int(np.count_nonzero((amps >= 0.98 * amps.max()) & ~top))
    return top & (np.count_nonzero(top) > max(2, just_below))


def current_range(log_a: Floats) -> NDArray[np.intp]:
    """Return the power of ten of the range on which each current was probably read."""
    return np.ceil((log_a - np.log(1.05)) / np.log(10)).astype(np.intp)


def local_slopes(x: Floats, y: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Regress `y` on the rising `x` within each window from `low` to `high`.

    Returns the slopes, and their standard errors for unit noise in `y`; NaN for an empty window.
    """
    first, after = np.searchsorted(x, low, "left"), np.searchsorted(x, high, "right")
    x, y = x - x.mean(), y - y.mean()
    running = np.pad(np.cumsum([x, y, x * x, x * y], axis=1), ((0, 0), (1, 0)))
    sum_x, sum_y, sum_xx, sum_xy = running[:, after] - running[:, first]
    count = np.where(after - first > 1, after - first, np.nan)
    spread = sum_xx - sum_x**2 / count
    spread = np.where(spread > 0, spread, np.nan)
    return (sum_xy - sum_x * sum_y / count) / spread, spread**-0.5


def scatter(x: Floats, y: Floats) -> Floats:
    """Return, for all but the outer two points at each end, one sample of the noise in `y`.

    It is a point's distance from the cubic through its four neighbours, scaled to the noise of
    one point. `x` must rise strictly.
    """
    if len(x) < 5:
        return np.empty(0)
    xs, ys = (np.lib.stride_tricks.sliding_window_view(column, 5).T for column in (x, y))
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


def rising(volts: Floats) -> NDArray[np.intp]:
    """Return the indices that put a sweep in rising order, each voltage once."""
    return np.unique(volts, return_index=True)[1]


def settled(volts: Floats) -> Floats:
    """Replace read-back biases by the level about which each cluster of them scatters."""
    levels = np.full(len(volts), np.nan)
    order = np.argsort(volts)[: np.count_nonzero(np.isfinite(volts))]
    for members in np.split(order, np.flatnonzero(np.diff(volts[order]) > _SAME_BIAS_V) + 1):
        if len(members):
            levels[members] = round(float(np.median(volts[members])), 4) + 0.0
    return levels
