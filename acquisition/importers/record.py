"""What a user's file holds, in the file's own words."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acquisition.errors import InputError
from analysis.tables import Table, row_count

Row = tuple[int, list[str]]
"""A line's number in the file, and its cells."""

EXPORT_MARK = "Exported by trapbench"
_MOST_WARNINGS = 20


@dataclass
class Record:
    """One table as the file delimits it: a block, a sheet or a test record."""

    name: str
    columns: Table
    """Floats (NaN where missing) or text, in the file's own names, units and order.

    Biases that were rebuilt from the header follow the file's own columns.
    """
    units: dict[str, str] = field(default_factory=dict)
    """By column or constant. A column of unknown unit is absent."""
    constants: dict[str, float] = field(default_factory=dict)
    """Numbers that titles or test parameters state, such as `Vd = 50 mV`."""
    metadata: dict[str, str] = field(default_factory=dict)
    rebuilt: set[str] = field(default_factory=set)
    """The columns that come from the header."""
    aliases: dict[str, str] = field(default_factory=dict)
    """What the header says that a column is, such as `GateV` for `V2`."""
    channels: dict[str, str] = field(default_factory=dict)
    """The name of each source's voltage, by the name of its current."""
    swept: str = ""
    """The name of the innermost sweep, where the header gives it."""
    cautions: dict[str, str] = field(default_factory=dict)
    """By column: why its name may mislead."""
    derived: bool = False
    """A table of results, which no analysis should take for a measurement."""

    def about(self) -> dict[str, Any]:
        """Return all but the name and the columns, as JSON can hold it."""
        kept = {key: value for key, value in vars(self).items() if key not in ("name", "columns")}
        return kept | {"rebuilt": sorted(self.rebuilt)}

    @classmethod
    def restored(cls, name: str, columns: Table, about: Mapping[str, Any]) -> "Record":
        return cls(name, columns, **{**about, "rebuilt": set(about.get("rebuilt", ()))})

    def rebuild(self, name: str, values: ArrayLike, unit: str) -> None:
        """Add a column that the header describes, unless the table holds it already."""
        if not name or name.lower() in map(str.lower, self.columns):
            return
        self.columns[name] = np.full(row_count(self.columns), values, float)
        self.rebuilt.add(name)
        if unit:
            self.units[name] = unit


@dataclass
class ImportedFile:
    path: Path
    format: str
    records: list[Record] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """How the file was read."""
    warnings: list[str] = field(default_factory=list)
    """What was left out, or may be wrong. Column recognition adds to these."""
    exported: bool = False
    """Written by trapbench, so that every number is meant as it stands."""

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {cause}")

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, line: int | None, cause: str) -> None:
        warning = f"{self.path.name}{f', line {line}' if line else ''}: {cause}"
        if len(self.warnings) < _MOST_WARNINGS and warning not in self.warnings:
            self.warnings.append(warning)
            if len(self.warnings) == _MOST_WARNINGS:
                self.warnings.append(f"{self.path.name}: further warnings are not shown.")


def unique_names(names: Iterable[str]) -> list[str]:
    """Name blanks after their position, and number the repeats of a name as `NAME #2`."""
    taken: dict[str, int] = {}
    for position, given in enumerate(names, start=1):
        name = stem = given or f"column {position}"
        while name in taken:
            taken[stem] += 1
            name = f"{stem} #{taken[stem]}"
        taken[name] = 1
    return list(taken)
