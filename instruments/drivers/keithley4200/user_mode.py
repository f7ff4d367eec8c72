"""Sources and readings that act at once, timed by the host."""

from collections.abc import Generator, Iterable, Mapping

import numpy as np

from instruments.drivers.keithley4200 import replies
from instruments.drivers.keithley4200.abilities import INTEGRATION, Abilities, voltage_range
from instruments.drivers.keithley4200.kxci import Kxci, volts_text
from instruments.drivers.keithley4200.program import Program
from instruments.errors import InstrumentError
from instruments.roles.base import Speed, Status
from instruments.roles.source_measure import Bias, Block, CurrentRange, Reading

_READING_TIMEOUT_S = 60.0
"""Autoranging down to picoamperes takes many seconds."""
_INTERLOCK_ABOVE_V = 21.0
_AUTORANGE = 0
_RANGE_CODES = {20.0: 1, 200.0: 2}
_PREAMP_RANGE_CODES = _RANGE_CODES | {0.2: 4, 2.0: 5}


def _source(channel: int, bias: Bias, range_code: int = _AUTORANGE) -> str:
    return f"DV{channel},{range_code},{volts_text(bias.volts)},{bias.compliance_a:.6G}"


class UserMode:
    def __init__(self, kxci: Kxci, abilities: Abilities) -> None:
        self._kxci = kxci
        self._abilities = abilities
        self.forced: dict[int, Bias] = {}

    def force(self, channel: int, bias: Bias) -> None:
        if self._abilities.routing and not self.forced:
            self._begin(_source(channel, bias))
        else:
            self._kxci.send_in_user_mode(_source(channel, bias))
        self.forced[channel] = bias
        self._kxci.confirm(f"{bias.volts:g} V on SMU {channel}")
        self._check_high_voltage(channel, bias.volts, _source(channel, bias))

    def _begin(self, *commands: str) -> None:
        routing = self._abilities.routing
        self._kxci.send_on("US", *commands, after=["SS", *routing] if routing else [])

    def _check_high_voltage(self, channel: int, volts: float, source: str) -> None:
        """Software without the error query drops in silence a level that the interlock forbids."""
        if self._kxci.has_error_query or abs(volts) <= _INTERLOCK_ABOVE_V:
            return
        read_v, status = self.read("V", channel)
        if not status & Status.COMPLIANCE and not abs(read_v - volts) <= 0.002 * abs(volts):
            raise InstrumentError(
                f"The 4200 did not put {volts:g} V on SMU {channel}: it reads {read_v:.4g} V. "
                f"Levels above {_INTERLOCK_ABOVE_V:g} V need the interlock closed."
            )
        self._kxci.send(source)  # Due again between a voltage and a current reading.

    def switch_off(self, channels: Iterable[int]) -> None:
        """All go to 0 V before any goes off, so that no gate floats over a biased drain."""
        zeros, offs = [], []
        for n in channels:
            if (bias := self.forced.pop(n, None)) and bias.volts:
                zeros.append(_source(n, Bias(0.0, bias.compliance_a)))
            offs.append(f"DV{n}")
        commands = zeros + offs
        if self.forced:  # Naming the page would hide a power cut that took the others off.
            self._kxci.send_in_user_mode(*commands)
        else:
            self._kxci.send_on("US", *commands)

    def read(self, quantity: str, channel: int) -> tuple[float, Status]:
        reply = self._kxci.query(f"T{quantity}{channel}", _READING_TIMEOUT_S)
        return replies.spot_reading(reply, quantity, channel)

    def _meter_settings(self, currents: Mapping[int, CurrentRange], speed: Speed) -> list[str]:
        floors_a = {n: self._abilities.lowest_range_a(n, wanted) for n, wanted in currents.items()}
        return [INTEGRATION[speed], "RS 7", *(f"RG {n},{a:.0E}" for n, a in floors_a.items())]

    def measure(self, channel: int, current_range: CurrentRange, speed: Speed) -> Reading:
        if (bias := self.forced.get(channel)) is None:
            raise InstrumentError(
                f"SMU {channel} of the 4200 is off. Force a level before reading."
            )
        pinned = Bias(
            bias.volts, self._abilities.pinned_a(channel, bias.compliance_a, current_range)
        )
        pin = [_source(channel, pinned)] if pinned != bias else []
        self._kxci.send_in_user_mode(*self._meter_settings({channel: current_range}, speed), *pin)
        reading = Reading(*self.read("I", channel))
        if pin:
            self._kxci.send(_source(channel, bias))
        self._kxci.confirm(f"a reading of SMU {channel}")
        return reading

    def _range_code(self, channel: int, highest_v: float) -> int:
        codes = _PREAMP_RANGE_CODES if self._abilities.has_preamp(channel) else _RANGE_CODES
        return codes.get(voltage_range(highest_v), _AUTORANGE)

    def step_through(self, program: Program) -> Generator[Block[int], None, None]:
        """Run a sweep point by point. Each point is complete when it is yielded."""
        kxci = self._kxci
        codes = {n: self._range_code(n, np.abs(s.volts).max()) for n, s in program.swept.items()}

        def sources(index: int) -> dict[int, str]:
            return {
                n: _source(n, Bias(float(levels.volts[index]), levels.compliance_a), codes[n])
                for n, levels in program.swept.items()
            }

        first = sources(0) | {n: _source(n, bias) for n, bias in program.held.items()}
        settings = self._meter_settings(program.currents, program.speed)
        self._begin(*settings, *(first[n] for n in reversed(program.channels)))
        kxci.confirm("the first levels of a sweep")
        for n, bias in program.held.items():
            self._check_high_voltage(n, bias.volts, first[n])
        started_s = kxci.clock.now()
        kxci.clock.sleep(program.hold_s)
        for index in range(program.points):
            levels = sources(index)
            kxci.send(*levels.values())
            for n, swept in program.swept.items():
                self._check_high_voltage(n, swept.volts[index], levels[n])
            kxci.clock.sleep(program.delay_s)
            currents = {n: self.read("I", n) for n in program.currents}
            time_s = kxci.clock.now() - started_s
            # A channel needs its level again between a current and a voltage reading.
            if both := [levels[n] for n in program.voltages if n in currents]:
                kxci.send(*both)
            voltages = {n: np.array([self.read("V", n)[0]]) for n in program.voltages}
            kxci.confirm("a point of a sweep")
            yield Block(
                index,
                np.array([time_s]),
                {n: np.array([amps]) for n, (amps, _) in currents.items()},
                {n: np.array([status], np.uint8) for n, (_, status) in currents.items()},
                voltages,
            )
