"""A session's raw tables, as analyses are given them."""

import numpy as np

from acquisition.history import History
from acquisition.storage.reading import SessionFile
from analysis.tables import Table, row_count, select
from instruments.roles.base import Status

_FLAGS = "_status"


def _with_flags_applied(table: Table) -> Table:
    prepared = dict(table)
    for name in [name for name in table if name.endswith(_FLAGS)]:
        reading, flags = name.removesuffix(_FLAGS), prepared.pop(name)
        if reading in table:
            prepared[reading] = np.where(flags & Status.OVERFLOW, np.nan, table[reading])
        prepared[f"{reading}_compliance"] = flags & Status.COMPLIANCE != 0
        prepared[f"{reading}_unstable"] = flags & Status.UNSTABLE != 0
    return prepared


def _without(tables: dict[str, Table], cut_short: list) -> dict[str, Table]:
    kept = {}
    for name, table in tables.items():
        counts = np.ones(row_count(table), bool)
        for before, after in cut_short:
            counts[before[name] : after[name] if after else None] = False
        if counts.any():
            kept[name] = table if counts.all() else select(table, counts)
    return kept


def prepared_tables(session: SessionFile) -> dict[str, Table]:
    """Leave out the rows of steps that were cut short, unless there is nothing else."""
    tables = {name: dict(table.columns) for name, table in session.raw.items()}
    if session.header["source"] != "run":
        return tables
    cut_short = History.of(session.events).cut_short
    kept = _without(tables, cut_short) or _without(tables, cut_short[:-1])
    return {name: _with_flags_applied(table) for name, table in kept.items()}
