"""Excel workbooks, old and new: a Keithley 4200's, our own, or anybody's."""

import io
import re
import zipfile
import zlib
from typing import Any

from acquisition.errors import InputError
from acquisition.importers import easyexpert, keithley
from acquisition.importers.cells import build_record, kind
from acquisition.importers.delimited import restore_names
from acquisition.importers.plain import read_tables
from acquisition.importers.record import EXPORT_MARK, ImportedFile, Record, Row

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
UNPACKED_LIMIT = 500_000_000
CELL_LIMIT = 30_000_000
_DAMAGED = "the workbook is cut off, damaged or protected by a password. Copy or save it again."


def _area(archive: zipfile.ZipFile, member: str) -> int:
    """Return the cells that a sheet spans: two in opposite corners would fill the memory."""
    rows, columns, rest = 0, 0, b""
    with archive.open(member) as sheet:
        while chunk := sheet.read(1 << 22):
            chunk, rest = rest + chunk, chunk[-100:]
            # Cells that are only formatted close at once, and take no room.
            found = re.findall(rb"""\sr=["']([A-Za-z]{1,7})(\d{1,10})["'][^>/]*>""", chunk)
            rows = max([rows, *(int(row) for _, row in found)])
            for letters in {letters.upper() for letters, _ in found}:
                columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(letters[::-1])))
    return rows * columns


def _check_archive(file: ImportedFile, data: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > UNPACKED_LIMIT:
                raise file.error(
                    None,
                    f"the workbook unpacks to {size / 1e6:.0f} MB, above the limit of "
                    f"{UNPACKED_LIMIT / 1e6:.0f} MB. Save its sheets as CSV.",
                )
            if "xl/workbook.xml" not in archive.namelist():
                raise file.error(
                    None, "this archive is no .xlsx workbook. Save it as .xlsx or CSV."
                )
            sheets = [name for name in archive.namelist() if name.endswith(".xml")]
            if (cells := sum(_area(archive, name) for name in sheets)) > CELL_LIMIT:
                raise file.error(
                    None,
                    f"the sheets span {cells:,} cells, above the limit of {CELL_LIMIT:,}. "
                    "Delete stray cells, or save the sheets as CSV.",
                )
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError):
        raise file.error(None, _DAMAGED) from None


def _cell_text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(int(cell))
    if isinstance(cell, float):
        # An exponent shows that the point in 1.234 is no thousands separator.
        text = repr(cell).removesuffix(".0")
        return f"{text}e0" if text[-4:-3] == "." and "e" not in text else text
    return str(cell).strip()


def _sheets(file: ImportedFile, data: bytes) -> dict[str, list[Row]]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the compiled reader is no Exception.
        raise file.error(None, _DAMAGED) from None
    sheets = {}
    for name, grid in grids.items():
        rows = [(line, list(map(_cell_text, row))) for line, row in enumerate(grid, 1)]
        rows = [row for row in rows if any(row[1])]
        margin = min((next(i for i, c in enumerate(cells) if c) for _, cells in rows), default=0)
        sheets[name] = [(line, cells[margin:]) for line, cells in rows]
    return sheets


def _under_first_row(file: ImportedFile, name: str, rows: list[Row]) -> Record:
    return build_record(file, name, rows[0][1], rows[1:])


def _read_export(file: ImportedFile, sheets: dict[str, list[Row]]) -> None:
    file.exported = True
    about = {cells[0]: cells[1] for _, cells in sheets.pop("about") if len(cells) > 1}
    for name, rows in sheets.items():
        if len(rows) > 1:
            record = _under_first_row(file, name, rows)
            record.metadata = about
            record.derived = name not in about.get("raw sheets", "").split(" / ")
            file.records.append(record)
    restore_names(file.records)


def _read_sheet(file: ImportedFile, name: str, rows: list[Row], *, keithleys: bool) -> list[Record]:
    if easyexpert.holds_records(rows):
        return easyexpert.read_rows(file, rows, "\t")
    if keithleys and ["n" in map(kind, cells) for _, cells in rows[:2]] == [False, True]:
        return [_under_first_row(file, name, rows)]
    return read_tables(file, rows, "\t", title=name)


def read(file: ImportedFile, data: bytes) -> None:
    file.format = "Excel workbook"
    if data.startswith(SIGNATURES[0]):
        _check_archive(file, data)
    sheets = _sheets(file, data)
    if sheets.get("about") and sheets["about"][0][1][0] == EXPORT_MARK:
        _read_export(file, sheets)
        return
    settings = [name for name in sheets if name.lower().startswith("settings")]
    runs = [run for name in settings for run in keithley.runs_in(sheets[name])]
    if runs or {"Calc", "Settings"} <= set(sheets):
        file.format = "Keithley 4200"
        if sheets.get("Calc"):
            file.note("The sheet Calc is left out.")
        sheets = {name: rows for name, rows in sheets.items() if name not in ("Calc", *settings)}
    pairs = keithley.match_runs(runs, list(sheets))
    for name, rows in sheets.items():
        try:
            records = _read_sheet(file, name, rows, keithleys=bool(runs))
        except InputError as fault:
            raise InputError(f"{fault} (Sheet {name!r}.)") from None
        if rows and not records:
            file.note(f"The sheet {name!r} holds no table of numbers.")
        if records and name in pairs:
            keithley.apply(pairs[name], records[0])
        file.records += records
