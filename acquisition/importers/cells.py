"""Cells of text to columns of numbers."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.importers.labels import EXPONENTS, electrical, known_unit, split_unit, to_si
from acquisition.importers.record import ImportedFile, Record, Row, unique_names
from analysis.tables import Floats

MISSING = frozenset(
    {"", "*", "-", "--", "---", "?", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "null", "none"}
    | {"inf", "+inf", "-inf", "infinity", "-infinity", "overflow", "ovfl", "oflo", "ovld", "ol"}
    | {"#ref", "#ref!", "#n/a", "#div/0!", "#value!", "#num!", "#name?", "#null!", "#nv", "#wert!"}
    | {"1.#inf", "-1.#inf", "1.#qnan", "-1.#ind", "1.#ind"}
)
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_GROUPED = {
    mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (",.", ".,")
}
_MANTISSA = r"[-+−]?(?:\d{1,3}(?:[.,]\d{3}){1,6}[.,]\d+|\d+(?:[.,]\d+|\.|,(?=[eE]))?|[.,]\d+)"
_CELL = re.compile(rf"({_MANTISSA})(?:[eEdD]([-+−]?\d{{1,4}}))?[ \u00a0\u202f]*(\D\S{{0,11}})?")
_NOT_PLAIN = re.compile(r"[^-+.\deEnNaA\n]")


def _suffix(text: str) -> tuple[str, int] | None:
    """Return the unit and power of ten that follow a number: "nA", "K", or SPICE's "u"."""
    if found := electrical(text):
        return ("", -15) if text == "f" else found
    if text in ("M", "Meg", "meg", "MEG"):
        return "", 6
    if text in ("p", "n", "u", "µ", "μ", "m", "k", "G"):
        return "", EXPONENTS[text.casefold()]
    return (unit, 0) if (unit := known_unit(text)) else None


def _parts(cell: str) -> tuple[str, int, str] | None:
    """Return a cell's mantissa, power of ten and unit."""
    if not (found := _CELL.fullmatch(cell)):
        return None
    if not (suffix := _suffix(found[3]) if found[3] else ("", 0)):
        return None
    if found[3] == "f" and (found[2] or cell[-2].isspace()):
        suffix = "F", 0  # SPICE's femto follows neither an exponent nor a blank.
    return found[1], int((found[2] or "0").replace("−", "-")) + suffix[1], suffix[0]


def kind(cell: str) -> str:
    """Return "n" for a number, "m" for a missing value or "t" for text."""
    if (found := _CELL.fullmatch(cell)) and (not found[3] or _suffix(found[3])):
        return "n"
    return "m" if cell.lower() in MISSING else "t"


def _value(mantissa: str, exponent: int, decimal: str) -> float:
    if len(marks := re.findall("[.,]", mantissa)) > 1:
        decimal = marks[-1] if marks[-1] != marks[0] else ".,".replace(marks[0], "")
    grouping = ".,".replace(decimal, "")
    if _GROUPED[grouping].fullmatch(mantissa):
        mantissa = mantissa.replace(grouping, "")
    try:
        return float(f"{mantissa.replace(',', '.').replace('−', '-')}e{exponent}")
    except ValueError:
        return np.nan


def quantity(text: str) -> tuple[float, str] | None:
    """Return the value in SI and the unit of text such as "50 mV" or "0,8"."""
    if not (parts := _parts(text.strip())):
        return None
    grouped = re.fullmatch(r"[1-9]\d{0,2},000", parts[0]) and parts[2] == "Hz"
    value = _value(parts[0], parts[1], "," if "," in parts[0] and not grouped else ".")
    return (value, parts[2]) if np.isfinite(value) else None


def number(text: str) -> float | None:
    found = quantity(text)
    return found[0] if found else None


def _sure_mark(cells: Sequence[str]) -> str:
    """Return the decimal mark that some cell proves: "0,5" does, but "1,000" does not."""
    for cell in cells:
        if ("," in cell or "." in cell) and (found := _CELL.fullmatch(cell)):
            marks = re.findall("[.,]", found[1])
            if len(marks) > 1 and len(set(marks)) == 1:
                return ".,".replace(marks[0], "")
            if marks and (found[2] or not _GROUPED[marks[-1]].fullmatch(found[1])):
                return marks[-1]
    return ""


def _plain_numbers(cells: Sequence[str], decimal: str) -> Floats | None:
    """Convert a column of bare numbers at once."""
    joined = "\n".join(cells)
    if decimal == ",":
        if "." in joined:
            return None
        joined = joined.replace(",", ".")
    if _NOT_PLAIN.search(joined):
        return None
    try:
        values = np.array([cell or "nan" for cell in joined.split("\n")], float)
    except ValueError:
        return None
    return values if len(values) == len(cells) else None


def blank_overflows(file: ImportedFile, name: str, values: Floats) -> None:
    """Replace instruments' overflow markers by NaN. A density of 3e22 is no marker."""
    large = np.flatnonzero((values > 9e21) | (values < -9e21))
    if file.exported or not len(large):
        return
    size = np.abs(values[large])
    marker = (size > 9e37) | (abs(size / 1e22 - 1) < 1e-7) | (abs(size / 7e22 - 1) < 1e-7)
    if marker.any():
        example = values[large[marker][0]]
        values[large[marker]] = np.nan
        file.warn(None, f"overflow markers ({example:g}) in {name!r} are read as missing values.")


def _text(cells: Sequence[str]) -> NDArray[np.str_]:
    """Keep text, less the apostrophe that stops a spreadsheet from running it."""
    guarded = tuple(f"'{start}" for start in FORMULA_STARTS)
    return np.array([cell[1:] if cell.startswith(guarded) else cell for cell in cells], str)


def _mixed_column(
    file: ImportedFile,
    record: Record,
    name: str,
    cells: Sequence[str],
    rows: Sequence[Row],
    mark: str,
) -> NDArray[Any]:
    """Convert a column with gaps, text or units in its cells."""
    parts = [_parts(cell) for cell in cells]
    words = [i for i, part in enumerate(parts) if not part and cells[i].lower() not in MISSING]
    units = {part[2] for part in parts if part} - {""}
    if len(words) > len(parts) - parts.count(None) or len(units) > 1:
        return _text(cells)
    if words and file.exported:
        return _text(cells)
    if words:
        others = f", and so are {len(words) - 1} more such cells" if len(words) > 1 else ""
        file.warn(
            rows[words[0]][0],
            f"{cells[words[0]][:40]!r} in {name!r} is no number. It is read as missing{others}.",
        )
    values = np.array([_value(part[0], part[1], mark) if part else np.nan for part in parts])
    other_mark = ".,".replace(mark, "")
    for (line, _), part in zip(rows, parts, strict=True):
        if part and _GROUPED[other_mark].fullmatch(part[0]):
            file.warn(line, f"{other_mark!r} in {part[0]!r} is read as a thousands separator.")
            break
    blank_overflows(file, name, values)
    if units:
        unit = units.pop()
        factor, offset = to_si(record.units.get(name, ""), unit) or (1.0, 0.0)
        bare = np.array([bool(part and not part[2]) for part in parts])
        values[bare] = values[bare] * factor + offset
        record.units[name] = unit
    return values


def _refuse_huge_cells(file: ImportedFile, rows: Sequence[Row], cells: Sequence[str]) -> None:
    # Text is stored at the width of its longest cell.
    longest = max(cells, key=len)
    if len(longest) > 200 and len(longest) * len(cells) > 50_000_000:
        raise file.error(rows[cells.index(longest)][0], "this cell is too long for a table.")


def build_record(
    file: ImportedFile,
    title: str,
    names: Sequence[str],
    rows: Sequence[Row],
    units: Sequence[str] = (),
) -> Record:
    """Turn rows into a record. Short rows are filled up with missing values."""
    if len(rows) * max(len(names), *(len(cells) for _, cells in rows)) > 100_000_000:
        raise file.error(rows[0][0], "the table has over 100 million cells. Split the file.")
    columns = list(zip_longest(*(cells for _, cells in rows), fillvalue=""))
    columns += [("",) * len(rows)] * (len(names) - len(columns))
    given = [*_text(names).tolist(), *[""] * (len(columns) - len(names))]
    marks = [_sure_mark(cells[:2000]) for cells in columns]
    usual = max(".,", key=marks.count) if any(marks) else ""
    record = Record(title, {})
    for position, (name, cells) in enumerate(zip(unique_names(given), columns, strict=True)):
        if not given[position] and not any(cells):
            continue
        unit = units[position] if position < len(units) else ""
        if unit := unit or split_unit(given[position])[1]:
            record.units[name] = unit
        mark = marks[position] or usual or "."
        if not usual and any("," in cell and kind(cell) == "n" for cell in cells):
            mark = ","
            file.note("Commas are read as decimal marks.")
            file.warn(rows[0][0], f"commas in {name!r} are read as decimal marks, not thousands.")
        if (values := _plain_numbers(cells, mark)) is not None:
            blank_overflows(file, name, values)
            record.columns[name] = values
        else:
            _refuse_huge_cells(file, rows, cells)
            record.columns[name] = _mixed_column(file, record, name, cells, rows, mark)
    if "," in marks:
        file.note("Commas are read as decimal marks.")
    return record
