"""Capacitance meters: the AC bridge and the quasi-static method."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from instruments.roles.base import Flags, Floats, Speed
from instruments.roles.source_measure import Forecast

Standard = Literal["open", "short", "load"]


@dataclass(frozen=True)
class AdmittanceSweep:
    """Either `volts` or `frequencies_hz` holds more than one value."""

    volts: Floats
    frequencies_hz: Floats
    ac_level_v: float
    """Root mean square."""
    speed: Speed = "normal"
    hold_s: float = 0.0
    delay_s: float = 0.0

    def span_v(self) -> tuple[float, float]:
        peak_v = 2**0.5 * self.ac_level_v
        return float(self.volts.min()) - peak_v, float(self.volts.max()) + peak_v


@dataclass(frozen=True)
class AdmittanceBlock:
    volts: Floats
    frequency_hz: Floats
    c_p_f: Floats
    g_p_s: Floats
    status: Flags


@dataclass(frozen=True)
class QuasiStaticSweep:
    """Measures at each of the evenly spaced `volts`, and goes one step beyond both ends."""

    volts: Floats
    integration_s: float
    range_a: float
    compliance_a: float
    leakage_compensation: bool = True
    hold_s: float = 0.0
    delay_s: float = 0.0

    def span_v(self) -> tuple[float, float]:
        step_v = abs(float(self.volts[1] - self.volts[0]))
        return float(self.volts.min()) - step_v, float(self.volts.max()) + step_v


@dataclass(frozen=True)
class QuasiStaticBlock:
    volts: Floats
    capacitance_f: Floats
    leakage_a: Floats
    status: Flags


@runtime_checkable
class CapacitanceMeter(Protocol):
    def forecast_admittance(self, channel: int, sweep: AdmittanceSweep) -> Forecast: ...

    def admittance(
        self, channel: int, sweep: AdmittanceSweep
    ) -> Generator[AdmittanceBlock, None, None]: ...

    def compensate_phase(self, channel: int) -> None:
        """Needs open terminals."""

    def begin_corrections(
        self, channel: int, frequencies_hz: Floats, ac_level_v: float, load_ohm: float = 0.0
    ) -> None:
        """Forget earlier corrections, and name the frequencies and the load of the new ones."""

    def correct(self, channel: int, standard: Standard) -> None:
        """Measure the standard that is connected now, at 0 V, and apply it from here on."""


@runtime_checkable
class QuasiStaticMeter(Protocol):
    def forecast_quasi_static(self, channel: int, sweep: QuasiStaticSweep) -> Forecast: ...

    def cancel_offset(self, channel: int, sweep: QuasiStaticSweep) -> float:
        """With the needles up, measure the stray capacitance (F) and subtract it from here on."""

    def quasi_static(
        self, channel: int, sweep: QuasiStaticSweep
    ) -> Generator[QuasiStaticBlock, None, None]: ...
