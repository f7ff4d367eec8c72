"""What a user's file holds, in the file's own words."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from acquisition.errors import InputError
from analysis.tables import Table


@dataclass
class Record:
    """One table as the file delimits it: a block, a sheet or a test record."""

    name: str
    columns: Table
    """Floats (NaN where missing) or text, in the file's own names, units and order.

    Stepped biases that were rebuilt from the header follow the file's own columns.
    """
    units: dict[str, str] = field(default_factory=dict)
    """By column or constant. A column of unknown unit is absent."""
    constants: dict[str, float] = field(default_factory=dict)
    """Biases and frequencies that only the header holds."""
    metadata: dict[str, str] = field(default_factory=dict)


@dataclass
class ImportedFile:
    path: Path
    format: str
    records: list[Record] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """How the file was read."""
    warnings: list[str] = field(default_factory=list)
    """What was left out, or may be wrong."""

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {cause}")

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, line: int | None, cause: str) -> None:
        self.warnings.append(f"{self.path.name}{f', line {line}' if line else ''}: {cause}")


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
