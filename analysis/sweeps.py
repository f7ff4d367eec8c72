"""Find the sweeps and the held levels in a column."""

from itertools import pairwise

import numpy as np

from analysis.tables import Floats, Indices, Table, select

SAME_VOLTAGE_V = 2e-3
SAME_TEMPERATURE_K = 2.0
"""Readings closer than these belong to one held level."""


def split_sweeps(volts: Floats) -> list[slice]:
    """Cut a column of voltages wherever it turns round or jumps back to a start.

    Distinct voltages in no order count as one sweep.

    >>> split_sweeps(np.array([0.0, 1, 2, 2, 1, 0]))
    [slice(0, 3, None), slice(3, 6, None)]
    """
    steps = np.diff(volts)
    if not steps.any():
        return []
    usual = np.percentile(np.abs(steps[steps != 0]), 75, method="lower")
    moving = np.flatnonzero(np.abs(steps) > 0.05 * usual)
    turns = np.flatnonzero(np.diff(np.sign(steps[moving]))) + 1
    legs = [
        slice(int(moving[first]), int(moving[after - 1]) + 2)
        for first, after in pairwise([0, *turns, len(moving)])
    ]
    # Rows in no order turn round all the time. So does a held bias, but by far less.
    unordered = len(turns) > max(len(volts) / 3, 4) and np.ptp(volts) > 10 * SAME_VOLTAGE_V
    if unordered and len(np.unique(volts)) > 0.9 * len(volts):
        return [slice(0, len(volts))]
    return [leg for leg in legs if leg.stop - leg.start > 2]


def rising(volts: Floats) -> Indices:
    """Return the indices that put a sweep in rising order, each voltage once."""
    return np.unique(volts, return_index=True)[1]


def settled(volts: Floats) -> Floats:
    """Replace read-back biases by the level about which each cluster of them scatters."""
    levels = np.full(len(volts), np.nan)
    order = np.argsort(volts)[: np.count_nonzero(np.isfinite(volts))]
    for members in np.split(order, np.flatnonzero(np.diff(volts[order]) > SAME_VOLTAGE_V) + 1):
        if len(members):
            levels[members] = round(float(np.median(volts[members])), 4) + 0.0
    return levels


def classes(values: Floats, gap: float) -> Indices:
    """Number the groups of values that lie more than `gap` apart. NaN is a group of its own."""
    distinct, index = np.unique(values, return_inverse=True)
    return np.concatenate([[0], np.cumsum(~(np.diff(distinct) <= gap))])[index]


def split_by(table: Table, name: str, gap: float) -> list[tuple[float, Table]]:
    """Return each level of a measured column with its rows, in order of first appearance."""
    if name not in table:
        return [(np.nan, table)]
    label = classes(table[name].astype(float), gap)
    firsts = np.sort(np.unique(label, return_index=True)[1])
    parts = [select(table, label == label[first]) for first in firsts]
    return [(round(float(np.median(part[name])), 4), part) for part in parts]
