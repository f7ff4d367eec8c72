"""LabVIEW measurement files. Those without a header are plain tables."""

import re
from collections.abc import Sequence

import numpy as np

from acquisition.importers.cells import build_record, kind, number
from acquisition.importers.endings import refuse_cut_number
from acquisition.importers.headings import trimmed
from acquisition.importers.record import ImportedFile, Record, Row
from acquisition.importers.splitting import rows_of

SIGNATURE = re.compile(r"\s*LabVIEW Measurement", re.I)


def _segment(
    file: ImportedFile, header: dict[str, list[str]], names: list[str], rows: list[Row]
) -> Record:
    """Read one segment. Each cell of its header stands over the channel that it describes."""
    for line, cells in rows:
        if names and "n" in map(kind, cells[len(names) :]):
            raise file.error(line, f"this row has {len(cells)} values for {len(names)} names.")
    stated = {key.lower(): cells for key, cells in header.items()}
    units = ["", *stated.get("y_unit_label", [])]
    record = build_record(file, f"segment {len(file.records) + 1}", names, rows, units)
    record.metadata = {key: ", ".join(filter(None, cells)) for key, cells in header.items()}
    first = {key: next(filter(None, cells), "") for key, cells in stated.items()}
    start, step = number(first.get("x0", "")), number(first.get("delta_x", ""))
    for name, values in record.columns.items():
        if not name.lower().startswith("x_value") or values.dtype.kind != "f":
            continue
        if np.isnan(values).all() and start is not None and step:
            record.columns[name] = start + step * np.arange(len(values))
            record.rebuilt.add(name)
        if first.get("x_dimension", "").lower() == "time":
            record.aliases[name], record.units[name] = "time", "s"
    return record


def read(file: ImportedFile, lines: Sequence[tuple[int, str]]) -> None:
    file.format = "LabVIEW lvm"
    marks = (
        re.match(r"(?:Separator|Writer_Version)([\t,;])", line, re.I) for _, line in lines[:20]
    )
    separator = next((found[1] for found in marks if found), "\t")
    header: dict[str, list[str]] = {}
    names: list[str] = []
    data: list[Row] = []
    special = False
    rows = rows_of(lines, separator)
    for line, cells in rows:
        tag = cells[0].lower()
        if special or tag == "***start_special***":
            special = tag != "***end_special***"
        elif kind(cells[0]) != "t" and (data or "n" in map(kind, cells)):
            data.append((line, cells))
        else:
            if data:
                file.records.append(_segment(file, header, names, data))
                data = []
            if tag == "x_value" or not tag:
                names = trimmed(cells)
            elif not tag.startswith("***"):
                header[cells[0]] = cells[1:]
    if not data:
        if not file.records:
            raise file.error(rows[-1][0], "the file is cut off before its data. Copy it again.")
        file.warn(rows[-1][0], "the file ends in text that no data follow.")
        return
    if lines[-1][1].strip():
        if len(data) > 1 and len(data[-1][1]) < len(trimmed(data[-2][1])):
            raise file.error(data[-1][0], "the file is cut off inside this row. Copy it again.")
        refuse_cut_number(file, data)
    file.records.append(_segment(file, header, names, data))
