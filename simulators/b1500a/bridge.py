"""The commands of the capacitance unit."""

from typing import NamedTuple

import numpy as np

from simulators.b1500a.fixture import IMPEDANCE_MODES, LOAD, OPEN, CapacitanceUnit, parameter
from simulators.b1500a.measurement import Measurement, Staircase
from simulators.b1500a.modules import SourceMonitor
from simulators.b1500a.smus import Smus
from simulators.b1500a.sweeps import Pacing
from simulators.b1500a.syntax import (
    BAD_COUNT,
    SWITCH_OFF,
    Column,
    on_grid,
    one_of,
    plain_column,
    require,
    source_column,
    staircase,
    within,
)
from simulators.devices.base import Floats
from simulators.dispatch import CommandRefused, command

_ADJUSTMENT_S = 30.0
_CORRECTION_S_A_FREQUENCY = 0.5
_DEFAULT_CORRECTION_HZ = [1e3, 2e3, 5e3, 1e4, 2e4, 5e4, 1e5, 2e5, 5e5, 1e6, 2e6, 5e6]
_RANGES_OHM = (50, 100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000)
_STANDARDS = (1, 2, 3)


class Steps(NamedTuple):
    mode: int
    start: float
    stop: float
    points: int


def _on_frequency_grid(hz: Floats) -> Floats:
    grid_hz = 10 ** (np.floor(np.log10(hz) + 1e-9) - 6)
    return np.rint(hz / grid_hz) * grid_hz


class Bridge(Smus):
    def fit_modules(self) -> None:
        super().fit_modules()
        self.cmu: CapacitanceUnit | None = None
        self.has_scuu = False
        if slot := next((n for n, model in self.models.items() if model == "B1520A"), None):
            self.cmu = CapacitanceUnit(slot, self.terminal_of(slot), self.hookup, self.options)
            self.outputs[slot] = self.cmu
            wanted = self.options.scuu or "scuu" in self.hookup.selectors
            if wanted and {slot - 1, slot - 2} <= self.smus.keys():
                self.has_scuu, self.models[slot] = True, "B1520A/N1301A"

    def restore_defaults(self) -> None:
        super().restore_defaults()
        self.impedance_mode, self.monitors_levels, self.bridge_averaging = 100, 0, (0, 2)
        self.bias_pacing, self.frequency_pacing = Pacing(), Pacing()
        self.bias_steps: Steps | None = None
        self.frequency_steps: Steps | None = None

    def bridge(self, channel: float, on: bool = False) -> CapacitanceUnit:
        output = self.output(channel)
        if not isinstance(output, CapacitanceUnit):
            raise CommandRefused(322 if isinstance(output, SourceMonitor) else 151)
        require(output.on or not on, SWITCH_OFF)
        return output

    def _bias_v(self, volts: float) -> float:
        most_v = 100 if self.has_scuu else 25
        self.check_level(within(volts, -most_v, most_v))
        return on_grid(volts, 1e-3)

    @command("FC")
    def set_frequency(self, channel: float, hz: float) -> None:
        self.bridge(channel).frequency_hz = float(
            _on_frequency_grid(np.array(within(hz, 1e3, 5e6)))
        )

    @command("ACV")
    def set_ac_level(self, channel: float, volts: float) -> None:
        cmu = self.bridge(channel, on=True)
        cmu.ac_level_v = on_grid(within(volts, 0, 0.25), 1e-3)
        cmu.set_level(cmu.volts)

    @command("DCV")
    def set_bias(self, channel: float, volts: float) -> None:
        self.bridge(channel, on=True).set_level(self._bias_v(volts))

    @command("IMP")
    def set_impedance_mode(self, mode: float) -> None:
        self.impedance_mode = one_of(mode, IMPEDANCE_MODES)

    @command("LMN")
    def set_level_monitor(self, on: float) -> None:
        self.monitors_levels = one_of(on, (0, 1))

    @command("ACT")
    def set_bridge_averaging(self, mode: float, count: float | None = None) -> None:
        chosen = one_of(mode, (0, 2))
        count = (1 if chosen else 2) if count is None else count
        self.bridge_averaging = chosen, one_of(count, range(1, 101 if chosen else 1024))

    @command("RC")
    def set_bridge_range(self, channel: float, mode: float, ohms: float | None = None) -> None:
        """The range is checked, but does not limit the reading."""
        self.bridge(channel)
        if one_of(mode, (0, 2)):
            require(ohms is not None, BAD_COUNT)
            one_of(ohms or 0, _RANGES_OHM, 124)

    @command("WDCV")
    def set_bias_steps(
        self, channel: float, mode: float, start_v: float, stop_v: float, count: float
    ) -> None:
        self.bridge(channel)
        staircase(mode, self._bias_v(start_v), self._bias_v(stop_v), 1)
        self.bias_steps = Steps(int(mode), start_v, stop_v, one_of(count, range(1, 1002)))

    @command("WFC")
    def set_frequency_steps(
        self, channel: float, mode: float, start_hz: float, stop_hz: float, count: float
    ) -> None:
        self.bridge(channel)
        staircase(mode, within(start_hz, 1e3, 5e6), within(stop_hz, 1e3, 5e6), 1)
        self.frequency_steps = Steps(int(mode), start_hz, stop_hz, one_of(count, range(1, 1002)))

    @command("WTDCV")
    def set_bias_waits(self, hold_s: float, delay_s: float, *more_s: float) -> None:
        self.bias_pacing.set_waits(hold_s, delay_s, *more_s)

    @command("WTFC")
    def set_frequency_waits(self, hold_s: float, delay_s: float, *more_s: float) -> None:
        self.frequency_pacing.set_waits(hold_s, delay_s, *more_s)

    @command("WMDCV")
    def set_bias_ending(self, abort: float, post: float | None = None) -> None:
        self.bias_pacing.set_ending(abort, post)

    @command("WMFC")
    def set_frequency_ending(self, abort: float, post: float | None = None) -> None:
        self.frequency_pacing.set_ending(abort, post)

    def _read_bridge(
        self, cmu: CapacitanceUnit, volts: Floats, frequency_hz: Floats, pacing: Pacing
    ) -> tuple[list[Column], Floats]:
        mode, count = self.bridge_averaging
        cycles = count if mode else count / 20
        statuses = np.full(len(volts), "N" if cmu.ac_level_v else "V")
        siemens = np.ones(len(volts), complex)
        if cmu.ac_level_v:
            siemens = cmu.measure(volts, frequency_hz, cycles)
        columns = [
            Column(cmu.channel, *parameter(name, siemens, frequency_hz), statuses.copy())
            for name in IMPEDANCE_MODES[self.impedance_mode].split()
        ]
        if self.monitors_levels:
            levels_v = np.full(len(volts), cmu.ac_level_v), volts
            columns += [plain_column(cmu.channel, "V", each_v) for each_v in levels_v]
        reading_s = cycles / self.options.mains_hz
        hold_s, delay_s, step_s = pacing.waits_s[:3]
        _, due_s = self.timed([], len(volts), hold_s, delay_s + step_s + reading_s)
        return [*self.stamped(columns[:1], [due_s - reading_s]), *columns[1:]], due_s

    @command("TC")
    def spot_capacitance(self, channel: float, mode: float, ohms: float | None = None) -> None:
        self.set_bridge_range(channel, mode, ohms)
        stamps, self.stamps = self.stamps, False
        try:
            self.measurement = self._spot_bridge(self.bridge(channel, on=True))
        finally:
            self.stamps = stamps

    def _spot_bridge(self, cmu: CapacitanceUnit) -> Measurement:
        volts, frequency_hz = np.array([cmu.volts]), np.array([cmu.frequency_hz])
        return Measurement(*self._read_bridge(cmu, volts, frequency_hz, Pacing()))

    def begin(self, mode: int) -> Measurement:
        if mode not in (17, 18, 22):
            return super().begin(mode)
        require(len(self.measured) == 1, 122)
        cmu = self.bridge(self.measured[0])
        if mode == 17:
            return self._spot_bridge(cmu)
        by_bias = mode == 18
        if (steps := self.bias_steps if by_bias else self.frequency_steps) is None:
            raise CommandRefused(280 if by_bias else 290)
        levels, pacing = staircase(*steps), self.bias_pacing if by_bias else self.frequency_pacing
        volts = np.round(levels, 3) + 0.0 if by_bias else np.full(len(levels), cmu.volts)
        hz = np.full(len(levels), cmu.frequency_hz) if by_bias else _on_frequency_grid(levels)
        columns, due_s = self._read_bridge(cmu, volts, hz, pacing)
        if self.source_data:
            columns.append(source_column(cmu.channel, "FV"[by_bias], volts if by_bias else hz))
        sweep = Staircase(columns, due_s, self.circuit, {cmu: volts}, pacing.post == 2)
        if pacing.abort == 2:
            sweep.abort_on_bad_reading(227)
        return sweep

    @command("ADJ")
    def set_adjust_mode(self, channel: float, mode: float) -> None:
        cmu = self.bridge(channel)
        cmu.adjust_mode = one_of(mode, range(3))
        cmu.zero()

    @command(r"ADJ\?")
    def adjust(self, channel: float, measure: float = 0) -> str:
        cmu = self.bridge(channel, on=True)
        require(cmu.adjust_mode == 1, 680)
        if not one_of(measure, (0, 1)):
            return "0" if cmu.adjusted else "3"
        self.clock.sleep(_ADJUSTMENT_S)
        cmu.adjusted = self.circuit.needles == "up" or not cmu.terminal
        return "0" if cmu.adjusted else "1"

    @command("CLCORR")
    def clear_corrections(self, channel: float, mode: float) -> None:
        cmu = self.bridge(channel)
        cmu.correction_hz = list(_DEFAULT_CORRECTION_HZ) if one_of(mode, (1, 2)) == 2 else []
        cmu.forget_corrections()

    @command("CORRL")
    def add_correction_frequency(self, channel: float, hz: float) -> None:
        cmu = self.bridge(channel)
        cmu.correction_hz = list(dict.fromkeys([*cmu.correction_hz, within(hz, 1e3, 5e6)]))
        cmu.forget_corrections()

    @command(r"CORRL\?")
    def correction_frequency(self, channel: float, index: float | None = None) -> str:
        listed = self.bridge(channel).correction_hz
        if index is None:
            return str(len(listed))
        return f"{listed[one_of(index, range(len(listed)))]:.6E}"

    @command("DCORR")
    def state_standard(self, channel: float, kind: float, mode: float, a: float, b: float) -> None:
        """The open and the short are taken as ideal, whatever is stated."""
        cmu = self.bridge(channel)
        one_of(mode, (100,) if one_of(kind, _STANDARDS) == OPEN else (400,))
        if kind == LOAD:
            cmu.load = a, b
        cmu.forget_corrections()

    @command(r"CORR\?")
    def measure_standard(self, channel: float, kind: float) -> str:
        cmu = self.bridge(channel, on=True)
        require(cmu.ac_level_v, 684)
        require(cmu.correction_hz and (one_of(kind, _STANDARDS) != LOAD or any(cmu.load)), 685)
        self.clock.sleep(_CORRECTION_S_A_FREQUENCY * len(cmu.correction_hz))
        return "0" if cmu.measure_standard(int(kind)) else "1"

    @command("CORRST")
    def switch_correction(self, channel: float, kind: float, on: float) -> None:
        cmu, chosen = self.bridge(channel), one_of(kind, _STANDARDS)
        if one_of(on, (0, 1)):
            require(chosen in cmu.standards, 685)
            cmu.corrections.add(chosen)
        else:
            cmu.corrections.discard(chosen)

    @command(r"CORRST\?")
    def correction_state(self, channel: float, kind: float) -> str:
        return str(int(one_of(kind, _STANDARDS) in self.bridge(channel).corrections))
