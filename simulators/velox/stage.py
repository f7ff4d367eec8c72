"""The chuck's motion, and the wafer map."""

import math
from collections.abc import Callable

from simulators.dispatch import NUMBER, CommandRefused, command
from simulators.instrument import Hookup, SimulatedInstrument
from simulators.velox.options import END_OF_WAFER, INVENTED_CODE, VeloxOptions

Point = tuple[float, float]
_SPEED = f"(?: ({NUMBER}))?"
_BELOW_CONTACT_UM = {"C": 0.0, "A": 50.0, "S": 300.0, "0": 5000.0}
_Z_MOVE_S, _START_STOP_S, _XY_UM_PER_S = 0.3, 0.2, 5e4
_TRAVEL_UM = 2e5
_MIL_UM = 25.4


class Stage(SimulatedInstrument):
    """The chuck moves against the needles' path: die (1, 0) is at x = -pitch from home."""

    def __init__(self, hookup: Hookup, options: VeloxOptions) -> None:
        super().__init__(hookup, options)
        self.options = options
        self.on_move: Callable[[int, int, Point], None] = lambda x, y, offset_um: None
        """Called after each sideways move, with the die and the needles' offset within it."""
        self.on_contact: Callable[[], None] = lambda: None
        """Called each time the needles come down."""
        self.dies = options.route()
        self.die = (0, 0)
        self.position_um: Point = (0.0, 0.0)
        self.pitch_um: Point = (1e4 * options.die_pitch,) * 2
        self.bins_erased = self.motors_quiet = self.moving = self.interlock_open = False
        self._clear_height = "S"

    @property
    def height(self) -> str:
        """The circuit has the last word, since a simulated operator also moves the needles."""
        return "C" if self.circuit.needles == "down" else self._clear_height

    def _begin_move(self, speed: str | None) -> float:
        """Return how many times longer than at full speed the move takes."""
        if self.interlock_open:
            raise CommandRefused(INVENTED_CODE, "The interlock is open.")
        if not 0 < (percent := float(speed or 100)) <= 100:
            raise CommandRefused(INVENTED_CODE, "Velocity out of range.")
        self.motors_quiet = self.moving = False
        return 100 / percent

    def _witness_outputs(self) -> None:
        if live := self.circuit.live_terminals:
            self.circuit.violations.append(f"the chuck moved with {', '.join(live)} switched on")

    def _move_z(self, height: str, speed: str | None = None) -> None:
        if height != "0" and not self.options.contact_height_set:
            raise CommandRefused(INVENTED_CODE, "The contact height is not set.")
        slowness = self._begin_move(speed)
        if height == self.height:
            return
        self._witness_outputs()
        self.circuit.age()
        self.circuit.needles = "up"
        self.clock.sleep(_Z_MOVE_S * slowness)
        self.circuit.age()
        if height == "C":
            self.circuit.needles = "down"
            self.on_contact()
        else:
            self._clear_height = height

    def _move_xy(self, to_um: Point, die: tuple[int, int], speed: str | None = None) -> None:
        slowness = self._begin_move(speed)
        if was_in_contact := self.height == "C":
            self.circuit.violations.append("the chuck was told to move with the needles down")
            if self.options.move_in_contact == "fails":
                raise CommandRefused(INVENTED_CODE, "The chuck is in contact.")
            self._move_z("S")
        self._witness_outputs()
        self.clock.sleep(
            _START_STOP_S + slowness * math.dist(to_um, self.position_um) / _XY_UM_PER_S
        )
        self.circuit.age()
        self.position_um, self.die = to_um, die
        x_um, y_um = (round(a - b, 3) + 0.0 for a, b in zip(self._home_of(die), to_um, strict=True))
        self.on_move(*die, (x_um, y_um))
        if was_in_contact:
            self._move_z("C")

    def _home_of(self, die: tuple[int, int]) -> Point:
        return -die[0] * self.pitch_um[0], -die[1] * self.pitch_um[1]

    def _unit_um(self, unit: str | None) -> Point:
        return {"Y": (1.0, 1.0), "I": (_MIL_UM, _MIL_UM), "X": self.pitch_um}[(unit or "Y").upper()]

    @command(f"MoveChuck(Contact|Separation|Align){_SPEED}", sets=True)
    def move_to_height(self, height: str, speed: str | None) -> None:
        self._move_z(height[0].upper(), speed)

    @command("MoveChuckLoad", sets=True)
    def move_to_load(self) -> None:
        self._move_z("0")

    @command(f"MoveChuck ({NUMBER}) ({NUMBER})(?: ([HZCR])(?: ([YIX]){_SPEED})?)?", sets=True)
    def move(self, x: str, y: str, origin: str | None, unit: str | None, speed: str | None) -> None:
        relative, unit_um = origin in ("R", "r"), self._unit_um(unit)
        start_um = self.position_um if relative else (0.0, 0.0)
        to_um = start_um[0] + float(x) * unit_um[0], start_um[1] + float(y) * unit_um[1]
        if max(map(abs, to_um)) > _TRAVEL_UM:
            raise CommandRefused(INVENTED_CODE, "The position is beyond the travel limits.")
        nearest = round(-to_um[0] / self.pitch_um[0]), round(-to_um[1] / self.pitch_um[1])
        self._move_xy(to_um, self.die if relative and unit not in ("X", "x") else nearest, speed)

    @command(rf"MoveChuckIndex ([-+]?\d+) ([-+]?\d+)(?: ([HZCR]){_SPEED})?", sets=True)
    def move_index(self, x: str, y: str, origin: str | None, speed: str | None) -> None:
        self.move(x, y, origin, "X", speed)

    @command(f"SetChuckIndex ({NUMBER}) ({NUMBER})(?: Y)?", sets=True)
    def set_index(self, x_um: str, y_um: str) -> None:
        if not all(1 <= float(size) <= _TRAVEL_UM for size in (x_um, y_um)):
            raise CommandRefused(INVENTED_CODE, "The index is out of range.")
        self.pitch_um = float(x_um), float(y_um)

    @command("ReadChuckIndex(?: Y)?")
    def read_index(self) -> str:
        return f"{self.pitch_um[0]:.1f} {self.pitch_um[1]:.1f}"

    @command("ReadChuckPosition(?: ([YIX])(?: [HZC])?)?")
    def read_position(self, unit: str | None) -> str:
        x, y = (at / size for at, size in zip(self.position_um, self._unit_um(unit), strict=True))
        return f"{x + 0.0:.3f} {y + 0.0:.3f} {0.0 - _BELOW_CONTACT_UM[self.height]:.2f}"

    @command("ReadChuckHeights")
    def read_heights(self) -> str:
        contact_um = 15000.0 if self.options.contact_height_set else -1
        return f"{contact_um} 0.0 {_BELOW_CONTACT_UM['A']} {_BELOW_CONTACT_UM['S']} 0.0"

    @command("ReadChuckStatus")
    def read_status(self) -> str:
        values = f"7 7 0 {int(self.moving)} T 1 {self.height} 2 0 P {int(self.motors_quiet)}"
        return " ".join(values.split()[: self.options.status_values])

    @command("EnableMotorQuiet ([01])", sets=True)
    def quieten_motors(self, on: str) -> None:
        self.motors_quiet = on == "1"

    @command(r"StopChuckMovement(?: \d+)?|StopAllMovements")
    def stop(self) -> None:
        self.moving = False

    @command(r"IsAppRegistered (\w+)")
    def is_registered(self, name: str) -> str:
        return str(int(name == "WaferMap" and self.options.map_loaded))

    def _route(self) -> list[tuple[int, int]]:
        if not self.options.map_loaded:
            raise CommandRefused(INVENTED_CODE, "WaferMap is not running.")
        return self.dies

    def _step(self, die: tuple[int, int]) -> str:
        if die not in self._route():
            raise CommandRefused(INVENTED_CODE, "The die is not on the map.")
        self._move_xy(self._home_of(die), die)
        if self.options.contact_after_step:
            self._move_z("C")
        return f"{die[0]} {die[1]} 1 1"

    @command("StepFirstDie(?: ([01])(?: [01])?)?", sets=True)
    def step_first(self, clear_bins: str | None) -> str:
        reply = self._step(self._route()[0])
        self.bins_erased |= clear_bins != "0"
        return reply

    @command(r"StepNextDie(?: ([-+]?\d+) ([-+]?\d+)(?: [01])?)?", sets=True)
    def step_next(self, x: str | None, y: str | None) -> str:
        if x is not None and y is not None:
            return self._step((int(x), int(y)))
        if self._die_number() == len(self._route()):
            raise CommandRefused(END_OF_WAFER, "End of wafer.")
        return self._step(self.dies[self._die_number()])

    @command("StepNextSubDie(?: [01])?", sets=True)
    def step_subdie(self) -> str:
        """Each die has one."""
        self._step(self.die)
        return "1 1"

    def _die_number(self) -> int:
        return self.dies.index(self.die) + 1 if self.die in self.dies else 0

    @command("ReadMapPosition(2?)")
    def read_map_position(self, from_zero: str) -> str:
        (x, y), subdie = self.die, 0 if from_zero else 1
        from_home = f"{x * self.pitch_um[0]:.1f} {y * self.pitch_um[1]:.1f}"
        return f"{x} {y} {from_home} {subdie} 1 {self._die_number()} {len(self._route())} 0 0"
