"""One SMU of the 4200, and its cable."""

import numpy as np

from simulators.devices.base import Floats
from simulators.instrument import Hookup
from simulators.keithley4200.options import Keithley4200Options
from simulators.keithley4200.syntax import OVERFLOW, number, require
from simulators.smu import Smu, SmuSpec, decades

_SOURCE_STEPS_V = {0.2: 5e-6, 2.0: 50e-6, 20.0: 500e-6, 200.0: 5e-3}
LOW_VOLTAGE_V = 21.0
"""Above this, a unit gives a tenth of its current and needs the interlock."""


class Unit:
    def __init__(self, module: str, hookup: Hookup, options: Keithley4200Options) -> None:
        self.channel = int(module[-1])
        self.has_preamp = "PA" in module
        ranges_a = decades(1e-12 if self.has_preamp else 1e-7, 1.0 if "HP" in module else 0.1)
        self.ranges_a = ranges_a
        spec = SmuSpec(_SOURCE_STEPS_V, ranges_a)
        self.smu = Smu(spec, hookup.rng, options.noise, options.range_errors)
        self._circuit = hookup.circuit
        self._cabled_to = hookup.terminals.get(self.channel)
        self._behind_rpm = self.channel in options.rpm.values()
        self.terminal: str | None = None
        self.volts: float | None = None
        self.interlock_open = False
        self.reset()

    def reset(self) -> None:
        self.put_out(None)
        self.connect(not self._behind_rpm)
        self.compliance_a = 0.1
        self.lowest_range_a = 1e-9 if self.has_preamp else 1e-7
        self.fixed_range_a: float | None = None
        self.source_range_v = 0.0
        self.voltage_limited = False
        self.last_reading = ""

    def connect(self, connected: bool) -> None:
        volts = self.volts
        self.put_out(None)
        self.terminal = self._cabled_to if connected else None
        self.put_out(volts)

    def put_out(self, volts: float | None) -> None:
        """Drive a level that the source can make, or go off with None."""
        if self.terminal and volts != self.volts:
            self._circuit.drive(self.terminal, self, volts)
        self.volts = volts

    def compliance(self, text: str, highest_v: float) -> float:
        """Check a compliance at this level. One that is too low is raised, silently."""
        high_voltage = highest_v > LOW_VOLTAGE_V
        require(highest_v <= self.smu.highest_v and not (high_voltage and self.interlock_open))
        most_a = self.ranges_a[-1] * (0.105 if high_voltage else 1.05) * (1 + 1e-9)
        return max(abs(number(text, -most_a, most_a)), 1e-10 if self.has_preamp else 1e-7)

    def read_current(
        self, amps: Floats, compliance_a: float, cycles: float, fixed_range_a: float | None = None
    ) -> tuple[Floats, np.ndarray]:
        """Return readings and their status letters."""
        range_a = fixed_range_a or self.lowest_range_a
        if fixed_range_a:
            compliance_a = min(compliance_a, 1.05 * fixed_range_a)
        read = self.smu.read_current(amps, compliance_a, cycles, range_a, bool(fixed_range_a))
        letters = np.where(read.overflow, "V", np.where(read.in_compliance, "C", "N"))
        return np.where(read.overflow, OVERFLOW, read.amps), letters
