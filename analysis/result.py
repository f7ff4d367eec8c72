"""What every analysis returns."""

from dataclasses import dataclass, field

from analysis.tables import Table


@dataclass(frozen=True)
class Value:
    """A number with its unit and standard uncertainty."""

    value: float
    sigma: float
    """Noise and the device's tolerances together. NaN for a count or a figure of merit."""
    unit: str
    meaning: str = ""
    sigma_statistical: float | None = None
    """The noise's part alone."""


@dataclass
class Result:
    """Values, tables and words. Energies are E - E_v in eV, positions in nm from the source."""

    values: dict[str, Value] = field(default_factory=dict)
    """The most important first."""
    tables: dict[str, Table] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """By column name, in any table. `NAME_sigma` shares the unit of `NAME`."""
    warnings: list[str] = field(default_factory=list)
    """What is wrong with these data, and what to do about it. Empty for good data."""
    notes: list[str] = field(default_factory=list)
    """Assumptions and choices that hold for good data too."""
    withheld: dict[str, str] = field(default_factory=dict)
    """Values that the data cannot support, each with the reason."""

    def unit_of(self, column: str) -> str:
        """Return a column's unit, or an empty string if it has none."""
        return self.units.get(column, self.units.get(column.removesuffix("_sigma"), ""))
