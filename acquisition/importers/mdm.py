"""IC-CAP's measured data files."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from acquisition.importers.cells import build_record, number
from acquisition.importers.record import EXPORT_MARK, ImportedFile, Record, Row
from analysis.tables import stack

SIGNATURE = re.compile(r"^[ \t]*BEGIN_(?:HEADER|DB)\s*$", re.I | re.M)
LAYOUT_COMMENT = "! trapbench columns: "
UNITS = {"V": "V", "I": "A", "C": "F", "G": "S", "R": "ohm", "F": "Hz", "T": "s"}
_SWEEPS = ("LIN", "LOG", "LIST", "CON", "SYNC")


@dataclass
class _Header:
    units: dict[str, str] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    followers: dict[str, tuple[float, float, str]] = field(default_factory=dict)
    """Ratio, offset and master of each synchronised input."""
    points: dict[int, int] = field(default_factory=dict)
    """By sweep order. The innermost is 1."""
    cautions: dict[str, str] = field(default_factory=dict)
    metadata: dict[str, str] = field(default_factory=dict)

    def add_input(self, words: list[str]) -> None:
        name = words[0]
        at = next((i for i, word in enumerate(words) if i > 1 and word.upper() in _SWEEPS), None)
        if at is None:
            return
        sweep = words[at].upper()
        first, second, _, fourth = ([number(word) for word in words[at + 1 : at + 5]] + [None] * 4)[
            :4
        ]
        count = {"LIN": fourth, "LIST": second}.get(sweep)
        if first is not None and sweep == "CON":
            self.constants[name] = first
        elif first is not None and second is not None and sweep == "SYNC":
            self.followers[name] = (first, second, words[-1])
        elif first and count:
            self.points[int(first)] = int(count)
        if words[1].upper() == "V" and at > 3 and words[3].upper() in ("G", "GATE"):
            self.cautions[name] = f"the header applies {name} to node {words[2]} against the gate"

    def add(self, section: str, line: str) -> None:
        words = line.split()
        if section.endswith("VALUES"):
            self.metadata[words[0]] = line[len(words[0]) :].strip().strip('"').strip()
            return
        self.metadata[words[0]] = " ".join(words[1:])
        if len(words) > 1 and words[1].upper() in UNITS and section.startswith("ICCAP"):
            self.units[words[0]] = UNITS[words[1].upper()]
        if section.endswith("INPUTS") and len(words) > 2:
            self.add_input(words)


def _read_block(file: ImportedFile, header: _Header, rows: list[Row], end: int) -> Record:
    held = dict(header.constants)
    names: list[str] = []
    data = []
    for line, words in rows:
        if words[0].upper() in ("ICCAP_VAR", "USER_VAR"):
            if len(words) < 3 or (value := number(words[2])) is None:
                raise file.error(line, f"{words[0]} needs a name and a number.")
            held[words[1]] = value
        elif words[0].startswith("#"):
            names = names or " ".join(words)[1:].split()
        elif len(words) != len(names):
            raise file.error(line, f"this row has {len(words)} values for {len(names)} names.")
        else:
            data.append((line, words))
    if not data:
        raise file.error(end, "this block holds no numbers. Export the file again.")
    if len(data) != header.points.get(1, len(data)):
        file.warn(end, f"the block has {len(data)} rows; the header announces {header.points[1]}.")
    record = build_record(file, f"block {len(file.records) + 1}", names, data)
    record.units = {name: header.units[name] for name in names if name in header.units}
    for name, value in held.items():
        record.rebuild(name, value, header.units.get(name, ""))
    for name, (ratio, offset, master) in header.followers.items():
        if master in record.columns and record.columns[master].dtype.kind == "f":
            record.rebuild(
                name, ratio * record.columns[master] + offset, header.units.get(name, "")
            )
    record.swept, record.cautions, record.metadata = names[0], header.cautions, header.metadata
    if (celsius := number(header.metadata.get("TEMP", ""))) is not None:
        record.constants["TEMP"], record.units["TEMP"] = celsius, "degC"
    return record


def _as_exported(file: ImportedFile, line: int, layout: str) -> Record:
    """Put the blocks of an export together again, with the names, units and text that it had."""
    table = stack([record.columns for record in file.records])
    metadata = file.records[0].metadata
    record = Record(metadata.get("table", "table"), {}, metadata=metadata)
    try:
        for column in json.loads(layout):
            name, values = str(column["name"]), table[column["as"]]
            labels = column.get("labels")
            record.columns[name] = np.array(labels, str)[values.astype(int)] if labels else values
            if column["unit"]:
                record.units[name] = str(column["unit"])
    except (ValueError, LookupError, TypeError):
        raise file.error(line, "this comment no longer fits the data. Delete it.") from None
    return record


def read(file: ImportedFile, lines: Sequence[tuple[int, str]]) -> None:
    file.format = "IC-CAP mdm"
    file.exported = any(line.startswith(f"! {EXPORT_MARK}") for _, line in lines[:3])
    header, section, last = _Header(), "", 1
    block: list[Row] | None = None
    for line, raw in lines:
        text = raw.strip()
        if not text or text.startswith("!"):
            if text.lstrip("! ") and not text.startswith(LAYOUT_COMMENT):
                header.metadata[f"line {line}"] = text.lstrip("! ")
            continue
        keyword, last = text.upper(), line
        if keyword == "BEGIN_DB" and block is None:
            block, section = [], ""
        elif keyword == "END_DB" and block is not None:
            file.records.append(_read_block(file, header, block, line))
            block = None
        elif block is not None:
            block.append((line, text.partition("!")[0].split()))
        elif re.fullmatch(r"(ICCAP|USER)_[A-Z]+|(BEGIN|END)_HEADER", keyword):
            section = "" if keyword.endswith("HEADER") else keyword
        elif section:
            header.add(section, text)
        elif file.records:
            file.warn(line, "this line lies outside every block, and is left out.")
    if block is not None or not file.records:
        raise file.error(last, "the file is cut off before END_DB. Copy or export it again.")
    _finish(file, header, lines, last)


def _finish(
    file: ImportedFile, header: _Header, lines: Sequence[tuple[int, str]], last: int
) -> None:
    blocks = math.prod(count for order, count in header.points.items() if order > 1)
    if len(file.records) < blocks:
        file.warn(last, f"it may be cut off: it holds {len(file.records)} of {blocks} blocks.")
    for line, raw in lines:
        if raw.startswith(LAYOUT_COMMENT):
            file.records = [_as_exported(file, line, raw.removeprefix(LAYOUT_COMMENT))]
            break
