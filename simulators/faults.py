"""Faults that a simulated station injects, as `[[faults]]` in its file names them."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from analysis.physics.quantities import Seconds, Settings
from simulators.instrument import SimulatedInstrument
from simulators.link import DirectLink

LinkFault = Literal["timeout", "drop", "truncated", "garbled", "stale"]
InstrumentFault = Literal["error", "reset", "interlock", "compliance", "foreign_state"]
DeviceFault = Literal["breakdown", "lost_contact"]


class Fault(Settings):
    kind: LinkFault | InstrumentFault | DeviceFault
    instrument: str | None = None
    """Whose commands are counted and hit. By default every instrument's."""
    at_command: int | None = Field(None, ge=1)
    """Strike at this command, counted from 1."""
    at_time: Seconds | None = Field(None, ge=0)
    """Or at the first command after this much simulated time. With neither, at the first."""
    matching: str = ""
    """Count only commands that hold this text."""
    duration: Seconds = Field(0.0, ge=0)
    """How long a dropped link stays down."""
    terminal: Literal["gate", "back_gate", "drain", "source", "body"] = "drain"
    """The needle that loses contact."""

    @model_validator(mode="after")
    def _one_moment(self) -> Self:
        if self.at_command is not None and self.at_time is not None:
            raise ValueError("give at_command or at_time, not both")
        return self


class Injector:
    """Counts a station's commands, and says which faults are due. Each strikes once."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        self._waiting = [(fault, 0) for fault in faults]
        self.commands = 0
        self.down_until_s: dict[str, float] = {}
        self.on_command: Callable[[int], None] = lambda _: None

    def add(self, fault: Fault) -> None:
        self._waiting.append((fault, 0))

    def due(self, instrument: str, message: str, now_s: float) -> list[Fault]:
        self.commands += 1
        self.on_command(self.commands)
        if not self._waiting:
            return []
        due, waiting = [], []
        for fault, seen in self._waiting:
            counts = fault.instrument in (None, instrument) and fault.matching in message
            if counts and seen + 1 >= (fault.at_command or 1) and now_s >= (fault.at_time or 0.0):
                due.append(fault)
            else:
                waiting.append((fault, seen + counts))
        self._waiting = waiting
        return due


def _garbled(reply: str) -> str:
    middle = len(reply) // 2
    return f"{reply[:middle]}\xff{reply[middle + 1 :]}"


class FaultyLink(DirectLink):
    """A fault that spoils a reply hits the first one that is read after its command."""

    def __init__(self, instrument: SimulatedInstrument, name: str, injector: Injector) -> None:
        super().__init__(instrument)
        self._name, self._injector = name, injector
        self._dropped = False
        self._spoil = ""
        self._last_reply = "0"
        self._delayed: str | None = None
        if instrument.clock.now() < injector.down_until_s.get(name, 0.0):
            raise ConnectionError("no route to the instrument")

    def _check_up(self) -> None:
        if self._dropped:
            raise ConnectionError("reset by the instrument")

    def _transfer(self) -> None:
        self._check_up()
        super()._transfer()

    def _strike(self, fault: Fault) -> None:
        circuit = self.instrument.circuit
        self.instrument.catch_up()
        if fault.kind == "drop":
            self._dropped = True
            self._injector.down_until_s[self._name] = circuit.clock.now() + fault.duration
        elif fault.kind == "breakdown":
            circuit.oxide_broken = True
        elif fault.kind == "lost_contact":
            circuit.age()
            circuit.open_terminals.add(fault.terminal)
        elif fault.kind in ("timeout", "truncated", "garbled", "stale"):
            self._spoil = fault.kind
        else:
            with contextlib.suppress(NotImplementedError):  # Not every model can suffer each.
                getattr(self.instrument, f"fault_{fault.kind}")()

    def write(self, message: str) -> None:
        self._check_up()
        for fault in self._injector.due(self._name, message, self.instrument.clock.now()):
            self._strike(fault)
        super().write(message)

    def _spoiled(self, reply: str, timeout_s: float) -> str:
        spoil, self._spoil = self._spoil, ""
        last, self._last_reply = self._last_reply, reply
        if spoil == "timeout":
            self.instrument.clock.sleep(timeout_s)
            raise TimeoutError
        if spoil == "stale":
            self._delayed = reply
            return last
        if spoil == "truncated":
            return reply[: len(reply) // 2]
        return _garbled(reply) if spoil else reply

    def read(self, timeout_s: float) -> str:
        self._check_up()
        if (reply := self._delayed) is not None:
            self._delayed = None
            return reply
        return self._spoiled(super().read(timeout_s), timeout_s)

    def read_characters(self, count: int, timeout_s: float) -> str:
        self._check_up()
        if self._spoil == "stale":  # A stream of readings has no earlier reply to repeat.
            self._spoil = "garbled"
        return self._spoiled(super().read_characters(count, timeout_s), timeout_s)

    def clear(self) -> None:
        self._delayed = None
        super().clear()
