"""An output and its way to the needle, and the state of one SMU."""

import numpy as np
from numpy.typing import NDArray

from simulators.b1500a.options import B1500AOptions
from simulators.b1500a.syntax import BAD_RANGE, one_of, require, within
from simulators.devices.base import Floats, Waveform
from simulators.instrument import Hookup
from simulators.smu import Smu, SmuSpec, decades

_MEDIUM_POWER_A = {0.5: 0.1, 2.0: 0.1, 5.0: 0.1, 20.0: 0.1, 40.0: 0.05, 100.0: 0.02}
_HIGH_POWER_A = {2.0: 1.0, 20.0: 1.0, 40.0: 0.5, 100.0: 0.125, 200.0: 0.05}
SMU_MODELS = {
    "B1517A": (_MEDIUM_POWER_A, range(9, 20)),
    "B1511A": (_MEDIUM_POWER_A, range(11, 20)),
    "B1511B": (_MEDIUM_POWER_A, range(11, 20)),
    "B1510A": (_HIGH_POWER_A, range(11, 21)),
}
"""The highest compliance on each voltage range, and the codes of the current ranges."""

_OLD_VOLTAGE_CODES = {11: 2.0, 12: 20.0, 13: 40.0, 14: 100.0, 15: 200.0}
_COUNTS = 20_000
"""In a range, for the source and for the high-speed converter."""


class Output:
    def __init__(self, channel: int, terminal: str | None, hookup: Hookup) -> None:
        self.channel = channel
        self.on = False
        self.selected = True
        """False while a selector cuts it off from its cable."""
        self._terminal = terminal
        self._circuit = hookup.circuit
        self._level: float | Waveform = 0.0

    @property
    def terminal(self) -> str | None:
        """The terminal that it reaches now."""
        return self._terminal if self.on and self.selected else None

    @property
    def cabled_to(self) -> str | None:
        return self._terminal

    def put_out(self, level: float | Waveform) -> None:
        self._level = level
        if self._terminal:
            self._circuit.drive(self._terminal, self, level if self.terminal else None)

    def select(self, selected: bool) -> None:
        self.selected = selected
        self.put_out(self._level)

    def switch(self, on: bool) -> None:
        if on != self.on:
            self.on = on
            self.zero()

    def zero(self) -> None:
        self.put_out(0.0)

    def reset(self) -> None:
        self.switch(False)


class SourceMonitor(Output):
    def __init__(
        self, slot: int, model: str, terminal: str | None, hookup: Hookup, options: B1500AOptions
    ) -> None:
        super().__init__(slot, terminal, hookup)
        self._most_a, self.current_codes = SMU_MODELS[model]
        spec = SmuSpec(
            {range_v: range_v / _COUNTS for range_v in self._most_a},
            decades(*(10.0 ** (self.current_codes[end] - 20) for end in (0, -1))),
            voltage_overrange=1.0,
            current_overrange=1.15,
        )
        self.smu = Smu(spec, hookup.rng, options.noise, options.range_errors)
        self.volts = 0.0
        self.reset()

    def reset(self) -> None:
        super().reset()
        self.zero()
        self.monitors = self.converter = self.current_code = self.filter = 0

    def zero(self) -> None:
        self.forced_a: float | None = None
        self.compliance_a, self.range_v = 1e-4, 20.0
        self.set_level(0.0)

    def set_level(self, volts: float) -> None:
        self.volts = volts
        self.put_out(volts)

    def voltage_range(self, code: float, highest_v: float) -> float:
        """Return the range that a source uses: the lowest that holds both `code` and the level."""
        lowest_v = _OLD_VOLTAGE_CODES.get(int(code), code / 10)
        require(code == 0 or lowest_v in self._most_a, BAD_RANGE)
        within(highest_v, 0, max(self._most_a))
        return self.smu.voltage_range(max(highest_v, lowest_v))

    def compliance(self, amps: float | None, range_v: float, code: int) -> float:
        if amps is None:
            return self.compliance_a
        require(amps, code)
        return within(abs(amps), 0, self._most_a[range_v], code)

    def checked_current_code(self, code: float) -> int:
        if code:
            one_of(abs(code), self.current_codes, BAD_RANGE)
        return int(code)

    @property
    def reads_current(self) -> bool:
        forces_current = self.forced_a is not None
        return {0: not forces_current, 1: True, 2: False, 3: forces_current}[self.monitors]

    def read_current(
        self, amps: Floats, cycles: float, code: int, converter: int
    ) -> tuple[Floats, NDArray[np.str_]]:
        lowest_a = 10.0 ** (abs(code) - 20) if code else 0.0
        read = self.smu.read_current(amps, self.compliance_a, cycles, lowest_a, fixed=code < 0)
        count_a = read.range_a / _COUNTS
        values = read.amps if converter == 1 else np.rint(read.amps / count_a) * count_a
        return values, np.where(read.overflow, "V", np.where(read.in_compliance, "C", "N"))
