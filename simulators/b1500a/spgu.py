"""The B1525A pulse unit: a 50 ohm source that scales its levels for the load it is told of."""

import math

from simulators.b1500a.modules import Output
from simulators.b1500a.smus import Smus
from simulators.b1500a.syntax import SWITCH_OFF, WRONG_MODULE, on_grid, one_of, require, within
from simulators.devices.base import Waveform
from simulators.dispatch import CommandRefused, command

_SOURCE_OHM = 50.0
_OPEN_CIRCUIT_V = 40.0
_STATED_SHARE = 0.8
_OUT_OF_LIMITS = 2101


class PulseOutput(Output):
    def reset(self) -> None:
        super().reset()
        self.mode, self.load_ohm = 1, 50.0
        self.levels_v = {0: (0.0, 0.0), 1: (-0.5, 0.5), 2: (-0.5, 0.5)}
        self.timings_s = dict.fromkeys((1, 2), (0.0, 1e-7, 2e-8, 2e-8))
        self.zero()

    def zero(self) -> None:
        self.applied: float | Waveform = 0.0
        self.put_out(0.0)

    def rest(self) -> None:
        self.put_out(self.applied.low_v if isinstance(self.applied, Waveform) else self.applied)


class PulseUnit(Smus):
    def fit_modules(self) -> None:
        super().fit_modules()
        slots = [slot for slot, model in self.models.items() if model == "B1525A"]
        self.pulsers = {
            n: PulseOutput(n, self.terminal_of(n), self.hookup)
            for slot in slots
            for n in (100 * slot + 1, 100 * slot + 2)
        }
        self.outputs.update(self.pulsers)

    def restore_defaults(self) -> None:
        super().restore_defaults()
        self.arbitrary, self.period_s, self.run_mode = 0, 1e-6, (0, 0.0)
        self._pulsing_until_s: float | None = None

    def catch_up(self) -> None:
        super().catch_up()
        if self._pulsing_until_s is not None and self.clock.now() >= self._pulsing_until_s:
            self.stop_pulses()

    def _pulser(self, channel: float) -> PulseOutput:
        require(self.pulsers, 2000)
        if not isinstance(output := self.output(channel), PulseOutput):
            raise CommandRefused(WRONG_MODULE)
        return output

    @property
    def pulsing(self) -> bool:
        return self._pulsing_until_s is not None and any(p.on for p in self.pulsers.values())

    @command("SIM")
    def set_waveform_mode(self, arbitrary: float) -> None:
        self.stop_pulses()
        self.arbitrary = one_of(arbitrary, (0, 1))
        for pulser in self.pulsers.values():
            pulser.zero()

    @command("SER")
    def set_load(self, channel: float, ohms: float) -> None:
        self._pulser(channel).load_ohm = within(ohms, 0.1, 1e6, _OUT_OF_LIMITS)

    @command("SPM")
    def set_pulse_mode(self, channel: float, mode: float) -> None:
        """Three-level pulses are not simulated."""
        self._pulser(channel).mode = one_of(mode, range(3))

    @command("SPV")
    def set_levels(
        self, channel: float, source: float, base_v: float, peak_v: float | None = None
    ) -> None:
        pulser = self._pulser(channel)
        base_v, peak_v = (
            on_grid(within(volts, -_OPEN_CIRCUIT_V, _OPEN_CIRCUIT_V, _OUT_OF_LIMITS), 1e-3)
            for volts in (base_v, base_v if peak_v is None else peak_v)
        )
        pulser.levels_v[one_of(source, range(3))] = base_v, peak_v

    @command("SPPER")
    def set_period(self, period_s: float) -> None:
        require(self.pulsers, 2000)
        self.period_s = on_grid(within(period_s, 2e-8, 10, _OUT_OF_LIMITS), 1e-8)

    @command("SPT")
    def set_pulse_timing(
        self,
        channel: float,
        source: float,
        delay_s: float,
        width_s: float,
        lead_s: float,
        trail_s: float | None = None,
    ) -> None:
        pulser = self._pulser(channel)
        require(not self.arbitrary, 2003)
        edges_s = [within(s, 8e-9, 0.4, _OUT_OF_LIMITS) for s in (lead_s, trail_s or lead_s)]
        width_grid_s, edge_grid_s = (1e-8, 8e-9) if max(edges_s) > 8e-6 else (2.5e-9, 2e-9)
        pulser.timings_s[one_of(source, (1, 2))] = (
            on_grid(within(delay_s, 0, 10, _OUT_OF_LIMITS), width_grid_s),
            on_grid(within(width_s, 1e-8, 10, _OUT_OF_LIMITS), width_grid_s),
            on_grid(edges_s[0], edge_grid_s),
            on_grid(edges_s[1], edge_grid_s),
        )

    @command("SPRM")
    def set_run_mode(self, mode: float, amount: float = 0) -> None:
        lowest, highest = {0: (0, math.inf), 1: (1, 1e6), 2: (1e-6, 31556926)}[
            one_of(mode, range(3))
        ]
        self.stop_pulses()
        self.run_mode = int(mode), within(amount, lowest, highest, _OUT_OF_LIMITS)

    @command("ODSW")
    def set_pulse_switch(self, channel: float, enabled: float, *more: float) -> None:
        """The switch is not simulated, so it can only be disabled."""
        self._pulser(channel)
        one_of(enabled, (0,))

    def _at_the_gate(self, pulser: PulseOutput) -> float | Waveform:
        gain, real_ohm = 1 + _SOURCE_OHM / pulser.load_ohm, self.options.termination
        for volts in pulser.levels_v[pulser.mode]:
            within(abs(volts) * gain, 0, _OPEN_CIRCUIT_V * 1.001, _OUT_OF_LIMITS)
            self.check_level(volts)
        # The 1 Mohm setting stands for an open gate, so the two cancel.
        gain /= 1 + _SOURCE_OHM / (real_ohm or 1e6)
        base_v, peak_v = (round(gain * volts, 9) for volts in pulser.levels_v[pulser.mode])
        if not pulser.mode:
            return base_v
        delay_s, width_s, lead_s, trail_s = pulser.timings_s[pulser.mode]
        rise_s, fall_s = lead_s / _STATED_SHARE, trail_s / _STATED_SHARE
        require(rise_s <= width_s + 1e-12, 2111)
        require(delay_s + width_s + fall_s <= self.period_s + 1e-12, 2112)
        return Waveform(
            base_v, peak_v, self.period_s, rise_s, fall_s, width_s + (fall_s - rise_s) / 2
        )

    @command("SPUPD")
    def apply_settings(self, channel: float, *more: float) -> None:
        pulsers = [self._pulser(each) for each in (channel, *more)]
        require(all(pulser.on for pulser in pulsers), SWITCH_OFF)
        require(not self.arbitrary, 2003)
        for pulser, level in zip(pulsers, list(map(self._at_the_gate, pulsers)), strict=True):
            pulser.applied = level
        self.stop_pulses()

    @command("SRP")
    def start_pulses(self) -> None:
        require(self.pulsers, 2000)
        live = [pulser for pulser in self.pulsers.values() if pulser.on]
        require(live, SWITCH_OFF)
        mode, amount = self.run_mode
        self._pulsing_until_s = self.clock.now() + (math.inf, amount * self.period_s, amount)[mode]
        for pulser in live:
            pulser.put_out(_upright(pulser.applied))

    @command("SPP")
    def stop_pulses(self) -> None:
        require(self.pulsers, 2000)
        self._pulsing_until_s = None
        for pulser in self.pulsers.values():
            pulser.rest()

    @command(r"SPST\?")
    def pulse_status(self) -> str:
        require(self.pulsers, 2000)
        return str(int(self.pulsing))

    @command(r"SIM\?")
    def waveform_mode(self) -> str:
        return str(self.arbitrary)

    @command(r"SPPER\?")
    def period(self) -> str:
        return f"{self.period_s:.9E}"

    @command(r"SPRM\?")
    def pulse_run_mode(self) -> str:
        return "{},{:g}".format(*self.run_mode) if self.run_mode[0] else "0"

    @command(r"SPM\?")
    def pulse_mode(self, channel: float) -> str:
        return str(self._pulser(channel).mode)

    @command(r"SER\?")
    def load(self, channel: float) -> str:
        return f"{self._pulser(channel).load_ohm:.6E}"

    @command(r"SPV\?")
    def pulse_levels(self, channel: float, source: float) -> str:
        levels_v = self._pulser(channel).levels_v[one_of(source, range(3))]
        return ",".join(f"{volts:.6E}" for volts in levels_v[: 2 if source else 1])

    @command(r"SPT\?")
    def pulse_timing(self, channel: float, source: float) -> str:
        return ",".join(f"{s:.9E}" for s in self._pulser(channel).timings_s[one_of(source, (1, 2))])


def _upright(level: float | Waveform) -> float | Waveform:
    """A pulse whose peak lies below its base is the same train seen from its other level."""
    if not isinstance(level, Waveform) or level.low_v <= level.high_v:
        return level
    width_s = level.period_s - level.width_s
    return Waveform(level.high_v, level.low_v, level.period_s, level.fall_s, level.rise_s, width_s)
