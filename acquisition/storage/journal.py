"""The append-only, checksummed file that a run writes first. Cut anywhere, its records survive."""

import json
import operator
import os
import struct
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import to_json

from acquisition.errors import StorageError
from acquisition.recipe import TableSpec
from analysis.tables import Floats

MAGIC = b"TRAPBENCH JOURNAL 1\n"
SYNC_EVERY_S = 1.0
_HEAD = struct.Struct("<IBB")
_CHECKSUM = struct.Struct("<I")
_WIRE_BATCH = 500


class Kind(IntEnum):
    EVENT = 1
    ROWS = 2
    FILL_IN = 3
    WIRE = 4
    LIVE = 5
    """Progress and present bias, for those who watch. Not kept in the session."""


class Entry(NamedTuple):
    kind: int
    table: int
    payload: bytes
    end: int
    """The offset of the next entry."""

    def json(self) -> Any:
        return json.loads(self.payload)

    def rows(self, columns: int) -> Floats:
        """Return one array for each column. Text is stored as its index among the labels."""
        return np.frombuffer(self.payload, "<f8").reshape(columns, -1)

    def filled_in(self) -> tuple[int, list[int], Floats]:
        """Return the first row, the indices of the columns, and their values."""
        numbers = np.frombuffer(self.payload, "<f8")
        count = int(numbers[1])
        indices = [int(index) for index in numbers[2 : 2 + count]]
        return int(numbers[0]), indices, numbers[2 + count :].reshape(count, -1)


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def read_journal(path: Path, start: int = 0) -> Iterator[Entry]:
    """Yield the whole entries from the offset `start` on, up to the first that is not."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if not MAGIC.startswith(file.read(len(MAGIC))):
            raise StorageError(f"{path} is not a journal that this version of trapbench can read.")
        offset = file.seek(max(start, len(MAGIC)))
        while len(head := file.read(_HEAD.size)) == _HEAD.size:
            length, kind, table = _HEAD.unpack(head)
            offset += _HEAD.size + length + _CHECKSUM.size
            if offset > size:
                return
            payload = file.read(length)
            checksum = int.from_bytes(file.read(_CHECKSUM.size), "little")
            if zlib.crc32(payload, zlib.crc32(head)) != checksum:
                return
            yield Entry(kind, table, payload, offset)


def ends_within_first_record(path: Path) -> bool:
    """Tell a writer that died at once from a first record that was damaged later."""
    with path.open("rb") as file:
        start, size = file.read(len(MAGIC) + _HEAD.size), os.fstat(file.fileno()).st_size
        rest = file.read(1 << 20)
    if len(start) < len(MAGIC) + _HEAD.size:
        return True
    declared = len(start) + _HEAD.unpack_from(start, len(MAGIC))[0] + _CHECKSUM.size
    # The record is JSON text, and the head of any further one holds a zero byte.
    return size < declared and b"\0" not in rest[: -_CHECKSUM.size]


class _Layout:
    def __init__(self, index: int, spec: TableSpec, rows: int) -> None:
        self.index, self.rows, self.name = index, rows, spec.name
        self.blank: dict[str, Any] = {column.name: np.nan for column in spec.columns}
        self.codes = {
            name: {word: code for code, word in enumerate(words)}
            for name, words in spec.labels.items()
        }
        self.width = len(self.blank)
        self.head = _HEAD.pack(8 * self.width, Kind.ROWS, index)
        self.pick = operator.itemgetter(*self.blank)
        self.pack_point = struct.Struct(f"<{_HEAD.size}s{self.width}d").pack

    def block(self, columns: Mapping[str, Any]) -> Floats:
        values = {**self.blank, **columns}
        if len(values) != self.width:
            raise KeyError(f"Table {self.name} does not declare {set(columns) - set(self.blank)}.")
        for name, codes in self.codes.items():
            if (words := columns.get(name)) is not None:
                values[name] = codes[words] if isinstance(words, str) else [codes[w] for w in words]
        block = np.empty((self.width, np.broadcast(*values.values()).size), "<f8")
        for target, value in zip(block, values.values(), strict=True):
            target[:] = value
        return block


class JournalWriter:
    """Only `rows` raises when the disk fails: switching off must not depend on the disk."""

    def __init__(
        self, path: Path, tables: Sequence[TableSpec], rows: Mapping[str, int] | None = None
    ) -> None:
        self.path = path
        self.failure: StorageError | None = None
        self._layouts = {
            spec.name: _Layout(index, spec, (rows or {}).get(spec.name, 0))
            for index, spec in enumerate(tables)
        }
        self._wire: list[Any] = []
        self._unsynced = False
        self._synced_at = time.monotonic()
        try:
            self._file = path.open("xb", buffering=0)
        except OSError as fault:
            raise StorageError(f"{path} cannot be written: {fault.strerror}.") from None
        self._write(MAGIC)

    def _fail(self, fault: OSError) -> None:
        self.failure = StorageError(
            f"Writing to {self.path} failed: {fault.strerror}. What came before is kept. Make "
            "room on the disk, then resume the session."
        )

    def _write(self, data: bytes) -> None:
        if self.failure:
            return
        self._unsynced = True
        try:
            written = self._file.write(data)
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as fault:
            self._fail(fault)

    def _append(self, kind: Kind, payload: bytes, table: int = 0) -> None:
        if self._wire:
            self.flush_wire()
        head = _HEAD.pack(len(payload), kind, table)
        checksum = _CHECKSUM.pack(zlib.crc32(payload, zlib.crc32(head)))
        self._write(b"".join((head, payload, checksum)))

    def rows(self, table: str, columns: Mapping[str, Any]) -> None:
        layout, count = self._layouts[table], 1
        try:
            body = layout.pack_point(layout.head, *layout.pick(columns))
        except (KeyError, TypeError, DeprecationWarning, struct.error):
            body = b""  # Arrays, words, or columns left out.
        if body and len(columns) == layout.width:
            if self._wire:
                self.flush_wire()
            self._write(body + _CHECKSUM.pack(zlib.crc32(body)))
        else:
            block = layout.block(columns)
            count = block.shape[1]
            self._append(Kind.ROWS, block.tobytes(), layout.index)
        if self.failure:
            raise self.failure
        layout.rows += count

    def fill_in(self, table: str, first_row: int, columns: Mapping[str, Any]) -> None:
        """Add what an instrument tells only after a sweep to rows that are stored already."""
        layout = self._layouts[table]
        indices = [list(layout.blank).index(name) for name in columns]
        numbers = np.concatenate([[first_row, len(indices)], indices, *columns.values()])
        self._append(Kind.FILL_IN, numbers.astype("<f8").tobytes(), layout.index)

    def row_count(self, table: str) -> int:
        return self._layouts[table].rows

    def row_counts(self) -> dict[str, int]:
        return {name: layout.rows for name, layout in self._layouts.items()}

    def event(self, event: str, **facts: Any) -> None:
        record = {"event": event, "utc": utc_now(), **facts}
        self._append(Kind.EVENT, json.dumps(record, default=np.generic.item).encode())

    def live(self, **facts: Any) -> None:
        self._append(Kind.LIVE, json.dumps(facts, default=np.generic.item).encode())

    def wire(self, exchange: Any) -> None:
        self._wire.append(exchange)
        if len(self._wire) >= _WIRE_BATCH:
            self.flush_wire()

    def flush_wire(self) -> None:
        batch, self._wire = self._wire, []
        if batch:
            # Ten times as fast as `json`, and a run has several exchanges for each point.
            self._append(Kind.WIRE, b"\n".join(map(to_json, batch)) + b"\n")

    def sync(self, *, now: bool = False) -> None:
        """Push what is written through to the disk, at most once a second unless `now`."""
        self.flush_wire()
        if self._unsynced and (now or time.monotonic() - self._synced_at >= SYNC_EVERY_S):
            try:
                os.fsync(self._file.fileno())
            except OSError as fault:
                self._fail(fault)
            self._unsynced, self._synced_at = False, time.monotonic()

    def close(self) -> None:
        self.flush_wire()
        self._file.close()
