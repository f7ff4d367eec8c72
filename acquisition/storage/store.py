"""Sessions on disk: one writer at a time, and a file that only changes by atomic rename."""

import contextlib
import io
import itertools
import json
import logging
import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import filelock
import h5py

from acquisition.errors import InputError, StorageError
from acquisition.storage import layout
from acquisition.storage.journal import ends_within_first_record
from acquisition.storage.merge import merge, opening_event
from acquisition.storage.reading import SessionFile, is_hdf5

log = logging.getLogger(__name__)

SESSION_SUFFIXES = (".h5", ".hdf5", ".nxs")
_SPARE_BYTES = 10_000_000
_LOCK_WAIT_S = 0.5
_CACHE_BYTES = 1 << 18
"""For each column. Columns are written once, so a larger cache would only hold memory."""


class SessionBusyError(InputError):
    """Another process is writing this session."""


def beside(session: Path, suffix: str) -> Path:
    if not session.name:
        raise InputError(f"{str(session)!r} is a folder. Name a file.")
    return session.with_name(f"{session.name}.{suffix}")


def journal_of(session: Path) -> Path:
    return beside(session, "journal")


def exists(session: Path) -> bool:
    return session.exists() or journal_of(session).exists()


def free_name(stem: str, folder: Path = Path()) -> Path:
    """Return the first of STEM-001.h5, STEM-002.h5, ... that is not taken."""
    paths = (folder / f"{stem}-{number:03d}.h5" for number in itertools.count(1))
    return next(
        path
        for path in paths
        if not (exists(path) or path.with_suffix(".html").exists() or beside(path, "lock").exists())
    )


@contextlib.contextmanager
def writing(session: Path, wait_s: float = _LOCK_WAIT_S) -> Iterator[None]:
    """Be the only writer of a session. The operating system frees the lock of a dead process."""
    path = beside(session, "lock")
    lock = filelock.FileLock(path, timeout=wait_s)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise SessionBusyError(
            f"{session} is being written by another trapbench. Wait for it, or stop it."
        ) from None
    except OSError as fault:
        raise InputError(
            f"{session} cannot be written: {fault.strerror}. Choose a folder that you can write to."
        ) from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()


def is_being_written(session: Path) -> bool:
    if not beside(session, "lock").exists():
        return False
    try:
        with writing(session, 0):
            return False
    except InputError as refusal:
        return isinstance(refusal, SessionBusyError)


def check_new(session: Path) -> None:
    if exists(session):
        raise InputError(
            f"{session} exists already, and trapbench never overwrites a session. Choose another "
            "name, or carry it on with `trapbench resume`."
        )


def check_room(session: Path, expected_bytes: float) -> None:
    free, needed = shutil.disk_usage(session.parent).free, expected_bytes + _SPARE_BYTES
    if free < needed:
        raise InputError(
            f"The disk of {session} has {free / 1e6:.0f} MB free, and this run needs about "
            f"{needed / 1e6:.0f} MB. Make room, or choose another disk with --out."
        )


def _rewrite(
    session: Path, change: Callable[[h5py.File], object], *, or_beside: bool = True
) -> Path:
    """Apply `change` to a copy, and put that in place. Returns where it ended up."""
    draft = beside(session, "draft")
    try:
        draft.unlink(missing_ok=True)
        if session.exists():
            shutil.copyfile(session, draft)
        with h5py.File(draft, "a", locking=False, rdcc_nbytes=_CACHE_BYTES) as file:
            change(file)
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
    except (OSError, RuntimeError) as fault:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise StorageError(
            f"{session} could not be written ({getattr(fault, 'strerror', None) or fault}). "
            "Nothing stored so far is lost. Make room on the disk, then open the session again."
        ) from None
    try:
        return draft.replace(session)
    except PermissionError:
        if not or_beside:
            draft.unlink()
            raise InputError(f"{session} is held by another program. Close that.") from None
        kept = draft.replace(free_name(f"{session.stem}-new", session.parent))
        log.warning("%s is held by another program, so the new version is %s.", session, kept)
        return kept


def _is_pending(session: Path) -> bool:
    """Whether the journal holds anything that the HDF5 file lacks."""
    if (begin := opening_event(journal := journal_of(session))) is None:
        if not ends_within_first_record(journal):
            raise InputError(f"{journal} is damaged at its start. It was left untouched.")
        return False
    if not session.exists():
        if begin["after"] is None:
            return True
    else:
        last = SessionFile(session).last_attempt
        if last in (begin["attempt"], begin["after"]):
            return bool(last == begin["after"])
    raise InputError(
        f"{journal_of(session)} carries on a session that {session} is not. Put the original "
        "session back, or move the journal away. Both were left untouched."
    )


def finalise(session: Path, *, or_beside: bool = False) -> Path:
    """Turn the journal into the HDF5 file. The caller is the session's writer."""
    journal, written, whole = journal_of(session), session, []
    if _is_pending(session):
        written = _rewrite(
            session, lambda file: whole.append(merge(journal, file)), or_beside=or_beside
        )
    if written != session:
        return written
    if whole and whole[0] < journal.stat().st_size:
        # Usually half a record, but damage in the middle would hide whole ones behind it.
        kept = journal.replace(beside(session, f"journal-{whole[0]}.torn"))
        log.warning("The journal could be read up to byte %d. It is kept as %s.", whole[0], kept)
    else:
        with contextlib.suppress(PermissionError):  # A watcher on Windows; the next open tidies.
            journal.unlink()
    return written


def in_memory(
    change: Callable[[h5py.File], object], name: str, start: SessionFile | None = None
) -> SessionFile:
    """Return a session that is not on disk: `start`, or an empty file, with `change` applied."""
    source = start.source if start else io.BytesIO()
    memory = io.BytesIO(source.read_bytes() if isinstance(source, Path) else source.getvalue())
    with h5py.File(memory, "r+" if start else "w") as file:
        change(file)
    return SessionFile(memory, name)


def _snapshot(session: Path, *, writer_alive: bool) -> SessionFile:
    if not _is_pending(session):
        return _finished(session)
    return in_memory(
        lambda file: merge(journal_of(session), file, writer_alive=writer_alive),
        str(session),
        SessionFile(session) if session.exists() else None,
    )


def _finished(session: Path) -> SessionFile:
    if not session.is_file():
        raise InputError(f"There is no session {session}, or its run never began.")
    if not is_hdf5(session):
        raise InputError(
            f"{session} is not a trapbench session. For other files use `trapbench analyze` or "
            "`trapbench import`."
        )
    return SessionFile(session)


def open_session(session: Path) -> SessionFile:
    """Recover an unfinished session if its writer is dead; only read it if that is alive."""
    if not journal_of(session).exists():
        return _finished(session)
    try:
        with writing(session, 0):
            return open_as_writer(session)
    except (InputError, StorageError) as obstacle:
        try:
            return _snapshot(session, writer_alive=isinstance(obstacle, SessionBusyError))
        except FileNotFoundError:  # Its writer has just finished.
            return _finished(session)


def open_as_writer(session: Path) -> SessionFile:
    return _finished(finalise(session) if journal_of(session).exists() else session)


def new_session(
    session: Path | None,
    header: Mapping[str, Any],
    tables: Mapping[str, layout.RawTable],
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> SessionFile:
    """Store tables that were not measured here. Without a path they stay in memory."""

    def fill(file: h5py.File) -> None:
        layout.start_session(file, header)
        for name, table in tables.items():
            layout.add_raw_table(file, name, table)
        remarks = [*(("warning", text) for text in warnings), *(("note", text) for text in notes)]
        events = [json.dumps({"event": kind, "text": text}) for kind, text in remarks]
        layout.extend(file["log/events"], events)

    if session is None:
        return in_memory(fill, "the data")
    with writing(session):
        check_new(session)
        return SessionFile(_rewrite(session, fill))


def with_analysis(
    session: SessionFile, analysis: layout.StoredAnalysis, *, keep: bool = True
) -> SessionFile:
    """Add an analysis: on disk if `keep` and the file can be written, and else in memory."""

    def add(file: h5py.File) -> None:
        layout.add_analysis(file, analysis)

    if keep and isinstance(session.source, Path):
        try:
            with writing(session.source):
                if not (os.access(session.source, os.W_OK) and session.source.exists()):
                    raise InputError(f"{session.source} is read-only.")
                return SessionFile(_rewrite(session.source, add))
        except (InputError, StorageError) as obstacle:
            log.warning("This analysis was not added to the session. %s", obstacle)
    return in_memory(add, session.name, session)
