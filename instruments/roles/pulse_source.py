"""Pulse generators."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable


@dataclass(frozen=True)
class Pulse:
    """A continuous trapezoid. Levels are volts at the gate, whatever the load setting."""

    low_v: float
    high_v: float
    frequency_hz: float
    rise_s: float
    """The whole ramp, from 0 to 100 %. Generators state 10 to 90 %, which is 0.8 of it."""
    fall_s: float
    duty: float = 0.5
    """The share of the period spent above half height."""


@runtime_checkable
class PulseSource(Protocol):
    def check_pulse(self, channel: int, pulse: Pulse) -> None:
        """Raise `UnsupportedError` unless this model can make it. Sends nothing."""

    def pulse(self, channel: int, pulse: Pulse, window_v: tuple[float, float]) -> Pulse:
        """Start or change the train, and return it as read back.

        No intermediate state leaves `window_v`, which also sets the model's protective limits.
        """

    def has_dc_mode(self) -> bool: ...

    def check_hold(self, channel: int, volts: float) -> None:
        """Raise `UnsupportedError` unless this model can hold the level. Sends nothing."""

    def hold(self, channel: int, volts: float, window_v: tuple[float, float]) -> float:
        """Put out a constant level, and return it as read back."""


@runtime_checkable
class Selector(Protocol):
    """A switch, driven by this instrument, that puts one of several channels on one cable."""

    def select(self, selector: str, channel: int | None) -> None:
        """Connect one of this instrument's channels; None for another instrument's pulses."""
