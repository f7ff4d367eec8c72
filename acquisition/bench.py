"""The one place from which levels are sent. Recipes address it by terminal."""

import math
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any

from acquisition.cabling import KIND_NAMES, Cabling
from acquisition.config.device import Limit
from acquisition.config.station import MANUAL
from acquisition.errors import SafetyError
from acquisition.limits import breach
from acquisition.prompts import Prompt
from instruments.roles.base import ChannelKind, Floats, Speed
from instruments.roles.capacitance import (
    AdmittanceBlock,
    AdmittanceSweep,
    QuasiStaticBlock,
    QuasiStaticSweep,
    Standard,
)
from instruments.roles.prober import Chuck
from instruments.roles.pulse_source import Pulse
from instruments.roles.source_measure import Bias, Block, CurrentRange, Reading, Sampling, Sweep

OFF_ORDER = ("drain", "gate", "back_gate", "source", "body")
"""The drain goes first, so that the channel never passes through a hot-carrier bias."""
RAMP_STEP_V = 0.5
AUTORANGE = CurrentRange()

Spans = Mapping[str, tuple[float, float]]


def _on_order(terminal: str) -> int:
    return -OFF_ORDER.index(terminal)


class Bench:
    """Checks each level against the device's limits, routes selectors, and knows what is on."""

    def __init__(
        self,
        cabling: Cabling,
        limits: Mapping[str, Limit],
        ask: Callable[[Prompt], bool],
        on_bias: Callable[[Spans], None],
    ) -> None:
        self._cabling = cabling
        self._limits = limits
        self._ask = ask
        self._on_bias = on_bias
        self._live: dict[str, ChannelKind] = {}
        self._spans_v: dict[str, tuple[float, float]] = {}
        self._forced: dict[str, Bias] = {}
        self._routed: dict[str, ChannelKind] = {}
        self._running: Generator[Any, None, None] | None = None

    @property
    def chuck(self) -> Chuck:
        return self._cabling.role(str(self._cabling.station.chuck), Chuck, "set a temperature")

    def assume_cabled(self, terminal: str, kind: ChannelKind) -> None:
        """Take a hand-cabled terminal to be on this outlet already, and do not ask."""
        self._routed[terminal] = kind

    def _reach(self, terminal: str, kind: ChannelKind) -> tuple[Any, int]:
        outlet = self._cabling.outlet(terminal, kind)
        if self._routed.get(terminal) != kind:
            self._route(terminal, kind)
        return self._cabling.drivers[outlet.instrument], outlet.channel

    def _route(self, terminal: str, kind: ChannelKind) -> None:
        cable = self._cabling.cables[terminal]
        outlets = cable.outlets
        if len(outlets) > 1:
            self.off()
            if cable.selector == MANUAL:
                text = f"Cable the {terminal} to {KIND_NAMES[kind]}, {outlets[kind]}."
                self._ask(Prompt("recable", text))
            else:
                owner = outlets["smu"].instrument
                channel = outlets[kind].channel if outlets[kind].instrument == owner else None
                self._cabling.selector(terminal).select(cable.selector, channel)
        self._routed[terminal] = kind

    def _admit(self, kind: ChannelKind, spans_v: Spans, compliances_a: Mapping[str, float]) -> None:
        for terminal, span_v in spans_v.items():
            if fault := breach(self._limits, terminal, span_v, compliances_a.get(terminal, 0.0)):
                raise SafetyError(f"A command was held back: {fault} for this device.")
        for terminal in spans_v:
            self._reach(terminal, kind)
        for terminal in spans_v:
            self._live[terminal] = kind
            self._forced.pop(terminal, None)
        self._spans_v.update(spans_v)
        self._on_bias(self._spans_v)

    def _window_v(self, terminal: str) -> tuple[float, float]:
        return self._limits[terminal].min, self._limits[terminal].max

    def _stream(self, blocks: Generator[Any, None, None]) -> Iterator[Any]:
        self._running = blocks
        # Not `yield from`: the abort belongs to `abort`, not to the garbage collector.
        for block in blocks:  # noqa: UP028
            yield block
        self._running = None

    def force(self, biases: Mapping[str, Bias]) -> None:
        """Put DC levels on terminals: body and source first, the drain last."""
        wanted = {
            terminal: biases[terminal]
            for terminal in sorted(biases, key=_on_order)
            if not (self._cabling.is_grounded(terminal) and biases[terminal].volts == 0)
        }
        spans_v = {terminal: (bias.volts, bias.volts) for terminal, bias in wanted.items()}
        self._admit("smu", spans_v, {terminal: b.compliance_a for terminal, b in wanted.items()})
        for terminal, bias in wanted.items():
            driver, channel = self._reach(terminal, "smu")
            driver.force(channel, bias)
            self._forced[terminal] = bias

    def measure(
        self, terminal: str, current_range: CurrentRange = AUTORANGE, speed: Speed = "normal"
    ) -> Reading:
        driver, channel = self._reach(terminal, "smu")
        return driver.measure(channel, current_range, speed)

    def _smu_job(self, job: Any, start: str) -> Iterator[Block[str]]:
        job = self._cabling.ungrounded(job)
        spans_v = job.spans_v()
        instrument, channel = self._cabling.shared(spans_v)
        self._admit("smu", spans_v, job.compliances_a())
        terminal_of = {channel(terminal): terminal for terminal in spans_v}
        blocks = getattr(self._cabling.drivers[instrument], start)(job.at(channel))
        return (block.at(terminal_of.__getitem__) for block in self._stream(blocks))

    def sweep(self, sweep: Sweep[str]) -> Iterator[Block[str]]:
        return self._smu_job(sweep, "sweep")

    def sample(self, sampling: Sampling[str]) -> Iterator[Block[str]]:
        return self._smu_job(sampling, "sample")

    def pulse(self, terminal: str, pulse: Pulse) -> Pulse:
        """Start or change a pulse train, and return it as read back. Route it before `force`."""
        self._admit("pulse", {terminal: (pulse.low_v, pulse.high_v)}, {})
        driver, channel = self._reach(terminal, "pulse")
        return driver.pulse(channel, pulse, self._window_v(terminal))

    def hold_by_generator(self, terminal: str, volts: float) -> float:
        self._admit("pulse", {terminal: (volts, volts)}, {})
        driver, channel = self._reach(terminal, "pulse")
        return driver.hold(channel, volts, self._window_v(terminal))

    def route(self, terminal: str, kind: ChannelKind) -> None:
        """Put this kind of outlet on the terminal's cable. A change switches all outputs off."""
        self._reach(terminal, kind)

    def admittance(self, terminal: str, sweep: AdmittanceSweep) -> Iterator[AdmittanceBlock]:
        self._admit("cmu", {terminal: sweep.span_v()}, {})
        driver, channel = self._reach(terminal, "cmu")
        return self._stream(driver.admittance(channel, sweep))

    def _bridge_at_zero(self, terminal: str, ac_level_v: float) -> tuple[Any, int]:
        peak_v = math.sqrt(2) * ac_level_v
        self._admit("cmu", {terminal: (-peak_v, peak_v)}, {})
        return self._reach(terminal, "cmu")

    def compensate_phase(self, terminal: str) -> None:
        driver, channel = self._bridge_at_zero(terminal, 0.0)
        driver.compensate_phase(channel)

    def begin_corrections(
        self, terminal: str, frequencies_hz: Floats, ac_level_v: float, load_ohm: float = 0.0
    ) -> None:
        driver, channel = self._bridge_at_zero(terminal, ac_level_v)
        driver.begin_corrections(channel, frequencies_hz, ac_level_v, load_ohm)

    def correct(self, terminal: str, standard: Standard) -> None:
        driver, channel = self._bridge_at_zero(terminal, 0.0)
        driver.correct(channel, standard)

    def cancel_offset(self, terminal: str, sweep: QuasiStaticSweep) -> float:
        self._admit("smu", {terminal: sweep.span_v()}, {terminal: sweep.compliance_a})
        driver, channel = self._reach(terminal, "smu")
        return driver.cancel_offset(channel, sweep)

    def quasi_static(self, terminal: str, sweep: QuasiStaticSweep) -> Iterator[QuasiStaticBlock]:
        self._admit("smu", {terminal: sweep.span_v()}, {terminal: sweep.compliance_a})
        driver, channel = self._reach(terminal, "smu")
        return self._stream(driver.quasi_static(channel, sweep))

    def ask(self, prompt: Prompt) -> bool:
        """Switch everything off, then prompt. False if an optional step is declined or skipped."""
        self.off()
        return self._ask(prompt)

    def abort(self) -> None:
        """End a sweep or sampling run that was left unfinished."""
        running, self._running = self._running, None
        if running is not None:
            running.close()

    def off(self) -> None:
        """Ramp every output to 0 V and switch it off, in the safe order."""
        self.abort()
        if not self._live:
            return
        for terminal in OFF_ORDER:
            if terminal in self._live:
                self._switch_off(terminal)
        self._on_bias(self._spans_v)

    def _switch_off(self, terminal: str) -> None:
        outlet = self._cabling.outlet(terminal, self._live[terminal])
        driver: Any = self._cabling.drivers[outlet.instrument]
        if bias := self._forced.pop(terminal, None):
            steps = math.ceil(abs(bias.volts) / RAMP_STEP_V)
            for left in range(steps - 1, 0, -1):
                driver.force(outlet.channel, Bias(bias.volts * left / steps, bias.compliance_a))
        driver.off(outlet.channel)
        del self._live[terminal], self._spans_v[terminal]

    def forget(self) -> None:
        """Take note that the instruments were reset: all is off, and selectors are open."""
        self._live.clear()
        self._spans_v.clear()
        self._forced.clear()
        cables = self._cabling.cables
        self._routed = {t: kind for t, kind in self._routed.items() if cables[t].selector == MANUAL}
        self._on_bias(self._spans_v)
