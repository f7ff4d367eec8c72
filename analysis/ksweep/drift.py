"""Scatter that single readings do not show: drift and slow noise along each sweep."""

import numpy as np

from analysis.tables import Floats, Indices

_MEMORY_V = 0.1
"""Slow errors are taken to forget themselves over this much of a sweep."""


class SlowNoise:
    """Turns means of ln I into combinations whose errors are independent."""

    def __init__(self, curve: Indices, volts: Floats, sigma: Floats) -> None:
        self.turn = np.zeros((len(volts), len(volts)))
        """Leaves the fast noise with unit variance."""
        self._power = np.zeros(len(volts))
        for number in np.unique(curve):
            rows = np.flatnonzero(curve == number)
            alike = np.exp(-np.abs(np.subtract.outer(volts[rows], volts[rows])) / _MEMORY_V)
            self._power[rows], shapes = np.linalg.eigh(alike / np.outer(sigma[rows], sigma[rows]))
            self.turn[np.ix_(rows, rows)] = shapes.T / sigma[rows]

    def sigma(self, size: float) -> Floats:
        """Return the noise of the combinations, with slow errors of `size` in ln I."""
        return np.sqrt(1 + size**2 * np.abs(self._power))

    def size(self, residual: Floats, freedom: float) -> float:
        """Return the size that explains turned residuals, or 0 if the fast noise nearly does."""
        freedom = max(freedom, 1.0)
        if residual @ residual < freedom + 3 * np.sqrt(2 * freedom):
            return 0.0
        trials = np.geomspace(1e-6, 1.0, 140)
        chi_squared = (residual**2 / (1 + trials[:, None] ** 2 * np.abs(self._power))).sum(axis=1)
        return float(trials[np.argmin(np.abs(chi_squared - freedom))])
