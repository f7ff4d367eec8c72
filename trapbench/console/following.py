"""Follow a run by reading its journal. The run never knows, so nothing here can hold it up."""

import threading
import time
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.config.device import LABELS
from acquisition.control import answer_prompt
from acquisition.errors import InputError
from acquisition.storage import layout, store
from acquisition.storage.journal import Entry, Kind, read_journal
from acquisition.storage.reading import SessionFile
from trapbench.console.curves import LiveTable
from trapbench.formatting import duration

_LONGEST_READ_S = 0.1
_ROWS_AT_ONCE = 1 << 15
_MOST_WARNINGS = 20


def _add_earlier_rows(table: LiveTable, session: SessionFile) -> None:
    """A resumed run's journal holds only what is new."""
    name = table.spec["name"]
    with session.opened() as file:
        for start in range(0, session.row_counts.get(name, 0), _ROWS_AT_ONCE):
            datasets, block = layout.members(layout.members(file["raw"])[name]), []
            for column in table.names:
                values = datasets[column][start : start + _ROWS_AT_ONCE]
                if words := table.spec["labels"].get(column):
                    codes = {word.encode(): code for code, word in enumerate(words)}
                    values = [codes.get(word, np.nan) for word in values]
                block.append(values)
            table.add(np.array(block, float))


class Follower:
    """What one attempt's journal has said so far. Any thread may call it."""

    def __init__(self, session: Path, attempt: str) -> None:
        self.session, self.attempt = session, attempt
        self.offset = 0
        self._lock = threading.Lock()
        self._header: dict[str, Any] = {}
        self._tables: list[LiveTable] = []
        self._newest_table = 0
        self._steps = self._step = 0
        self._step_name = "Connecting"
        self._live: dict[str, Any] = {"bias_v": None, "progress": None}
        self._prompt: dict[str, Any] | None = None
        self._warnings: deque[str] = deque(maxlen=_MOST_WARNINGS)

    def _begin(self, event: Mapping[str, Any]) -> None:
        self._header, self._steps = event["header"], event["steps"]
        self._tables = [LiveTable(spec) for spec in event["tables"]]
        if event["after"]:
            earlier = SessionFile(self.session)
            self._header = earlier.header
            for table in self._tables:
                _add_earlier_rows(table, earlier)

    def _event(self, event: Mapping[str, Any], offset: int) -> None:
        match event["event"]:
            case "begin":
                self._begin(event)
            case "connected":
                self._header["simulated"] |= event["simulated"]
                self._live["bias_v"] = {}
            case "step":
                self._step, self._step_name = event["step"] + 1, event["name"]
            case "prompt":
                number = f"{self.attempt}-{offset}"
                self._prompt = {"id": number, "text": event["text"], "optional": event["optional"]}
            case "answer" | "end":
                self._prompt = None
            case "warning":
                self._warnings.append(event["text"])

    def _take(self, entry: Entry) -> None:
        if entry.kind == Kind.ROWS:
            self._tables[entry.table].take(entry)
            self._newest_table = entry.table
        elif entry.kind == Kind.FILL_IN:
            self._tables[entry.table].fill_in(entry)
        elif entry.kind == Kind.LIVE:
            self._live |= entry.json()
        elif entry.kind == Kind.EVENT:
            self._event(entry.json(), entry.end)

    def advance(self) -> bool:
        """Read on for a moment, and return whether that reached the end."""
        with self._lock:
            until = time.monotonic() + _LONGEST_READ_S
            try:
                for entry in read_journal(store.journal_of(self.session), self.offset):
                    self._take(entry)
                    self.offset = entry.end
                    if time.monotonic() > until:
                        return False
            except (FileNotFoundError, PermissionError):  # The run is turning it into HDF5.
                pass
            finally:
                for table in self._tables:
                    table.settle()
            return True

    def answer(self, prompt_id: str, done: bool) -> None:
        """A second click, or a second tab, must not answer the next prompt unseen."""
        while not self.advance():
            pass
        with self._lock:
            if not self._prompt or self._prompt["id"] != prompt_id:
                raise InputError("That prompt has been answered already.")
            answer_prompt(self.session, done)
            self._prompt = None

    def brief(self) -> dict[str, Any]:
        with self._lock:
            progress = self._live["progress"]
            return {
                "method": self._header.get("method", ""),
                "simulated": bool(self._header.get("simulated")),
                "step": self._step_name,
                "step_number": self._step,
                "steps": self._steps,
                "fraction": progress["fraction"] if progress else 0.0,
                "left": duration(progress["seconds_left"]) if progress else "",
                "points": sum(table.rows for table in self._tables),
                "prompt": self._prompt,
            }

    def whole(self, table: str, x: str, y: str) -> dict[str, Any]:
        """With no `table`, the one that grew last is shown."""
        brief = self.brief()
        with self._lock:
            filled = {t.spec["name"]: t for t in self._tables if t.rows}
            shown = filled.get(table) or (self._tables[self._newest_table] if filled else None)
            cables = self._header.get("station", {}).get("terminals", {})
            return brief | {
                "labels": {label: self._header.get(label, "") for label in LABELS},
                "terminals": list(cables),
                "grounded": [name for name, cable in cables.items() if cable.get("ground")],
                "bias_v": self._live["bias_v"],
                "warnings": list(self._warnings),
                "tables": list(filled),
                "table": shown and shown.shown(x, y),
                "offset": self.offset,
            }
