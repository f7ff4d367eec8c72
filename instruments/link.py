"""The connection to one instrument, and time as drivers see it."""

from typing import Protocol


class Clock(Protocol):
    """Drivers and recipes take all time from here, so that it can be simulated and replayed."""

    def now(self) -> float:
        """Return seconds since an arbitrary start."""

    def sleep(self, seconds: float) -> None:
        """Wait. Raises if the run is asked to stop meanwhile."""


class Link(Protocol):
    """Whole messages, without terminators. Failures raise TimeoutError or ConnectionError."""

    def write(self, message: str) -> None: ...

    def read(self, timeout_s: float) -> str: ...

    def read_characters(self, count: int, timeout_s: float) -> str:
        """Read exactly `count` characters of a reply that may still be growing."""

    def poll(self) -> int:
        """Return the status byte by serial poll. GPIB only."""

    def clear(self) -> None:
        """Send a device clear on GPIB; discard unread replies on any link."""

    def close(self) -> None: ...
