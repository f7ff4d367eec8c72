"""A sweep or a sampling run, put as a test that the 4200 runs by itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from instruments.drivers.keithley4200.abilities import (
    BUFFER_POINTS,
    LONGEST_DELAY_S,
    LONGEST_HOLD_S,
    MOST_NAMES,
    Abilities,
)
from instruments.errors import UnsupportedError
from instruments.roles.base import Speed
from instruments.roles.source_measure import Bias, CurrentRange, Levels, Sampling, Sweep

SHORTEST_WAIT_S = 0.01
"""Between the readings of sampling mode. A list needs none."""
_LONGEST_WAIT_S = 10.0


@dataclass(frozen=True)
class Program:
    """With no `swept` output it uses sampling mode, where the delay follows each reading."""

    swept: Mapping[int, Levels]
    held: Mapping[int, Bias]
    currents: Mapping[int, CurrentRange]
    speed: Speed
    points: int
    hold_s: float
    delay_s: float
    point_s: float
    """Expected, with the delay."""
    kept: NDArray[np.intp]
    """The points that the caller asked for."""
    voltages: tuple[int, ...] = ()
    begins_with_stress: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return self.hold_s + self.points * self.point_s

    @property
    def channels(self) -> list[int]:
        """Measured ones first. That is the drain as a rule, which should go off first."""
        return list(dict.fromkeys([*self.currents, *self.swept, *self.held]))

    def compliance_a(self, channel: int) -> float:
        return (self.swept.get(channel) or self.held[channel]).compliance_a

    def pinned(self, abilities: Abilities) -> "Program":
        def pin(n: int) -> float:
            return abilities.pinned_a(n, self.compliance_a(n), self.currents.get(n))

        swept = {n: Levels(levels.volts, pin(n)) for n, levels in self.swept.items()}
        return replace(
            self, swept=swept, held={n: Bias(b.volts, pin(n)) for n, b in self.held.items()}
        )


def list_obstacle(sweep: Sweep[int]) -> str:
    """Return why a sweep does not fit a list, or "" if it does."""
    if sweep.points > BUFFER_POINTS:
        return f"a list holds {BUFFER_POINTS} points, not {sweep.points}"
    if sweep.hold_s > LONGEST_HOLD_S or sweep.delay_s > LONGEST_DELAY_S:
        return f"a list holds for up to {LONGEST_HOLD_S} s and delays for up to {LONGEST_DELAY_S} s"
    if len(sweep.currents) > MOST_NAMES:
        return f"a list measures {MOST_NAMES} quantities at most"
    return ""


def sweep_program(sweep: Sweep[int], abilities: Abilities) -> Program:
    if any(len(levels.volts) != sweep.points for levels in sweep.swept.values()):
        raise UnsupportedError("Outputs that are swept together need equally many levels.")
    if not (sweep.hold_s >= 0 and sweep.delay_s >= 0):
        raise UnsupportedError("A sweep's hold and delay times cannot be negative.")
    room = max(MOST_NAMES - len(sweep.currents), 0)
    voltages = tuple(n for n in sweep.voltages if n in sweep.swept)[:room]
    return Program(
        sweep.swept,
        {n: bias for n, bias in sweep.held.items() if n not in sweep.swept},
        sweep.currents,
        sweep.speed,
        sweep.points,
        sweep.hold_s,
        sweep.delay_s,
        sweep.delay_s + abilities.point_s(sweep.speed, len(sweep.currents) + len(voltages)),
        np.arange(sweep.points),
        voltages,
    )


def _kept_samples(sampling: Sampling[int], spacing_s: float, count: int) -> NDArray[np.intp]:
    """Return the evenly spaced samples that lie nearest to the times asked for."""
    first = min(max(sampling.interval_s / spacing_s, 1.0), count)
    if sampling.per_decade is None:
        ordinals = np.arange(first, count + 0.5, first)
    else:
        wanted = math.ceil(sampling.per_decade * math.log10(count / first)) + 1
        ordinals = np.geomspace(first, count, wanted)
    return np.unique(np.rint(ordinals).astype(np.intp).clip(1, count)) - 1


def _spacing_s(sampling: Sampling[int], reading_s: float, stressed: bool) -> float:
    shortest_s, longest_s = reading_s + SHORTEST_WAIT_S, reading_s + _LONGEST_WAIT_S
    if stressed:
        # The stress is the list's first point, so it lasts for at least one spacing.
        shortest_s, longest_s = reading_s, min(reading_s + LONGEST_DELAY_S, sampling.stress_s)
    needed_s = max(shortest_s, sampling.duration_s / (BUFFER_POINTS - stressed))
    if stressed and sampling.stress_s < needed_s * (1 - 1e-9):
        raise UnsupportedError(
            f"Before {sampling.duration_s:g} s of sampling, the 4200's shortest stress is "
            f"{needed_s:.3g} s, not {sampling.stress_s:g} s. Lengthen the stress, or shorten the "
            "sampling and use the fast speed."
        )
    if needed_s > longest_s * (1 + 1e-9):
        raise UnsupportedError(
            f"The 4200 samples for {longest_s * (BUFFER_POINTS - stressed):.0f} s at most in one "
            f"run, not {sampling.duration_s:g} s."
        )
    wanted_s = sampling.interval_s / max(math.ceil(sampling.interval_s / longest_s), 1)
    return max(needed_s, wanted_s)


def sampling_program(sampling: Sampling[int], abilities: Abilities) -> Program:
    """A stress is a list's first point and its hold time; all later points are the recovery."""
    if not (sampling.duration_s > 0 and sampling.interval_s >= 0):
        raise UnsupportedError("Sampling needs a duration above 0 and an interval of 0 or more.")
    if len(sampling.currents) > MOST_NAMES:
        raise UnsupportedError(f"The 4200 samples {MOST_NAMES} currents at most.")
    stressed = sampling.stress_s > 0
    reading_s = abilities.point_s(sampling.speed, len(sampling.currents))
    spacing_s = _spacing_s(sampling, reading_s, stressed)
    count = min(math.ceil(sampling.duration_s / spacing_s - 1e-9), BUFFER_POINTS - stressed) or 1
    hold_s = max(sampling.stress_s - spacing_s, 0.0)
    if hold_s > LONGEST_HOLD_S:
        raise UnsupportedError(
            f"The 4200 times a stress of up to {LONGEST_HOLD_S} s, not {sampling.stress_s:g} s."
        )
    swept = {}
    if stressed:
        changed = {n: v for n, v in sampling.stress_v.items() if v != sampling.held[n].volts}
        first, bias = next(iter(sampling.held.items()))
        for n, stress_v in (changed or {first: bias.volts}).items():
            volts = np.concatenate([[stress_v], np.full(count, sampling.held[n].volts)])
            swept[n] = Levels(volts, sampling.held[n].compliance_a)
    warnings = []
    if spacing_s > 1.01 * (sampling.interval_s or reading_s + SHORTEST_WAIT_S):
        warnings.append(
            f"The 4200 samples evenly, {BUFFER_POINTS} times a run at most, so over "
            f"{sampling.duration_s:g} s its samples are {spacing_s:.3g} s apart. Faster events are "
            "out of reach."
        )
    return Program(
        swept,
        {n: bias for n, bias in sampling.held.items() if n not in swept},
        sampling.currents,
        sampling.speed,
        count + stressed,
        hold_s,
        spacing_s - reading_s,
        spacing_s,
        _kept_samples(sampling, spacing_s, count) + stressed,
        begins_with_stress=stressed,
        warnings=warnings,
    )
