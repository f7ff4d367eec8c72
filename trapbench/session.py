"""A session as Python sees it."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisition.config.device import LABELS
from acquisition.errors import InputError
from acquisition.prepared import counting_rows
from acquisition.spelling import nearest
from acquisition.storage.layout import StoredAnalysis
from acquisition.storage.reading import SessionFile
from analysis.result import Result, Value
from analysis.tables import Table, select

if TYPE_CHECKING:
    from trapbench.figures.spec import Figure


class Session:
    """Raw data, how they were taken, and the latest analysis of them. Made by trapbench only."""

    def __init__(self, stored: SessionFile, path: Path | None) -> None:
        self.stored = stored
        """The file's own reader. Not public."""
        # A file that a viewer holds is written beside, under another name.
        self.path = stored.source if isinstance(stored.source, Path) else path
        """None if the data were analysed without being stored."""

    @cached_property
    def _latest(self) -> StoredAnalysis | None:
        """An analysis from before a resume does not speak for the whole."""
        latest = self.analyses[-1] if self.analyses else None
        return latest if latest and latest.attempt == self.stored.last_attempt else None

    @property
    def analyses(self) -> list[StoredAnalysis]:
        """Every analysis on record, the oldest first."""
        return self.stored.analyses

    @property
    def method(self) -> str:
        return self._latest.method if self._latest else self.stored.method

    @property
    def simulated(self) -> bool:
        return bool(self.stored.header["simulated"])

    @property
    def outcome(self) -> str:
        """One of done, stopped, failed, killed and running."""
        return self.stored.outcome

    @property
    def partial(self) -> bool:
        return self.outcome != "done"

    @property
    def labels(self) -> dict[str, str]:
        """Lot, wafer, die, name and notes."""
        return {label: str(self.stored.header.get(label, "")) for label in LABELS}

    @property
    def raw(self) -> dict[str, Mapping[str, Any]]:
        """Tables exactly as measured. Each column is read when it is asked for."""
        return {name: table.columns for name, table in self.stored.raw.items()}

    @property
    def result(self) -> Result | None:
        return self._latest.result if self._latest else None

    @property
    def error(self) -> str:
        """Why the latest analysis gave no result."""
        return self._latest.error if self._latest else ""

    @property
    def values(self) -> dict[str, Value]:
        return self.result.values if self.result else {}

    @property
    def tables(self) -> dict[str, Table]:
        """The result's tables."""
        return self.result.tables if self.result else {}

    @property
    def warnings(self) -> list[str]:
        from trapbench.analysing import caveats

        return self.result.warnings if self.result else caveats(self.stored)[0]

    @property
    def notes(self) -> list[str]:
        from trapbench.analysing import caveats

        return self.result.notes if self.result else caveats(self.stored)[1]

    def with_units(self) -> dict[str, tuple[Table, dict[str, str]]]:
        """Return the raw rows that count, then the result's tables, then the rows that do not."""
        found, skipped = {}, {}
        for name, counts in counting_rows(self.stored).items():
            columns, units = dict(self.raw[name]), self.stored.raw[name].units
            found[name] = (select(columns, counts), units)
            if not counts.all():
                skipped[f"{name}_cut_short"] = (select(columns, ~counts), units)
        for name, table in self.tables.items():
            units = {column: (self.result or Result()).unit_of(column) for column in table}
            found[f"result_{name}" if name in found else name] = (table, units)
        return found | skipped

    def to_pandas(self, table: str | None = None) -> Any:
        """Return one table as a DataFrame, or all by name. Units are in each frame's `attrs`."""
        import pandas

        tables = self.with_units()
        if table is not None and table not in tables:
            raise InputError(f"This session has no table {table!r}. {nearest(table, tables)}")
        frames = {
            name: pandas.DataFrame(tables[name][0]) for name in ([table] if table else tables)
        }
        for name, frame in frames.items():
            frame.attrs.update(units=tables[name][1], simulated=self.simulated)
        return frames[table] if table else frames

    def figures(self) -> "list[Figure]":
        from trapbench.report.content import figures_of

        return figures_of(self)

    def to_json(self) -> dict[str, Any]:
        """Return the object that `--json` prints."""
        from trapbench.exporting import result_object

        return result_object(self)

    def report(self, out: str | Path | None = None) -> Path:
        """Write the offline HTML report, by default beside the session."""
        from trapbench.report.writing import write_report

        return write_report(self, Path(out) if out else None)

    def export(self, to: str | Path, *, overwrite: bool = False) -> list[Path]:
        """Write tables (.csv .xlsx .json .mdm) or figures (.pdf .svg .png); return the files."""
        from trapbench.exporting import export

        return export(self, Path(to), overwrite)

    def _repr_html_(self) -> str:
        from trapbench.report.writing import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        words = [self.method, "SIMULATED" * self.simulated, self.outcome, str(self.path or "")]
        return f"<Session {' '.join(filter(None, words))}>"
