"""Sort a table's rows into recovery traces, by temperature and by drain voltage."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.errors import AnalysisError
from analysis.meters import usable
from analysis.sweeps import SAME_TEMPERATURE_K, split_by
from analysis.tables import Floats, Indices, Table, group_numbers, row_count, select
from analysis.tdds.conversion import threshold_shift_v

FEWEST_SAMPLES = 8


@dataclass(frozen=True)
class Traces:
    """All the traces at one drain voltage and temperature, end to end."""

    v_d: float
    """NaN if the data do not say."""
    t_s: Floats
    shift: Floats
    """ΔV_th in volts, falling as traps empty; -ln |I_d| where there is nothing to convert with."""
    ends: Indices
    cycle: Floats
    stress_s: Floats
    """Of each trace; NaN if unknown."""
    scale_sigma: float = 0.0
    """The relative error of the conversion from current."""

    def __len__(self) -> int:
        return len(self.ends) - 1

    def rows(self, trace: int) -> slice:
        return slice(self.ends[trace], self.ends[trace + 1])

    @property
    def windows_s(self) -> tuple[Floats, Floats]:
        return self.t_s[self.ends[:-1]], self.t_s[self.ends[1:] - 1]


def nearest_temperature(table: Table | None, temperature_k: float) -> Table | None:
    if table is None or not row_count(table):
        return None
    parts = split_by(table, "temperature", SAME_TEMPERATURE_K)
    return min(parts, key=lambda part: abs(part[0] - temperature_k))[1]


def good_rows(table: Table) -> tuple[Table, str]:
    """Return the rows that hold a time and a sound reading, and the name of that reading."""
    signal = "delta_v_th" if "delta_v_th" in table else "i_d"
    if "t" not in table or signal not in table:
        raise AnalysisError("Traces need the column t, and either delta_v_th or i_d.")
    good = usable(table, signal) & np.isfinite(table["t"])
    if signal == "i_d":
        good &= table["i_d"] != 0
    if good.sum() < FEWEST_SAMPLES:
        raise AnalysisError(
            f"Only {good.sum()} of {len(good)} samples have a time and a reading that is neither "
            f"in compliance nor out of range; a trace needs {FEWEST_SAMPLES}. Sample for longer, "
            "and check the current range."
        )
    return select(table, good), signal


def losses(table: Table, good: Table) -> list[str]:
    """Return a warning if more than a few rows were of no use."""
    if (lost := 1 - row_count(good) / row_count(table)) <= 0.02:
        return []
    return [
        f"{lost:.0%} of the samples are missing, in compliance or out of range, and are left out. "
        "Check the current range and the compliance."
    ]


def _trace_numbers(table: Table) -> Indices:
    label = group_numbers(table, "file", "record", "cycle")
    order = np.argsort(label, kind="stable")
    t_s, same = table["t"][order], np.diff(label[order]) == 0
    # A clock that starts again marks a new trace, unless the rows are simply out of order.
    restarts = same & (np.diff(t_s) < 0)
    if restarts.sum() * FEWEST_SAMPLES > len(t_s):
        return label
    label[order] = np.concatenate([[0], np.cumsum(restarts | ~same)])
    return label


def traces_of(table: Table, signal: str, v_d: float, transfer: Table | None) -> Traces | None:
    """Return the traces in rows of one bias, or None if none is long enough."""
    label = _trace_numbers(table)
    order = np.lexsort((table["t"], label))
    is_new = np.concatenate([[True], np.diff(label[order]) != 0])
    order = order[is_new | (np.diff(table["t"][order], prepend=0) > 0)]
    order = order[np.bincount(label[order])[label[order]] >= FEWEST_SAMPLES]
    if not len(order):
        return None
    table, starts = select(table, order), np.flatnonzero(np.diff(label[order], prepend=-1))
    shift, scale_sigma = table[signal].astype(float), 0.0
    if signal == "i_d" and transfer is not None:
        shift, scale_sigma = threshold_shift_v(shift, transfer, v_d)
    elif signal == "i_d":
        shift = -np.log(np.abs(shift))
    numbered = "cycle" in table and table["cycle"].dtype.kind in "iuf"
    cycle = table["cycle"][starts] if numbered else np.arange(1.0, len(starts) + 1)
    stress_s = np.full(len(starts), np.nan)
    for name in ("t_stress_set", "t_stress"):
        if name in table:
            told_s = np.fmax.reduceat(table[name].astype(float), starts)
            stress_s = np.where(np.isfinite(told_s), told_s, stress_s)
    ends = np.append(starts, len(order))
    return Traces(v_d, table["t"].astype(float), shift, ends, cycle, stress_s, scale_sigma)


def as_magnitudes(sets: list[Traces]) -> list[Traces]:
    """Turn a p channel's signed shifts, which are negative and rise as traps empty, over."""
    first = np.concatenate([traces.shift[traces.ends[:-1]] for traces in sets])
    last = np.concatenate([traces.shift[traces.ends[1:] - 1] for traces in sets])
    if first.mean() < min(0.0, last.mean()):
        return [replace(traces, shift=-traces.shift) for traces in sets]
    return sets
