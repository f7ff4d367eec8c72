"""Everything that the station, device and recipe files say, validated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from acquisition.cabling import Cabling
from acquisition.config.device import DeviceFile
from acquisition.config.recipe import Conditions
from acquisition.config.station import Station
from acquisition.config.validation import as_written
from acquisition.recipe import Recipe
from analysis.physics.quantities import Settings
from instruments.link import Clock, Link


@dataclass(frozen=True)
class Equipment:
    """A station with the driver of each instrument."""

    station: Station
    drivers: Mapping[str, type[Any]]
    options: Mapping[str, Any]

    def cabling(self, link_to: Callable[[str], Link], clock: Clock) -> Cabling:
        """Build fresh drivers. That sends nothing."""
        from instruments.wire import Wire  # PyMeasure is slow to import.

        drivers = {
            name: self.drivers[name](Wire(link_to(name), clock, entry.address), self.options[name])
            for name, entry in self.station.instruments.items()
        }
        return Cabling(self.station, drivers)


@dataclass(frozen=True)
class Setup:
    method: str
    recipe: Recipe[Any]
    settings: Settings
    conditions: Conditions
    analysis_settings: Settings
    equipment: Equipment
    device: DeviceFile
    origin: Mapping[str, Any] = field(default_factory=dict)
    """The files and overrides that the station and the device came from."""
    warnings: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()
    """Warnings that can be put right after the run, and so do not go on its record."""

    @property
    def station(self) -> Station:
        return self.equipment.station

    def as_written(self) -> dict[str, Any]:
        """Return the three files as resolved: they read back into this same set-up."""
        recipe = {"method": self.method} | as_written(self.settings) | as_written(self.conditions)
        return {
            "station": as_written(self.station, given_only=True),
            "device": as_written(self.device, given_only=True),
            "recipe": recipe | {"analysis": as_written(self.analysis_settings)},
        }
