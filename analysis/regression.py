"""Straight lines through points."""

from typing import NamedTuple

import numpy as np

from analysis.tables import Floats


class Line(NamedTuple):
    """y = `y_mean` + `slope` * (x - `x_mean`). About that centre the two errors are independent."""

    x_mean: float
    y_mean: float
    slope: float
    y_mean_sigma: float
    slope_sigma: float
    gains: Floats
    """How far the slope moves with each y."""


def weighted_line(x: Floats, y: Floats, weights: Floats) -> Line:
    """Fit with weights of 1 / sigma^2. The errors grow where the points scatter by more."""
    x_mean, y_mean = float(np.average(x, weights=weights)), float(np.average(y, weights=weights))
    x, y = x - x_mean, y - y_mean
    spread = weights @ x**2
    gains = weights * x / spread
    slope = float(gains @ y)
    misfit = max(weights @ (y - slope * x) ** 2 / max(len(x) - 2, 1), 1.0)
    y_mean_sigma, slope_sigma = np.sqrt(misfit / np.array([weights.sum(), spread])).tolist()
    return Line(x_mean, y_mean, slope, y_mean_sigma, slope_sigma, gains)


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
