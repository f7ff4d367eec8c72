"""The ERS AC3 controller."""

from pydantic import Field

from simulators.chucks.controller import Controller
from simulators.dispatch import command
from simulators.instrument import Hookup
from simulators.thermal import ThermalOptions

_NORMAL, _STANDBY = 1, 2
_DEW_POINT_WARNING, _THERMAL_CUT_OUT = 16, 72


class ErsOptions(ThermalOptions):
    error: int = Field(0, ge=0, le=999)
    """What `RE` reports."""


class ErsChuckSimulator(Controller):
    Options = ErsOptions

    def __init__(self, hookup: Hookup, options: ErsOptions) -> None:
        super().__init__(hookup, options)
        self.error = options.error
        self.mode, self.on_hold, self.dew_point_control = _NORMAL, False, True

    def _regulate(self) -> str:
        self.chuck.regulate(self.mode == _NORMAL and not (self.on_hold or self._has_fault()))
        return "OK"

    def _has_fault(self) -> bool:
        return self.error not in (0, _DEW_POINT_WARNING)

    @command("RC")
    def read_temperature(self) -> str:
        return f"C{round(10 * self.chuck.reading_celsius()):+05d}"

    @command("RT")
    def read_target(self) -> str:
        return f"T{round(10 * self.chuck.target_celsius):+05d}"

    @command("R([IOFDHE])")
    def read_state(self, letter: str) -> str:
        states = {
            "I": 8 if self._has_fault() else self.chuck.trend(),
            "O": self.mode,
            "F": "-0700",
            "D": int(self.dew_point_control),
            "H": ("10" if self.chuck.trend() else "11") if self.on_hold else "00",
            "E": f"{self.error:03d}",
        }
        return f"{letter}{states[letter]}"

    @command(r"ST([-+]\d{4})", sets=True)
    def set_target(self, tenths: str) -> str:
        self.aim_at(int(tenths) / 10)
        return self._regulate()

    @command("SO([1-4])", sets=True)
    def set_mode(self, mode: str) -> str:
        self.mode = int(mode)
        return self._regulate()

    @command("SH([01])", sets=True)
    def set_hold(self, on: str) -> str:
        self.on_hold = on == "1"
        return self._regulate()

    @command("SD([01])", sets=True)
    def set_dew_point_control(self, on: str) -> str:
        self.dew_point_control = on == "1"
        return "OK"

    def fault_reset(self) -> None:
        self.mode, self.on_hold = _NORMAL, False
        super().fault_reset()

    def fault_interlock(self) -> None:
        self.error = _THERMAL_CUT_OUT
        self._regulate()

    def fault_foreign_state(self) -> None:
        self.mode, self.on_hold = _STANDBY, True
        self._regulate()
        self.replies.append("C+0999")
