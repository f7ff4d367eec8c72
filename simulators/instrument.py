"""The base of every simulated instrument."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from analysis.physics.quantities import Settings
from simulators.circuit import Circuit

SERIAL_NUMBER = "SIMULATED"
"""Stands in every identity, so that a session is marked even when the station does not say so."""


@dataclass(frozen=True)
class Hookup:
    """Where a simulated instrument stands."""

    circuit: Circuit
    terminals: Mapping[int, str]
    """The terminal that each cabled channel reaches."""
    rng: np.random.Generator
    gpib: bool = False
    selectors: tuple[str, ...] = ()
    """The kinds of selector that the station names."""


class SimulatedInstrument:
    """Parses messages, asks the circuit and formats replies. It refuses what hardware refuses.

    Whatever takes time advances the virtual clock. A measurement that runs by itself is worked
    out when it starts, and revealed as the clock passes.
    """

    Options: ClassVar[type[Settings]]
    """Modules fitted, and a switch for each behaviour that is not known for sure."""
    DEFAULT_TERMINALS: ClassVar[Mapping[int, str]] = {}
    """The cabling under `trapbench simulate`."""
    DEFAULT_DEVICE: ClassVar[str] = "fdsoi"
    terminators: tuple[str, str] = ("\n", "\n")
    """What ends a message to it, and from it, on a socket."""

    def __init__(self, hookup: Hookup, options: Settings) -> None:
        self.hookup = hookup
        self.circuit = hookup.circuit
        self.clock = hookup.circuit.clock
        self.rng = hookup.rng
        self.replies: deque[str] = deque()

    def receive(self, message: str) -> None:
        """Act on one message, given without its terminator."""
        raise NotImplementedError

    def catch_up(self) -> None:
        """Bring a running measurement, and the outputs, up to the clock."""

    def busy_until_s(self) -> float | None:
        """Return when the running measurement ends, if one runs."""
        return None

    def reply(self, timeout_s: float) -> str | None:
        """Return the next whole reply, waiting in simulated time; None if none comes."""
        return self.replies.popleft() if self.replies else None

    def reply_characters(self, count: int, timeout_s: float) -> str | None:
        """Return the next `count` characters of output, terminators included."""
        return None

    def serial_poll(self) -> int:
        return 0

    def device_clear(self) -> None:
        self.replies.clear()

    def fault_error(self) -> None:
        """Refuse the next command that sets something, with one of the model's own errors."""
        raise NotImplementedError

    def fault_reset(self) -> None:
        """Lose power for a moment: outputs off, settings at their defaults."""
        raise NotImplementedError

    def fault_interlock(self) -> None:
        """Open the interlock, if the model has one."""

    def fault_compliance(self) -> None:
        """From now on, flag every current as in compliance, if the model measures any."""

    def fault_foreign_state(self) -> None:
        """Be as another program might leave it: outputs on at 0.1 V, odd modes, a reply unread."""
        raise NotImplementedError
