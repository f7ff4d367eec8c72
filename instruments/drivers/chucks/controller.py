"""A chuck's controller: one line each way, and no outputs."""

import re
from collections.abc import Sequence

from pymeasure.instruments import Instrument

from instruments.drivers.temperature import ChuckOptions
from instruments.drivers.text import unexpected_reply
from instruments.wire import Wire


class Controller(Instrument):
    Options = ChuckOptions

    def __init__(self, wire: Wire, name: str, options: ChuckOptions | None) -> None:
        super().__init__(wire, name, includeSCPI=False)
        self.wire = wire
        self._options = options or ChuckOptions()

    @staticmethod
    def terminators(address: str) -> tuple[str, str]:
        return "\r\n", "\r\n"

    def matching(self, reply: str, pattern: str, expected: str) -> str:
        """Return the pattern's group, if the whole reply matches."""
        if not (found := re.fullmatch(pattern, reply.strip("\r\n "), re.ASCII)):
            raise unexpected_reply(self.name, reply, expected, check="baud_rate")
        return found[1]

    def check_temperature(self, kelvin: float) -> None:
        """Raise `UnsupportedError` unless the station allows it. Sends nothing."""
        self._options.target_celsius(kelvin)

    def make_safe(self) -> Sequence[str]:
        """Leave the temperature alone: a chuck that moves under the needles scratches the pads."""
        self.wire.clear()
        return []

    def off(self, channel: int) -> None:
        """A chuck has no outputs."""
