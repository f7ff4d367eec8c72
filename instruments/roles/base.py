"""What every driver does, and the readings that all of them return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntFlag
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.uint8]
Speed = Literal["fast", "normal", "quiet"]
"""Integration over about 0.1, 1 and 10 mains cycles."""
ChannelKind = Literal["smu", "cmu", "pulse"]


class Status(IntFlag):
    """The flags of one reading. The numbers are part of the session format."""

    COMPLIANCE = 1
    OTHER_COMPLIANCE = 2
    OVERFLOW = 4
    UNSTABLE = 8
    """Oscillating, unsettled, or a bridge out of balance."""
    TOO_FAST = 16
    UNKNOWN = 128
    """The instrument has not said yet."""


@dataclass(frozen=True)
class Identity:
    text: str
    """As the instrument gave it. A simulator's holds the word SIMULATED."""
    channels: Mapping[int, ChannelKind] = field(default_factory=dict)
    modules: Mapping[int, str] = field(default_factory=dict)
    """The module behind each channel, in the maker's words."""


class Driver(Protocol):
    """Built as `Driver(wire, options)`, which sends nothing.

    A driver is asked for ranges and durations before it is connected, and on a dry run it never
    is. It raises `InstrumentError` for whatever the instrument refuses, and never returns a
    number from a reply that is not wholly well-formed.
    """

    Options: ClassVar[type[Any]]
    """A frozen dataclass, with defaults, of what a station file may say about this instrument."""

    @staticmethod
    def terminators(address: str) -> tuple[str, str]:
        """Return what ends a message to the instrument, and from it, at this kind of address."""

    def connect(self) -> Identity:
        """Get in step, check the model and find the modules. Changes no output if it can."""

    def make_safe(self) -> Sequence[str]:
        """From any state: abort, go to 0 V, switch everything off, reset, and confirm it.

        Returns what it found running or switched on, in words. Raises if it cannot confirm.
        """

    def off(self, channel: int) -> None:
        """Take one output to 0 V and switch it off. Harmless if it is off already."""
