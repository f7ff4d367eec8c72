"""What is fitted, and a switch for each behaviour that is not known for sure."""

from typing import Literal

from pydantic import Field

from analysis.physics.quantities import Centimetres
from simulators.thermal import ThermalOptions

UNKNOWN_COMMAND, END_OF_WAFER = 509, 703
INVENTED_CODE = 9000
"""Stands for every other refusal, since the real codes are not public."""


class VeloxOptions(ThermalOptions):
    dies: tuple[tuple[int, int], ...] = ()
    """The wafer map's route, as [x, y] pairs. Without it, all dies within `map_radius`."""
    map_radius: float = Field(3.2, ge=0, le=200)
    """In die pitches, around die (0, 0)."""
    die_pitch: Centimetres = Field(1.0, gt=0)
    map_loaded: bool = True
    contact_height_set: bool = True
    thermal_chuck: bool = True
    move_in_contact: Literal["separates", "fails"] = "separates"
    """The first also returns to contact. Either counts as a violation."""
    contact_after_step: bool = False
    """Go into contact after every step, even from separation."""
    blank_after_colon: bool = True
    last_colon: bool = True
    """Whether a message-server reply without values ends in a colon."""
    closing_newline: bool = True
    status_values: int = Field(11, ge=10, le=11)

    def route(self) -> list[tuple[int, int]]:
        reach = range(-int(self.map_radius), int(self.map_radius) + 1)
        meander = [(x, y) for y in reach for x in (reach[::-1] if y % 2 else reach)]
        return list(self.dies) or [
            (x, y) for x, y in meander if x * x + y * y <= self.map_radius**2
        ]
