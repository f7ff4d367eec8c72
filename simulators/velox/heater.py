"""The thermal chuck, as the prober presents it."""

from simulators.dispatch import NUMBER, CommandRefused, command
from simulators.instrument import Hookup, SimulatedInstrument
from simulators.thermal import ThermalChuck
from simulators.velox.options import INVENTED_CODE, VeloxOptions

_RANGE_CELSIUS = (-60.0, 300.0)
_AT_TEMPERATURE, _HOLD, _POWER_SAVE = 4, 16, 32


class Heater(SimulatedInstrument):
    def __init__(self, hookup: Hookup, options: VeloxOptions) -> None:
        super().__init__(hookup, options)
        self.chuck = ThermalChuck(self.circuit, self.rng, options)
        self.paused_by = 0
        """The status of the mode, hold or power save, that keeps the chuck from regulating."""

    def pause(self, status: int) -> None:
        self.paused_by = status
        self.chuck.regulate(not status)

    def _status(self) -> int:
        return self.paused_by or self.chuck.trend() or _AT_TEMPERATURE

    @command(f"SetHeaterTemp ({NUMBER})(?: C)?", sets=True, thermal=True)
    def set_target(self, celsius: str) -> str:
        if not _RANGE_CELSIUS[0] <= float(celsius) <= _RANGE_CELSIUS[1]:
            raise CommandRefused(INVENTED_CODE, "The temperature is out of range.")
        self.chuck.aim_at(round(float(celsius), 1))
        return self.read_target()

    @command("GetTargetTemp(?: C)?", thermal=True)
    def read_target(self) -> str:
        return f"{self.chuck.target_celsius:.1f} C"

    @command("GetHeaterTemp(?: C)?", thermal=True)
    def read_temperature(self) -> str:
        return f"{self.chuck.reading_celsius():.1f} C {self._status()}"

    @command("GetDewPointTemp(?: C)?", thermal=True)
    def read_dew_point(self) -> str:
        return "-70.0 C"

    @command("ReadTemperatureChuckStatus", thermal=True)
    def read_thermal_status(self) -> str:
        return f"{self._status()} 1 0 0"

    @command("StopHeatChuck", sets=True, thermal=True)
    def stop_heating(self) -> None:
        self.chuck.aim_at(round(self.chuck.celsius(), 1))

    @command("EnableHeater(HoldMode|Standby) ([01])", sets=True, thermal=True)
    def switch_mode(self, name: str, on: str) -> str:
        mode = _HOLD if name.lower() == "holdmode" else _POWER_SAVE
        if on == "1" and mode == _HOLD and self.chuck.trend():
            raise CommandRefused(INVENTED_CODE, "The chuck is not ready for hold.")
        if on == "1" or self.paused_by == mode:
            self.pause(mode if on == "1" else 0)
        return on
