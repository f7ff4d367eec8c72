"""Run a session's recipe and drivers again against its recorded conversation."""

import contextlib
import logging
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.hands import Attendance
from acquisition.history import Gap, History
from acquisition.measuring import open_journal
from acquisition.plan import make_plan
from acquisition.rig import Rig
from acquisition.runner import Runner
from acquisition.setup import Setup
from acquisition.storage import store
from acquisition.storage.reading import SessionFile
from instruments.errors import InstrumentError
from instruments.roles.base import Status
from instruments.tape import PlaybackEnded, Player


class WireDifferenceError(InstrumentError):
    """The drivers no longer do what the session recorded."""


class _TapeRig(Rig):
    """The tape answers for everything, and is the clock."""

    def __init__(self, player: Player) -> None:
        self._player = player
        self.clock = self

    def now(self) -> float:
        return self._player.time_s

    def sleep(self, seconds: float) -> None:
        raise PlaybackEnded


def _first_unlike(stored: Any, again: Any, name: str) -> int | None:
    """What a killed run never heard, such as late flags, cannot differ."""
    unheard = stored == Status.UNKNOWN if name.endswith("_status") else stored != stored
    unlike = (stored != again) & ~unheard
    if stored.dtype.kind == "f":  # The last digit may differ between processors.
        unlike &= ~np.isclose(stored, again, rtol=1e-12, atol=0.0)
    return int(np.argmax(unlike)) if unlike.any() else None


def _compare_rows(
    session: SessionFile, again: SessionFile, first: Mapping[str, int], last: Mapping[str, int]
) -> None:
    for table, stored in session.raw.items():
        rows = slice(first[table], last[table])
        count = rows.stop - rows.start
        if (replayed := again.row_counts.get(table, 0)) < count:
            raise WireDifferenceError(
                f"The replies now give {replayed} rows of {table}, not {count}."
            )
        for name in stored.columns if count else ():
            was, now = stored.columns[name][rows], again.raw[table].columns[name][:count]
            if (row := _first_unlike(was, now, name)) is not None:
                raise WireDifferenceError(
                    f"The commands are the same, but {name} in row {rows.start + row + 1} of "
                    f"{table} was stored as {was[row]} and is now read as {now[row]}."
                )


@contextlib.contextmanager
def _without_live_warnings() -> Iterator[None]:
    """Telling of outputs that were on back then would mislead now."""
    loggers = [logging.getLogger(name) for name in ("acquisition", "instruments")]
    with contextlib.ExitStack() as restore:
        for logger in loggers:
            restore.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.ERROR)
        yield


def _play(setup: Setup, events: list[dict[str, Any]], player: Player, path: Path) -> SessionFile:
    *earlier, begin = events
    plan = make_plan(setup, begin["attended"])
    header = {"method": setup.method}
    journal = open_journal(store.journal_of(path), plan, None, header=header, after=None)
    attendance = Attendance((lambda _: True) if begin["attended"] else None)
    runner = Runner(setup, _TapeRig(player), player, journal, attendance, History.of(earlier))
    # A recorded fault ends the replay as it ended the run; the tape shows if it went alike.
    with contextlib.suppress(Exception, PlaybackEnded), _without_live_warnings():
        runner.run(path, begin["gap"] and Gap(**begin["gap"]))
    journal.close()
    player.finish()
    return SessionFile(store.finalise(path))


def replay_wire(session: SessionFile, setup: Setup) -> int:
    """Return how many exchanges matched, or raise at the first command or reading that differs."""
    played = 0
    with tempfile.TemporaryDirectory() as folder:
        for at, exchanges in session.attempts():
            player = Player(exchanges)
            again = _play(setup, session.events[: at + 1], player, Path(folder, f"{at}.h5"))
            if player.difference:
                raise WireDifferenceError(player.difference)
            later = (event for event in session.events[at + 1 :] if event["event"] == "begin")
            last = next(later, {"rows": session.row_counts})["rows"]
            _compare_rows(session, again, session.events[at]["rows"], last)
            played += player.played
    return played
