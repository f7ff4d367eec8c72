"""What a step may do besides driving the bench: record, wait, and keep count of stress."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from acquisition.history import History
from acquisition.monitor import Monitor
from acquisition.storage.journal import JournalWriter
from acquisition.stress import HEARTBEAT_S, StressLedger
from instruments.roles.source_measure import Block


@dataclass
class Stress:
    """One stress that is being applied. Set `received_s` once the real time is known."""

    received_s: float | None = None


class Run:
    def __init__(
        self, journal: JournalWriter, clock: Monitor, history: History, durable: bool = True
    ) -> None:
        self._journal = journal
        self.clock = clock
        self.step = 0
        self.memory = dict(history.memory)
        self.warnings = list(history.warnings)
        self.on_every_row: dict[str, float] = {}
        self.ledger = StressLedger(journal, clock, history.stress_received_s, self.warn, durable)

    @property
    def stress_received_s(self) -> dict[int, float]:
        """By step, over all attempts."""
        return self.ledger.received_s

    def now(self) -> float:
        """Return seconds on the run's clock. Only differences mean anything."""
        return self.clock.now()

    def wait(self, seconds: float) -> None:
        """Raises `Stopped` as soon as a stop is requested."""
        self.clock.sleep(seconds)

    def record(self, table: str, **columns: Any) -> None:
        """Store one row of scalars, or a block of arrays and scalars. A column left out is NaN."""
        self._journal.rows(table, columns | self.on_every_row if self.on_every_row else columns)
        self.clock.check()

    def record_blocks(
        self,
        table: str,
        blocks: Iterable[Block[str]],
        *,
        currents: Mapping[str, str],
        voltages: Mapping[str, str] | None = None,
        time: str | None = None,
        stress: str | None = None,
        **planned: Any,
    ) -> Block[str] | None:
        """Store a sweep or a sampling run as it arrives, and return its last block.

        `currents` and `voltages` map a column to its terminal; flags go to `COLUMN_status`.
        `time` and `stress` name the columns for the time stamps and the real stress time.
        `planned` holds constants, and arrays over the whole sweep.
        """
        first_row, block = self._journal.row_count(table), None
        for block in blocks:
            told: dict[str, Any] = {name: block.currents[at] for name, at in currents.items()}
            told |= {f"{name}_status": block.status[at] for name, at in currents.items()}
            told |= {
                n: block.voltages[at] for n, at in (voltages or {}).items() if at in block.voltages
            }
            if time:
                told[time] = block.time_s
            if stress:
                told[stress] = np.full(len(block.time_s), block.stress_s)
            if block.late:
                self._journal.fill_in(table, first_row + block.start, told)
            elif len(block.time_s):
                known = {n: v[block.rows] if np.ndim(v) else v for n, v in planned.items()}
                self.record(table, **known, **told)
        return block

    def warn(self, text: str) -> None:
        """Put a warning on the session's record, and among its results."""
        if text not in self.warnings:
            self.warnings.append(text)
            self._journal.event("warning", text=text)

    def remember(self, key: str, value: Any) -> None:
        """Keep a small JSON value for later steps, across a resume too."""
        self.memory[key] = value
        self._journal.event("remember", key=key, value=value)

    def recall(self, key: str, default: Any = None) -> Any:
        return self.memory.get(key, default)

    def total_stress_s(self) -> float:
        """Return all the stress on record so far, interrupted attempts included."""
        return sum(self.stress_received_s.values())

    @contextlib.contextmanager
    def stressing(self, levels_v: Mapping[str, float], planned_s: float) -> Iterator[Stress]:
        """Put a stress that the instrument times on record before it starts, and after."""
        self.clock.check()
        self.ledger.begin(self.step, levels_v, planned_s, "instrument")
        yield (stress := Stress())
        known = stress.received_s is not None and math.isfinite(stress.received_s)
        self.ledger.end(float(stress.received_s or 0.0) if known else planned_s)

    def hold_stress(
        self,
        levels_v: Mapping[str, float],
        planned_s: float,
        switch_on: Callable[[], None],
        switch_off: Callable[[], None],
        watch: Callable[[], None] | None = None,
        watch_every_s: float = 100.0,
    ) -> float:
        """Apply what is left of this step's stress, timed by the host; return all that it got.

        `watch` is called at the start and now and then, to read currents and notice a fault.
        """
        ledger, due_s = self.ledger, 0.0 if watch else math.inf
        if (wanted_s := planned_s - ledger.received_s.get(self.step, 0.0)) > 0:
            self.clock.check()
            ledger.begin(self.step, levels_v, wanted_s, "host")
            switch_on()
            ledger.count_from_now()
            while (elapsed_s := ledger.elapsed_s()) < wanted_s:
                if watch and elapsed_s >= due_s:
                    watch()
                    ledger.confirm()
                    due_s = ledger.elapsed_s() + watch_every_s
                else:
                    self.wait(min(wanted_s - elapsed_s, due_s - elapsed_s, HEARTBEAT_S))
                    ledger.heartbeat()
            switch_off()
            ledger.end(elapsed_s)
        return ledger.received_s.get(self.step, 0.0)
