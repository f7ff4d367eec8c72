"""The text around a table: column names, units, titles and the numbers that these state."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from acquisition.importers.cells import kind, quantity
from acquisition.importers.labels import NO_UNIT, known_unit, looks_like_unit, split_unit
from acquisition.importers.record import ImportedFile, Record, Row
from acquisition.importers.splitting import BLANKS, COMMENT, split

_STATEMENT = re.compile(
    r"([^\W\d][^=:,;\t]{0,60}?)\s*([=:])\s*([-+−]?[.\d](?:[^\s,;]|,(?=\d))*)"
    r"(?: ?([^\s,;=:]+)(?=$|[\s,;])(?!\s*[=:]))?"
)
_UNIT_OF_SYMBOL = {"v": "v", "u": "v", "i": "a", "c": "f", "g": "s", "f": "hz"}


@dataclass
class Heading:
    names: list[str] = field(default_factory=list)
    """Empty where the table has none."""
    units: list[str] = field(default_factory=list)
    titles: list[Row] = field(default_factory=list)


def trimmed(cells: Sequence[str]) -> list[str]:
    """Drop the empty cells with which spreadsheets pad a row."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return list(cells[:end])


def _uncommented(cells: Sequence[str], separator: str, width: int) -> list[str]:
    if not (mark := COMMENT.match(cells[0])):
        return list(cells)
    if first := cells[0][mark.end() :]:
        return [first, *cells[1:]]
    # A lone "#" is either the comment mark or the name of a counter.
    return list(cells if len(trimmed(cells)) == width and separator != BLANKS else cells[1:])


def is_unit_row(cells: Sequence[str]) -> bool:
    stated = [cell for cell in cells if cell.lower() not in NO_UNIT]
    units = [cell for cell in stated if cell[0] in "([" or looks_like_unit(cell)]
    return 2 * len(units) > len(stated)


def _names_in(cells: list[str], separator: str, width: int, *, exactly: bool) -> list[str] | None:
    """Return one name for each column, trying other separators than that of the data."""
    if len(trimmed(cells)) == width or (
        not exactly and separator != BLANKS and len(cells) >= width
    ):
        return cells if exactly or len(trimmed(cells)) > 1 else None
    if separator == BLANKS or len(trimmed(cells)) == 1:
        line = " ".join(cells).strip()
        after_units = re.split(r"(?<=[)\]])\s+", line)
        usual = (split(line, mark) for mark in "\t;, ")
        for names in (re.split(r"\s{2,}", line), *usual, after_units):
            # Settings may follow the names on their line.
            if len(names) >= width and all(map(_STATEMENT.match, names[width:])):
                return names[:width]
    return None


def _is_statement(cells: Sequence[str]) -> bool:
    words = trimmed(cells)
    pair = len(words) == 2 and kind(words[1]) == "n" and not words[1][-1].isalpha()
    first = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", words[0])
    return pair or "=" in words or first.endswith(":") or bool(_STATEMENT.match(first))


def find_heading(
    file: ImportedFile, above: Sequence[Row], separator: str, width: int, lines: dict[int, str]
) -> Heading:
    """Find names and units among the rows above a table of `width` filled columns."""
    near = [(line, _uncommented(cells, separator, width)) for line, cells in above[-6:]]
    near = [(line, cells) for line, cells in near if re.search(r"[^-=_*+ ]", "".join(cells))]
    unit_row = next((row for row in near[:0:-1][:2] if is_unit_row(row[1])), None)
    attempts = [(unit_row, True), (unit_row, False)] if unit_row else []
    for units, exactly in [*attempts, (None, True), (None, False)]:
        before = [row for row in near if not units or row[0] < units[0]]
        for line, cells in before[::-1][: 1 if units else 3]:
            names = _names_in(cells, separator, width, exactly=exactly)
            if not names and separator == BLANKS and line in lines:
                whole = (
                    COMMENT.sub("", lines[line], 1) if COMMENT.match(lines[line]) else lines[line]
                )
                names = _names_in([whole], separator, width, exactly=True)
            nearest = line == before[-1][0]
            if not names and nearest and exactly and separator != BLANKS:
                # Names may run past the data, where the last columns are empty.
                names = cells if len(trimmed(cells)) > width else None
            if names and not _is_statement(names):
                units = units or _units_above(near, line, width)
                used = (line, units[0] if units else 0)
                titles = [row for row in above if row[0] not in used]
                _warn_of_skipped_rows(file, [row for row in titles if row[0] > line], width)
                titles += [(line, [name]) for name in names[width:] if _STATEMENT.match(name)]
                return Heading(names, _units_in(file, units, separator, names[:width]), titles)
    return Heading(titles=list(above))


def _units_above(near: Sequence[Row], line: int, width: int) -> Row | None:
    row = next((row for row in near if row[0] == line - 1), None)
    return row if row and len(trimmed(row[1])) == width > 1 and is_unit_row(row[1]) else None


def _warn_of_skipped_rows(file: ImportedFile, between: Sequence[Row], width: int) -> None:
    for line, cells in between:
        if len(cells) >= width and not COMMENT.match(cells[0]) and "n" in map(kind, cells):
            file.warn(line, "this row starts with text, and is left out.")


def _by_symbol(units: list[str], names: list[str]) -> list[str]:
    """Spread too few units over the names, if the symbols V, I, C, G and f leave just one way."""
    expected = [_UNIT_OF_SYMBOL.get(name[:1].lower(), "") for name in names]
    if [(known_unit(unit) or "").lower() for unit in units] != list(filter(None, expected)):
        return units
    remaining = iter(units)
    return [next(remaining) if unit else "" for unit in expected]


def _units_in(file: ImportedFile, row: Row | None, separator: str, names: list[str]) -> list[str]:
    if not row:
        return []
    line, cells = row
    if separator == BLANKS:
        cells = [a or b for a, b in re.findall(r"[(\[]([^)\]]*)[)\]]|(\S+)", " ".join(cells))]
    units = [cell.strip("()[] ") for cell in cells]
    width = len(names)
    if separator == BLANKS and len(units) < width:
        units = _by_symbol(units, names)
    if separator == BLANKS and len(units) != width:
        if set(units) <= {"V", "A", "F", "S", "s", "Hz", "v", "a", "f", "hz", "HZ"}:
            return []
        raise file.error(
            line,
            f"there are {len(units)} units for {width} columns, and blanks do not show which "
            "column has none. Write - for it.",
        )
    return ["" if unit.lower() in NO_UNIT else unit for unit in units]


def _as_text(cells: Sequence[str], separator: str) -> str:
    text = ("," if separator == "," else " " if separator == BLANKS else "; ").join(trimmed(cells))
    return text[mark.end() :].lstrip("; ") if (mark := COMMENT.match(text)) else text


def _stated(name: str, text: str) -> tuple[str, float, str] | None:
    if not (found := quantity(text)):
        return None
    name, unit = split_unit(name.strip())
    return name, found[0], found[1] or unit


def statements(rows: Sequence[Row], separator: str) -> dict[str, tuple[float, str]]:
    """Return the numbers in titles such as `Vd = 50 mV, T: 300 K` or `Frequency,100,kHz`."""
    stated = []
    for _, row in rows:
        cells = trimmed(row)
        if len(cells) in (2, 3) and kind(cells[0]) == "t" and not re.search(r"[=:].", cells[0]):
            name = COMMENT.sub("", cells[0]).rstrip("=: ")
            stated.append(_stated(name, " ".join(cells[1:])))
        for name, sign, value, unit in _STATEMENT.findall(_as_text(cells, separator)[:1000]):
            unit = "degC" if unit == "C" else unit
            found = _stated(name, f"{value} {unit}")
            if not found and (not unit or sign == "="):
                found = _stated(
                    f"{name} [{unit}]" if looks_like_unit(unit) else name, value.rstrip(")")
                )
            stated.append(found)
            if found and " " in found[0] and re.fullmatch(r"[VfFk]\w{0,3}", found[0].split()[-1]):
                stated.append((found[0].split()[-1], *found[1:]))  # "Sweep at Vd = 1 V"
    numbers: dict[str, tuple[float, str]] = {}
    repeated = set()
    for name, value, unit in filter(None, stated):
        if numbers.setdefault(name, (value, unit)) != (value, unit):
            repeated.add(name)
    return {name: found for name, found in numbers.items() if name not in repeated}


def add_constants(record: Record, stated: dict[str, tuple[float, str]]) -> None:
    for name, (value, unit) in stated.items():
        if name not in record.columns:
            record.constants[name] = value
            if unit:
                record.units[name] = unit


def metadata(rows: Sequence[Row], separator: str) -> dict[str, str]:
    """Keep titles and notes: by their key where they have one, or else by their line."""
    kept: dict[str, str] = {}
    for line, cells in rows:
        text = _as_text(cells, separator)
        pair = re.fullmatch(r"([^\W\d][^=:,;]{0,60}?)\s*[=:,;][\s,;]*(.*)", text)
        if pair and pair[1] not in kept:
            kept[pair[1]] = pair[2]
        elif text:
            kept[f"line {line}"] = text
    return kept
