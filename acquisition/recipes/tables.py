"""Columns and tables that several recipes store."""

from dataclasses import replace

from acquisition.recipe import TableSpec, status_of
from analysis.contract import Column

V_G = Column("v_g", "V", "gate voltage")
V_D = Column("v_d", "V", "drain voltage")
SWEEP_TIME = Column("t", "s", "time since the start of the sweep")


def current(name: str, meaning: str) -> tuple[Column, Column]:
    """Return the columns of a current and of its flags."""
    return Column(name, "A", meaning), status_of(name)


def repeated(table: TableSpec, column: Column) -> TableSpec:
    """Return the table for a measurement that is made again at each value of `column`."""
    return replace(table, columns=(column, *table.columns), by=(column.name, *table.by))


I_D = current("i_d", "drain current")
TRANSFER = TableSpec("transfer", (V_G, V_D, *I_D), x="v_g", y="i_d", by=("v_d",), log_y=True)
