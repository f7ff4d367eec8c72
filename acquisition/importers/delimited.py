"""Text that holds a plain table: hand-made, from PyMeasure, or from a Keithley 4200."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acquisition.importers import keithley
from acquisition.importers.bulk import Stretch, read_middle
from acquisition.importers.cells import blank_overflows, kind
from acquisition.importers.labels import split_unit
from acquisition.importers.plain import read_tables
from acquisition.importers.record import EXPORT_MARK, ImportedFile, Record, unique_names
from acquisition.importers.splitting import find_separator, rows_of

IRREGULAR_LIMIT = 200_000_000
"""Characters that are read cell by cell, which takes twenty times their size in memory."""
_END = 16_000
_LONGEST_LINE = 2_000_000

Lines = list[tuple[int, str]]


def numbered(file: ImportedFile, text: str, first: int = 1) -> Lines:
    if len(text) > IRREGULAR_LIMIT:
        raise file.error(
            None,
            f"above {IRREGULAR_LIMIT // 10**6} MB only a plain table of bare numbers in equally "
            "long rows is read. Split the file.",
        )
    lines = list(enumerate(text.split("\n"), first))
    line, longest = max(lines, key=lambda pair: len(pair[1]))
    if len(longest) > _LONGEST_LINE:
        raise file.error(line, f"this line has {len(longest)} characters, which is no table row.")
    return lines


def _join_quoted(lines: Lines) -> Lines:
    """Join the lines of a quoted cell that holds line breaks."""
    joined: Lines = []
    skip = 0
    for index, (number, line) in enumerate(lines):
        if index < skip:
            continue
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*(""[^"]*)*$', line):
            ahead = [text for _, text in lines[index + 1 : index + 20]]
            end = next((i for i, text in enumerate(ahead) if text.count('"') % 2), None)
            if end is not None and re.match(r'[^"]*(""[^"]*)*"([,;\t]|\r?$)', ahead[end]):
                line, skip = " ".join([line, *ahead[: end + 1]]), index + end + 2
        joined.append((number, line))
    return joined


def _read_lines(file: ImportedFile, lines: Lines, separator: str) -> list[Record]:
    rows = rows_of(_join_quoted(lines), separator)
    unfinished = bool(lines[-1][1].strip())
    table, settings = keithley.part_settings(rows)
    unfinished = unfinished and bool(table) and table[-1] is rows[-1]
    records = read_tables(file, table, separator, lines=dict(lines), unfinished=unfinished)
    if runs := keithley.runs_in(settings):
        file.format = "Keithley 4200"
        if len(runs) == len(records):
            for run, record in zip(runs, records, strict=True):
                keithley.apply(run, record)
        else:
            file.warn(settings[0][0], "the runs in these settings do not pair with the tables.")
    return records


def _read_long(file: ImportedFile, text: str) -> list[Record] | None:
    """Study both ends of a long table, and hand the rest to a compiled parser if it is regular."""
    start, stop = text.find("\n", _END) + 1, text.rfind("\n", 0, len(text) - _END) + 1
    if not 0 < start < stop - _END:
        return None
    middle = Stretch(text, start, stop)
    head = numbered(file, text[: start - 1])
    tail = numbered(file, text[stop:], len(head) + middle.count("\n") + 1)
    separator = find_separator([line for _, line in head + tail])
    trial = replace(file, notes=[], warnings=[])
    top = _read_lines(replace(file, notes=[], warnings=[]), [*head, (0, "")], separator)
    records = _read_lines(trial, head + tail, separator)
    seam = rows_of([head[-1], tail[0]], separator)
    if len(top) != 1 or len(records) != 1 or records[0].rebuilt or len(seam) != 2:
        return None
    record, cells = records[0], seam[0][1]
    padding = len(cells) - len(record.columns)  # Some programs end each row with a separator.
    if padding not in (0, cells[-1] == "") or not all("n" in map(kind, row) for _, row in seam):
        return None
    if any(kind(cell) == "n" and cell[-1].isalpha() for cell in cells):
        return None
    ends = text[start - _END // 2 : start] + text[stop:]
    columns = read_middle(
        middle,
        separator,
        [column.dtype.kind == "U" for column in record.columns.values()] + [False] * padding,
        "," if any("decimal" in note for note in trial.notes) else ".",
        # pandas counts leading zeros among the 17 digits that it reads.
        exact=file.exported or bool(re.search(r"0[.,]0{6}\d{11}", ends)),
    )
    if columns is None or any("thousands" in warning for warning in trial.warnings):
        return None
    if padding and not all(np.isnan(piece).all() for piece in columns[-1]):
        return None
    file.format, file.notes, file.warnings = trial.format, trial.notes, trial.warnings
    split = len(next(iter(top[0].columns.values())))
    for name, outer in record.columns.items():
        record.columns[name] = np.concatenate([outer[:split], *columns.pop(0), outer[split:]])
        if outer.dtype.kind == "f":
            blank_overflows(file, name, record.columns[name])
    return records


def restore_names(records: Sequence[Record]) -> None:
    """Take the units that an export put into the column names out again."""
    for record in records:
        bare = [re.sub(r" \[[^\[\]]*\]$", "", name) for name in record.columns]
        names = dict(zip(record.columns, unique_names(bare), strict=True))
        record.units = {
            new: old[len(new) + 2 : -1] or split_unit(old)[1]
            for old, new in names.items()
            if old in record.units
        }
        record.columns = {names[old]: column for old, column in record.columns.items()}
        record.constants = {}


def read(file: ImportedFile, text: str) -> None:
    file.exported = text.startswith(f"# {EXPORT_MARK}")
    if re.match(r"#\s*Procedure:", text, re.I):
        file.format = "PyMeasure results"
    records = _read_long(file, text)
    if records is None:
        lines = numbered(file, text)
        records = _read_lines(file, lines, find_separator([line for _, line in lines]))
    if file.exported:
        restore_names(records)
        for record in records:
            record.name = record.metadata.get("table", record.name)
    file.records = records
