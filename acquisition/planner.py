"""Gathers what a recipe would do, and asks the drivers whether they can, before any of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from acquisition.cabling import Cabling
from acquisition.config.station import MANUAL
from acquisition.errors import InputError
from instruments.roles.base import ChannelKind, Speed
from instruments.roles.capacitance import (
    AdmittanceSweep,
    CapacitanceMeter,
    QuasiStaticMeter,
    QuasiStaticSweep,
)
from instruments.roles.pulse_source import Pulse, PulseSource
from instruments.roles.source_measure import (
    Bias,
    Forecast,
    Sampler,
    SamplerTiming,
    Sampling,
    SourceMeasure,
    Sweep,
)


@dataclass(frozen=True)
class Demand:
    """All that a plan asks of one terminal."""

    low_v: float
    high_v: float
    compliance_a: float
    kinds: frozenset[ChannelKind]


class Planner:
    """Mirrors `Bench`: each method notes the levels, and raises if the station cannot do it."""

    def __init__(self, cabling: Cabling, attended: bool) -> None:
        self._cabling = cabling
        self.attended = attended
        """Whether someone is there to answer prompts."""
        self.demands: dict[str, Demand] = {}
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def note(self, text: str) -> None:
        """Tell the user, before the run, a fact such as the shortest stress in reach."""
        if text not in self.notes:
            self.notes.append(text)

    def has(self, terminal: str, kind: ChannelKind = "smu") -> bool:
        return self._cabling.has(terminal, kind)

    def dc_source(self, terminal: str) -> ChannelKind:
        """Settle what puts DC on a terminal that is also pulsed.

        The SMU through a selector if there is one, else the generator's DC mode, else the SMU
        after a prompt to re-cable.
        """
        if self.has(terminal) and self._cabling.cables[terminal].selector != MANUAL:
            self.note(f"DC on the {terminal} comes from its SMU, through the selector.")
            return "smu"
        if self._driver(terminal, "pulse", PulseSource, "make pulses")[0].has_dc_mode():
            self.note(f"DC on the {terminal} comes from the pulse generator's DC mode.")
            return "pulse"
        if not self.has(terminal):
            raise InputError(
                f"This recipe needs DC on the {terminal}, and its pulse generator has no DC mode. "
                f"Name an smu beside it under [terminals], with a selector or to re-cable by hand."
            )
        self.note(f"DC on the {terminal} comes from its SMU, after a prompt to re-cable.")
        return "smu"

    def _demand(
        self, terminal: str, kind: ChannelKind, span_v: tuple[float, float], compliance_a: float = 0
    ) -> None:
        before = self.demands.get(terminal, Demand(*span_v, 0.0, frozenset()))
        self.demands[terminal] = Demand(
            min(span_v[0], before.low_v),
            max(span_v[1], before.high_v),
            max(compliance_a, before.compliance_a),
            before.kinds | {kind},
        )

    def _driver(self, terminal: str, kind: ChannelKind, role: Any, purpose: str) -> tuple[Any, int]:
        outlet = self._cabling.outlet(terminal, kind)
        return self._cabling.role(outlet.instrument, role, purpose), outlet.channel

    def _heed(self, forecast: Forecast) -> Forecast:
        for text in forecast.warnings:
            self.warn(text)
        return forecast

    def force(self, biases: Mapping[str, Bias], speed: Speed = "normal") -> float:
        """Plan DC levels from SMUs, and return the seconds that one reading takes."""
        seconds = 0.0
        for terminal, bias in biases.items():
            if self._cabling.is_grounded(terminal) and bias.volts == 0:
                continue
            driver, channel = self._driver(terminal, "smu", SourceMeasure, "force a voltage")
            self._demand(terminal, "smu", (bias.volts, bias.volts), bias.compliance_a)
            seconds = max(seconds, self._heed(driver.forecast_spot(channel, bias, speed)).seconds)
        return seconds

    def _smu_job(self, job: Any, role: Any, purpose: str) -> tuple[Any, Any]:
        job = self._cabling.ungrounded(job)
        instrument, channel = self._cabling.shared([*job.spans_v(), *job.currents])
        for terminal, span_v in job.spans_v().items():
            self._demand(terminal, "smu", span_v, job.compliances_a()[terminal])
        return self._cabling.role(instrument, role, purpose), job.at(channel)

    def sweep(self, sweep: Sweep[str]) -> Forecast:
        driver, job = self._smu_job(sweep, SourceMeasure, "sweep a voltage")
        return self._heed(driver.forecast_sweep(job))

    def sample(self, sampling: Sampling[str]) -> Forecast:
        driver, job = self._smu_job(sampling, Sampler, "sample in time")
        return self._heed(driver.forecast_sampling(job))

    def sampler_timing(self, terminal: str) -> SamplerTiming:
        return self._driver(terminal, "smu", Sampler, "sample in time")[0].sampler_timing()

    def pulse(self, terminal: str, pulse: Pulse) -> None:
        driver, channel = self._driver(terminal, "pulse", PulseSource, "make pulses")
        self._demand(terminal, "pulse", (pulse.low_v, pulse.high_v))
        driver.check_pulse(channel, pulse)

    def hold_by_generator(self, terminal: str, volts: float) -> None:
        driver, channel = self._driver(terminal, "pulse", PulseSource, "make pulses")
        self._demand(terminal, "pulse", (volts, volts))
        driver.check_hold(channel, volts)

    def admittance(self, terminal: str, sweep: AdmittanceSweep) -> Forecast:
        driver, channel = self._driver(terminal, "cmu", CapacitanceMeter, "measure capacitance")
        self._demand(terminal, "cmu", sweep.span_v())
        return self._heed(driver.forecast_admittance(channel, sweep))

    def quasi_static(self, terminal: str, sweep: QuasiStaticSweep) -> Forecast:
        driver, channel = self._driver(terminal, "smu", QuasiStaticMeter, "do quasi-static C-V")
        self._demand(terminal, "smu", sweep.span_v(), sweep.compliance_a)
        return self._heed(driver.forecast_quasi_static(channel, sweep))
