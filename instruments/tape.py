"""Record all that passes between a run and the world, or play it back.

An exchange is [time in s, instrument, operation, what was sent, what came back]. A failure comes
back as {"error": kind, "text": text}. Time stands still between exchanges, so that a replay sees
the same clock as the run did.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Protocol

from instruments.link import Clock, Link

Exchange = list[Any]
_FAILURES = {"timeout": TimeoutError, "connection": ConnectionError}
_WAIT = "wait"


class Tape(Protocol):
    time_s: float

    def exchange(
        self, instrument: str, operation: str, sent: Any, act: Callable[..., Any], *arguments: Any
    ) -> Any:
        """Return what `act(*arguments)` returns, or returned when this was recorded."""

    def wait(self, act: Callable[[], None]) -> None: ...

    def happens(self, what: str, now: bool) -> bool:
        """Return `now`, or whether `what` happened at this point of the recording."""


class Recorder:
    def __init__(self, clock: Clock, keep: Callable[[Exchange], None]) -> None:
        self._clock, self._keep = clock, keep
        self._start_s = clock.now()
        self.time_s = 0.0

    def _note(self, instrument: str, operation: str, sent: Any, received: Any) -> None:
        self.time_s = self._clock.now() - self._start_s
        self._keep([self.time_s, instrument, operation, sent, received])

    def exchange(
        self, instrument: str, operation: str, sent: Any, act: Callable[..., Any], *arguments: Any
    ) -> Any:
        try:
            received = act(*arguments)
        except (TimeoutError, ConnectionError) as failure:
            kind = "timeout" if isinstance(failure, TimeoutError) else "connection"
            text = str(failure).encode(errors="replace").decode()
            self._note(instrument, operation, sent, {"error": kind, "text": text})
            raise
        self._note(instrument, operation, sent, received)
        return received

    def wait(self, act: Callable[[], None]) -> None:
        self.exchange("", _WAIT, None, act)

    def happens(self, what: str, now: bool) -> bool:
        if now:
            self._note("", what, None, None)
        return now


class PlaybackEnded(BaseException):
    """Not an Exception, so that no driver takes it for a fault that it could recover from."""


def in_words(instrument: str, operation: str, sent: Any) -> str:
    if operation == "write":
        return f"{instrument} <- {sent!r:.200}"
    return " ".join(str(part) for part in (instrument, operation, sent) if part not in ("", None))


class Player:
    """Stops at the first command that differs from the recording, and describes it."""

    def __init__(self, exchanges: Iterator[Exchange]) -> None:
        self._exchanges = exchanges
        self._next = next(exchanges, None)
        self._last_writes: list[str] = []
        self.time_s = 0.0
        self.played = 0
        self.difference: str | None = None

    def _advance(self) -> Exchange:
        if (taken := self._next) is None or self.difference:
            raise PlaybackEnded
        self.time_s, self._next = taken[0], next(self._exchanges, None)
        return taken

    def _skip_waits(self) -> None:
        while self._next is not None and self._next[2] == _WAIT:
            self._advance()

    def _differ(self, recorded: Exchange, now: str, sent: Any = None) -> None:
        lines = [f"Exchange {self.played + 1}, {recorded[0]:.3f} s into the run, differs."]
        lines += [f"  before:   {text}" for text in self._last_writes]
        lines += [f"  recorded: {in_words(*recorded[1:4])}", f"  now:      {now}"]
        if isinstance(sent, str) and isinstance(old := recorded[3], str):
            same = [a == b for a, b in zip(old, sent, strict=False)]
            at = [*same, False].index(False)
            around = slice(max(at - 15, 0), at + 25)
            lines.append(f"  from character {at + 1}: {old[around]!r} became {sent[around]!r}")
        self.difference = "\n".join(lines)

    def exchange(
        self, instrument: str, operation: str, sent: Any, act: Callable[..., Any], *arguments: Any
    ) -> Any:
        self._skip_waits()
        recorded = self._advance()
        if recorded[1:4] != [instrument, operation, sent]:
            self._differ(recorded, in_words(instrument, operation, sent), sent)
            raise PlaybackEnded
        self.played += 1
        if operation == "write":
            self._last_writes = [*self._last_writes[-2:], in_words(instrument, operation, sent)]
        if isinstance(received := recorded[4], dict):
            raise _FAILURES[received["error"]](received["text"])
        return received

    def wait(self, act: Callable[[], None]) -> None:
        if self._next is not None and self._next[2] != _WAIT:
            self._differ(self._next, "a wait")
        self._advance()

    def happens(self, what: str, now: bool) -> bool:
        if self._next is None or self._next[2] != what:
            return False
        self._advance()
        return True

    def finish(self) -> None:
        """Note a difference if the recording goes on."""
        if not self.difference:
            self._skip_waits()
            if self._next is not None:
                self._differ(self._next, "nothing more")


class _NotOpen:
    def __getattr__(self, name: str) -> Any:
        return self._refuse

    def _refuse(self, *_: Any) -> None:
        raise ConnectionError("it is not open")

    def close(self) -> None:
        """There is nothing to close."""


class TapedLink:
    """A link whose every use goes through the tape, and which can be opened again."""

    def __init__(self, tape: Tape, instrument: str, opener: Callable[[], Link]) -> None:
        self._exchange, self._opener = partial(tape.exchange, instrument), opener
        self._link: Link = _NotOpen()

    def _reopen(self) -> None:
        self.close()
        self._link = self._opener()

    def open(self) -> None:
        self._exchange("open", None, self._reopen)

    def write(self, message: str) -> None:
        self._exchange("write", message, self._link.write, message)

    def read(self, timeout_s: float) -> str:
        return self._exchange("read", None, self._link.read, timeout_s)

    def read_characters(self, count: int, timeout_s: float) -> str:
        return self._exchange("read", count, self._link.read_characters, count, timeout_s)

    def poll(self) -> int:
        return self._exchange("poll", None, self._link.poll)

    def clear(self) -> None:
        self._exchange("clear", None, self._link.clear)

    def close(self) -> None:
        link, self._link = self._link, _NotOpen()
        link.close()
