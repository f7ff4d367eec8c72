"""The PyMeasure adapter under every driver."""

from collections.abc import Callable
from typing import Any, TypeVar

from pymeasure.adapters import Adapter

from instruments.errors import LinkError
from instruments.link import Clock, Link

DEFAULT_TIMEOUT_S = 5.0
_Reply = TypeVar("_Reply")


class Wire(Adapter):
    """Gives a driver its link and its clock, and turns link failures into `LinkError`.

    It passes by PyMeasure's log of every message, since the tape records them.
    """

    def __init__(self, link: Link, clock: Clock, address: str) -> None:
        super().__init__()
        self.link = link
        self.clock = clock
        self.address = address
        self._last_message = ""

    @property
    def is_gpib(self) -> bool:
        """Whether serial poll and device clear exist."""
        return self.address.upper().startswith("GPIB")

    def _guarded(self, act: Callable[..., _Reply], *arguments: Any) -> _Reply:
        try:
            return act(*arguments)
        except TimeoutError:
            after = f" {self._last_message[:40]!r}" if self._last_message else ""
            raise LinkError(
                f"The instrument at {self.address} did not answer{after} in time. Check that it "
                "is on, cabled, at this address, and not held by its own software."
            ) from None
        except ConnectionError as error:
            raise LinkError(
                f"The connection to {self.address} broke ({error}). Check the cable and the "
                "instrument."
            ) from None

    def write(self, command: str, **_: Any) -> None:
        if not (command.isascii() and command.isprintable()):
            raise ValueError(f"{command!r} holds characters that could end or split a command.")
        self._last_message = command
        self._guarded(self.link.write, command)

    def read(self, timeout_s: float = DEFAULT_TIMEOUT_S, **_: Any) -> str:
        return self._guarded(self.link.read, timeout_s)

    def read_characters(self, count: int, timeout_s: float = DEFAULT_TIMEOUT_S) -> str:
        return self._guarded(self.link.read_characters, count, timeout_s)

    def poll(self) -> int:
        return self._guarded(self.link.poll)

    def clear(self) -> None:
        self._guarded(self.link.clear)

    def close(self) -> None:
        """Leave the link to its owner: PyMeasure would close it on garbage collection."""
