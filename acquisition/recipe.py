"""How a method says what to measure: settings become a plan of steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, TypeVar

from analysis.contract import Column
from analysis.physics.device import Device
from analysis.physics.quantities import Settings

if TYPE_CHECKING:
    from acquisition.bench import Bench
    from acquisition.planner import Planner
    from acquisition.run import Run

_Settings = TypeVar("_Settings", bound=Settings)


@dataclass(frozen=True)
class TableSpec:
    """A raw table, declared before its first point. `NAME_status` holds the flags of `NAME`."""

    name: str
    columns: tuple[Column, ...]
    x: str
    y: str
    """What a live plot and a NeXus viewer show."""
    by: tuple[str, ...] = ()
    """The columns that tell its curves apart."""
    log_x: bool = False
    log_y: bool = False
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Text columns, with every word that each may hold."""


def status_of(reading: str) -> Column:
    return Column(f"{reading}_status", "", f"flags of {reading}")


@dataclass(frozen=True)
class Step:
    """The unit of resuming. A step sets all that it needs, and outputs go off after it.

    One that was cut short is done again from its start. Its earlier rows stay in the session, and
    analyses skip them. Stress goes through `Run.hold_stress` or `Run.stressing`, which keep count.
    """

    name: str
    seconds: float
    points: int
    do: Callable[["Bench", "Run"], None]
    stay_on: bool = False
    """Leave the outputs as they are for the next step."""
    prepares: bool = False
    """It sets up the instruments or checks the needles, so a resumed run does it again."""


class Finished(Exception):
    """Raised by a step to end the run early and well, as when a stop criterion is met."""


@dataclass(frozen=True)
class Recipe(Generic[_Settings]):
    """`plan` shows the planner every level that its steps will force, and sends nothing."""

    plan: Callable[[_Settings, Device, "Planner"], Sequence[Step]]
    settings: type[_Settings]
    tables: tuple[TableSpec, ...]
    damages: bool = False
    """It changes the device for good, so it is never repeated at another temperature."""
