"""The ATT Systems controller."""

import contextlib

from instruments.drivers.chucks.controller import Controller
from instruments.drivers.temperature import ZERO_CELSIUS_K, ChuckOptions
from instruments.errors import InstrumentError, LinkError
from instruments.roles.base import Identity
from instruments.wire import Wire

_ANSWER_TIMEOUT_S = 0.5


class AttChuck(Controller):
    """Units differ in scale: 25 °C is +0250 on some and +02500 on others."""

    def __init__(self, wire: Wire, options: ChuckOptions | None = None) -> None:
        super().__init__(wire, "ATT chuck", options)
        self._digits = 0

    def _reading(self, digits: str) -> str:
        return self.matching(self.ask("TA?"), rf"TA[=: ]([-+]\d{{{digits}}})", "its temperature")

    def connect(self) -> Identity:
        self.wire.clear()
        # Asked twice, since one reply that is cut off would make every target ten times off.
        digits = len(self._reading("4,5")) - 1
        self._reading(str(digits))
        self._digits = digits
        return Identity(f"ATT Systems, {1 / self._counts_per_k():g} K steps (no identity query)")

    def _counts_per_k(self) -> int:
        if not self._digits:
            self.connect()
        return 10 if self._digits == 4 else 100

    def set_temperature(self, kelvin: float) -> None:
        counts = round(self._options.target_celsius(kelvin) * self._counts_per_k())
        self.write(command := f"TS={counts:+0{self._digits + 1}d}")
        answer = ""
        with contextlib.suppress(LinkError):  # Only some units answer.
            answer = self.wire.read(timeout_s=_ANSWER_TIMEOUT_S)
        if "?" in answer or "ERR" in answer.upper():
            raise InstrumentError(f"The ATT chuck answered {command} with {answer[:40]!r}.")
        self.temperature_k()

    def temperature_k(self) -> float:
        counts_per_k = self._counts_per_k()
        return int(self._reading(str(self._digits))) / counts_per_k + ZERO_CELSIUS_K
