"""Keeps count of every stress, so that none is given twice or goes unrecorded."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from acquisition.history import Gap
from acquisition.storage.journal import JournalWriter
from instruments.link import Clock

HEARTBEAT_S = 10.0
Timer = Literal["host", "instrument"]


@dataclass
class _Open:
    step: int
    planned_s: float
    timer: Timer
    began_s: float
    confirmed_s: float = 0.0


class StressLedger:
    def __init__(
        self,
        journal: JournalWriter,
        clock: Clock,
        received_s: Mapping[int, float],
        warn: Callable[[str], None],
        durable: bool,
    ) -> None:
        self._journal, self._clock, self._warn, self._durable = journal, clock, warn, durable
        self.received_s = dict(received_s)
        """By step, over all attempts."""
        self.timed_by_instrument: set[int] = set()
        self._open: _Open | None = None

    def begin(self, step: int, levels_v: Mapping[str, float], seconds: float, timer: Timer) -> None:
        facts = {"step": step, "levels_v": dict(levels_v), "planned_s": seconds, "timer": timer}
        self._journal.event("stress", **facts)
        self._journal.sync(now=self._durable)
        if self._journal.failure:
            raise self._journal.failure
        self._open = _Open(step, seconds, timer, self._clock.now())
        if timer == "instrument":
            self.timed_by_instrument.add(step)

    def count_from_now(self) -> None:
        if self._open:
            self._open.began_s = self._clock.now()

    def elapsed_s(self) -> float:
        return self._clock.now() - self._open.began_s if self._open else 0.0

    def confirm(self) -> None:
        """Note that the stress was just seen to be on."""
        if self._open:
            self._open.confirmed_s = self.elapsed_s()

    def heartbeat(self) -> None:
        if self._open:
            self._journal.event("stress so far", received_s=self.elapsed_s())

    def _book(self, step: int, received_s: float, **bounds_s: float) -> None:
        self.received_s[step] = self.received_s.get(step, 0.0) + received_s
        self._journal.event("stress end", step=step, received_s=received_s, **bounds_s)

    def end(self, received_s: float) -> None:
        if self._open:
            self._book(self._open.step, received_s)
        self._open = None

    def _book_uncertain(self, step: int, taken_s: float, least_s: float, most_s: float) -> None:
        self._book(step, taken_s, at_least_s=least_s, at_most_s=most_s)
        self._warn(
            f"The stress of step {step + 1} was interrupted after between {least_s:.6g} s and "
            f"{most_s:.6g} s. It is counted as {taken_s:.6g} s."
        )

    def settle(self, undisturbed: bool) -> None:
        """Book an interrupted stress, now that the outputs are confirmed off."""
        if (stress := self._open) is None:
            return
        most_s, self._open = self.elapsed_s(), None
        if stress.timer == "instrument":
            most_s = min(most_s, stress.planned_s)
        if undisturbed and stress.timer == "host":
            self._book(stress.step, most_s)
        else:
            self._book_uncertain(stress.step, most_s, stress.confirmed_s, most_s)

    def settle_unseen(self, stress: Mapping[str, Any], gap: Gap, found_on: bool) -> None:
        """Book a stress whose run ended without switching it off."""
        step, seen_s = stress["step"], stress["received_s"]
        if stress["timer"] == "instrument":
            self._book_uncertain(step, stress["planned_s"], 0.0, stress["planned_s"])
            return
        most_s = seen_s + gap.unseen_s + self._clock.now()
        if not found_on and gap.off_after_s is not None:
            most_s, found_on = seen_s + gap.off_after_s, gap.was_on
        self._book_uncertain(step, most_s if found_on else seen_s, seen_s, most_s)
