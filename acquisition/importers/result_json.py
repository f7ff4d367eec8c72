"""The JSON that trapbench exports or prints."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.importers.record import ImportedFile, Record


def _column(cells: Any) -> NDArray[Any]:
    if not isinstance(cells, list) or any(isinstance(cell, list | dict) for cell in cells):
        raise TypeError
    if any(isinstance(cell, str) for cell in cells):
        return np.array(["" if cell is None else str(cell) for cell in cells])
    return np.array(cells, float)


def _record(name: str, table: Any, units: Any) -> Record:
    columns = {column: _column(cells) for column, cells in table.items()}
    if len({len(values) for values in columns.values()}) > 1:
        raise TypeError
    return Record(name, columns, {c: str(units[c]) for c in columns if units.get(c)})


def read(file: ImportedFile, text: str) -> None:
    file.format, file.exported = "trapbench JSON", True
    try:
        content = json.loads(text)
    except json.JSONDecodeError as fault:
        raise file.error(fault.lineno, f"the JSON is cut off or damaged: {fault.msg}.") from None
    except (RecursionError, ValueError):
        raise file.error(1, "this JSON is not an export of trapbench.") from None
    try:
        raw, units = content.get("raw") or {}, content.get("raw_units") or {}
        file.records = [_record(name, table, units.get(name, {})) for name, table in raw.items()]
        for name, table in (content.get("tables", {}) if raw else content["tables"]).items():
            file.records.append(_record(name, table, content.get("units", {})))
            file.records[-1].derived = bool(raw)
    except (AttributeError, KeyError, TypeError, OverflowError):
        raise file.error(
            1, 'this JSON is not an export of trapbench: "raw" or "tables" must hold equal columns.'
        ) from None
    for record in file.records:
        record.metadata = {
            key: value if isinstance(value, str) else json.dumps(value)
            for key, value in content.items()
            if isinstance(value, str | bool)
        }
        if content.get("simulated") is True:
            record.metadata["data"] = "SIMULATED"
