"""The runs of a folder, whoever started them: launch, list, watch, answer and stop."""

import contextlib
import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from acquisition.control import request_stop
from acquisition.errors import InputError, StorageError
from acquisition.storage import store
from acquisition.storage.merge import opening_event
from acquisition.wafer.record import RECORD_NAME
from trapbench.console.folder import Folder
from trapbench.console.following import Follower
from trapbench.console.worker import cancel_file

_SCANS_APART = 20
"""Looking through a large folder may take one part in so many of the time."""


def _detached() -> dict[str, Any]:
    """Out of reach of the console's Ctrl-C, and of the closing of its terminal."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def _changed_at(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


class Launch:
    """A run's own process. It is tied to the console by no pipe, which could fill or break."""

    def __init__(self, order: Mapping[str, Any], folder: Path, simulated: bool) -> None:
        self.simulated, self.alive, self.failure = simulated, True, ""
        self._run, self._before = order["run"], _changed_at(order["run"])
        with contextlib.ExitStack() as files:
            given, said, crash = (files.enter_context(tempfile.TemporaryFile()) for _ in range(3))
            given.write(json.dumps(order, default=str).encode())
            given.seek(0)
            # -P: a user's own analysis.py in the folder must not be imported.
            command = [sys.executable, "-P", "-m", "trapbench.console.worker"]
            process = subprocess.Popen(
                command, stdin=given, stdout=said, stderr=crash, cwd=folder, **_detached()
            )
            waiting = (process, (said, crash), files.pop_all())
        threading.Thread(target=self._wait, args=waiting, daemon=True).start()

    def has_measured(self) -> bool:
        return _changed_at(self._run) != self._before

    def _wait(self, process: subprocess.Popen, outputs: Any, files: contextlib.ExitStack) -> None:
        with files:
            if status := process.wait():
                for output in outputs:
                    output.seek(0)
                    self.failure = self.failure or output.read()[-4000:].decode(errors="replace")
                self.failure = self.failure or f"The run's process ended with status {status}."
        with contextlib.suppress(OSError):
            cancel_file(self._run).unlink()
        self.alive = False


class Runs:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._lock = threading.RLock()
        self._launches: dict[Path, Launch] = {}
        self._followers: dict[Path, Follower] = {}
        self._stopping: set[Path] = set()
        self._answered: dict[Path, str] = {}
        self._found: set[Path] = set()
        self._next_scan = 0.0

    def launched(self, run: Path) -> Launch | None:
        return self._launches.get(run)

    def is_ours_and_alive(self, run: Path) -> bool:
        return (launch := self._launches.get(run)) is not None and launch.alive

    def launch(
        self, run: Path, call: str, subject: Any, options: Mapping[str, Any], simulated: bool
    ) -> None:
        """Start `trapbench.CALL(subject, **options)`, which will write `run`."""
        with self._lock:
            if self.is_ours_and_alive(run) or store.is_being_written(run):
                raise InputError(f"{run} is being measured already.")
            cancel_file(run).unlink(missing_ok=True)
            self._stopping.discard(run)
            order = {"run": run, "call": call, "subject": subject, "options": options}
            self._launches[run] = Launch(order, self._folder.root, simulated)

    def follower(self, session: Path) -> Follower | None:
        """Return None unless a living process is writing the session's journal."""
        with self._lock:
            begin = None
            with contextlib.suppress(OSError, StorageError):
                begin = opening_event(store.journal_of(session))
            if begin is None or not store.is_being_written(session):
                self._followers.pop(session, None)
                return None
            known = self._followers.get(session)
            if known is None or known.attempt != begin["attempt"]:
                known = self._followers[session] = Follower(session, begin["attempt"])
            return known

    def _candidates(self) -> set[Path]:
        if (began := time.monotonic()) >= self._next_scan:
            traces = self._folder.files(".journal", f"{RECORD_NAME}.lock")
            self._found = {trace.with_suffix("") for trace in traces}
            self._next_scan = began + _SCANS_APART * (time.monotonic() - began)
        with self._lock:
            ours = {run for run, launch in self._launches.items() if launch.alive}
            return self._found | ours | set(self._followers)

    def _is_active(self, run: Path) -> bool:
        if run.name == RECORD_NAME:
            return self.is_ours_and_alive(run) or store.is_being_written(run)
        return self.follower(run) is not None or self.is_ours_and_alive(run)

    def active(self) -> list[Path]:
        found = sorted(filter(self._is_active, self._candidates()))
        self._stopping.intersection_update(found)
        return found

    def wafer_of(self, session: Path) -> Path | None:
        """Return the running wafer of which a session is one measurement."""
        inner = (place for place in session.parents if place.is_relative_to(self._folder.root))
        records = (place / RECORD_NAME for place in inner)
        return next((r for r in records if r != session and store.is_being_written(r)), None)

    def is_stopping(self, run: Path) -> bool:
        return run in self._stopping

    def stop(self, run: Path) -> None:
        """Stopping one measurement of a wafer stops the wafer."""
        if not self._is_active(run):
            raise InputError(f"{run} is not running.")
        for target in filter(None, (run, self.wafer_of(run))):
            self._stopping.add(target)
            if self.is_ours_and_alive(target):
                cancel_file(target).touch()
            if store.is_being_written(target):
                request_stop(target)

    def first_answer(self, wafer: Path, prompt_id: str) -> bool:
        with self._lock:
            before, self._answered[wafer] = self._answered.get(wafer), prompt_id
        return before != prompt_id

    def answer(self, session: Path, prompt_id: str, done: bool) -> None:
        if (follower := self.follower(session)) is None:
            raise InputError(f"{session} is not running.")
        follower.answer(prompt_id, done)

    def state(self, session: Path, axes: tuple[str, str, str] | None = None) -> dict[str, Any]:
        """Return how a run stands, and with `axes` (table, x, y) its curves too."""
        about = {"path": self._folder.name_of(session), "stopping": self.is_stopping(session)}
        launch, journal = self._launches.get(session), store.journal_of(session)
        # Asked first: a process that was dead by now has left all that it ever will.
        alive = launch is not None and launch.alive
        if follower := self.follower(session):
            caught_up = follower.advance()
            told = follower.whole(*axes) if axes else follower.brief()
            told |= {} if caught_up else {"prompt": None, "bias_v": None}
            return about | told | {"state": "running", "caught_up": caught_up}
        if launch and alive:
            state = "analysing" if launch.has_measured() else "starting"
            return about | {"state": state, "simulated": launch.simulated}
        if launch and launch.failure and not (launch.has_measured() or journal.exists()):
            return about | {"state": "refused", "error": self._folder.worded(launch.failure)}
        return about | {"state": "ended"}
