"""The Settings of Keithley's KITE and Clarius, and the biases that only they hold."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from acquisition.importers.cells import kind, number, quantity
from acquisition.importers.headings import trimmed
from acquisition.importers.labels import squash
from acquisition.importers.record import Record, Row
from analysis.tables import row_count

_SETTINGS_LABEL = re.compile(r"Device Terminal|(KTEI|Clarius\+?) Version|Site Coordinate", re.I)
# The labels changed between versions.
_FUNCTION = ("forcingfunction", "operationmode")
_LEVEL = ("startlevel", "startbias", "start", "level", "bias")
_DUAL = ("dualsweepmode", "dualsweep")


@dataclass
class Run:
    """One block of the Settings: a label in each row, and then a cell for each terminal."""

    title: str = ""
    rows: dict[str, list[str]] = field(default_factory=dict)

    def cell(self, labels: Sequence[str], terminal: int) -> str:
        for label, cells in self.rows.items():
            if squash(label) in labels and terminal < len(cells):
                return "" if cells[terminal].upper() == "N/A" else cells[terminal]
        return ""


def _are_settings(rows: Sequence[Row]) -> bool:
    return any(_SETTINGS_LABEL.fullmatch(cells[0]) for _, cells in rows)


def part_settings(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Return the rows of the table and those of the settings, where one text holds both."""
    if not _are_settings(rows):
        return rows, []
    data = [kind(cells[0]) != "t" and "n" in map(kind, cells) for _, cells in rows]
    in_table = [this or below for this, below in zip(data, [*data[1:], False], strict=True)]
    return list(compress(rows, in_table)), list(compress(rows, np.logical_not(in_table)))


def runs_in(rows: Sequence[Row]) -> list[Run]:
    """Return the runs that the rows describe, or none if these are not a 4200's settings."""
    if not _are_settings(rows):
        return []
    ruled = [cells[0].startswith("=====") for _, cells in rows]
    runs = [Run()]
    for i, (_, cells) in enumerate(rows):
        if 0 < i < len(rows) - 1 and ruled[i - 1] and ruled[i + 1]:
            runs.append(Run(cells[0]))
        elif not ruled[i]:
            runs[-1].rows.setdefault(cells[0], trimmed(cells[1:]))
    return [run for run in runs if run.rows and (run.title or len(runs) == 1)]


def match_runs(runs: Sequence[Run], sheets: Sequence[str]) -> dict[str, Run]:
    """Pair sheets with runs by name. KITE's sheet `Data` gets the one run that is left."""
    titled = {squash(run.title): run for run in runs}
    pairs = {sheet: titled[squash(sheet)] for sheet in sheets if squash(sheet) in titled}
    spare = [run for run in runs if not any(run is paired for paired in pairs.values())]
    lonely = [sheet for sheet in sheets if sheet not in pairs]
    if len(spare) == 1 and (len(lonely) == 1 or "Data" in lonely):
        pairs["Data" if "Data" in lonely else lonely[0]] = spare[0]
    return pairs


def _rebuild_source(run: Run, terminal: int, name: str, unit: str, record: Record) -> None:
    function = run.cell(_FUNCTION, terminal).lower()
    level, step = number(run.cell(_LEVEL, terminal)), number(run.cell(("step",), terminal))
    points = number(run.cell(("numberofpoints",), terminal))
    found = [re.fullmatch(r"(.*)\((\d+)\)", column) for column in record.columns]
    groups = sorted({int(each[2]) for each in found if each})
    if "sweep" in function and not record.swept:
        record.swept = name
    if any(each and each[1] == name for each in found):
        return
    rows = row_count(record.columns)
    if "common" in function:
        record.rebuild(name, 0.0, unit)
    elif level is None or "list" in function or "log" in function:
        return
    elif "bias" in function:
        record.rebuild(name, level, unit)
    elif "step" in function and step is not None:
        for group in groups:
            record.rebuild(f"{name}({group})", round(level + (group - 1) * step, 12), unit)
        if not groups and points == 1:
            record.rebuild(name, level, unit)
    elif "sweep" in function and step and points == rows:
        stop = number(run.cell(("stop",), terminal)) or 0.0
        count = round(abs((stop - level) / step)) + 1
        if rows == count * (2 if run.cell(_DUAL, terminal).lower() == "enabled" else 1):
            there = np.round(level + np.copysign(step, stop - level) * np.arange(count), 12)
            record.rebuild(name, np.r_[there, there[::-1]][:rows], unit)


def apply(run: Run, record: Record) -> None:
    """Give a record its run's metadata, terminals and biases."""
    record.metadata |= {label: ", ".join(cells) for label, cells in run.rows.items()}
    terminals = next((c for label, c in run.rows.items() if squash(label) == "deviceterminal"), [])
    for index, terminal in enumerate(terminals):
        forces_current = run.cell(_FUNCTION, index).lower().startswith("current")
        letter, unit = ("I", "A") if forces_current else ("V", "V")
        name = run.cell(("name",), index) or f"{terminal}{letter}"
        record.aliases[name] = f"{terminal}{letter}"
        if name.endswith("V"):
            record.channels[f"{name[:-1]}I"] = name
            record.aliases[f"{name[:-1]}I"] = f"{terminal}I"
        _rebuild_source(run, index, name, unit, record)
        if frequency := quantity(run.cell(("frequency",), index)):
            record.constants["Frequency"], record.units["Frequency"] = frequency[0], "Hz"
