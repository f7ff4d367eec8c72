"""Probers and thermal chucks."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable


@dataclass(frozen=True)
class Site:
    """A die of the wafer map, and a device within it."""

    x: int
    y: int
    offset_um: tuple[float, float] = (0.0, 0.0)
    """Of the device, from the die's reference device."""


@runtime_checkable
class Prober(Protocol):
    """Each call returns only when the prober's own status confirms it."""

    def separate(self) -> None: ...

    def contact(self) -> None: ...

    def in_contact(self) -> bool: ...

    def move_to(self, site: Site) -> None:
        """Refuses to move with the needles down."""

    def mapped_dies(self) -> list[tuple[int, int]]:
        """Walk the prober's own wafer map, needles up, and return its dies."""


@runtime_checkable
class Chuck(Protocol):
    def check_temperature(self, kelvin: float) -> None:
        """Raise `UnsupportedError` unless the station allows it. Sends nothing."""

    def set_temperature(self, kelvin: float) -> None: ...

    def temperature_k(self) -> float:
        """Return the measured temperature. Raises if the controller reports a fault."""
