"""The plan file: dies, the devices on each, and the recipes for each device."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from acquisition.config.recipe import Conditions
from acquisition.errors import InputError
from analysis.physics.quantities import Settings, Unit

Die = tuple[int, int]
Micrometres = Annotated[float, Unit("um")]
FROM_PROBER = "prober"


class PlannedRecipe(Settings):
    recipe: str
    set: dict[str, Any] = Field(default_factory=dict)
    """As `--set` takes them."""


def _named(given: Any) -> Any:
    return {"recipe": given} if isinstance(given, str) else given


class PlannedDevice(Settings):
    name: str = Field(min_length=1)
    device: str
    """A device file, or a shipped device's name."""
    offset: tuple[Micrometres, Micrometres] = (0.0, 0.0)
    """From the die's reference device."""
    recipes: list[Annotated[PlannedRecipe, BeforeValidator(_named)]] = Field(min_length=1)


class WaferPlan(Conditions):
    """The whole wafer is measured at each temperature in turn."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    station: str = "simulated-wafer"
    """The simulated station on which it runs when no station is named."""
    lot: str = ""
    wafer: str = ""
    dies: tuple[Die, ...] | str
    """A list of [x, y], a CSV file with the columns x and y, or "prober" for its own map."""
    devices: list[PlannedDevice] = Field(min_length=1)
    stop_after_dead: int = Field(3, ge=1)
    """This many dead devices in a row suggest that the needles are at fault."""
    simulation: dict[str, Any] = Field(default_factory=dict)
    """The truth about a simulated wafer."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        names = [device.name for device in self.devices]
        offsets = [device.offset for device in self.devices]
        if len(set(names)) < len(names) or len(set(offsets)) < len(offsets):
            raise ValueError("each of the devices needs a name and an offset of its own")
        if len(set(self.temperature)) < len(self.temperature):
            raise ValueError("temperature names a value twice")
        return self


def file_word(text: str) -> str:
    """Return what is left of a user's name when it must be safe in any file system."""
    return "_".join(re.findall(r"[A-Za-z0-9]+", text))[:40] or "device"


def checked_dies(dies: list[Die], where: str) -> list[Die]:
    if not dies:
        raise InputError(f"{where} names no die.")
    if len(set(dies)) < len(dies):
        twice = next(die for die in dies if dies.count(die) > 1)
        raise InputError(f"{where} names die {twice} twice, which would stress it twice.")
    return dies


def read_dies(path: Path) -> list[Die]:
    from acquisition.importers.reading import read_file

    columns = {name.lower(): cells for name, cells in read_file(path).records[0].columns.items()}
    if not {"x", "y"} <= set(columns):
        raise InputError(f"{path} needs the columns x and y. It has {', '.join(columns)}.")
    places = np.array([columns["x"], columns["y"]])
    if places.dtype.kind not in "fi" or not (places == np.round(places)).all():
        raise InputError(f"{path}: x and y must be whole numbers, the dies' places in the map.")
    return checked_dies([(int(x), int(y)) for x, y in places.T], str(path))
