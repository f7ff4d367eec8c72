"""From one table of readings to the separate I_d-V_g curves in it."""

from dataclasses import dataclass

import numpy as np

from analysis.meters import flat_top
from analysis.sweeps import settled, split_sweeps
from analysis.tables import Floats, Table, groups, select


@dataclass(frozen=True)
class Curve:
    """One sweep in one direction, without the readings that were in compliance or lost."""

    v_g: Floats
    i_d: Floats
    v_d: float
    """NaN if the data do not say."""
    v_b: float
    sweep: int
    """The two directions of a sweep there and back share this number."""
    upwards: bool
    """The gate voltage rose."""
    clipped: int
    i_g: Floats | None


def split_curves(table: Table) -> list[Curve]:
    """Split by file, record, bias and direction. Voltages become relative to the source."""
    table = select(table, np.isfinite(table["v_g"]))
    unknown = np.full(len(table["v_g"]), np.nan)
    source_v = settled(np.nan_to_num(table.get("v_s", unknown)))
    table["v_g"] = table["v_g"] - source_v
    table["v_d"] = settled(table.get("v_d", unknown) - source_v)
    table["v_b"] = np.nan_to_num(settled(table.get("v_b", unknown) - source_v))
    curves: list[Curve] = []
    for group in groups(table, "file", "record", "v_d", "v_b"):
        before = None
        for rows in split_sweeps(group["v_g"]):
            leg = select(group, rows)
            upwards = bool(leg["v_g"][-1] > leg["v_g"][0])
            returns = before is not None and before.upwards != upwards
            sweep = curves[-1].sweep + (not returns) if curves else 0
            curves.append(_cleaned(leg, sweep, upwards))
            before = None if returns else curves[-1]
    return curves


def _cleaned(leg: Table, sweep: int, upwards: bool) -> Curve:
    v_d, v_b = float(leg["v_d"][0]), float(leg["v_b"][0])
    lost = ~np.isfinite(leg["i_d"])
    size_a = np.where(lost, 0.0, np.abs(leg["i_d"]))
    clipped = (leg.get("i_d_compliance", False) | (flat_top(size_a) & (size_a > 0))) & ~lost
    clipped |= leg.get("i_g_compliance", False)
    kept = select(leg, ~(lost | clipped | leg.get("i_d_unstable", False)))
    count = int(np.count_nonzero(clipped))
    return Curve(kept["v_g"], kept["i_d"], v_d, v_b, sweep, upwards, count, kept.get("i_g"))


def apparent_polarity(curves: list[Curve]) -> int:
    """Return +1 if the current is larger at the positive end, -1 at the negative, 0 if unclear."""
    votes = 0
    for curve in curves:
        if len(curve.v_g) > 3:
            size_a = np.abs(curve.i_d)[np.argsort(curve.v_g)]
            end = max(2, len(size_a) // 10)
            low_a, high_a = np.median(size_a[:end]), np.median(size_a[-end:])
            votes += int(high_a > 10 * low_a) - int(low_a > 10 * high_a)
    return int(np.sign(votes))


def driven_curves(table: Table) -> list[Curve]:
    """Return the curves that the rows of the result's `curves` table describe, in that order."""
    return [curve for curve in split_curves(table) if not abs(curve.v_d) < 1e-3]
