"""The ERS AC3 controller."""

import logging

from instruments.drivers.chucks.controller import Controller
from instruments.drivers.temperature import ZERO_CELSIUS_K, ChuckOptions, require_target
from instruments.errors import InstrumentError
from instruments.roles.base import Identity
from instruments.wire import Wire

log = logging.getLogger(__name__)

_NORMAL, _STANDBY = "1", "2"
_MODES = {_STANDBY: "standby", "3": "defrost", "4": "purge"}
_IN_ERROR = "8"
_DEW_POINT_WARNING = 16
_ERRORS = {
    1: "over-temperature",
    4: "a faulty sensor cable",
    8: "no link to the chiller",
    17: "a dew-point alarm",
    18: "a faulty dew-point sensor",
    72: "a thermal cut-out",
    97: "low air pressure",
}


class ErsChuck(Controller):
    def __init__(self, wire: Wire, options: ChuckOptions | None = None) -> None:
        super().__init__(wire, "ERS chuck", options)
        self._target_celsius: float | None = None
        self._warned_of_dew = False

    def _read_value(self, letter: str, digits: str) -> str:
        return self.matching(self.ask(f"R{letter}"), f"{letter}({digits})", f"the R{letter} value")

    def _celsius(self, letter: str) -> float:
        return int(self._read_value(letter, r"[-+]\d{4}")) / 10

    def _set(self, command: str) -> None:
        if self.matching(self.ask(command), r"(OK|\?)", "OK") != "OK":
            raise InstrumentError(f"The ERS chuck refused {command}. See its display.")

    def connect(self) -> Identity:
        self.wire.clear()
        self._celsius("C")
        self._celsius("T")
        return Identity("ERS AC3 (it has no identity query)")

    def _check_health(self) -> None:
        code = int(self._read_value("E", r"\d{3}"))
        if code == _DEW_POINT_WARNING:
            if not self._warned_of_dew:
                log.warning("The ERS chuck is near the dew point. Check the dry air.")
            self._warned_of_dew = True
        elif code or self._read_value("I", "[0128]") == _IN_ERROR:
            raise InstrumentError(
                f"The ERS chuck reports {_ERRORS.get(code, 'a fault')} (E{code:03d}). "
                "Clear it at the controller."
            )

    def set_temperature(self, kelvin: float) -> None:
        celsius = self._options.target_celsius(kelvin)
        self._check_health()
        mode = self._read_value("O", "[1-4]")
        if mode not in (_NORMAL, _STANDBY):
            raise InstrumentError(f"The ERS chuck is in {_MODES[mode]} mode. Let that end first.")
        if self._read_value("H", "00|10|11") != "00":
            self._set("SH0")
        # The target goes first, so that a chuck in standby never heads for its old one.
        self._set(f"ST{round(10 * celsius):+05d}")
        require_target(self._celsius("T"), celsius)
        if mode == _STANDBY:
            self._set(f"SO{_NORMAL}")
        self._target_celsius = celsius

    def temperature_k(self) -> float:
        self._check_health()
        if self._target_celsius is not None:
            require_target(self._celsius("T"), self._target_celsius)
        return self._celsius("C") + ZERO_CELSIUS_K
