"""The whole instrument, and the faults that can befall it."""

from collections.abc import Mapping
from typing import ClassVar

from simulators.keithley4200.options import Keithley4200Options
from simulators.keithley4200.syntax import UNKNOWN_COMMAND
from simulators.keithley4200.system_mode import SystemMode
from simulators.keithley4200.unit import LOW_VOLTAGE_V
from simulators.keithley4200.user_mode import UserMode

_FOREIGN_LEVEL_V = 0.1


class Keithley4200Simulator(SystemMode, UserMode):
    Options = Keithley4200Options
    DEFAULT_TERMINALS: ClassVar[Mapping[int, str]] = {
        1: "gate",
        2: "back_gate",
        3: "drain",
        4: "source",
    }

    def fault_error(self) -> None:
        self.refuse_next_setting = True

    def fault_reset(self) -> None:
        self.restore_defaults()
        self.replies.clear()
        self.status = self.last_error = 0

    def fault_interlock(self) -> None:
        """Only the 200 V range needs the interlock."""
        self.catch_up()
        for unit in self.units.values():
            unit.interlock_open = True
            if abs(unit.volts or 0.0) > LOW_VOLTAGE_V:
                self.stop_test()
                unit.put_out(None)

    def fault_compliance(self) -> None:
        self.catch_up()
        self.flag_compliance = True
        if self.measurement:
            self.measurement.flag_compliance_from = self.measurement.done

    def fault_foreign_state(self) -> None:
        self.restore_defaults()
        for unit in self.units.values():
            unit.put_out(_FOREIGN_LEVEL_V)
            unit.lowest_range_a = unit.fixed_range_a = 1e-2
        self.page, self.digits, self.cycles = "SM", 3, 10.0
        self.emulates_4145 = self.request_service_when_ready = True
        self.program.exit_on_compliance = True
        self.last_error = UNKNOWN_COMMAND
        self.flag_data_ready()
        self.replies.append("NAI 1.23E-06")
