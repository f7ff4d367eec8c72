"""Session format 1: how headers, tables and analyses lie in an HDF5 file."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import h5py
import numpy as np

from analysis.result import Result, Value
from analysis.tables import Table

FORMAT = "trapbench session"
FORMAT_VERSION = 1
TEXT = h5py.string_dtype()
CONFIG_KINDS = ("station", "device", "recipe")
_LARGEST_CHUNK = 1 << 16
_ANALYSIS_ATTRIBUTES = ("method", "software", "utc", "attempt", "error")


@dataclass
class RawTable:
    columns: Mapping[str, Any]
    units: dict[str, str] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)
    """How to plot it (x, y, by, log_x, log_y), or the header of the file that it came from."""


@dataclass
class StoredAnalysis:
    method: str
    settings: dict[str, Any]
    device: dict[str, Any]
    software: str
    utc: str
    attempt: str
    """The last attempt whose data it saw."""
    result: Result | None
    error: str = ""
    """Why there is no result."""
    inputs: dict[str, Table] = field(default_factory=dict)
    """The tables that its settings named, such as a library."""


def storable(text: str) -> str:
    """HDF5 text can hold neither a NUL nor half a surrogate pair."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def _member_name(group: h5py.Group, name: str) -> str:
    """Users' names may hold a slash, which HDF5 would read as a path."""
    candidate = stem = re.sub(r"^\.*$|[/\0]", "_", storable(name))
    number = 1
    while candidate in group:
        number += 1
        candidate = f"{stem}_{number}"
    return candidate


def add_group(parent: h5py.Group, name: str, nexus_class: str = "NXcollection") -> h5py.Group:
    group = parent.create_group(_member_name(parent, name), track_order=True)
    group.attrs.update(NX_class=nexus_class, name=storable(name))
    return group


def add_column(group: h5py.Group, name: str, values: Any, unit: str) -> h5py.Dataset:
    values = np.asarray(values)
    is_text = values.dtype.kind in "UO"
    dataset = group.create_dataset(
        _member_name(group, name),
        data=np.array([storable(str(cell)) for cell in values], TEXT) if is_text else values,
        maxshape=(None,),
        chunks=(min(max(len(values), 64), _LARGEST_CHUNK),),
        fletcher32=not is_text,
    )
    dataset.attrs.update(units=storable(unit), name=storable(name))
    return dataset


def extend(dataset: h5py.Dataset, values: Any) -> None:
    if len(values):
        start = dataset.shape[0]
        dataset.resize((start + len(values),))
        dataset[start:] = values


def read_column(dataset: h5py.Dataset) -> Any:
    if dataset.dtype.kind == "O":
        return np.array(dataset.asstr()[()].tolist(), str)
    return dataset[()]


def members(group: h5py.Group) -> dict[str, Any]:
    return {str(member.attrs.get("name", key)): member for key, member in group.items()}


def read_tables(group: h5py.Group) -> dict[str, Table]:
    return {
        name: {column: read_column(dataset) for column, dataset in members(table).items()}
        for name, table in members(group).items()
    }


def start_session(file: h5py.File, header: Mapping[str, Any]) -> None:
    """Lay out an empty session. `header` holds the root's attributes and the configuration."""
    file.attrs.update(NX_class="NXroot", default="raw", format=FORMAT)
    file.attrs["format_version"] = FORMAT_VERSION
    config = add_group(file, "config")
    for key, value in header.items():
        if key in CONFIG_KINDS:
            config[key] = json.dumps(value, indent=1)
        else:
            file.attrs[key] = storable(value) if isinstance(value, str) else value
    add_group(file, "raw", "NXentry")
    add_group(file, "analyses")
    log = add_group(file, "log")
    log.create_dataset("events", (0,), TEXT, maxshape=(None,), chunks=(64,))
    log.create_dataset("wire", (0,), "u1", maxshape=(None,), chunks=(1 << 18,), compression=1)


def add_raw_table(file: h5py.File, name: str, table: RawTable) -> h5py.Group:
    group = add_group(file["raw"], name, "NXdata")
    group.attrs["about"] = json.dumps(table.about)
    stored = {
        column: add_column(group, column, values, table.units.get(column, ""))
        for column, values in table.columns.items()
    }
    numeric = [column for column, dataset in stored.items() if dataset.dtype.kind == "f"]
    if numeric:
        x, y = table.about.get("x", numeric[0]), table.about.get("y", numeric[-1])
        group.attrs["signal"] = stored[y].name.rpartition("/")[2]
        group.attrs["axes"] = stored[x].name.rpartition("/")[2]
    if "default" not in file["raw"].attrs and any(map(len, stored.values())):
        file["raw"].attrs["default"] = group.name.rpartition("/")[2]
    return group


def _add_tables(group: h5py.Group, tables: Mapping[str, Table], result: Result) -> None:
    for name, table in tables.items():
        target = add_group(group, name)
        for column, values in table.items():
            add_column(target, column, values, result.unit_of(column))


def add_analysis(file: h5py.File, analysis: StoredAnalysis) -> None:
    group = add_group(file["analyses"], f"{len(file['analyses']) + 1:04d}")
    for key in _ANALYSIS_ATTRIBUTES:
        group.attrs[key] = storable(getattr(analysis, key))
    group["settings"] = json.dumps(analysis.settings, indent=1)
    group["device"] = json.dumps(analysis.device, indent=1)
    _add_tables(add_group(group, "inputs"), analysis.inputs, Result())
    if (result := analysis.result) is not None:
        words = {key: getattr(result, key) for key in ("units", "warnings", "notes", "withheld")}
        values = {name: asdict(value) for name, value in result.values.items()}
        group["result"] = json.dumps({"values": values, **words}, default=np.generic.item)
        _add_tables(add_group(group, "tables"), result.tables, result)


def read_analysis(group: h5py.Group) -> StoredAnalysis:
    result = None
    if "result" in group:
        stored = json.loads(group["result"][()])
        values = {name: Value(**value) for name, value in stored.pop("values").items()}
        result = Result(values, read_tables(group["tables"]), **stored)
    return StoredAnalysis(
        settings=json.loads(group["settings"][()]),
        device=json.loads(group["device"][()]),
        result=result,
        inputs=read_tables(group["inputs"]),
        **{key: str(group.attrs[key]) for key in _ANALYSIS_ATTRIBUTES},
    )
