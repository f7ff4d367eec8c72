"""Tables as the sheets of an Excel workbook."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import xlsxwriter

from acquisition.errors import InputError
from acquisition.exporters.cells import heading
from acquisition.importers.record import EXPORT_MARK, unique_names
from analysis.tables import Table, Tables, row_count

_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384


class _EveryDigit(float):
    """XlsxWriter formats numbers to 16 digits, which is one too few to read them back."""

    def __format__(self, spec: str) -> str:
        return float.__repr__(self).upper()


def _sheet_names(names: Iterable[str]) -> list[str]:
    """Keep to Excel's rules: 31 characters, none of []:*?/\\, and distinct in any letter case."""
    safe = [re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", name)[:25].strip() or "table" for name in names]
    folded = unique_names(["about", "history", *map(str.lower, safe)])[2:]
    return [name + unique[len(name.lower()) :] for name, unique in zip(safe, folded, strict=True)]


def _fill(sheet: Any, table: Table, units: Mapping[str, str], bold: Any) -> None:
    sheet.freeze_panes(1, 0)
    for index, name in enumerate(table):
        sheet.set_column(index, index, max(13, len(heading(name, units)) + 2))
        sheet.write_string(0, index, heading(name, units), bold)
    for row, cells in enumerate(zip(*(c.tolist() for c in table.values()), strict=True), start=1):
        written = False
        for index, cell in enumerate(cells):
            if isinstance(cell, str):
                sheet.write_string(row, index, cell)
            elif math.isfinite(cell):
                sheet.write_number(row, index, _EveryDigit(cell))
            written = written or (bool(cell) if isinstance(cell, str) else math.isfinite(cell))
        if not written:
            sheet.write_string(row, 0, "" if isinstance(cells[0], str) else "NaN")


def write_workbook(
    path: Path,
    tables: Tables,
    units: Mapping[str, Mapping[str, str]],
    metadata: Mapping[str, str],
    raw: Collection[str],
) -> None:
    for name, table in tables.items():
        if row_count(table) > _MOST_ROWS or len(table) > _MOST_COLUMNS:
            raise InputError(
                f"The table {name} has {row_count(table)} rows of {len(table)} columns, but "
                f"a sheet holds {_MOST_ROWS} of {_MOST_COLUMNS}. Export to .csv."
            )
    sheets = dict(zip(tables, _sheet_names(tables), strict=True))
    with path.open("wb") as stream, xlsxwriter.Workbook(stream, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            _fill(book.add_worksheet(sheets[name]), table, units.get(name, {}), bold)
        about = book.add_worksheet("about")
        about.set_column(0, 0, 24)
        about.write_string(0, 0, EXPORT_MARK, bold)
        measured = " / ".join(sheet for name, sheet in sheets.items() if name in raw)
        for row, (key, text) in enumerate({**metadata, "raw sheets": measured}.items(), start=1):
            about.write_string(row, 0, key)
            about.write_string(row, 1, str(text))
