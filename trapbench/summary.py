"""Many results as one table, a row for each."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.exporters.writing import write_csv
from analysis.tables import Table
from trapbench.exporting import write_together

Row = tuple[Mapping[str, Any], Mapping[str, Mapping[str, Any]], Mapping[str, Any]]
"""The cells before the results, the values as JSON holds them, and the cells after."""


def write_summary(path: Path, rows: Sequence[Row], units: Mapping[str, str] | None = None) -> Path:
    all_units, flat = dict(units or {}), []
    for before, values, _ in rows:
        cells = dict(before)
        for name, value in values.items():
            cells |= {name: value["value"], f"{name}_sigma": value["sigma"]}
            all_units |= {name: value["unit"], f"{name}_sigma": value["unit"]}
        flat.append(cells)
    names = [*dict.fromkeys(name for cells in flat for name in cells), *rows[0][2]]
    table: Table = {}
    for name in names:
        column = [(cells | dict(row[2])).get(name) for cells, row in zip(flat, rows, strict=True)]
        blank = "" if any(isinstance(cell, str) for cell in column) else np.nan
        table[name] = np.array([blank if cell is None else cell for cell in column])

    def write(draft: Path) -> list[Path]:
        write_csv(draft, table, all_units)
        return [draft]

    return write_together(path, write, overwrite=True)[0]
