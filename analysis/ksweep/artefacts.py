"""What the ammeter adds to an exponential curve: noise, spikes, and steps between its ranges."""

from dataclasses import dataclass

import numpy as np

from analysis.noise import neighbourhoods, robust_rms, scatter
from analysis.tables import Floats, Indices, Mask

_QUIETEST = 1e-6
_SIGNIFICANT = 6.0
_RANGE_CHANGE = (0.97, 1.18)
"""Ammeters change range between these multiples of a power of ten."""


@dataclass(frozen=True)
class Noise:
    """The scatter of ln I against ln I, pooled over all curves."""

    log_a: Floats
    log_sigma: Floats

    @classmethod
    def of(cls, curves: list[tuple[Floats, Floats]]) -> "Noise":
        """Measure it on pairs of rising voltages and ln I."""
        level = np.concatenate([log_a[2:-2] for _, log_a in curves])
        samples = np.concatenate([scatter(volts, log_a) for volts, log_a in curves])
        count = int(np.clip(len(level) // 60, np.clip(len(level) // 16, 1, 10), 50))
        shares = np.array_split(np.argsort(level), count)
        sigmas = [max(robust_rms(samples[share]), _QUIETEST) for share in shares]
        # A jump that all curves make at one current would pass for noise there.
        trios = neighbourhoods(np.log(sigmas), 1, "edge")
        return cls(np.array([level[share].mean() for share in shares]), np.median(trios, axis=1))

    def at(self, log_a: Floats) -> Floats:
        """Below the lowest share it goes on rising as it did, at most as a fixed floor does."""
        rise = 0.0
        if len(self.log_a) > 1 and (apart := self.log_a[1] - self.log_a[0]) > 0:
            rise = np.clip((self.log_sigma[0] - self.log_sigma[1]) / apart, 0, 1)
        below = np.maximum(self.log_a[0] - log_a, 0)
        return np.exp(np.interp(log_a, self.log_a, self.log_sigma) + rise * below)


def _surprises(volts: Floats, log_a: Floats, sigma: Floats) -> tuple[Floats, Mask]:
    """Return how far each rise differs from what its neighbours predict, and if that is real."""
    gaps_v = np.diff(volts)
    slopes = np.diff(log_a) / gaps_v
    if len(slopes) < 15:
        return np.zeros(len(slopes)), np.zeros(len(slopes), bool)
    around = neighbourhoods(slopes, 7, "edge")
    low, usual, high = np.percentile(around, [25, 50, 75], axis=1)
    excess = (slopes - usual) * gaps_v
    allowed = np.maximum(_SIGNIFICANT * np.hypot(sigma[1:], sigma[:-1]), 3 * (high - low) * gaps_v)
    return excess, np.abs(excess) > allowed


def spikes(volts: Floats, log_a: Floats, sigma: Floats) -> Mask:
    """Return the single readings that leave the curve and come back."""
    excess, real = _surprises(volts, log_a, sigma)
    returns = np.abs(excess[1:] + excess[:-1]) < 0.5 * np.abs(excess[1:] - excess[:-1])
    return np.pad((real[1:] | real[:-1]) & returns, 1)


def steps(volts: Floats, log_a: Floats, sigma: Floats) -> tuple[Indices, Floats]:
    """Return the first point after each jump of a curve, and the jump in ln I."""
    excess, real = _surprises(volts, log_a, sigma)
    return np.flatnonzero(real) + 1, excess[real]


def near_range_change(log_a: Floats) -> Mask:
    low, high = np.log(_RANGE_CHANGE)
    return (log_a - low) % np.log(10) < high - low
