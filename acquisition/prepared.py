"""A session's raw tables, as analyses are given them."""

import numpy as np
from numpy.typing import NDArray

from acquisition.history import History, Rows
from acquisition.storage.reading import SessionFile
from analysis.tables import Table, select
from instruments.roles.base import Status

_FLAGS = "_status"
Masks = dict[str, NDArray[np.bool_]]


def _with_flags_applied(table: Table) -> Table:
    prepared = dict(table)
    for name in [name for name in table if name.endswith(_FLAGS)]:
        reading, flags = name.removesuffix(_FLAGS), prepared.pop(name)
        if reading in table:
            prepared[reading] = np.where(flags & Status.OVERFLOW, np.nan, table[reading])
        prepared[f"{reading}_compliance"] = flags & Status.COMPLIANCE != 0
        prepared[f"{reading}_unstable"] = flags & Status.UNSTABLE != 0
    return prepared


def _counting(session: SessionFile, cut_short: list[tuple[Rows, Rows | None]]) -> Masks:
    masks = {name: np.ones(rows, bool) for name, rows in session.row_counts.items()}
    for before, after in cut_short:
        for name, mask in masks.items():
            mask[before[name] : after[name] if after else None] = False
    return masks


def counting_rows(session: SessionFile) -> Masks:
    """Rows of steps that were cut short do not count, unless there are no others."""
    cut_short = History.of(session.events).cut_short
    masks = _counting(session, cut_short)
    return masks if any(map(np.any, masks.values())) else _counting(session, cut_short[:-1])


def prepared_tables(session: SessionFile) -> dict[str, Table]:
    tables = {name: dict(table.columns) for name, table in session.raw.items()}
    if session.header["source"] != "run":
        return tables
    return {
        name: _with_flags_applied(tables[name] if mask.all() else select(tables[name], mask))
        for name, mask in counting_rows(session).items()
        if mask.any()
    }
