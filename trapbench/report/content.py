"""What a session's report shows."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from acquisition.errors import InputError
from acquisition.history import History
from analysis.result import Result
from analysis.tables import Table, row_count
from analysis.temperatures import shown_part
from trapbench import registry
from trapbench.analysing import analysis_of, tables_for
from trapbench.figures.raw import raw_figure
from trapbench.figures.spec import Figure
from trapbench.formatting import with_sigma
from trapbench.session import Session

log = logging.getLogger(__name__)

_MOST_ROWS = 200
_MOST_RAW_FIGURES = 12
SHORT_TABLE_ROWS = 12


@dataclass(frozen=True)
class ShownTable:
    name: str
    heads: list[tuple[str, str]]
    """Each column's name and unit."""
    rows: list[list[str]]
    total_rows: int


def _cell(table: Table, column: str, row: int) -> str:
    value = table[column][row]
    if table[column].dtype.kind != "f":
        return str(value)
    sigmas = table.get(f"{column}_sigma")
    return with_sigma(float(value), None if sigmas is None else float(sigmas[row]))


def shown_table(name: str, table: Table, result: Result) -> ShownTable:
    """Join each column with its uncertainty."""
    columns = [c for c in table if not (c.endswith("_sigma") and c.removesuffix("_sigma") in table)]
    rows = range(min(row_count(table), _MOST_ROWS))
    cells = [[_cell(table, column, row) for column in columns] for row in rows]
    return ShownTable(name, [(c, result.unit_of(c)) for c in columns], cells, row_count(table))


def figures_of(session: Session) -> list[Figure]:
    """The method's own figures, or else the raw curves."""
    try:
        if session.result and (draw := registry.method(session.method).figures):
            tables = {**tables_for(session.stored), **session.analyses[-1].inputs}
            shown = shown_part(analysis_of(session.method), tables, session.result)
            return registry.load(draw)(session.result, shown)
    except Exception as fault:  # A result is worth its report even without its figures.
        log.warning("The figures of %s could not be drawn (%r).", session.method, fault)
    raw = list(session.stored.raw.items())[:_MOST_RAW_FIGURES]
    return [figure for name, table in raw if (figure := raw_figure(name, table))]


def summary_of(method: str) -> str:
    try:
        return registry.method(method).summary
    except InputError:  # An imported file, or a method whose package is not installed here.
        return ""


def _flattened(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in content.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = {str(number): item for number, item in enumerate(value, start=1)}
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value not in (None, "", []):
            text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
            yield prefix + key, text.lower() if isinstance(value, bool) else text


def settings_of(session: Session) -> dict[str, list[tuple[str, str]]]:
    header, history = session.stored.header, History.of(session.stored.events)
    latest = session.analyses[-1] if session.analyses else None
    keys = ("files", "started_utc", "ended_utc", "outcome", "outcome_message", "software")
    record = {key: header.get(key) for key in keys}
    record |= {"seed": header.get("seed")} if session.simulated else {}
    record |= {name: identity["text"] for name, identity in history.identities.items()}
    if history.stress_received_s:
        record["stress received"] = f"{sum(history.stress_received_s.values()):.6g} s"
    sections = {
        "Session": record,
        "Recipe": {k: v for k, v in header.get("recipe", {}).items() if k != "analysis"},
        "Analysis": latest and latest.settings | {"by": latest.software, "on": latest.utc},
        "Device": header.get("device", {}) | (latest.device if latest else {}),
        "Station": header.get("station"),
    }
    return {title: list(_flattened(content)) for title, content in sections.items() if content}
