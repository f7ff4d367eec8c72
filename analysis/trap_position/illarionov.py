"""The published rule: Illarionov et al., "A Reliable Method for the Extraction of the Lateral
Position of Defects in Ultra-scaled MOSFETs", section V.

It takes the four coefficients of a cubic as independent and free of measurement noise, so noise
sends traps near the source, whose curves are almost straight, far towards the drain.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit

from analysis.physics.interpolation import spline_weights
from analysis.tables import Floats
from analysis.trap_position.library import Library


class Match(NamedTuple):
    """Arrays lie along `Library.grid_nm()`."""

    x_nm: float
    k: Floats
    probability: Floats


def cubic(v_d: Floats, shift_v: Floats) -> Floats:
    """Return p_0 to p_3 of ΔV_th = sum(p_i V_d^i)."""
    return polyfit(v_d, shift_v, 3).astype(float)


class CubicRule:
    """The mean and the scatter of the library's coefficients, all along the channel."""

    def __init__(self, library: Library, v_d: Floats) -> None:
        self.x_nm, self._v_d = library.grid_nm(), v_d
        curves_v = np.exp(library.at_voltages(v_d))
        fitted = cubic(v_d, curves_v.reshape(-1, len(v_d)).T).T.reshape(*curves_v.shape[:2], 4)
        mean = fitted.mean(axis=0)
        variance = fitted.var(axis=0) + np.mean(fitted**2, 0) * math.expm1(
            library.amplitude_scatter**2
        )
        within_nm = np.clip(self.x_nm, library.x_nm[0], library.x_nm[-1])
        self.mean = spline_weights(library.x_nm, within_nm) @ mean
        sigma = np.array([np.interp(self.x_nm, library.x_nm, one) for one in np.sqrt(variance.T)])
        self.sigma = np.maximum(sigma.T, 1e-12)
        self._beyond_nm = np.abs(self.x_nm - within_nm)

    def match(self, shift_v: Floats) -> Match:
        """Return the position of least K = sum(|p_i - <P_i>| / sigma_i), and its probability.

        The trap lies within a distance if the intervals <P_i> +- k_i sigma_i at the extracted
        position are told from those that far away. For each coefficient they part at some k, and
        the device's dopants stay below that k with the probability erf(k / sqrt 2).
        """
        k = np.sum(np.abs(cubic(self._v_d, shift_v) - self.mean) / self.sigma, axis=1)
        best = int(np.argmin(k + 1e-9 * self._beyond_nm))
        parting = np.abs(self.mean - self.mean[best]) / (self.sigma + self.sigma[best])
        confused = np.prod(np.vectorize(math.erfc)(parting / math.sqrt(2)), axis=1)
        left, right = (
            np.minimum.accumulate(side) for side in (confused[best::-1], confused[best:])
        )
        below = np.concatenate([left[::-1] / 2, 1 - right[1:] / 2])
        probability = np.gradient(below)
        return Match(float(self.x_nm[best]), k, probability / (probability.sum() or 1.0))
