"""Lines to cells: which separator a text uses."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from acquisition.importers.cells import kind
from acquisition.importers.labels import known_unit
from acquisition.importers.record import Row

BLANKS = " "
COMMA_AND_BLANK = ", "
COMMENT = re.compile(
    r"\s*(?:#(?!(?:ref|n/a|div/0|value|num|name\?|null|nv|wert)\b)|%|//|!)+\s*", re.I
)
_OVER_UNIT = re.compile(r" / (?=([^\s\"]+))")
_WORD = re.compile(r'"([^"]*)"|((?:[^\s(\[]|\([^()]*\)|\[[^\[\]]*\]|[(\[])+)')


def _split_at_blanks(line: str) -> list[str]:
    """Split at blanks, but keep "30 mV", "Voltage [V]", "Id / nA" and quoted names whole."""
    cells: list[str] = []
    if " / " in line:
        line = _OVER_UNIT.sub(lambda found: "/" if known_unit(found[1]) else found[0], line)
    plain = not any(mark in line for mark in '"([')
    for word in line.split() if plain else [a or b for a, b in _WORD.findall(line)]:
        if cells and word and not word[-1].isdigit():
            after_number = cells[-1][-1:].isdigit() and kind(cells[-1]) == "n"
            after_name = word[0] in "([" and cells[-1][:1] not in "([-" and not after_number
            if after_name or (after_number and known_unit(word)):
                cells[-1] += f" {word}"
                continue
        cells.append(word)
    return cells


def split(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        return _split_at_blanks(line)
    if separator == COMMA_AND_BLANK:
        return [cell.strip() for cell in re.split(r",(?!\d)|(?<!\d),", line)]
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(
            csv.reader([line.replace("\r", "")], delimiter=separator, skipinitialspace=True)
        )
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def rows_of(lines: Iterable[tuple[int, str]], separator: str) -> list[Row]:
    """Split numbered lines, and leave out those that hold nothing."""
    return [(number, cells) for number, line in lines if any(cells := split(line, separator))]


def _digits_in_numbers(cells: Sequence[str]) -> int:
    numbers = [cell for cell in cells if kind(cell) == "n"]
    return sum(map(str.isdigit, "".join(numbers))) if len(numbers) > 1 or len(cells) < 4 else 0


def find_separator(lines: Sequence[str]) -> str:
    """Let lines vote, each for the separator that leaves most of its digits inside numbers."""
    sample = [line[:4000] for line in lines[:: len(lines) // 150 + 1] if not COMMENT.match(line)]
    votes: Counter[str] = Counter()
    for line in sample:
        usable = [mark for mark in ("\t", ";", ",", "|", BLANKS) if mark in line.strip(" ")]
        if re.search(r"\d,\d+(?:[eE][-+]?\d+)?(?: ?[^\W\d]+)?, ", line) and "." not in line:
            usable.insert(0, COMMA_AND_BLANK)
        if "\t" in usable and BLANKS not in usable:
            usable.append(BLANKS)
        scores = {mark: _digits_in_numbers(split(line, mark)) for mark in usable}
        if scores:
            best = max(scores, key=scores.__getitem__)
            # Titles hold numbers too, but mostly words.
            kinds = [kind(cell) for cell in split(line, best)]
            votes[best] += scores[best] * (20 if kinds.count("n") > kinds.count("t") else 1)
    return max(votes, key=votes.__getitem__) if +votes else ","
