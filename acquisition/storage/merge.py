"""Pour a journal into an HDF5 session, in flat memory."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.storage import layout
from acquisition.storage.journal import Entry, Kind, read_journal
from analysis.tables import Floats
from instruments.roles.base import Status

KILLED = "killed"
RUNNING = "running"
_BUFFERED_ROWS = 1 << 15
_BUFFERED_BYTES = 1 << 20


def decoded(spec: Mapping[str, Any], name: str, numbers: Floats) -> Any:
    """Return a journal's column as the session holds it."""
    if words := spec["labels"].get(name):
        return np.array([*words, ""], object)[np.nan_to_num(numbers, nan=-1).astype(int)]
    if name.endswith("_status"):
        return np.nan_to_num(numbers, nan=Status.UNKNOWN).astype(np.uint8)
    return numbers


class _TableFiller:
    def __init__(self, file: h5py.File, spec: Mapping[str, Any]) -> None:
        self._file, self._spec = file, spec
        self._names = [column["name"] for column in spec["columns"]]
        existing = layout.members(file["raw"]).get(spec["name"])
        self._datasets = layout.members(existing) if existing else {}
        self._stored = len(self._datasets[self._names[0]]) if existing else 0
        self._buffer = np.empty((len(self._names), _BUFFERED_ROWS))
        self._held = 0

    def add(self, entry: Entry) -> None:
        block = entry.rows(len(self._names))
        while block.shape[1]:
            taken = min(block.shape[1], _BUFFERED_ROWS - self._held)
            self._buffer[:, self._held : self._held + taken] = block[:, :taken]
            self._held += taken
            block = block[:, taken:]
            if self._held == _BUFFERED_ROWS:
                self.flush()

    def fill_in(self, entry: Entry) -> None:
        first, indices, values = entry.filled_in()
        if first >= self._stored:
            start = first - self._stored
            self._buffer[indices, start : start + values.shape[1]] = values
            return
        self.flush()
        for index, numbers in zip(indices, values, strict=True):
            name = self._names[index]
            self._datasets[name][first : first + len(numbers)] = decoded(self._spec, name, numbers)

    def flush(self) -> None:
        if not self._held:
            return
        columns = {
            name: decoded(self._spec, name, numbers[: self._held])
            for name, numbers in zip(self._names, self._buffer, strict=True)
        }
        if self._datasets:
            for name, values in columns.items():
                layout.extend(self._datasets[name], values)
        else:
            self._create(columns)
        self._stored, self._held = self._stored + self._held, 0

    def _create(self, columns: dict[str, Any]) -> None:
        units = {column["name"]: column["unit"] for column in self._spec["columns"]}
        about = {key: self._spec[key] for key in ("x", "y", "by", "log_x", "log_y")}
        table = layout.RawTable(columns, units, about)
        self._datasets = layout.members(layout.add_raw_table(self._file, self._spec["name"], table))
        for column in self._spec["columns"]:
            self._datasets[column["name"]].attrs["description"] = column["meaning"]


class _Log:
    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self._events: list[str] = []
        self._wire = bytearray()
        self.last_event: dict[str, Any] = {}

    def event(self, event: dict[str, Any]) -> None:
        self.last_event = event
        self._events.append(json.dumps(event))
        if event["event"] == "connected" and event["simulated"]:
            self._file.attrs["simulated"] = True
        if len(self._events) >= 4096:
            self.flush()

    def wire(self, lines: bytes) -> None:
        self._wire += lines
        if len(self._wire) >= _BUFFERED_BYTES:
            self.flush()

    def flush(self) -> None:
        layout.extend(self._file["log/events"], np.array(self._events, layout.TEXT))
        layout.extend(self._file["log/wire"], np.frombuffer(bytes(self._wire), np.uint8))
        self._events.clear()
        self._wire.clear()


def opening_event(journal: Path) -> dict[str, Any] | None:
    """Return a journal's first record, or None if its writer died before that was whole."""
    return next((entry.json() for entry in read_journal(journal)), None)


def merge(journal: Path, file: h5py.File, *, writer_alive: bool = False) -> int:
    """Add a journal to a session, or to an empty file. Returns the bytes that were whole."""
    entries = read_journal(journal)
    first = next(entries)
    begin, whole = first.json(), first.end
    header, specs = begin.pop("header"), begin.pop("tables")
    if "raw" not in file:
        layout.start_session(file, header)
    tables, log = [_TableFiller(file, spec) for spec in specs], _Log(file)
    log.event(begin)
    log.wire(json.dumps([0.0, "", "begin", begin["attempt"], None]).encode() + b"\n")
    for entry in entries:
        whole = entry.end
        if entry.kind == Kind.ROWS:
            tables[entry.table].add(entry)
        elif entry.kind == Kind.FILL_IN:
            tables[entry.table].fill_in(entry)
        elif entry.kind == Kind.EVENT:
            log.event(entry.json())
        elif entry.kind == Kind.WIRE:
            log.wire(entry.payload)
    if log.last_event["event"] != "end":
        log.event(_missing_end(log.last_event["utc"], writer_alive))
    for table in tables:
        table.flush()
    log.flush()
    end = log.last_event
    file.attrs.update(outcome=end["outcome"], outcome_message=layout.storable(end["message"]))
    file.attrs.update(ended_utc=end["utc"], last_attempt=begin["attempt"])
    return whole


def _missing_end(utc: str, writer_alive: bool) -> dict[str, Any]:
    message = "Its process ended without switching off, so the device may have stayed biased."
    if writer_alive:
        return {"event": "end", "utc": utc, "outcome": RUNNING, "message": ""}
    return {"event": "end", "utc": utc, "outcome": KILLED, "message": message}
