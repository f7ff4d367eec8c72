"""From readings to the charge that each pulse shape pumps, less leakage, sorted into sweeps."""

import numpy as np

from analysis.errors import AnalysisError
from analysis.physics.constants import ELEMENTARY_CHARGE_C
from analysis.tables import Floats, Table, groups, row_count, select, stack

_SHAPE = ("v_gh", "v_gl", "t_rise", "t_fall")


def _current_a(table: Table) -> Floats:
    def reading(name: str) -> Floats:
        return np.where(table.get(f"{name}_compliance", False), np.nan, table[name])

    if "i_cp_sub" in table:
        return reading("i_cp_sub")
    return reading("i_cp_drain") + reading("i_cp_source")


def _varies(values: Floats, by: float) -> bool:
    return bool(np.isfinite(values).all() and np.ptp(values) > by)


def _kind(part: Table) -> str:
    """Name a sweep after what it varies."""
    high, low = (_varies(part[name], 0.2) for name in ("v_gh", "v_gl"))
    rise, fall = (_varies(np.log(part[name]), 0.3) for name in ("t_rise", "t_fall"))
    if high or low:
        return "base" if high and low else "amplitude"
    if rise != fall:
        return "rise" if rise else "fall"
    if _varies(np.log(part["frequency"]), 0.3):
        return "frequency"
    return "edges" if rise else "point"


def _leakage_a(same: Table) -> float:
    """Return the current at 0 Hz of one pulse shape, or NaN if it was read at one frequency."""
    hertz = same["frequency"]
    if hertz.max() < 2 * hertz.min():
        return np.nan
    # Weighted towards the low frequencies, which say the most about it.
    return float(
        np.polyfit(hertz / hertz.max(), same["amps"], 1, w=(hertz.min() / hertz) ** 0.5)[1]
    )


def _less_leakage(part: Table) -> Table:
    shapes = []
    for same in groups(part, *_SHAPE):
        same["leakage"] = np.full(row_count(same), _leakage_a(same))
        hertz = same["frequency"]
        # Of a pair, the slow reading only measures leakage.
        shapes.append(select(same, hertz == hertz.max()) if len(set(hertz)) == 2 else same)
    return stack(shapes)


def _baseline_a(part: Table) -> Floats:
    """Return the straight line between the ends of a base-level sweep, if pumping stops at both."""
    order = np.argsort(part["v_gl"])
    level_v, amps = part["v_gl"][order], part["amps"][order]
    ends, top_a = (slice(0, 3), slice(-3, None)), np.ptp(amps)
    middle_a = amps[np.argmax(np.abs(amps - amps[0]))]
    if len(amps) < 12 or any(
        np.ptp(amps[end]) > 0.02 * top_a or abs(amps[end].mean() - middle_a) < 0.5 * top_a
        for end in ends
    ):
        return np.full(len(amps), np.nan)
    ends_v, ends_a = ([values[end].mean() for end in ends] for values in (level_v, amps))
    return np.interp(part["v_gl"], ends_v, ends_a)


def read_points(table: Table, area_cm2: float) -> Table:
    """Return one row for each pulse, with its `sweep`, `leakage` (NaN if unknown) and `n_cp`."""
    table = table | {"amps": _current_a(table)}
    good = np.isfinite(table["amps"] + table["v_gh"] + table["v_gl"]) & (table["frequency"] > 0)
    good &= (table["v_gh"] > table["v_gl"]) & ~(table["t_rise"] <= 0) & ~(table["t_fall"] <= 0)
    if not good.any():
        raise AnalysisError(
            "No reading is usable. Each needs a current that is not in compliance, v_gh above "
            "v_gl, and a positive frequency and edges."
        )
    parts = []
    for readings in groups(select(table, good), "file", "record", "sweep"):
        part = _less_leakage(readings)
        kind = _kind(part)
        if kind == "base" and np.isnan(part["leakage"]).all():
            part["leakage"] = _baseline_a(part)
        pumped_a = part["amps"] - np.nan_to_num(part["leakage"])
        top_a = pumped_a[np.argmax(np.abs(pumped_a))]
        worst_a = np.abs(np.nan_to_num(part["leakage"])).max()
        if worst_a > abs(top_a):
            raise AnalysisError(
                f"The leakage, {worst_a:.2g} A, is above the pumped current, {abs(top_a):.2g} A. "
                "Raise the frequency, narrow the pulse levels, and shield the device from light."
            )
        pumped_a = pumped_a * np.sign(top_a)
        columns = {name: part[name] for name in (*_SHAPE, "frequency", "leakage")}
        density_cm2 = pumped_a / (ELEMENTARY_CHARGE_C * part["frequency"] * area_cm2)
        parts.append(
            {
                "sweep": np.full(len(pumped_a), kind),
                **columns,
                "i_cp": pumped_a,
                "n_cp": density_cm2,
            }
        )
    return stack(parts)
