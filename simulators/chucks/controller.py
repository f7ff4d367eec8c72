"""A chuck's controller: one command a line, and a question mark for what it refuses."""

from simulators.dispatch import CommandRefused, find_command
from simulators.instrument import Hookup, SimulatedInstrument
from simulators.thermal import ThermalChuck, ThermalOptions

_RANGE_CELSIUS = (-70.0, 300.0)


class Controller(SimulatedInstrument):
    terminators = ("\r\n", "\r\n")

    def __init__(self, hookup: Hookup, options: ThermalOptions) -> None:
        super().__init__(hookup, options)
        self.chuck = ThermalChuck(self.circuit, self.rng, options)
        self._refuse_next_setting = False

    def receive(self, message: str) -> None:
        try:
            if not (call := find_command(self, message)) or message != message.upper():
                raise CommandRefused(0)
            if call.tags.get("sets") and self._refuse_next_setting:
                self._refuse_next_setting = False
                raise CommandRefused(0)
            if (reply := call()) is not None:
                self.replies.append(reply)
        except CommandRefused:
            self.replies.append("?")

    def aim_at(self, celsius: float) -> None:
        if not _RANGE_CELSIUS[0] <= celsius <= _RANGE_CELSIUS[1]:
            raise CommandRefused(0)
        self.chuck.aim_at(celsius)

    def fault_error(self) -> None:
        self._refuse_next_setting = True

    def fault_reset(self) -> None:
        self.replies.clear()
        self.chuck.lose_power()
