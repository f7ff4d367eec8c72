"""Source-measure units: force voltage, measure current."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, TypeVar, runtime_checkable

import numpy as np

from instruments.roles.base import Flags, Floats, Speed, Status

At = TypeVar("At", int, str)
"""Where: a channel number for a driver, a terminal's name for a recipe."""
To = TypeVar("To", int, str)


def renamed(mapping: Mapping[At, Any], rename: Callable[[At], To]) -> dict[To, Any]:
    return {rename(key): value for key, value in mapping.items()}


@dataclass(frozen=True)
class Bias:
    volts: float
    compliance_a: float


@dataclass(frozen=True)
class Levels:
    volts: Floats
    compliance_a: float


@dataclass(frozen=True)
class CurrentRange:
    amps: float | None = None
    """The lowest range that autoranging may use; None for the lowest there is."""
    fixed: bool = False
    """Stay on the range that covers `amps`, as far as the instrument can."""


@dataclass(frozen=True)
class Reading:
    amps: float
    status: Status


@dataclass(frozen=True)
class Sweep(Generic[At]):
    """Step some outputs together through equally long lists, and measure at each step."""

    swept: Mapping[At, Levels]
    held: Mapping[At, Bias]
    currents: Mapping[At, CurrentRange]
    """The currents to measure. The first is the one that matters most."""
    voltages: tuple[At, ...] = ()
    """Swept outputs whose true voltage should be read back, where the instrument can."""
    speed: Speed = "normal"
    hold_s: float = 0.0
    delay_s: float = 0.0

    @property
    def points(self) -> int:
        return len(next(iter(self.swept.values())).volts)

    def spans_v(self) -> dict[At, tuple[float, float]]:
        swept = {
            at: (float(np.min(s.volts)), float(np.max(s.volts))) for at, s in self.swept.items()
        }
        return {at: (bias.volts, bias.volts) for at, bias in self.held.items()} | swept

    def compliances_a(self) -> dict[At, float]:
        held = {at: bias.compliance_a for at, bias in self.held.items()}
        return held | {at: levels.compliance_a for at, levels in self.swept.items()}

    def at(self, rename: Callable[[At], To]) -> "Sweep[To]":
        same: Any = self
        return replace(
            same,
            swept=renamed(self.swept, rename),
            held=renamed(self.held, rename),
            currents=renamed(self.currents, rename),
            voltages=tuple(map(rename, self.voltages)),
        )


@dataclass(frozen=True)
class Sampling(Generic[At]):
    """Hold a bias and sample currents in time, after a stress that the instrument times."""

    held: Mapping[At, Bias]
    currents: Mapping[At, CurrentRange]
    interval_s: float
    """Between samples, or before the first of a logarithmic series. 0 for the shortest."""
    duration_s: float
    per_decade: int | None = None
    """Samples per decade of time, as near as the instrument gets. None for linear sampling."""
    stress_v: Mapping[At, float] = field(default_factory=dict)
    """Levels of some `held` outputs during the stress."""
    stress_s: float = 0.0
    fast_segment: bool = False
    """Begin a logarithmic series with linear samples at the instrument's top rate, if it can."""
    speed: Speed = "fast"

    def spans_v(self) -> dict[At, tuple[float, float]]:
        pairs = {at: (b.volts, self.stress_v.get(at, b.volts)) for at, b in self.held.items()}
        return {at: (min(pair), max(pair)) for at, pair in pairs.items()}

    def compliances_a(self) -> dict[At, float]:
        return {at: bias.compliance_a for at, bias in self.held.items()}

    def at(self, rename: Callable[[At], To]) -> "Sampling[To]":
        same: Any = self
        return replace(
            same,
            held=renamed(self.held, rename),
            currents=renamed(self.currents, rename),
            stress_v=renamed(self.stress_v, rename),
        )


@dataclass(frozen=True)
class Block(Generic[At]):
    """Consecutive points of a sweep or a sampling run, from point `start` on.

    What an instrument tells only when the run has ended (a 4200's flags, time stamps and voltages)
    is NaN or UNKNOWN at first. A last block with `late` set then repeats all points with it.
    """

    start: int
    time_s: Floats
    """From the start of a sweep or sampling run, or from the end of its stress."""
    currents: Mapping[At, Floats]
    """Positive into the terminal, and NaN on overflow."""
    status: Mapping[At, Flags]
    voltages: Mapping[At, Floats] = field(default_factory=dict)
    """As read back; NaN where the instrument cannot."""
    stress_s: float = float("nan")
    """How long the stress really lasted, once that is known."""
    late: bool = False

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + len(self.time_s))

    def at(self, rename: Callable[[At], To]) -> "Block[To]":
        same: Any = self
        return replace(
            same,
            currents=renamed(self.currents, rename),
            status=renamed(self.status, rename),
            voltages=renamed(self.voltages, rename),
        )


@dataclass(frozen=True)
class Forecast:
    """What an instrument expects of a job that it can do."""

    seconds: float
    points: int
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class SamplerTiming:
    shortest_stress_s: float
    first_sample_s: float
    """The earliest sample after a stress, and so the shortest emission time in reach."""


@runtime_checkable
class SourceMeasure(Protocol):
    """`forecast_*` send nothing, and raise `UnsupportedError` for what cannot be done.

    `sweep` and `sample` switch on what they name, yield points as they arrive, and abort the
    instrument when closed early. At their end no output is left at a stress level.
    """

    def forecast_spot(self, channel: int, bias: Bias, speed: Speed) -> Forecast:
        """Check a bias, and tell how long one reading takes."""

    def force(self, channel: int, bias: Bias) -> None: ...

    def measure(self, channel: int, current_range: CurrentRange, speed: Speed) -> Reading: ...

    def forecast_sweep(self, sweep: Sweep[int]) -> Forecast: ...

    def sweep(self, sweep: Sweep[int]) -> Generator[Block[int], None, None]: ...


@runtime_checkable
class Sampler(Protocol):
    def sampler_timing(self) -> SamplerTiming: ...

    def forecast_sampling(self, sampling: Sampling[int]) -> Forecast: ...

    def sample(self, sampling: Sampling[int]) -> Generator[Block[int], None, None]: ...
