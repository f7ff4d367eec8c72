"""User mode: source and read at once."""

import numpy as np

from simulators.dispatch import command
from simulators.keithley4200.core import Kxci
from simulators.keithley4200.syntax import ILLEGAL_SETUP, N, engineering, number, require
from simulators.keithley4200.unit import Unit

_RANGES_V = {0: 0.0, 1: 20.0, 2: 200.0, 3: 200.0}
_PREAMP_RANGES_V = _RANGES_V | {4: 0.2, 5: 2.0}
_LETTERS = {"I": "ABCDEFGH", "V": "ABCDGHIJ"}
_SEARCH_POINTS = 401


class UserMode(Kxci):
    @command(rf"DV(\d),(\d),{N},{N}", page="US", sets=True)
    def force_voltage(self, channel: str, range_code: str, level: str, compliance: str) -> None:
        unit = self.unit(channel)
        ranges_v = _PREAMP_RANGES_V if unit.has_preamp else _RANGES_V
        require(int(range_code) in ranges_v)
        range_v = ranges_v[int(range_code)]
        most_v = 1.05 * range_v or unit.smu.highest_v
        volts = number(level, -most_v, most_v)
        unit.compliance_a = unit.compliance(compliance, abs(volts))
        self._force(unit, volts, range_v)

    @command(rf"DI(\d),(\d\d?),{N},{N}", page="US", sets=True)
    def force_current(self, channel: str, range_code: str, level: str, compliance: str) -> None:
        unit = self.unit(channel)
        code = int(range_code)
        require(code == 0 or 3 <= code <= 9 or (unit.has_preamp and code <= 13))
        amps = number(level, -1.05 * unit.ranges_a[-1], 1.05 * unit.ranges_a[-1])
        most_v = abs(number(compliance, -unit.smu.highest_v, unit.smu.highest_v))
        trials_v = np.linspace(0.0, np.copysign(most_v, amps), _SEARCH_POINTS)
        drawn = self.circuit.currents({unit.terminal: trials_v}) if unit.terminal else {}
        enough = np.abs(drawn.get(unit.terminal or "", 0 * trials_v)) >= abs(amps)
        unit.compliance_a = abs(amps) or unit.ranges_a[0]
        self._force(unit, trials_v[enough.argmax() if enough.any() else -1], 0.0)
        unit.voltage_limited = not enough.any()

    def _force(self, unit: Unit, volts: float, range_v: float) -> None:
        unit.source_range_v, unit.voltage_limited, unit.last_reading = range_v, False, ""
        unit.put_out(float(unit.smu.source(volts, range_v)))

    @command(r"D[VI](\d)", page="US", sets=True)
    def switch_off(self, channel: str) -> None:
        unit = self.unit(channel)
        unit.put_out(None)
        unit.voltage_limited, unit.last_reading = False, ""

    @command(r"T([IV])(\d)", page="US")
    def read(self, quantity: str, channel: str) -> str:
        unit, quantity = self.unit(channel), quantity.upper()
        if self.options.needs_dv_between_readings:
            require(unit.last_reading in ("", quantity), ILLEGAL_SETUP)
        unit.last_reading = quantity
        self.clock.sleep(self.options.point_overhead + self.cycles / self.options.mains_hz)
        value, letter = self._current(unit) if quantity == "I" else self._voltage(unit)
        self.flag_data_ready()
        label = letter + _LETTERS[quantity][unit.channel - 1] + quantity
        return label + engineering(value, self.digits)

    def _voltage(self, unit: Unit) -> tuple[float, str]:
        volts = unit.smu.read_voltage(
            np.array([unit.volts or 0.0]), self.cycles, unit.source_range_v
        )
        return float(volts[0]), "C" if unit.voltage_limited else "N"

    def _current(self, unit: Unit) -> tuple[float, str]:
        drawn = self.circuit.currents() if unit.volts is not None else {}
        amps = drawn.get(unit.terminal or "", np.zeros(1))
        values, letters = unit.read_current(
            amps, unit.compliance_a, self.cycles, unit.fixed_range_a
        )
        letter = "C" if self.flag_compliance or unit.voltage_limited else str(letters[0])
        if letter == "N" and any(
            other.volts is not None and abs(drawn[other.terminal][0]) >= other.compliance_a
            for other in self.units.values()
            if other.terminal in drawn
        ):
            letter = "T"
        return float(values[0]), letter
