"""Fits a sampling job to the B1500A's time grids. Nothing here sends anything."""

import math
from dataclasses import dataclass

import numpy as np

from instruments.drivers.b1500a.abilities import LONGEST_DELAY_S, LONGEST_HOLD_S, Abilities
from instruments.errors import UnsupportedError
from instruments.roles.source_measure import Sampling

STRESS_GRID_S = 0.01
FASTEST_S = 100e-6
SLOW_FROM_S = 2e-3
"""Logarithmic sampling needs this interval at least, and from here on the grid is 1 ms."""
LOG_MODES = {10: 2, 25: 3, 50: 4, 100: 5, 250: 6, 500: 7}
"""The argument of `ML` for each number of points a decade."""

_FURTHER_CHANNEL_S = 20e-6
_MOST_READINGS = 100_001
_MOST_DECADES = 11
_LONGEST_INTEGRATION_S = 0.02


@dataclass(frozen=True)
class Segment:
    """One triggered run. Its first sample falls on the step to the bias, and is not kept."""

    interval_s: float
    count: int
    seconds: float
    integration_s: float
    per_decade: int | None = None


@dataclass(frozen=True)
class Schedule:
    stress_s: float
    segments: tuple[Segment, ...]
    warnings: tuple[str, ...]


def _on_grid_s(interval_s: float) -> float:
    grid_s = 1e-5 if interval_s < SLOW_FROM_S else 1e-3
    return round(math.ceil(interval_s / grid_s - 1e-6) * grid_s, 5)


def _integration_s(sampling: Sampling[int], abilities: Abilities, interval_s: float) -> float:
    wanted_s = min(abilities.options.integration_s(sampling.speed), _LONGEST_INTEGRATION_S)
    return min(wanted_s, interval_s / (2 * len(sampling.currents)))


def _stress_s(wanted_s: float) -> tuple[float, list[str]]:
    if wanted_s and not STRESS_GRID_S * (1 - 1e-9) <= wanted_s <= LONGEST_HOLD_S:
        raise UnsupportedError(
            f"The B1500A's shortest stress is {STRESS_GRID_S} s and its longest "
            f"{LONGEST_HOLD_S} s, not {wanted_s:g} s."
        )
    stress_s = round(wanted_s, 2)
    if math.isclose(stress_s, wanted_s, rel_tol=1e-6):
        return stress_s, []
    return stress_s, [
        f"The B1500A times a stress in steps of 10 ms, so {wanted_s:g} s becomes {stress_s:g} s."
    ]


def _linear(
    sampling: Sampling[int], abilities: Abilities, interval_s: float, seconds: float
) -> Segment:
    channels = len(sampling.currents)
    shortest_s = FASTEST_S + _FURTHER_CHANNEL_S * (channels - 1)
    most_steps = _MOST_READINGS // channels - 1
    interval_s = _on_grid_s(max(interval_s, shortest_s, seconds / most_steps))
    steps = min(max(math.ceil(seconds / interval_s - 1e-6), 1), most_steps)
    integration_s = _integration_s(sampling, abilities, interval_s)
    return Segment(interval_s, steps + 1, steps * interval_s, integration_s)


def _logarithmic(sampling: Sampling[int], abilities: Abilities, interval_s: float) -> Segment:
    """Count each tick of the grid once. If the instrument counts otherwise, it ends early."""
    wanted = sampling.per_decade or 1
    per_decade = min(LOG_MODES, key=lambda offered: abs(math.log(offered / wanted)))
    interval_s = _on_grid_s(max(interval_s, SLOW_FROM_S))
    decades = min(math.log10(sampling.duration_s / interval_s + 1), _MOST_DECADES)
    exponents = np.arange(math.ceil(per_decade * decades - 1e-6) + 1) / per_decade
    ticks = np.unique(np.append(np.rint(10**exponents), 2))
    integration_s = _integration_s(sampling, abilities, interval_s)
    return Segment(interval_s, len(ticks), (ticks[-1] - 1) * interval_s, integration_s, per_decade)


def schedule(sampling: Sampling[int], abilities: Abilities) -> Schedule:
    if not (0 < sampling.duration_s < math.inf and 0 <= sampling.interval_s < math.inf):
        raise UnsupportedError("Sampling needs a duration above 0 and an interval of 0 or more.")
    stress_s, warnings = _stress_s(sampling.stress_s)
    interval_s = sampling.interval_s
    if not interval_s and sampling.speed != "fast":
        interval_s = 2 * len(sampling.currents) * _integration_s(sampling, abilities, math.inf)
    fast_s = abilities.options.fast_segment_s
    if sampling.per_decade is None:
        segments = [_linear(sampling, abilities, interval_s, sampling.duration_s)]
    elif not sampling.fast_segment:
        segments = [_logarithmic(sampling, abilities, interval_s)]
    else:
        segments = [_linear(sampling, abilities, 0.0, min(fast_s, sampling.duration_s))]
        if sampling.duration_s > fast_s:
            segments.append(_logarithmic(sampling, abilities, interval_s))
    if segments[-1].interval_s > LONGEST_DELAY_S:
        raise UnsupportedError(
            f"The B1500A samples at least every {LONGEST_DELAY_S} s, not every "
            f"{segments[-1].interval_s:g} s. Shorten the interval or the duration."
        )
    if sampling.interval_s and segments[0].interval_s > 1.01 * sampling.interval_s:
        warnings.append(
            f"The B1500A samples every {segments[0].interval_s:g} s, not "
            f"{sampling.interval_s:g} s: the nearest that its time grid and its memory allow."
        )
    return Schedule(stress_s, tuple(segments), tuple(warnings))
