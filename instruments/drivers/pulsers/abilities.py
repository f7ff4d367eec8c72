"""What a generator can make, in its own terms. Nothing here sends anything."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import NamedTuple

from instruments.drivers.pulsing import EDGE_SHARE, PulseLoad
from instruments.errors import UnsupportedError
from instruments.roles.pulse_source import Pulse

_SLACK = 1 + 1e-9


@dataclass(frozen=True)
class PulserOptions:
    pulse_load: PulseLoad = "open"
    """What the cable ends in."""
    channels: int | None = None
    """How many outputs are fitted, if the instrument's identity and options do not tell."""
    longest_edge_s: float | None = None
    """From 10 to 90 %, for a unit that makes slower edges than its family is known to."""

    def __post_init__(self) -> None:
        if self.channels not in (None, 1, 2):
            raise ValueError("channels is 1 or 2")
        if self.longest_edge_s is not None and not 0 < self.longest_edge_s < math.inf:
            raise ValueError("longest_edge_s must be positive")


class Levels(NamedTuple):
    low: float
    high: float


class Timing(NamedTuple):
    """In seconds, as the model defines width and edges."""

    period: float
    width: float
    rise: float
    fall: float


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


@dataclass(frozen=True)
class Abilities:
    model: str
    peak_v: float
    swing_v: tuple[float, float]
    level_step_v: float
    period_s: tuple[float, float]
    edge_s: tuple[float, float]
    shortest_width_s: float
    width_at_half_height: bool
    """Otherwise the width runs from the start of the rise to the start of the fall."""
    misfit: Callable[[Timing], str | None]
    """Says which of the model's rules a timing breaks."""
    period_digits: int = 9
    edge_digits: int = 4

    def _refuse(self, what: str, remedy: str) -> UnsupportedError:
        return UnsupportedError(f"The {self.model} cannot make {what}. {remedy}")

    def _require(self, name: str, value: float, span: tuple[float, float], unit: str) -> None:
        if not span[0] / _SLACK <= value <= span[1] * _SLACK:
            raise self._refuse(
                f"{name} of {value:.6g} {unit}", f"Choose {span[0]:.6g} to {span[1]:.6g} {unit}."
            )

    def window(self, window_v: tuple[float, float]) -> Levels:
        """Narrow a device's limits to levels that can be set."""
        step_v = self.level_step_v
        low = math.ceil(max(window_v[0], -self.peak_v) / step_v - 1e-6) * step_v
        high = math.floor(min(window_v[1], self.peak_v) / step_v + 1e-6) * step_v
        return Levels(round(low, 6), round(high, 6))

    def level(self, volts: float, window_v: tuple[float, float]) -> float:
        """Round a level to the model's resolution, but never out of the window."""
        if not abs(volts) <= self.peak_v * _SLACK:
            raise self._refuse(f"a level of {volts:g} V", f"Stay within ±{self.peak_v:g} V.")
        low, high = self.window(window_v)
        if not window_v[0] - 1e-9 <= volts <= window_v[1] + 1e-9 or low > high:
            raise UnsupportedError(
                f"{volts:g} V is outside the device's {window_v[0]:g} to {window_v[1]:g} V."
            )
        return min(max(round(round(volts / self.level_step_v) * self.level_step_v, 6), low), high)

    def levels(self, pulse: Pulse, window_v: tuple[float, float]) -> Levels:
        levels = Levels(self.level(pulse.low_v, window_v), self.level(pulse.high_v, window_v))
        self._require("an amplitude", levels.high - levels.low, self.swing_v, "V")
        return levels

    def timing(self, pulse: Pulse) -> Timing:
        if not (all(map(math.isfinite, astuple(pulse))) and 0 < pulse.duty < 1):
            raise self._refuse(str(pulse), "Give finite numbers, and a duty between 0 and 1.")
        frequencies_hz = 1 / self.period_s[1], 1 / self.period_s[0]
        self._require("a frequency", pulse.frequency_hz, frequencies_hz, "Hz")
        ramps_s = self.edge_s[0] / EDGE_SHARE, self.edge_s[1] / EDGE_SHARE
        self._require("a rise time (0 to 100 %)", pulse.rise_s, ramps_s, "s")
        self._require("a fall time (0 to 100 %)", pulse.fall_s, ramps_s, "s")
        period = _rounded(1 / pulse.frequency_hz, self.period_digits)
        rise = _rounded(EDGE_SHARE * pulse.rise_s, self.edge_digits)
        fall = _rounded(EDGE_SHARE * pulse.fall_s, self.edge_digits)
        width = _rounded(pulse.duty * period + self._width_excess_s(rise, fall), self.period_digits)
        timing = Timing(period, width, rise, fall)
        if misfit := self.misfit(timing) or self._too_narrow(timing):
            raise self._refuse(
                f"a {pulse.rise_s:.3g} s rise and a {pulse.fall_s:.3g} s fall at "
                f"{pulse.frequency_hz:.6g} Hz and a duty of {pulse.duty:g}: {misfit}",
                "Change the edges or the frequency.",
            )
        return timing

    def _too_narrow(self, timing: Timing) -> str | None:
        if min(timing.width, timing.period - timing.width) * _SLACK < self.shortest_width_s:
            return f"each level lasts at least {self.shortest_width_s:g} s"
        return None

    def _width_excess_s(self, rise: float, fall: float) -> float:
        """Return the model's width less the width at half height."""
        return 0.0 if self.width_at_half_height else (rise - fall) / EDGE_SHARE / 2

    def as_pulse(self, levels: Levels, timing: Timing) -> Pulse:
        period, width, rise, fall = timing
        duty = (width - self._width_excess_s(rise, fall)) / period
        return Pulse(*levels, 1 / period, rise / EDGE_SHARE, fall / EDGE_SHARE, duty)

    def nearest_to_zero(self, window: Levels) -> Levels:
        """Return the smallest pulse that the window allows, as close to 0 V as can be."""
        swing_v = self.swing_v[0]
        low = min(max(-swing_v / 2, window.low), window.high - swing_v)
        return Levels(round(low, 6), round(low + swing_v, 6))

    def level_steps(self, now: Levels, wanted: Levels) -> list[tuple[str, float]]:
        """Return moves of one level at a time, each of which leaves a swing that is legal.

        A level only ever moves towards its goal, so what holds both pulses holds every step.
        """
        least, most = self.swing_v
        if not least / _SLACK <= now.high - wanted.low <= most * _SLACK:
            order = ["high", "low"]
        else:
            order = ["low", "high"]
        steps = []
        at, goal = now._asdict(), wanted._asdict()
        while at != goal:
            for name in order:
                ends = (
                    (at["high"] - most, at["high"] - least)
                    if name == "low"
                    else (at["low"] + least, at["low"] + most)
                )
                volts = round(min(max(goal[name], ends[0]), ends[1]), 6) + 0.0
                if volts != at[name]:
                    at[name] = volts
                    steps.append((name, volts))
        return steps

    def timing_steps(self, now: Timing, wanted: Timing) -> list[dict[str, float]]:
        """Return messages that keep the pulse within its period. Edges travel in pairs."""
        if now == wanted:
            return []
        steps = [{"period": wanted.period}, {"width": wanted.width}]
        if wanted.period < now.period:
            steps.reverse()
        fastest = dict.fromkeys(("rise", "fall"), self.edge_s[0])
        return [fastest, *steps, {"rise": wanted.rise, "fall": wanted.fall}]


_TOO_SLOW = "the edges do not fit into the period"
_EDGE_RANGES_S = [(2e-9, 2e-8), *((10.0**n, 20 * 10.0**n) for n in range(-8, -1))]


def _ramps_fit(timing: Timing, after_width_s: float) -> bool:
    rises = timing.rise / EDGE_SHARE <= timing.width * _SLACK
    return rises and timing.width + after_width_s <= timing.period * _SLACK


def misfit_81110a(timing: Timing) -> str | None:
    fastest, slowest = sorted([timing.rise, timing.fall])
    if not any(
        low <= fastest * _SLACK and slowest <= high * _SLACK for low, high in _EDGE_RANGES_S
    ):
        return "from 10 to 90 %, both lie in one range of 2-20 ns, 10-200 ns, 0.1-2 µs and so on"
    return None if _ramps_fit(timing, timing.fall / EDGE_SHARE) else _TOO_SLOW


def misfit_81150a(timing: Timing) -> str | None:
    after_width_s = 1.6 * max(timing.rise, timing.fall) * (1 + 1e-6)
    return None if _ramps_fit(timing, after_width_s) else _TOO_SLOW


def misfit_33500(timing: Timing) -> str | None:
    period, width, rise, fall = timing
    within_width = max(rise, fall) <= 0.625 * width * _SLACK
    return None if within_width and width + 0.625 * (rise + fall) <= period * _SLACK else _TOO_SLOW
