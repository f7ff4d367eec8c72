"""The posterior of a trap's position, from the library's full covariance and the noise.

At each position ln ΔV_th over the drain voltages is Gaussian: the library gives its mean and
covariance, and the measurement adds noise of its own to each point.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analysis.physics.interpolation import spline_weights
from analysis.tables import Floats
from analysis.trap_position.library import Library

NOISES = np.geomspace(0.003, 0.12, 17)
"""The relative noise levels that are tried for curves without error bars."""
_NOISE_LOG_SIGMA = 0.3
_NUMERICAL_NOISE = 0.003
_VALLEY = 0.4
"""Two peaks are two modes if the density between them falls to this share of the lower one."""


class Expectation:
    """The curves that a library expects at some drain voltages, all along the channel."""

    def __init__(self, library: Library, v_d: Floats) -> None:
        self.x_nm = library.grid_nm()
        curves = library.at_voltages(v_d)
        mean = curves.mean(axis=0)
        scatter = np.einsum("dxi,dxj->xij", curves - mean, curves - mean) / max(len(curves) - 1, 1)
        units = np.eye(len(library.x_nm))
        linear = np.array([np.interp(self.x_nm, library.x_nm, unit) for unit in units]).T
        self.mean = spline_weights(library.x_nm, self.x_nm) @ mean
        self.covariance = np.einsum("gx,xij->gij", linear, scatter) * (1 + 1 / len(curves))
        apart = np.subtract.outer(np.abs(v_d), np.abs(v_d)) / np.ptp(library.v_d)
        self.covariance += library.amplitude_scatter**2
        self.covariance += library.shape_scatter**2 * np.exp(-(apart**2))
        self.covariance += _NUMERICAL_NOISE**2 * np.eye(len(v_d))

    def weigh(self, shift_v: Floats, sigma_v: Floats | None) -> "Evidence":
        """Compare one curve with every position, at every noise level."""
        noise = np.ones(len(shift_v)) if sigma_v is None else np.maximum(sigma_v / shift_v, 1e-4)
        scales = NOISES if sigma_v is None else np.geomspace(0.7, 1.4, 3)
        variances, axes = np.linalg.eigh(self.covariance / np.outer(noise, noise))
        miss, ones = (
            np.einsum("gi,gij->gj", vector / noise, axes)
            for vector in (np.log(shift_v) - self.mean, np.ones_like(self.mean))
        )
        total = variances + scales[:, None, None] ** 2
        chi_squared = np.sum(miss**2 / total, axis=2)
        amplitude = np.sum(miss * ones / total, axis=2) ** 2 / np.sum(ones**2 / total, axis=2)
        log_likelihood = -(chi_squared + np.log(total).sum(axis=2)) / 2
        return Evidence(log_likelihood, chi_squared, chi_squared - amplitude, sigma_v is None)


@dataclass(frozen=True)
class Evidence:
    """Arrays are [noise level, position]."""

    log_likelihood: Floats
    chi_squared: Floats
    shape_chi_squared: Floats
    """With the curve free to be scaled."""
    noise_unknown: bool

    def _log_prior(self, noise: float) -> Floats:
        if not self.noise_unknown:
            return np.array([[-1.0], [0.0], [-1.0]])
        return -((np.log(NOISES / noise)[:, None] / _NOISE_LOG_SIGMA) ** 2) / 2

    def posterior(self, noise: float) -> Floats:
        """Return the probability of each position, for a relative noise of about `noise`."""
        log_joint = self.log_likelihood + self._log_prior(noise)
        probability = np.exp(log_joint - log_joint.max()).sum(axis=0)
        return probability / probability.sum()

    def misfits(self, noise: float) -> tuple[float, float]:
        """Return the least chi-squared at any position, and the least of the shape alone."""
        cost = -2 * self._log_prior(noise)
        return float(np.min(self.chi_squared + cost)), float(np.min(self.shape_chi_squared + cost))


def common_noise(evidence: list[Evidence]) -> float:
    """Return the relative noise that suits the curves best. No one curve has much of a say."""
    votes = np.zeros(len(NOISES))
    for one in evidence:
        if one.noise_unknown:
            by_noise = np.exp(one.log_likelihood - one.log_likelihood.max()).sum(axis=1)
            votes += np.log(by_noise / by_noise.max() + 1e-3)
    # Few points on few curves say little, and then a few per cent is the best guess.
    return float(NOISES[np.argmax(votes - np.log(NOISES / 0.025) ** 2 / 2)])


def chi_squared_limit(points: int) -> float:
    """Return the chi-squared that chance exceeds once in 1e5 (Wilson and Hilferty's form)."""
    ninth = 2 / (9 * points)
    return points * (1 - ninth + 4.3 * math.sqrt(ninth)) ** 3


def quantile_nm(x_nm: Floats, probability: Floats, share: float) -> float:
    half_nm = (x_nm[1] - x_nm[0]) / 2
    below = np.concatenate([[0.0], np.cumsum(probability)]) / probability.sum()
    return float(np.interp(share, below, np.append(x_nm - half_nm, x_nm[-1] + half_nm)))


def modes(x_nm: Floats, probability: Floats) -> list[tuple[float, float]]:
    """Return the median and the probability of each separate peak, the likeliest first."""
    behind, ahead = np.maximum.accumulate(probability), np.maximum.accumulate(probability[::-1])
    in_valley = probability < _VALLEY * np.minimum(behind, ahead[::-1])
    rims = np.flatnonzero(np.diff(in_valley)).reshape(-1, 2) + 1
    cuts = [first + int(probability[first:after].argmin()) for first, after in rims]
    found = []
    for first, after in pairwise([0, *cuts, len(x_nm)]):
        part = np.zeros(len(x_nm))
        part[first:after] = probability[first:after]
        found.append((quantile_nm(x_nm, part, 0.5), float(part.sum())))
    return sorted(found, key=lambda mode: -mode[1])
