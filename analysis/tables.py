"""Tables as dictionaries of equally long columns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Table = dict[str, NDArray[Any]]
"""Columns hold floats (NaN where missing), integers, booleans or text (`str` dtype)."""
Tables = Mapping[str, Table]


def rows_of(**columns: object) -> Table:
    """Return a table of arrays and constants."""
    arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))  # type: ignore[arg-type]
    return {name: array.copy() for name, array in zip(columns, arrays, strict=True)}


def row_count(table: Table) -> int:
    return max((len(column) for column in table.values()), default=0)


def select(table: Table, rows: NDArray[Any] | slice) -> Table:
    """Return the rows that a mask, a slice or a list of indices picks."""
    return {name: column[rows] for name, column in table.items()}


def group_numbers(table: Table, *by: str) -> Indices:
    """Give one number to the rows that agree in the columns among `by` that the table has."""
    label = np.zeros(row_count(table), np.intp)
    for name in by:
        if name in table:
            distinct, index = np.unique(table[name], return_inverse=True)
            label = np.unique(label * len(distinct) + index, return_inverse=True)[1]
    return label


def groups(table: Table, *by: str) -> Iterator[Table]:
    """Split a table by the columns among `by` that it has, in order of first appearance."""
    if not row_count(table):
        return
    label = group_numbers(table, *by)
    order = np.argsort(label, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    for indices in sorted(members, key=lambda indices: indices[0]):
        yield select(table, indices)


def stack(tables: Sequence[Table]) -> Table:
    """Put tables under one another. A column that one lacks is NaN, False or empty text there."""
    stacked = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        kind = next(table[name].dtype.kind for table in tables if name in table)
        filler = {"U": "", "b": False}.get(kind, np.nan)
        stacked[name] = np.concatenate(
            [
                table[name] if name in table else np.full(row_count(table), filler)
                for table in tables
            ]
        )
    return stacked
