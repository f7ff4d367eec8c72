"""Signs that a file stops inside its last number."""

import re
from collections.abc import Sequence

from acquisition.importers.cells import kind, quantity
from acquisition.importers.record import ImportedFile, Row


def _after_mark(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])


def _lost_digits(last: str, above: Sequence[str]) -> bool:
    lengths = set(map(_after_mark, above))
    # A zero before the exponent or the end shows that the writer keeps a fixed number of digits.
    fixed = len(lengths) == 1 and any(re.search(r"[.,]\d*0($|[eE])", cell) for cell in above)
    return fixed and len(above) >= 8 and _after_mark(last) < min(lengths)


def _looks_cut(last: str, column: Sequence[str]) -> bool:
    held = len(column) >= 3 and len(set(column[-3:])) == 1
    if held and column[-1].startswith(last) and column[-1] != last:
        return True
    above = [cell for cell in column if kind(cell) == "n"]
    if len(above) < 3:
        return False
    if not (found := quantity(last)):
        return not (kind(last) == "m" and last != "-" and (last or len(above) < len(column)))
    value, unit = found
    largest = max(abs((quantity(cell) or (0.0,))[0]) for cell in above)
    lost_exponent = "e-" in above[-1].lower() and 1e3 * largest < abs(value) < 1e3
    lost_unit = bool(value) and not unit and all((quantity(c) or (0, ""))[1] for c in above)
    return lost_exponent or lost_unit or _lost_digits(last, above)


def refuse_cut_number(file: ImportedFile, rows: Sequence[Row]) -> None:
    """Compare the last cell with those above it. For a file that stops without a line end."""
    line, cells = rows[-1]
    column = [row[len(cells) - 1] for _, row in rows[-200:-1] if len(row) >= len(cells)]
    if _looks_cut(cells[-1], column):
        raise file.error(
            line,
            f"the file is cut off inside its last number, {cells[-1][:40]!r}. Copy it again, or "
            "delete this line. If the number is right, end the line with a line break.",
        )
