"""Start or resume a session: reserve it, run, and turn its journal into the HDF5 file."""

import uuid
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from acquisition import locks
from acquisition.errors import InputError, StorageError
from acquisition.hands import Attendance
from acquisition.history import Gap, History
from acquisition.plan import Plan, make_plan
from acquisition.rig import Rig
from acquisition.runner import Runner
from acquisition.setup import Setup
from acquisition.storage import store
from acquisition.storage.journal import JournalWriter, utc_now
from acquisition.storage.reading import SessionFile
from instruments.tape import Recorder


def _checked_plan(setup: Setup, session: Path, attendance: Attendance) -> Plan:
    plan = make_plan(setup, attendance.operator is not None)
    plan.check_limits()
    store.check_room(session, plan.disk_bytes)
    return plan


def open_journal(
    path: Path, plan: Plan, rows: Mapping[str, int] | None, **begin: Any
) -> JournalWriter:
    journal = JournalWriter(path, plan.tables, rows)
    tables = [asdict(table) for table in plan.tables]
    facts = {"attempt": uuid.uuid4().hex, "rows": journal.row_counts(), "steps": len(plan.steps)}
    journal.event("begin", tables=tables, **facts, **begin)
    return journal


def _attempt(
    session: Path,
    runner: Runner,
    journal: JournalWriter,
    attendance: Attendance,
    gap: Gap | None,
) -> tuple[Path, BaseException | None]:
    fault: BaseException | None = None
    with attendance.control.catching_signals():
        try:
            runner.run(session, gap)
        except BaseException as caught:
            fault = caught
        journal.close()
        try:
            return store.finalise(session, or_beside=True), fault or journal.failure
        except StorageError as failure:
            (fault := fault or failure).add_note(f"The data are kept in {journal.path}.")
            return session, fault


def measure(
    setup: Setup, rig: Rig, session: Path, attendance: Attendance, header: Mapping[str, Any]
) -> tuple[Path, BaseException | None]:
    """Run into a new session, on a rig that the caller has reserved.

    Raises only before anything is on. Returns the session, and what ended it early if anything did.
    """
    with store.writing(session), attendance.control.listening(session):
        store.check_new(session)
        plan = _checked_plan(setup, session, attendance)
        about = {"method": setup.method, "simulated": setup.station.simulated, "source": "run"}
        header = {**header, **about, "started_utc": utc_now(), **setup.device.labels()}
        journal = open_journal(
            store.journal_of(session),
            plan,
            None,
            header=header | setup.as_written(),
            after=None,
            attended=attendance.operator is not None,
            gap=None,
            origin=setup.origin,
        )
        runner = Runner(
            setup, rig, Recorder(rig.clock, journal.wire), journal, attendance, History()
        )
        return _attempt(session, runner, journal, attendance, None)


def check_resumable(session: SessionFile) -> None:
    if session.header["source"] != "run":
        raise InputError(f"{session.name} was made from files, so there is no run to resume.")
    if session.outcome == "done":
        raise InputError(
            f"{session.name} is complete. To analyse it again, use `trapbench replay`."
        )


def _seconds(since_utc: str, until_utc: str) -> float:
    span = datetime.fromisoformat(until_utc) - datetime.fromisoformat(since_utc)
    return max(span.total_seconds(), 0.0)


def gap_since(session: SessionFile, path: Path) -> Gap:
    now = utc_now()
    gap = Gap(_seconds(session.header["ended_utc"], now))
    if (stress := History.of(session.events).open_stress) is None:
        return gap
    gap = gap._replace(unseen_s=_seconds(stress["utc"], now))
    if (note := locks.switched_off(path)) and note[0] >= stress["utc"]:
        return gap._replace(off_after_s=_seconds(stress["utc"], note[0]), was_on=note[1])
    return gap


def resume(
    setup: Setup, rig: Rig, session: Path, attendance: Attendance, gap: Gap
) -> tuple[Path, BaseException | None]:
    """Carry on after the last complete step. Otherwise like `measure`."""
    with store.writing(session), attendance.control.listening(session):
        stored = store.open_as_writer(session)
        check_resumable(stored)
        plan = _checked_plan(setup, session, attendance)
        if len(plan.steps) != (steps := stored.events[0]["steps"]):
            raise InputError(
                f"The run had {steps} steps and would now have {len(plan.steps)}. Resume it as it "
                f"began: {'attended' if stored.events[0]['attended'] else 'with --unattended'}, "
                f"and with {stored.header['software']}."
            )
        journal = open_journal(
            store.journal_of(session),
            plan,
            stored.row_counts,
            header={},
            after=stored.last_attempt,
            attended=attendance.operator is not None,
            gap=gap._asdict(),
        )
        journal.event("note", text=f"The run was resumed after a gap of {gap.seconds:.0f} s.")
        tape, history = Recorder(rig.clock, journal.wire), History.of(stored.events)
        runner = Runner(setup, rig, tape, journal, attendance, history)
        return _attempt(session, runner, journal, attendance, gap)
