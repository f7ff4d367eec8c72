"""The SMUs' sources, ranges, converters and spot measurements."""

from collections.abc import Mapping, Sequence

import numpy as np

from simulators.b1500a.measurement import Measurement
from simulators.b1500a.modules import SMU_MODELS, SourceMonitor
from simulators.b1500a.syntax import (
    SWITCH_OFF,
    WRONG_MODULE,
    Column,
    one_of,
    plain_column,
    require,
    within,
)
from simulators.b1500a.system import System
from simulators.devices.base import Floats
from simulators.dispatch import CommandRefused, command

_SAMPLE_S = (8e-6, 80e-6)
"""One conversion of the high-speed and of the high-resolution converter."""
_SEARCH_POINTS = 2001


class Smus(System):
    def fit_modules(self) -> None:
        super().fit_modules()
        self.smus = {
            slot: SourceMonitor(slot, model, self.terminal_of(slot), self.hookup, self.options)
            for slot, model in self.models.items()
            if model in SMU_MODELS
        }
        self.outputs.update(self.smus)

    def terminal_of(self, channel: int) -> str | None:
        terminal, has = self.hookup.terminals.get(channel), self.circuit.device.terminals
        # The default cabling serves any device, and a bulk one has its body underneath.
        underside = self.hookup.terminals == self.DEFAULT_TERMINALS and terminal == "back_gate"
        return "body" if underside and "body" in has else terminal

    def restore_defaults(self) -> None:
        super().restore_defaults()
        self.converters: dict[int, tuple[int, float]] = {0: (0, 1), 1: (0, 6)}
        self.averaging, self.auto_zero, self.auto_calibration = (1, 0), 0, 0

    def smu(self, channel: float, on: bool = False) -> SourceMonitor:
        output = self.output(channel)
        if not isinstance(output, SourceMonitor):
            raise CommandRefused(321 if "B1520A" in self.models.get(output.channel, "") else 151)
        require(output.on or not on, SWITCH_OFF)
        return output

    def integration_s(self, converter: int) -> float:
        mode, amount = self.converters[converter % 2]
        unit_s = {2: 1 / self.options.mains_hz, 3: 1.0}.get(mode, _SAMPLE_S[converter % 2])
        return amount * unit_s

    def reading_s(self, unit: SourceMonitor) -> float:
        return self.integration_s(unit.converter) * (1 + (self.auto_zero and unit.converter == 1))

    def read(
        self,
        units: Sequence[SourceMonitor],
        amps: Mapping[str, Floats],
        count: int,
        swept_v: Mapping[SourceMonitor, Floats] | None = None,
    ) -> list[Column]:
        """Return what each unit measures while the device draws `amps`."""
        drawn = {u: amps.get(u.terminal or "", np.zeros(count)) for u in self.smus.values()}
        limited = {unit: np.abs(drawn[unit]) >= unit.compliance_a for unit in drawn}
        any_limited, columns = np.any(list(limited.values()), axis=0), []
        for unit in units:
            cycles = self.integration_s(unit.converter) * self.options.mains_hz
            if unit.reads_current:
                values, statuses = unit.read_current(
                    drawn[unit], cycles, unit.current_code, unit.converter
                )
            else:
                volts = (swept_v or {}).get(unit, np.full(count, unit.volts))
                values = unit.smu.read_voltage(volts, cycles, unit.range_v)
                statuses = np.where(limited[unit], "C", "N")
            statuses = np.where(any_limited & (statuses == "N"), "T", statuses)
            columns.append(Column(unit.channel, "VI"[unit.reads_current], values, statuses))
        return columns

    def stamped(self, columns: Sequence[Column], starts_s: Sequence[Floats]) -> list[Column]:
        """Put before each column the clock times at which its readings start, if `TSC` says so."""
        if not self.stamps:
            return list(columns)
        letters = self.options.stamp_letters
        return [
            each
            for column, start_s in zip(columns, starts_s, strict=True)
            for each in (
                plain_column(column.slot, "T", start_s - self.timer_zero_s, letters),
                column,
            )
        ]

    def timed(
        self, units: Sequence[SourceMonitor], count: int, hold_s: float, delay_s: float
    ) -> tuple[list[Floats], Floats]:
        """Return when each unit starts its readings of a sweep, and when each point is done."""
        offsets_s = np.cumsum([0.0, *map(self.reading_s, units)])
        each_s = self.options.point_overhead + delay_s + offsets_s[-1]
        due_s = self.clock.now() + hold_s + each_s * np.arange(1, count + 1)
        return [due_s - offsets_s[-1] + offset_s for offset_s in offsets_s[:-1]], due_s

    def begin(self, mode: int) -> Measurement:
        if mode != 1:
            return super().begin(mode)
        units = [self.smu(channel) for channel in self.measured]
        starts_s, due_s = self.timed(units, 1, 0.0, 0.0)
        columns = self.read(units, self.circuit.currents(), 1)
        return Measurement(self.stamped(columns, starts_s), due_s)

    def _spot(self, unit: SourceMonitor, monitors: int, code: float | None, stamp: bool) -> None:
        kept = unit.monitors, unit.current_code
        if code is not None:
            unit.current_code = unit.checked_current_code(code)
        unit.monitors = monitors
        columns = self.read([unit], self.circuit.currents(), 1)
        unit.monitors, unit.current_code = kept
        if stamp:
            since_s = np.array([self.clock.now() - self.timer_zero_s])
            columns.insert(0, plain_column(unit.channel, "T", since_s, self.options.stamp_letters))
        self.measurement = Measurement(columns, np.array([self.clock.now() + self.reading_s(unit)]))

    @command("TI")
    def spot_current(self, channel: float, code: float | None = None) -> None:
        self._spot(self.smu(channel, on=True), 1, code, stamp=False)

    @command("TTI")
    def timed_spot_current(self, channel: float, code: float | None = None) -> None:
        self._spot(self.smu(channel, on=True), 1, code, stamp=True)

    @command("TV")
    def spot_voltage(self, channel: float, code: float = 0) -> None:
        self.set_voltage_range(channel, code)
        self._spot(self.smu(channel, on=True), 2, None, stamp=False)

    @command("TTV")
    def timed_spot_voltage(self, channel: float, code: float = 0) -> None:
        self.set_voltage_range(channel, code)
        self._spot(self.smu(channel, on=True), 2, None, stamp=True)

    @command("DV")
    def force_voltage(
        self,
        channel: float,
        code: float,
        volts: float,
        compliance_a: float | None = None,
        polarity: float = 0,
        current_code: float = 0,
    ) -> None:
        unit = self.smu(channel, on=True)
        range_v = unit.voltage_range(code, abs(volts))
        require(compliance_a is not None or unit.forced_a is None, 201)
        one_of(polarity, (0, 1))
        unit.checked_current_code(current_code)
        self.check_level(volts)
        unit.compliance_a = unit.compliance(compliance_a, range_v, 212)
        unit.range_v, unit.forced_a = range_v, None
        unit.set_level(float(unit.smu.source(volts, range_v)))
        self.forget_sampling_source(unit)

    def forget_sampling_source(self, unit: SourceMonitor) -> None:
        """A DC level replaces `MV`."""

    @command("DI")
    def force_current(
        self,
        channel: float,
        code: float,
        amps: float,
        compliance_v: float | None = None,
        polarity: float = 0,
        voltage_code: float = 0,
    ) -> None:
        """Put out the level at which the device draws this current now."""
        unit = self.smu(channel, on=True)
        require(compliance_v is not None or unit.forced_a is not None, 201)
        limit_v = unit.range_v if compliance_v is None else abs(compliance_v)
        unit.checked_current_code(abs(code))
        range_v = unit.voltage_range(voltage_code, limit_v)
        self.check_level(limit_v)
        unit.compliance(amps or None, range_v, 120)
        volts = np.linspace(0, np.sign(amps) * limit_v, _SEARCH_POINTS)
        drawn = self.circuit.currents({unit.terminal or "": volts}).get(unit.terminal or "", 0.0)
        enough = np.append(np.broadcast_to(np.abs(drawn) >= abs(amps), len(volts))[:-1], True)
        unit.forced_a, unit.range_v, unit.compliance_a = amps, range_v, np.inf
        unit.set_level(float(volts[enough.argmax()]))

    @command("RI")
    def set_current_range(self, channel: float, code: float) -> None:
        unit = self.smu(channel)
        unit.current_code = unit.checked_current_code(code)

    @command("RV")
    def set_voltage_range(self, channel: float, code: float) -> None:
        """A voltage source is always read on its own range."""
        self.smu(channel).voltage_range(abs(code), 0.0)

    @command("CMM")
    def set_monitor(self, channel: float, monitors: float) -> None:
        require(monitors != 4, WRONG_MODULE)
        self.smu(channel).monitors = one_of(monitors, range(4))

    @command("AAD")
    def choose_converter(self, channel: float, converter: float = 0) -> None:
        self.smu(channel).converter = one_of(converter, range(3))

    @command("AIT")
    def set_integration(self, converter: float, mode: float, amount: float | None = None) -> None:
        kind = one_of(converter, (0, 1))
        chosen = one_of(mode, range(3) if kind else range(4))
        if amount is None:
            amount = {0: 6 if kind else 1, 1: 3 if kind else 1, 2: 1, 3: 2e-6}[chosen]
        if chosen == 3:
            within(amount, 2e-6, 20e-3)
        else:
            one_of(amount, range(1, 101 if chosen == 2 else 128 if kind else 1024))
        self.converters[kind] = chosen, amount

    @command("AV")
    def set_averaging(self, number: float, mode: float = 0) -> None:
        self.set_integration(0, 2 if number < 0 else one_of(mode, (0, 1)), abs(number))
        self.averaging = int(number), int(mode)

    @command("AZ")
    def set_auto_zero(self, on: float) -> None:
        self.auto_zero = one_of(on, (0, 1))

    @command("CM")
    def set_auto_calibration(self, on: float) -> None:
        self.auto_calibration = one_of(on, (0, 1))

    @command("FL")
    def set_filter(self, on: float, *channels: float) -> None:
        for unit in [self.smu(channel) for channel in channels] or self.smus.values():
            unit.filter = one_of(on, (0, 1))
