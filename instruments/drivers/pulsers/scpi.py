"""The conversation with a generator: settings by name, and reports that prove them."""

import math
from collections.abc import Iterable, Mapping
from typing import ClassVar

from pymeasure.instruments import Instrument, SCPIMixin

from instruments.drivers.pulsers import replies
from instruments.drivers.text import number
from instruments.errors import InstrumentError
from instruments.wire import Wire

Value = float | str
_LEVELS = ("low", "high", "offset", "limit_low", "limit_high")
_TIME_TOLERANCE = 0.01


def _text(value: Value) -> str:
    if isinstance(value, bool):
        return "ON" if value else "OFF"
    if isinstance(value, str):
        return value
    return "INF" if value == math.inf else number(value)


class Scpi(SCPIMixin, Instrument):
    HEADERS: ClassVar[Mapping[str, str]]
    """The command behind each setting, with {n} where the channel goes."""

    def __init__(self, wire: Wire, name: str, level_step_v: float) -> None:
        super().__init__(wire, name)
        self.wire = wire
        self._level_step_v = level_step_v
        self._serial = 0

    def header(self, channel: int, setting: str) -> str:
        return self.HEADERS[setting].format(n=channel)

    def send(self, channel: int, **settings: Value) -> None:
        """Send settings as one message. Only a report tells whether they were accepted."""
        self.write(";".join(f"{self.header(channel, k)} {_text(v)}" for k, v in settings.items()))

    def report(self, channel: int, settings: Iterable[str]) -> dict[str, str]:
        """Read settings, and raise if anything was refused since the last report."""
        names = list(settings)
        # The event mask does nothing while service requests are off, so it can number the replies.
        self._serial = self._serial % 255 + 1
        queries = [f"{self.header(channel, name)}?" for name in names]
        reply = self.ask(";".join([f"*ESE {self._serial}", "*ESE?", *queries, ":SYST:ERR?"]))
        values, error = replies.report(reply.strip(), self._serial, len(names))
        if error:
            self.clear()
            raise InstrumentError(f"The {self.name} refused a setting: {error}.")
        return dict(zip(names, values, strict=True))

    def numbers(self, channel: int, settings: Iterable[str]) -> dict[str, float]:
        return {k: replies.number(text) for k, text in self.report(channel, settings).items()}

    def verify(self, channel: int, wanted: Mapping[str, Value]) -> dict[str, float]:
        """Raise unless every setting reads back as wanted. Return the numbers as read."""
        read = self.report(channel, wanted)
        for name, value in wanted.items():
            if not self._agrees(name, read[name], value):
                raise InstrumentError(
                    f"The {self.name} reports {name.replace('_', ' ')} = {read[name]} on output "
                    f"{channel}, not {_text(value)}. It cannot make this value, lost power, or was "
                    "changed from its front panel."
                )
        return {k: replies.number(read[k]) for k, v in wanted.items() if not isinstance(v, str)}

    def _agrees(self, name: str, text: str, wanted: Value) -> bool:
        if isinstance(wanted, str):
            return text.upper().startswith(wanted)
        value = replies.number(text)
        if name in _LEVELS:
            return abs(value - wanted) <= 0.51 * self._level_step_v
        if wanted == math.inf:
            return value > 1e37
        return abs(value - wanted) <= _TIME_TOLERANCE * wanted
