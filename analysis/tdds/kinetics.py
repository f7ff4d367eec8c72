"""Emission times, capture times and activation energies, with their uncertainties."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analysis.physics.constants import thermal_voltage_v
from analysis.regression import weighted_line
from analysis.tables import Floats
from analysis.tdds.mixture import chance_between

_CHANCES = (np.arange(100) + 0.5) / 100
_LEAST_LIKELY = 1e-12


class TimeConstant(NamedTuple):
    seconds: float
    log_sigma: float
    """The standard deviation of its logarithm."""
    charged: float
    """The chance that a stress (for a capture time, an endless one) leaves the trap charged."""
    charged_sigma: float

    @property
    def sigma_s(self) -> float:
        return self.seconds * self.log_sigma


UNKNOWN = TimeConstant(math.nan, math.nan, math.nan, math.nan)


def _moments(grid: Floats, posterior: Floats) -> tuple[float, float]:
    mean = float(grid @ posterior)
    return mean, math.sqrt((grid - mean) ** 2 @ posterior + (grid[1] - grid[0]) ** 2 / 12)


def _summary(log_times: Floats, log_likelihood: Floats) -> TimeConstant:
    """Sum up a likelihood on [time, chance], with flat priors in ln(time) and in the chance."""
    posterior = np.exp(log_likelihood - log_likelihood.max())
    posterior /= posterior.sum()
    log_time, log_sigma = _moments(log_times, posterior.sum(axis=1))
    return TimeConstant(math.exp(log_time), log_sigma, *_moments(_CHANCES, posterior.sum(axis=0)))


def emission_time(
    after_s: ArrayLike, before_s: ArrayLike, silent: ArrayLike, weights: ArrayLike = 1.0
) -> TimeConstant:
    """Return tau_e from emissions that each fell between two times.

    `silent` holds rows of (first sample's time, last sample's time, traces): the traces that show
    no emission, because the trap was empty or emitted outside that window. The times are
    exponential and the window cuts them off at both ends, so their plain mean is biased.
    """
    after, before, weight = np.broadcast_arrays(after_s, before_s, weights)
    first_s, last_s, traces = np.reshape(silent, (-1, 3)).T

    def on_grid(low: float, high: float, points: int) -> TimeConstant:
        log_times = np.linspace(low, high, points)
        rate = np.exp(-log_times)[:, None]
        in_time = (np.log(-np.expm1(rate * (after - before))) - rate * after) @ weight
        visible = chance_between(first_s, last_s, rate)
        missed = np.log1p(-visible[:, None] * _CHANCES[:, None]) @ traces
        return _summary(log_times, in_time[:, None] + weight.sum() * np.log(_CHANCES) + missed)

    rough = on_grid(math.log(before.min() / 20), math.log(300 * last_s.max()), 80)
    centre, reach = math.log(rough.seconds), 6 * rough.log_sigma
    return on_grid(centre - reach, centre + reach, 50)


def charged_share(
    stress_s: Floats, tau_c_s: Floats | float, saturation: Floats | float, kept: Floats | float
) -> Floats:
    """Return how often a two-state trap is charged after a stress that is repeated many times.

    Under stress it fills towards `saturation` at the initial rate 1/tau_c. `kept` is the chance
    that a charge outlasts the recovery before.
    """
    memory = np.exp(-stress_s / (tau_c_s * saturation))
    return saturation * (1 - memory) / (1 - kept * memory)


def capture_time(
    stress_s: ArrayLike,
    seen: ArrayLike,
    traces: ArrayLike,
    visible: Floats | float = 1.0,
    kept: Floats | float = 0.0,
) -> TimeConstant:
    """Return tau_c from the emissions `seen` in so many `traces` after each stress time.

    `visible` is the share of emissions that falls within a trace. Returns UNKNOWN if even the
    shortest stress fills the trap, for then tau_c has only an upper bound.
    """
    stress, hits, tries = (np.asarray(column, float) for column in (stress_s, seen, traces))
    log_times = np.arange(math.log(stress.min() / 30), math.log(300 * stress.max()), 0.04)
    chance = visible * charged_share(
        stress, np.exp(log_times)[:, None, None], _CHANCES[:, None], kept
    )
    chance = np.clip(chance, _LEAST_LIKELY, 1 - _LEAST_LIKELY)
    hits = np.minimum(hits, tries)
    log_likelihood = np.log(chance) @ hits + np.log1p(-chance) @ (tries - hits)
    if log_likelihood.max() - log_likelihood[0].max() < 3:
        return UNKNOWN
    return _summary(log_times, log_likelihood)


def activation_energy_ev(
    temperature_k: ArrayLike, tau_s: ArrayLike, log_sigma: ArrayLike
) -> tuple[float, float]:
    """Return E_a of tau = tau_0 exp(E_a / kT) and its uncertainty; NaN without two temperatures.

    The uncertainty grows where the points scatter about the line by more than their own.

    >>> round(activation_energy_ev([300, 350], [1.0, 0.0120], [0.1, 0.1])[0], 2)
    0.8
    """
    kelvin, tau, sigma = (np.asarray(column, float) for column in (temperature_k, tau_s, log_sigma))
    known = np.isfinite(kelvin + tau + sigma)
    if len(np.unique(kelvin[known])) < 2:
        return math.nan, math.nan
    per_ev = 1 / (thermal_voltage_v(1.0) * kelvin[known])
    line = weighted_line(per_ev, np.log(tau[known]), sigma[known] ** -2)
    return line.slope, line.slope_sigma
