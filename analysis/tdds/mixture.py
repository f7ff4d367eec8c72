"""The likelihood of a set of traps, given the emissions at all drain voltages, and its maximum.

A trap has a step height and a chance of being charged at each drain voltage, and an exponential
emission time whose logarithm is linear in the drain voltage. An emission is one trap's, or that of
two or three between the same samples, or noise near the detector's threshold, or a stray. A trap
emits once in a trace at most, which belief propagation between emissions and traps enforces.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from analysis.tables import Floats, Indices
from analysis.tdds.emissions import Emissions

_TAILS = 8.0
"""Degrees of freedom of the Student distribution of heights: a missed neighbour spoils a few."""
_TAILS_NORM = math.gamma((_TAILS + 1) / 2) / math.gamma(_TAILS / 2) / math.sqrt(_TAILS * math.pi)
_TAU_SLOPE_SIGMA = 1.0
"""The expected change of ln tau for each volt on the drain."""
_SHARED_TRACES = 8.0
"""A chance of charging leans on the other drain voltages as on this many more traces."""
_NOISE_EXCESS = 0.5
_MOST_CHARGED = 0.99
_MOST_TEAMS = 100
_WIDEST_SPREAD = 0.08


@dataclass(frozen=True)
class Mixture:
    """Arrays are [trap, drain voltage]."""

    height_v: Floats
    log_tau: Floats
    charged: Floats
    spread: float = 0.01
    """The relative scatter of a trap's height beyond the noise."""
    background: tuple[float, float] = (1.0, 0.05)
    """Strays and noise steps in a trace."""

    def __len__(self) -> int:
        return len(self.height_v)

    def take(self, traps: Indices | list[int]) -> "Mixture":
        """Return a copy with these traps, which may repeat."""
        return replace(
            self,
            height_v=self.height_v[traps],
            log_tau=self.log_tau[traps],
            charged=self.charged[traps],
        )


@dataclass(frozen=True)
class Fit:
    """A mixture and whom it holds responsible. Arrays of two are [emission, trap]."""

    mixture: Mixture
    score: float
    share: Floats
    """The probability that the trap took part in the emission."""
    weight: Floats
    """The emission's weight in the trap's height: 0 where it did not emit alone."""
    intensity: Floats
    unexplained: Floats
    """The probabilities of being a stray and of being noise."""
    counts: Floats
    """[trap, drain voltage]"""
    spread: float
    """What the mixture's spread should be."""


def chance_between(after_s: Floats, before_s: Floats, rate: Floats) -> Floats:
    """Return the probability that a charged trap emits between two times."""
    return -np.exp(-np.minimum(after_s * rate, 200.0)) * np.expm1((after_s - before_s) * rate)


def roughness_cost(chi_squared: Floats) -> Floats:
    """Return -ln of the prior of a height curve. Its tail is heavy, as some curves do bend hard."""
    return 8 * np.log1p(chi_squared / 16)


def _truncated(width: Floats) -> tuple[Floats, Floats]:
    """Return mean and variance of a unit exponential that is cut off at `width`."""
    width = np.clip(width, 1e-3, 50.0)
    ratio = width / np.expm1(width)
    return 1 - ratio, 1 - ratio**2 * np.exp(width)


class Model:
    def __init__(self, emissions: Emissions) -> None:
        self.emissions = e = emissions
        cells = np.arange(len(e.v_d))
        self.traces = e.traces_per_cell
        self.first_s = np.array([np.median(e.first_s[e.trace_cell == cell]) for cell in cells])
        self.last_s = np.array([np.median(e.last_s[e.trace_cell == cell]) for cell in cells])
        self.in_cell = (e.cell[:, None] == cells).astype(float)
        self.drain_v = np.abs(np.nan_to_num(e.v_d))
        self._centred_v = self.drain_v - self.drain_v.mean()
        # Height curves are smooth: a Gaussian process in ln(height), with any mean.
        apart_v = np.subtract.outer(self.drain_v, self.drain_v)
        self._smoothness = 100 + 2 * np.exp(-0.5 * (apart_v / 1.3) ** 2)
        in_time = np.log(e.before_s / e.after_s) / np.log(self.last_s / self.first_s)[e.cell]
        anywhere = 1 / (e.height_v * (1 + np.ptp(np.log(e.height_v))))
        near_threshold = np.exp(-np.abs(e.excess) / _NOISE_EXCESS) / (_NOISE_EXCESS * e.sigma_v)
        self._backgrounds = in_time[:, None] * np.stack([anywhere, near_threshold], axis=1)
        self._firsts = np.flatnonzero(np.diff(e.trace, prepend=-1))
        self._group = np.cumsum(np.diff(e.trace, prepend=-1) != 0) - 1
        self._empty = self.traces - self.in_cell[self._firsts].sum(axis=0)
        self._typical_sigma_v = float(np.median(e.sigma_v))
        self.work = 0
        """Terms evaluated so far. It bounds the search, where a clock would not be repeatable."""
        self.trap_cost = (1.5 + 0.6 * len(cells)) * math.log(len(e) + 20)

    def visible(self, log_tau: Floats) -> Floats:
        """Return the share of emissions that falls within the traces, by drain voltage."""
        return chance_between(self.first_s, self.last_s, np.exp(-log_tau))

    def _chances(self, mixture: Mixture) -> Floats:
        """Return each trap's chance of emitting between the samples around each emission."""
        e = self.emissions
        rate, charged = np.exp(-mixture.log_tau), np.minimum(mixture.charged, _MOST_CHARGED)
        return charged.T[e.cell] * chance_between(
            e.after_s[:, None], e.before_s[:, None], rate.T[e.cell]
        )

    def _teams(self, mixture: Mixture) -> Floats:
        """Return, as rows of 0 and 1, each trap and the sets that are likely to emit together."""
        alone, chance = np.eye(len(mixture)), self._chances(mixture)
        if len(mixture) < 2:
            return alone
        # Emissions fall where the summed chance is high, which the division undoes.
        evenly = chance / (chance.sum(axis=1, keepdims=True) + 1e-3)
        pairs = evenly.T @ chance
        triples = [(evenly * one[:, None]).T @ chance for one in chance.T]
        expected: dict[tuple[int, ...], float] = {
            team: pairs[team] for team in combinations(range(len(mixture)), 2)
        }
        expected |= {
            (i, j, k): triples[i][j, k] for i, j, k in combinations(range(len(mixture)), 3)
        }
        likeliest = sorted(expected, key=expected.__getitem__, reverse=True)[:_MOST_TEAMS]
        teams = [alone[list(team)].sum(axis=0) for team in likeliest if expected[team] > 0.03]
        return np.vstack([alone, *teams])

    def height_surprises(self, height_v: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each curve's roughness, each height as the rest of its curve predicts it, and
        how many standard deviations it lies from there."""
        log_height = np.log(height_v)
        centred = log_height - log_height.mean(axis=1, keepdims=True)
        noise = self._typical_sigma_v / height_v
        variance = 0.01**2 + noise**2 / (counts + 0.1) + np.exp(-2 * counts)
        inverse = np.linalg.inv(self._smoothness + variance[..., None] * np.eye(len(self.traces)))
        pull, stiffness = np.einsum("kij,kj->ki", inverse, centred), np.einsum("kii->ki", inverse)
        predicted_v = np.exp(log_height - pull / stiffness)
        return np.sum(pull * centred, axis=1), predicted_v, pull / np.sqrt(stiffness)

    def log_prior(self, mixture: Mixture, counts: Floats) -> float:
        roughness = self.height_surprises(mixture.height_v, counts)[0]
        slope = mixture.log_tau @ self._centred_v / max(self._centred_v @ self._centred_v, 1e-9)
        usual = mixture.charged.mean(axis=1, keepdims=True)
        return float(
            -np.sum(roughness_cost(roughness))
            - np.sum((slope / _TAU_SLOPE_SIGMA) ** 2) / 2
            + _SHARED_TRACES * np.sum(usual * np.log(mixture.charged / usual))
            - self.trap_cost * len(mixture)
        )

    def _assign(
        self, by_team: Floats, background: Floats, teams: Floats, silent: Floats, free: Floats
    ) -> tuple[Floats, float]:
        """Return how free each trap is to take each emission, and the Bethe log-likelihood.

        `silent` is the chance of no emission in a trace, as [drain voltage, trap].
        """
        log_likelihood = 0.0
        for _ in range(2):
            weighted = by_team * np.exp(np.log(free) @ teams.T)
            without = weighted @ (1 - teams) + background[:, None]
            odds = np.minimum(weighted @ teams / without, 1e11)
            claim = odds / free
            total = np.add.reduceat(claim, self._firsts) + silent[self.emissions.cell[self._firsts]]
            log_likelihood = (
                np.log(weighted.sum(axis=1) + background).sum()
                + np.log(total).sum()
                - np.log1p(odds).sum()
                + np.sum(self._empty @ np.log(silent))
            )
            free = 1 / np.maximum(total[self._group] - claim, silent[self.emissions.cell])
        return free, float(log_likelihood)

    def _expect(self, mixture: Mixture, teams: Floats, free: Floats) -> tuple[Fit, Floats]:
        e, alone = self.emissions, slice(len(mixture))
        charged, chance = np.minimum(mixture.charged, _MOST_CHARGED), self._chances(mixture)
        self.work += len(e) * (len(teams) + 3 * len(mixture))
        variance = (e.sigma_v**2 + (mixture.spread * e.height_v) ** 2)[:, None]
        miss = (e.height_v[:, None] - (teams @ mixture.height_v).T[e.cell]) ** 2 / variance
        tail = 1 + miss / _TAILS
        by_team = np.log(chance) @ teams.T - (_TAILS + 1) / 2 * np.log(tail)
        by_team = np.exp(np.maximum(by_team, -200)) * (_TAILS_NORM / np.sqrt(variance))
        backgrounds = self._backgrounds * mixture.background
        silent = 1 - (charged * self.visible(mixture.log_tau)).T
        free, score = self._assign(by_team, backgrounds.sum(axis=1), teams, silent, free)
        score -= sum(mixture.background) * self.traces.sum()
        by_team *= np.exp(np.log(free) @ teams.T)
        intensity = by_team.sum(axis=1) + backgrounds.sum(axis=1)
        by_team /= intensity[:, None]
        share = by_team @ teams
        trust = by_team[:, alone] / tail[:, alone] * (1 + 1 / _TAILS)
        # One scoring step for the variance that grows with the height.
        lever, single = e.height_v**2 / variance[:, 0], by_team[:, alone].sum(axis=1)
        surplus = lever @ (np.sum(trust * miss[:, alone], axis=1) - single)
        spread_squared = mixture.spread**2 + surplus / (lever**2 @ single + 1)
        fit = Fit(
            mixture,
            score,
            share,
            trust / variance,
            intensity,
            backgrounds / intensity[:, None],
            share.T @ self.in_cell,
            math.sqrt(np.clip(spread_squared, 1e-6, _WIDEST_SPREAD**2)),
        )
        return fit, free

    def _improved(self, fit: Fit) -> Mixture:
        e, counts = self.emissions, fit.counts
        inertia = 0.02 / (
            self._typical_sigma_v**2 + (fit.mixture.spread * fit.mixture.height_v) ** 2
        )
        height_v = ((fit.weight.T * e.height_v) @ self.in_cell + inertia * fit.mixture.height_v) / (
            fit.weight.T @ self.in_cell + inertia
        )
        log_tau = self._better_times(fit.mixture, fit.share, counts)
        exposure = self.traces * self.visible(log_tau)
        usual = (counts.sum(axis=1) / exposure.sum(axis=1))[:, None]
        charged = (counts + _SHARED_TRACES * usual) / (exposure + _SHARED_TRACES)
        # With no room for strays, a few odd steps would pay for a trap of their own.
        least = 1 + 0.015 * len(e)
        strays, noise = np.maximum(fit.unexplained.sum(axis=0), least) / self.traces.sum()
        return Mixture(height_v, log_tau, np.clip(charged, 1e-4, 1), fit.spread, (strays, noise))

    def _better_times(self, mixture: Mixture, share: Floats, counts: Floats) -> Floats:
        """Take a scoring step for exponential times that the window cuts off at both ends."""
        e, cell_rate = self.emissions, np.exp(-mixture.log_tau)
        rate = cell_rate.T[e.cell]
        within = _truncated((e.before_s - e.after_s)[:, None] * rate)[0]
        waited = (e.after_s - self.first_s[e.cell])[:, None] * rate + within
        mean, variance = _truncated((self.last_s - self.first_s) * cell_rate)
        information = counts * variance + 0.05
        step = ((share * waited).T @ self.in_cell - counts * mean) / information
        wanted = mixture.log_tau + np.clip(step, -1, 1)
        total = information.sum(axis=1, keepdims=True)
        x = self.drain_v - (information @ self.drain_v)[:, None] / total
        slope = np.sum(information * x * wanted, axis=1) / (
            np.sum(information * x * x, axis=1) + _TAU_SLOPE_SIGMA**-2
        )
        level = np.sum(information * wanted, axis=1, keepdims=True) / total
        return np.clip(
            level + slope[:, None] * x, np.log(self.first_s / 5), np.log(20 * self.last_s)
        )

    def fit(self, mixture: Mixture, rounds: int = 30, to_beat: float = -math.inf) -> Fit:
        """Climb by expectation-maximisation, giving up once `to_beat` is out of reach."""
        teams, before = self._teams(mixture), -math.inf
        free = np.ones((len(self.emissions), len(mixture)))
        close_enough = 0.02 + 2e-5 * len(self.emissions)
        for done in range(rounds):
            fit, free = self._expect(mixture, teams, free)
            mixture = self._improved(fit)
            gain, before = abs(fit.score - before), fit.score
            hopeless = fit.score + 8 * gain - self.trap_cost * len(mixture) < to_beat
            if done >= 2 and (gain < close_enough or hopeless):
                break
        return replace(fit, score=fit.score + self.log_prior(fit.mixture, fit.counts))
