"""Keysight EasyEXPERT's CSV, in the tagged form and in the form with a plain header."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from acquisition.importers.cells import build_record, kind, number, quantity
from acquisition.importers.endings import refuse_cut_number
from acquisition.importers.headings import add_constants, is_unit_row, trimmed
from acquisition.importers.labels import squash
from acquisition.importers.plain import read_tables
from acquisition.importers.record import ImportedFile, Record, Row
from acquisition.importers.splitting import BLANKS, COMMA_AND_BLANK, rows_of
from analysis.tables import row_count

SIGNATURE = re.compile(r'^ *"?(?:Setup ?Title|DataName)"?( *[,;\t|]| )', re.I | re.M)
_GROUPS = ("testparameter", "dutparameter", "metadata", "analysissetup")
_IMPEDANCE_UNITS = {"C": "F", "G": "S", "B": "S", "R": "ohm", "X": "ohm", "Z": "ohm"}


class _Header:
    """A record's parameters, each a list of cells, found in any letter case."""

    def __init__(self) -> None:
        self.entries: dict[str, list[str]] = {}
        self.parameters: dict[str, str] = {}
        self._folded: dict[str, list[str]] = {}

    def add(self, cells: list[str]) -> None:
        if cells[0].lower() in _GROUPS and len(cells) > 1:
            cells = cells[1:]
            if cells[0].lower() == "value":
                self.parameters |= dict(zip(self["name"], cells[1:], strict=False))
                return
        # Whoever replaced every point by a comma changed the keys too.
        key = cells[0].replace(",", ".")
        self.entries[key] = self._folded[key.lower()] = cells[1:]

    def __getitem__(self, key: str) -> list[str]:
        return self._folded.get(key.lower(), [])

    def text(self, key: str, index: int = 0) -> str:
        return self[key][index] if index < len(self[key]) else ""

    def number(self, key: str, index: int = 0) -> float | None:
        return number(self.text(key, index))

    def follower(self) -> tuple[float | None, float | None]:
        """Return the ratio and offset of a source that follows the primary sweep."""
        keys = [key for key in self._folded if re.fullmatch(r"measurement\.\w+\.ratio", key)]
        if len(keys) != 1:
            return None, None
        return self.number(keys[0]), self.number(keys[0].removesuffix("ratio") + "offset")

    def metadata(self) -> dict[str, str]:
        display = ("analysis.setup", "autoanalysis", "output.", "name", "dimension")
        kept = {k: v for k, v in self.entries.items() if not k.lower().startswith(display)}
        return {k: ", ".join(trimmed(v)) for k, v in kept.items() if any(v)} | self.parameters


def holds_records(rows: Sequence[Row]) -> bool:
    tags = {squash(cells[0]) for _, cells in rows[:2000]}
    return {"dataname", "datavalue"} <= tags or "setuptitle" in tags


def _own_name(record: Record, name: str) -> str:
    return next((own for own in record.columns if own.lower() == name.lower()), name)


def _set_units(header: _Header, record: Record) -> None:
    units = dict.fromkeys(header["Channel.VName"], "V") | dict.fromkeys(
        header["Channel.IName"], "A"
    )
    units |= {header.text("Channel.Time"): "s", header.text("Measurement.Secondary.FName"): "Hz"}
    model = header.text("Measurement.ImpedanceMode.Model").split("-")
    for part in model:
        letter = "Th" if part.lower().startswith("th") else part[:1].upper()
        if name := header.text(f"Measurement.ImpedanceMode.{letter}Name"):
            record.aliases[_own_name(record, name)] = part
            units[name] = _IMPEDANCE_UNITS.get(letter, "")
    for group in ("Function.User", "Analysis.Setup.Vector.List.Datum"):
        names, stated = header[f"{group}.Name"], header[f"{group}.Unit"]
        if len(stated) >= len(trimmed(names)):
            units |= {name: unit for name, unit in zip(names, stated, strict=False) if unit}
    for name, unit in units.items():
        if unit and (own := _own_name(record, name)) in record.columns:
            record.units.setdefault(own, unit)


def _primary_sweep(header: _Header, points: int) -> np.ndarray | None:
    start, stop, step = (
        header.number(f"Measurement.Primary.{k}") for k in ("Start", "Stop", "Step")
    )
    linear = header.text("Measurement.Primary.Scale").upper() in ("LINEAR", "")
    if start is None or stop is None or not step or not linear:
        return None
    count = int(abs((stop - start) / step) + 1e-6) + 1
    if points != count * (2 if header.text("Measurement.Primary.Locus").lower() == "double" else 1):
        return None
    there = np.round(start + np.copysign(step, stop - start) * np.arange(count), 12)
    return np.r_[there, there[::-1]][:points]


def _points_per_sweep(header: _Header, record: Record) -> int | None:
    """Return the length of one sweep, or None if the steps cannot be told apart."""
    rows = row_count(record.columns)
    if stated := [n for cell in header["Dimension1"] if (n := number(cell))]:
        return max(1, int(max(stated)))
    if "VAR2" in map(str.upper, header["Channel.Func"]):
        steps = int(header.number("Measurement.Secondary.Count") or 0)
    else:
        steps = len(trimmed(header["Measurement.Secondary.Frequency"])) or 1
    whole = steps > 0 and rows % steps == 0
    return rows // steps if whole and (steps == 1 or _repeats(record, steps)) else None


def _repeats(record: Record, steps: int) -> bool:
    """Tell whether the swept column runs through the same values in each step."""
    swept = record.columns.get(record.swept)
    if swept is None or swept.dtype.kind != "f":
        return True
    sweeps = swept.reshape(steps, -1)
    return not (np.abs(sweeps - sweeps[0]) > 0.02 * np.ptp(np.nan_to_num(swept))).any()


def _source_levels(
    header: _Header, record: Record, channel: int, points: int | None
) -> np.ndarray | float | None:
    function = header.text("Channel.Func", channel).upper() or "CONST"
    rows = row_count(record.columns)
    if header.text("Channel.Mode", channel).upper() == "COMMON":
        return 0.0
    if function == "CONST":
        complete = len(trimmed(header["Measurement.Bias.Source"])) == len(
            trimmed(header["Channel.VName"])
        )
        return header.number("Measurement.Bias.Source", channel) if complete else None
    if points is None:
        return None
    if function == "VAR2":
        start, step = (header.number(f"Measurement.Secondary.{key}") for key in ("Start", "Step"))
        if start is None or step is None:
            return None
        return np.round(start + step * (np.arange(rows) // points), 12)
    sweep = record.columns.get(record.swept)
    if sweep is None and (stated := _primary_sweep(header, points)) is not None:
        sweep = np.resize(stated, rows)
    if sweep is None or sweep.dtype.kind != "f":
        return None
    ratio, offset = (1.0, 0.0) if function == "VAR1" else header.follower()
    return None if ratio is None or offset is None else sweep * ratio + offset


def _rebuild(file: ImportedFile, header: _Header, record: Record) -> None:
    sources = []
    for channel, voltage in enumerate(trimmed(header["Channel.VName"])):
        current = _own_name(record, header.text("Channel.IName", channel))
        voltage = _own_name(record, voltage)
        record.channels[current] = voltage
        forces_current = header.text("Channel.Mode", channel).upper().startswith("I")
        sources.append((current, "A") if forces_current else (voltage, "V"))
        if header.text("Channel.Func", channel).upper() == "VAR1":
            record.swept = sources[-1][0]
    points, rows = _points_per_sweep(header, record), row_count(record.columns)
    for channel, (name, unit) in enumerate(sources):
        if (levels := _source_levels(header, record, channel, points)) is not None:
            record.rebuild(name, levels, unit)
        elif name not in record.columns:
            function = header.text("Channel.Func", channel).upper()
            if function == "VAR2":
                file.warn(None, f"the steps of {name} do not fit the rows, so it is not rebuilt.")
            elif function == "VAR1'":
                file.warn(None, f"the header does not say how {name} follows the sweep.")
    frequencies = [f for cell in header["Measurement.Secondary.Frequency"] if (f := number(cell))]
    if frequencies and points and (len(frequencies) == 1 or len(frequencies) * points == rows):
        name = header.text("Measurement.Secondary.FName") or "Freq"
        record.rebuild(name, np.repeat(frequencies, rows // len(frequencies)), "Hz")
    stepped = "VAR2" in map(str.upper, header["Channel.Func"]) or len(frequencies) > 1
    if points and 1 < points < rows and not stepped:
        record.rebuild("curve", np.arange(rows) // points + 1, "")


def _tagged_table(
    file: ImportedFile, header: _Header, rows: Sequence[Row], blanks: bool, broken_line: int
) -> Record:
    names = trimmed(header["DataName"])
    for line, cells in rows:
        if len(cells) < len(names) and line == rows[-1][0] and len(cells) < len(rows[0][1]):
            raise file.error(line, "the file is cut off inside this row. Export it again.")
        if any(cells[len(names) :]) or (blanks and len(cells) < len(names)):
            raise file.error(
                line,
                f"this row has {len(cells)} values for {len(names)} names. Decimal commas or empty "
                "cells may clash with the separator: export the file again.",
            )
    sizes = zip(header["Dimension1"], header["Dimension2"] or ["1"] * len(names), strict=False)
    expected = max(((number(a) or 0) * (number(b) or 1) for a, b in sizes), default=0)
    if len(rows) < expected:
        short = f"the record stops after {len(rows)} of the {expected:.0f} rows of its header"
        # An aborted sweep looks the same, except that EasyEXPERT ends no file with a line break.
        if rows[-1][0] == broken_line:
            raise file.error(
                rows[-1][0],
                f"{short}: the file is cut off. Export it again, or correct Dimension1.",
            )
        file.warn(rows[-1][0], f"{short}: the sweep was aborted, or the file is cut off.")
    if 0 < expected < len(rows):
        raise file.error(
            rows[-1][0],
            f"the record has {len(rows)} rows, but its header announces {expected:.0f}. "
            "Export it again.",
        )
    units = header["DataUnit"] if len(header["DataUnit"]) == len(header["DataName"]) else []
    return build_record(file, "", names, rows, units)


def _plain_table(
    file: ImportedFile, header: _Header, rows: Sequence[Row], separator: str
) -> list[Record]:
    numeric = (i for i, (_, c) in enumerate(rows) if kind(c[0]) != "t" and "n" in map(kind, c))
    start = next(numeric, None)
    if not start:
        raise file.error(rows[-1][0], "the record is cut off before its data. Export it again.")
    start -= 2 if start > 1 and is_unit_row(rows[start - 1][1]) else 1
    for _, cells in rows[:start]:
        header.add(cells)
    return read_tables(file, rows[start:], separator)


def _read_record(
    file: ImportedFile, rows: Sequence[Row], separator: str, broken_line: int
) -> list[Record]:
    header = _Header()
    data = [(line, cells[1:] or [""]) for line, cells in rows if cells[0].lower() == "datavalue"]
    if data or any(cells[0].lower() in ("dataname", *_GROUPS) for _, cells in rows):
        for _, cells in rows:
            header.add(cells)
        if not data or not header["DataName"]:
            return []
        records = [_tagged_table(file, header, data, separator == BLANKS, broken_line)]
    else:
        records = _plain_table(file, header, rows, separator)
    for record in records:
        record.name = header.text("SetupTitle") or header.text("Setup title") or "record"
        record.metadata |= header.metadata()
        _set_units(header, record)
        _rebuild(file, header, record)
        stated = {name: quantity(text) for name, text in header.parameters.items()}
        add_constants(record, {name: found for name, found in stated.items() if found})
    return records


def read_rows(
    file: ImportedFile, rows: Sequence[Row], separator: str, broken_line: int = 0
) -> list[Record]:
    """`broken_line` is the number of the file's last line, if a line break follows it."""
    file.format = "EasyEXPERT"
    starts: list[int] = []
    has_table = False
    for index, (_, cells) in enumerate(rows):
        tag = squash(cells[0]) if cells[0][:1] in "SsDd" else ""
        if tag == "setuptitle" or (tag in ("dimension1", "dataname") and (has_table or not starts)):
            starts.append(index)
            has_table = False
        has_table |= tag == "dataname"
    records = []
    for start, stop in pairwise([0, *starts[1:], len(rows)]):
        found = _read_record(file, rows[start:stop], separator, broken_line)
        if not found and stop == len(rows) and rows[-1][1][0].lower() != "dataname":
            raise file.error(rows[-1][0], "the record is cut off before its data. Export it again.")
        if not found:
            file.warn(rows[start][0], "this record holds no data, and is left out.")
        records += found
    return records


def read(file: ImportedFile, lines: Sequence[tuple[int, str]], separator: str) -> None:
    separator = separator.strip(" ") or BLANKS
    if separator == BLANKS:
        lines = [(n, re.sub(r"(?i)^setup title", "SetupTitle", line)) for n, line in lines]
    values = [line for _, line in lines if line[:11].lower() == "datavalue, "][:200]
    if separator == "," and values and not any("." in line for line in values):
        separator = COMMA_AND_BLANK
        lines = [(n, re.sub(r"(?i)(?<=[a-z]),(?=[a-z])", ".", line)) for n, line in lines]
    rows = rows_of(lines, separator)
    file.records = read_rows(file, rows, separator, 0 if lines[-1][1].strip() else rows[-1][0])
    in_data = rows[-1][1][0].lower() == "datavalue" or "t" not in map(
        kind, rows[-1][1][:-1] or ["text"]
    )
    if in_data and lines[-1][1].strip():
        last = row_count(file.records[-1].columns) if file.records else 1
        refuse_cut_number(file, rows[-last:])
