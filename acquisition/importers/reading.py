"""Read a user's file, by its content."""

import csv
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.importers.record import ImportedFile, Record, unique_names
from acquisition.importers.text import decode
from analysis.tables import Table


def _columns(rows: list[list[str]]) -> Table:
    table: Table = {}
    for name, cells in zip(unique_names(rows[0]), zip(*rows[1:], strict=True), strict=True):
        try:
            table[name] = np.array([cell or "nan" for cell in cells], float)
        except ValueError:
            table[name] = np.array(cells)
    return table


def read_file(path: Path) -> ImportedFile:
    try:
        text = decode(path.read_bytes(), str(path))
    except OSError as fault:
        raise InputError(f"{path}: {fault.strerror}.") from None
    if "BEGIN_DB" not in text:
        rows = [row for row in csv.reader(text.splitlines()) if row and row[0][:1] != "#"]
        return ImportedFile(path, "plain table", [Record("table", _columns(rows))])
    file = ImportedFile(path, "IC-CAP mdm")
    for number, block in enumerate(text.split("BEGIN_DB")[1:], start=1):
        lines = [line.replace("#", "").split() for line in block.split("END_DB")[0].splitlines()]
        constants = {row[1]: float(row[2]) for row in lines if row[:1] == ["ICCAP_VAR"]}
        rows = [row for row in lines if row and row[0] != "ICCAP_VAR"]
        file.records.append(Record(f"block {number}", _columns(rows), {}, constants))
    return file
