"""The prober and chuck roles of a ProberBench or Velox station."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from instruments.drivers.temperature import ZERO_CELSIUS_K, ChuckOptions, require_target
from instruments.drivers.velox import replies
from instruments.drivers.velox.envelope import Envelope, ProberRefusedError
from instruments.errors import InstrumentError, UnsupportedError
from instruments.roles.base import Identity
from instruments.roles.prober import Site
from instruments.wire import Wire

_END_OF_WAFER = 703
_CONTACT, _SEPARATION = "C", "S"
_HEIGHTS = {"C": "in contact", "S": "at separation", "A": "at the align height"}
_UNKNOWN, _HOLD, _POWER_SAVE = 0, 16, 32
_Z_TIMEOUT_S, _XY_TIMEOUT_S, _THERMAL_TIMEOUT_S = 60.0, 30.0, 60.0
_POSITION_TOLERANCE_UM = 2.0


@dataclass(frozen=True)
class VeloxOptions(ChuckOptions):
    envelope: Literal["auto", "plain", "message server"] = "auto"
    """By default, the message server at a SOCKET address and plain commands at any other."""
    replies_end_in_newline: bool = True
    """Some message servers leave it out. Then a pause ends each reply."""
    contact_speed_percent: float = 100.0
    quiet_motors: bool = False
    """Switch the motors off in contact, for less noise."""
    mirror_x: bool = False
    mirror_y: bool = False
    """The chuck moves against a device's offset. These turn that round."""
    step_timeout_s: float = 120.0
    """Raise it if the station aligns or soaks at each die."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0.1 <= self.contact_speed_percent <= 100:
            raise ValueError("contact_speed_percent lies between 0.1 and 100")
        if not 0 < self.step_timeout_s < math.inf:
            raise ValueError("step_timeout_s must be positive")


class Velox(Envelope):
    Options = VeloxOptions

    def __init__(self, wire: Wire, options: VeloxOptions | None = None) -> None:
        self._options = options = options or VeloxOptions()
        on_socket = options.envelope == "auto" and wire.address.upper().endswith("SOCKET")
        message_server = on_socket or options.envelope == "message server"
        super().__init__(wire, message_server, options.replies_end_in_newline)
        self._target_celsius: float | None = None

    @staticmethod
    def terminators(address: str) -> tuple[str, str]:
        if address.upper().startswith("ASRL"):
            return "\r", "\r"
        return ("\r\n", "") if address.upper().startswith("GPIB") else ("\n", "\n")

    def connect(self) -> Identity:
        self.get_in_step()
        # Free text that is cut off is still free text.
        text, again = self.command("ReportKernelVersion"), self.command("ReportKernelVersion")
        if again != text or not text:
            raise replies.unexpected(again, "its version")
        return Identity(f"Prober kernel {text}")

    def _status(self) -> replies.ChuckStatus:
        return replies.chuck_status(self.command("ReadChuckStatus"))

    def make_safe(self) -> Sequence[str]:
        """Stop any motion. The needles stay where they are: outputs may still be on."""
        self.get_in_step()
        if not self._status().moving:
            return []
        self.act("StopAllMovements", _XY_TIMEOUT_S)
        if self._status().moving:
            raise InstrumentError("The prober does not stop. Stop it at the station.")
        return ["a moving chuck"]

    def off(self, channel: int) -> None:
        """A prober has no outputs."""

    def _require_height(self, height: str, remedy: str) -> None:
        status = self._status()
        if status.moving or status.height != height:
            found = "moving" if status.moving else _HEIGHTS.get(status.height, "at another height")
            raise InstrumentError(f"The chuck is {found}, not {_HEIGHTS[height]}. {remedy}")

    def separate(self) -> None:
        self.act("MoveChuckSeparation", _Z_TIMEOUT_S)
        self._require_height(_SEPARATION, "The needles may still be down. Check the station.")

    def contact(self) -> None:
        self.act(f"MoveChuckContact {self._options.contact_speed_percent:g}", _Z_TIMEOUT_S)
        self._require_height(_CONTACT, "Check the contact height at the station.")
        if self._options.quiet_motors:
            self.act("EnableMotorQuiet 1", _XY_TIMEOUT_S)

    def in_contact(self) -> bool:
        return self._status() == (False, _CONTACT)

    def _prepare_to_step(self) -> None:
        if (answer := self.command("IsAppRegistered WaferMap")) not in ("0", "1"):
            raise replies.unexpected(answer, "0 or 1")
        if answer == "0":
            raise InstrumentError("The prober has no wafer map. Start WaferMap and load one.")
        self._require_height(_SEPARATION, "It was not moved: separate the needles first.")

    def _step(self, command: str) -> replies.Die:
        return replies.die(self.command(command, self._options.step_timeout_s))

    def move_to(self, site: Site) -> None:
        if not all(map(math.isfinite, site.offset_um)):
            raise UnsupportedError(f"{site.offset_um} µm is not an offset. Give two numbers.")
        self._prepare_to_step()
        reached = self._step(f"StepNextDie {site.x:d} {site.y:d}")
        if self._status().height != _SEPARATION:  # Some stations go into contact by themselves.
            self.separate()
        if (reached.x, reached.y) != (site.x, site.y):
            raise InstrumentError(
                f"The prober went to die ({reached.x}, {reached.y}), not ({site.x}, {site.y}). "
                "Check its wafer map."
            )
        if any(site.offset_um):
            self._shift(*site.offset_um)

    def _position_um(self) -> tuple[float, float]:
        return replies.position_um(self.command("ReadChuckPosition Y H"))

    def _shift(self, x_um: float, y_um: float) -> None:
        dx = (x_um if self._options.mirror_x else -x_um) + 0.0
        dy = (y_um if self._options.mirror_y else -y_um) + 0.0
        x, y = self._position_um()
        self.act(f"MoveChuck {dx:.3f} {dy:.3f} R Y", _XY_TIMEOUT_S)
        miss_um = math.dist(self._position_um(), (x + dx, y + dy))
        if miss_um > _POSITION_TOLERANCE_UM:
            raise InstrumentError(
                f"The chuck stopped {miss_um:.1f} µm from the device. Check its travel limits."
            )

    def mapped_dies(self) -> list[tuple[int, int]]:
        self._prepare_to_step()
        route: dict[replies.Die, None] = {}
        die: replies.Die | None = self._step("StepFirstDie 0")  # Without the 0, bins are erased.
        while die is not None:
            if self._status().height != _SEPARATION:
                self.separate()
                raise InstrumentError(
                    "This prober goes into contact after each step, so reading its map would mark "
                    "every die. Switch that off at the station, or list the dies in the plan."
                )
            if die in route:
                raise replies.unexpected(f"{die.x} {die.y}", "a die that was not visited yet")
            route[die] = None
            die = self._next_die()
        return list(dict.fromkeys((die.x, die.y) for die in route))

    def _next_die(self) -> replies.Die | None:
        try:
            return self._step("StepNextDie")
        except ProberRefusedError as refusal:
            if refusal.code != _END_OF_WAFER:
                raise
        return None

    def _celsius(self, command: str) -> float:
        return replies.celsius(self.command(command, _THERMAL_TIMEOUT_S))

    def _thermal_status(self) -> int:
        values = self.command("ReadTemperatureChuckStatus", _THERMAL_TIMEOUT_S)
        if (status := replies.thermal_status(values)) == _UNKNOWN:
            raise InstrumentError(
                "The prober does not know its thermal chuck's state. Check the chuck's controller."
            )
        return status

    def check_temperature(self, kelvin: float) -> None:
        """Raise `UnsupportedError` unless the station allows it. Sends nothing."""
        self._options.target_celsius(kelvin)

    def set_temperature(self, kelvin: float) -> None:
        celsius = self._options.target_celsius(kelvin)
        status = self._thermal_status()
        if status & _HOLD:
            self.command("EnableHeaterHoldMode 0", _THERMAL_TIMEOUT_S)
        require_target(self._celsius(f"SetHeaterTemp {celsius:.1f} C"), celsius)
        if status & _POWER_SAVE:
            self.command("EnableHeaterStandby 0", _THERMAL_TIMEOUT_S)
        self._target_celsius = celsius

    def temperature_k(self) -> float:
        if self._target_celsius is not None:
            require_target(self._celsius("GetTargetTemp C"), self._target_celsius)
        # The status stands between two replies that look alike, so neither passes for the other.
        self._thermal_status()
        return self._celsius("GetHeaterTemp C") + ZERO_CELSIUS_K
