"""Plain tables as people save them, with titles above and notes below."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from acquisition.importers import headings
from acquisition.importers.cells import build_record, kind
from acquisition.importers.endings import refuse_cut_number
from acquisition.importers.headings import Heading, trimmed
from acquisition.importers.record import ImportedFile, Record, Row
from acquisition.importers.splitting import BLANKS, COMMENT


@dataclass
class _Block:
    """Rows of data without a break, and the text before them."""

    above: list[Row]
    rows: list[Row] = field(default_factory=list)
    heading: Heading = field(default_factory=Heading)

    @property
    def width(self) -> int:
        """How many columns most rows fill."""
        step = len(self.rows) // 200 + 1
        return Counter(len(trimmed(cells)) for _, cells in self.rows[::step]).most_common(1)[0][0]


def _text_columns(patterns: Sequence[str]) -> tuple[set[int], int]:
    """Return the columns of labels and the width, going by the rows that hold most numbers."""
    counts = Counter(pattern for pattern in patterns if "n" in pattern)
    if not counts:
        return set(), 0

    def weight(pattern: str) -> float:
        # A long list of "key,5" lines must not outweigh a short table.
        keyed = pattern[0] == "t" and pattern.count("n") == 1
        return counts[pattern] * pattern.count("n") ** 2 * (0.01 if keyed else 1)

    usual = max(counts, key=weight)
    alike = [p for p in counts if len(p) == len(usual) and p.count("n") >= usual.count("n")]
    labels = {i for i, cell in enumerate(usual) if cell == "t"} | {
        i for pattern in alike for i, cell in enumerate(pattern) if cell == "t" and usual[i] == "m"
    }
    return labels, len(usual)


def _is_phrase(cells: Sequence[str], labels: set[int]) -> bool:
    """Tell a remark such as "401 rows" from a row of a table whose separator is blanks."""
    counted = len(cells) > 1 and cells[0].isdigit() and 1 not in labels
    return counted and cells[1][:2].isalpha() and kind(cells[1]) == "t"


def _data_flags(rows: Sequence[Row], separator: str) -> list[bool]:
    patterns = ["" if COMMENT.match(cells[0]) else "".join(map(kind, cells)) for _, cells in rows]
    labels, width = _text_columns(patterns)

    def is_data(pattern: str) -> bool:
        rest = "".join(cell for i, cell in enumerate(pattern) if i not in labels)
        if rest[: width - len(labels)].count("t") > 1 and "ntt" in pattern[:3]:
            return False  # A sentence that starts with a number.
        return "n" in rest and rest[0] != "t" and rest.count("n") >= rest.count("t")

    verdicts = {pattern: is_data(pattern) for pattern in set(patterns)}
    flags = [verdicts[pattern] for pattern in patterns]
    for i, pattern in enumerate(patterns if separator == BLANKS else ()):
        if 2 * pattern.count("t") >= len(pattern) and _is_phrase(rows[i][1], labels):
            flags[i] = False
    for i in range(1, len(rows)):
        pattern = patterns[i]
        if flags[i] or not flags[i - 1] or len(pattern) != len(patterns[i - 1]):
            continue
        gap = all(cell == "m" or j in labels for j, cell in enumerate(pattern)) and "m" in pattern
        inside = i + 1 < len(rows) and flags[i + 1]
        spoilt = inside and "n" in pattern and not headings.statements([rows[i]], ";")
        flags[i] = spoilt or (gap and (inside or "t" not in pattern))
    return flags


def _blocks(rows: Sequence[Row], separator: str) -> tuple[list[_Block], list[Row]]:
    """Return the runs of data, and the text after the last."""
    blocks: list[_Block] = []
    text: list[Row] = []
    for row, is_data in zip(rows, _data_flags(rows, separator), strict=True):
        if not is_data:
            text.append(row)
            continue
        if text or not blocks:
            blocks.append(_Block(text))
            text = []
        blocks[-1].rows.append(row)
    return blocks, text


def _without_strays(file: ImportedFile, blocks: list[_Block], below: list[Row]) -> list[_Block]:
    """Return short runs of numbers that belong to titles or notes to the text around them."""
    main = max(blocks, key=lambda block: len(block.rows) * block.width**2)
    width = main.width
    kept: list[_Block] = []
    text: list[Row] = []
    for block in blocks:
        labelled = all(kind(cells[0]) == "t" for _, cells in block.rows)
        leading = block is blocks[0] and len(block.rows) < 3 and not block.above
        odd = block.width != width and (len(block.rows) < 3 or block.width == 1 or labelled)
        if block is not main and (odd or leading):
            text += block.above + block.rows
            if not labelled:
                file.warn(block.rows[0][0], "these numbers do not fit the table, and are left out.")
        else:
            block.above, text = text + block.above, []
            kept.append(block)
    below[:0] = text
    return kept


def _check_widths(file: ImportedFile, block: _Block, separator: str, *, last: bool) -> None:
    rows, names = block.rows, block.heading.names
    widths = Counter(len(cells) for _, cells in rows)
    usual = max(widths, key=lambda width: (widths[width], width))
    for index, (line, cells) in enumerate(rows if len(widths) > 1 else ()):
        if len(cells) == usual or (len(cells) > usual and not any(cells[usual:])):
            continue
        found = f"this row has {len(cells)} cells, but most have {usual}"
        if last and index == len(rows) - 1 and len(cells) < min(usual, len(rows[index - 1][1])):
            raise file.error(
                line, f"{found}: the file is cut off. Copy it again, or delete the row."
            )
        if separator == BLANKS and (len(cells) < usual or "n" in map(kind, cells[usual:])):
            raise file.error(
                line, f"{found}, and blanks do not show which is missing. Write NaN in empty cells."
            )
        if len(cells) > max(usual, len(names)) and "n" in map(kind, cells[usual:]):
            raise file.error(line, f"{found}. Look for a stray separator or two joined lines.")
        if len(cells) < usual and widths[len(cells)] <= max(1, len(rows) // 20):
            file.warn(line, f"{found}. Its last cells are read as missing.")


def _explain_missing_names(file: ImportedFile, block: _Block, separator: str) -> None:
    if not block.above:
        return
    line, cells = block.above[-1]
    count = len(trimmed(cells))
    pointless = not any("." in cell for _, row in block.rows[:50] for cell in row)
    if separator == "," and 1 < count < block.width and pointless:
        raise file.error(
            block.rows[0][0],
            f"the rows have {block.width} cells for {count} names: commas seem to be both "
            "separator and decimal mark. Save the table with semicolons or tabs.",
        )
    if count > 1:
        file.warn(
            line,
            f"this line does not give one name to each of the {block.width} columns, so they are "
            "named by position.",
        )


def _realigned(names: list[str], rows: Sequence[Row]) -> list[str]:
    """Move names over their data, where tabs were doubled to line the columns up."""
    filled = sorted({i for _, cells in rows[:200] for i, cell in enumerate(cells) if cell})
    given = [name for name in names if name]
    if len(given) != len(filled) or "" not in trimmed(names):
        return names
    placed = dict(zip(filled, given, strict=True))
    return [placed.get(i, "") for i in range(filled[-1] + 1)]


def _joined(file: ImportedFile, title: str, blocks: list[_Block], separator: str) -> Record:
    """Make one record of blocks under the same names. Numbers in their subtitles become columns."""
    heading = blocks[0].heading
    rows = [row for block in blocks for row in block.rows]
    names = (
        _realigned(heading.names, rows)
        if separator == "\t" and not heading.units
        else heading.names
    )
    record = build_record(file, title, names, rows, heading.units)
    stated = [headings.statements(block.heading.titles, separator) for block in blocks]
    stepped = {name for later in stated[1:] for name in later}
    for name in sorted(stepped):
        found = [each.get(name) for each in stated]
        if len({each[1] for each in found if each}) == 1 and all(found):
            values = [each[0] for each in found if each]
            lengths = [len(block.rows) for block in blocks]
            record.rebuild(name, np.repeat(values, lengths), stated[0][name][1])
    for block, numbers in zip(blocks[1:], stated[1:], strict=True):
        words = [row for row in block.heading.titles if not COMMENT.match(row[1][0])]
        if (words or numbers) and not record.rebuilt.intersection(numbers):
            line = block.heading.titles[0][0]
            file.warn(
                line, "this text inside the table is skipped, and the rows after it are read."
            )
    headings.add_constants(record, {n: v for n, v in stated[0].items() if n not in stepped})
    record.metadata = headings.metadata([r for b in blocks for r in b.heading.titles], separator)
    return record


def _continues(block: _Block, first: _Block) -> bool:
    if block.heading.names:
        same = trimmed(block.heading.names) == trimmed(first.heading.names)
        return same and block.heading.units in ([], first.heading.units)
    return block.width == first.width or len(block.rows[0][1]) == len(first.rows[0][1])


def read_tables(
    file: ImportedFile,
    rows: Sequence[Row],
    separator: str,
    *,
    title: str = "table",
    lines: dict[int, str] | None = None,
    unfinished: bool = False,
) -> list[Record]:
    """Return the tables among the rows.

    `lines` holds the rows' text by line number. `unfinished` says that the last has no line end.
    """
    blocks, below = _blocks(rows, separator)
    if not blocks:
        return []
    blocks = _without_strays(file, blocks, below)
    tables: list[list[_Block]] = []
    for block in blocks:
        block.heading = headings.find_heading(
            file, block.above, separator, block.width, lines or {}
        )
        remark = all(COMMENT.match(cells[0]) for _, cells in block.above) or separator == BLANKS
        if tables and remark and len(block.above) == 1 and not _continues(block, tables[-1][0]):
            # A remark in mid-table may have as many words as there are columns.
            known = set(block.heading.names) & set(tables[-1][0].heading.names)
            block.heading = block.heading if known else Heading(titles=block.above)
        if tables and _continues(block, tables[-1][0]):
            tables[-1].append(block)
            block.heading.names = tables[-1][0].heading.names
        else:
            tables.append([block])
            if not block.heading.names:
                _explain_missing_names(file, block, separator)
        _check_widths(file, block, separator, last=block is blocks[-1] and not below)
    if unfinished and len(below) < 2 and (not below or below[0][1][0][:1] in "-+.0123456789"):
        _check_ending(file, blocks[-1].rows, below)
    titles = [title, *(f"{title} {n}" for n in range(2, len(tables) + 1))]
    records = [_joined(file, name, t, separator) for name, t in zip(titles, tables, strict=True)]
    records[-1].metadata |= headings.metadata(below, separator)
    return records


def _check_ending(file: ImportedFile, rows: list[Row], below: list[Row]) -> None:
    if not below:
        refuse_cut_number(file, rows)
    elif not "".join(below[0][1]).strip("-+.,0123456789eE") and len(below[0][1][0]) < 25:
        raise file.error(below[0][0], "the file is cut off. Copy it again, or delete this line.")
