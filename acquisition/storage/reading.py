"""Read a session, trusting nothing in it."""

import contextlib
import io
import itertools
import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.errors import InputError
from acquisition.storage import layout

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_OUR_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_FLETCHER32}
_WIRE_BLOCK = 1 << 20
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, IndexError)


def is_hdf5(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
    return False


def _leads_outside(file: h5py.File) -> str | None:
    """Links, external storage and filter plug-ins would make HDF5 open or run other files."""
    links: list[tuple[bytes, int]] = []
    file.id.links.visit(lambda name, info: links.append((name, info.type)), info=True)
    for name, kind in links:
        if kind != h5py.h5l.TYPE_HARD:
            return name.decode(errors="replace")
        if isinstance(member := h5py.h5o.open(file.id, name), h5py.h5d.DatasetID):
            made = member.get_create_plist()
            filters = {made.get_filter(index)[0] for index in range(made.get_nfilters())}
            virtual = made.get_layout() == h5py.h5d.VIRTUAL
            if virtual or made.get_external_count() or filters - _OUR_FILTERS:
                return name.decode(errors="replace")
    return None


class _Columns(Mapping[str, Any]):
    """Reads each column when it is asked for."""

    def __init__(self, session: "SessionFile", locations: dict[str, str]) -> None:
        self._session, self._locations = session, locations

    def __getitem__(self, name: str) -> Any:
        location = self._locations[name]
        with self._session.opened() as file:
            return layout.read_column(file[location])

    def __iter__(self) -> Iterator[str]:
        return iter(self._locations)

    def __len__(self) -> int:
        return len(self._locations)


class SessionFile:
    """Holds no file open, so that it can be replaced under it on Windows too."""

    def __init__(self, source: Path | io.BytesIO, name: str = "") -> None:
        self.source = source
        self.name = name or str(source)
        with self.opened() as file:
            self._check(file)
            attributes = {key: np.asarray(value).tolist() for key, value in file.attrs.items()}
            config = {kind: json.loads(text[()]) for kind, text in file["config"].items()}
            self.header: dict[str, Any] = attributes | config
            self.method = str(attributes["method"])
            self.outcome = str(attributes["outcome"])
            self.last_attempt = str(attributes.get("last_attempt", ""))

    def _check(self, file: h5py.File) -> None:
        if str(file.attrs.get("format")) != layout.FORMAT:
            raise InputError(f"{self.name} is an HDF5 file, but not a trapbench session.")
        if (version := int(file.attrs["format_version"])) > layout.FORMAT_VERSION:
            raise InputError(
                f"{self.name} has session format {version}, and this trapbench reads up to "
                f"{layout.FORMAT_VERSION}. Upgrade trapbench. The file was left untouched."
            )
        if (outside := _leads_outside(file)) is not None:
            raise InputError(
                f"{self.name} refers to something outside itself at /{outside}, which no session "
                "does. It was not followed. Ask for the original file."
            )

    @contextlib.contextmanager
    def opened(self) -> Iterator[h5py.File]:
        try:
            with h5py.File(self.source, "r", locking=False) as file:
                yield file
        except _DAMAGE as fault:
            raise InputError(
                f"{self.name} is damaged or cannot be read ({fault}). It was left untouched. "
                "Restore it from a copy."
            ) from None

    @cached_property
    def raw(self) -> dict[str, layout.RawTable]:
        tables = {}
        with self.opened() as file:
            for name, group in layout.members(file["raw"]).items():
                datasets = layout.members(group)
                if len({dataset.shape[0] for dataset in datasets.values()}) > 1:
                    raise ValueError(f"the columns of {name} differ in length")
                tables[name] = layout.RawTable(
                    _Columns(self, {column: data.name for column, data in datasets.items()}),
                    {column: str(data.attrs["units"]) for column, data in datasets.items()},
                    json.loads(group.attrs["about"]),
                )
        return tables

    @cached_property
    def row_counts(self) -> dict[str, int]:
        with self.opened() as file:
            tables = layout.members(file["raw"])
            return {
                name: max(map(len, group.values()), default=0) for name, group in tables.items()
            }

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        with self.opened() as file:
            return [json.loads(line) for line in file["log/events"][()]]

    @cached_property
    def analyses(self) -> list[layout.StoredAnalysis]:
        with self.opened() as file:
            return [layout.read_analysis(group) for group in file["analyses"].values()]

    def wire(self) -> Iterator[list[Any]]:
        """Yield each exchange of the recorded conversation."""
        start, unfinished = 0, b""
        while True:
            with self.opened() as file:
                block = file["log/wire"][start : start + _WIRE_BLOCK].tobytes()
                *lines, unfinished = (unfinished + block).split(b"\n")
                exchanges = json.loads(b"[" + b",".join(lines) + b"]")
            if not block:
                return
            start += len(block)
            yield from exchanges

    def attempts(self) -> Iterator[tuple[int, Iterator[list[Any]]]]:
        """Yield the index of each attempt's first event, and its exchanges."""
        begins = [index for index, event in enumerate(self.events) if event["event"] == "begin"]
        number = -1

        def attempt_of(exchange: list[Any]) -> int:
            nonlocal number
            number += exchange[2] == "begin"
            return number

        for attempt, exchanges in itertools.groupby(self.wire(), attempt_of):
            yield begins[attempt], itertools.islice(exchanges, 1, None)
