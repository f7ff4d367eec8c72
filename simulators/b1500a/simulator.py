"""The whole instrument, and the faults that can befall it."""

from collections.abc import Mapping
from typing import ClassVar

from simulators.b1500a.learn import Learn
from simulators.b1500a.options import B1500AOptions
from simulators.b1500a.quasi_static import QuasiStatic

_FOREIGN_LEVEL_V = 0.1
_INTERLOCK_OPENED = 310


class B1500ASimulator(Learn, QuasiStatic):
    Options = B1500AOptions
    DEFAULT_TERMINALS: ClassVar[Mapping[int, str]] = {
        1: "gate",
        2: "back_gate",
        3: "drain",
        4: "source",
        5: "gate",
    }
    DEFAULT_DEVICE = "moscap"

    def fault_error(self) -> None:
        self.refuse_next_setting = True

    def fault_reset(self) -> None:
        self.catch_up()
        self.device_clear()

    def fault_interlock(self) -> None:
        """Up to the threshold, the instrument works on with the interlock open."""
        self.catch_up()
        self.interlock_open = True
        levels_v = [unit.volts for unit in self.smus.values()] + [self.cmu.volts if self.cmu else 0]
        if max(map(abs, levels_v)) > self.interlock_threshold_v:
            self.restore_defaults()
            self.report(_INTERLOCK_OPENED)

    def fault_compliance(self) -> None:
        self.catch_up()
        self.flag_compliance = True

    def fault_foreign_state(self) -> None:
        self.fault_reset()
        self.ports[self.options.selector_port] = 1
        self.route_selector()
        driven = set(self.circuit.live_terminals)
        for unit in self.smus.values():
            if unit.cabled_to not in driven:
                unit.switch(True)
                unit.set_level(_FOREIGN_LEVEL_V)
                unit.monitors, unit.current_code = 2, -18
        self.data_format, self.source_data, self.stamps = 21, 0, True
        self.pacing.abort = self.bias_pacing.abort = 2
        self.impedance_mode, self.monitors_levels, self.sampling_ending = 201, 1, (2, 1)
        self.report(100)
        self.replies.append("1")
