"""The shape of a sweep: its plateau, the levels at its flanks, and a geometric component."""

import numpy as np

from analysis.errors import AnalysisError
from analysis.noise import robust_rms, scatter
from analysis.result import Result, Value
from analysis.tables import Floats, Indices, Mask, Table

_FLAT = 0.04
"""The plateau is what lies within this share of the top."""
_NARROWEST_PLATEAU_V = 0.3


def _half_way_v(level_v: Floats, density: Floats, top: float) -> float | None:
    """Return where a curve that starts low first reaches half of `top`."""
    first = int(np.argmax(density >= top / 2))
    pair = slice(first - 1, first + 1)
    return float(np.interp(top / 2, density[pair], level_v[pair])) if first else None


def _base_plateau(points: Table, rows: Indices, polarity: int, result: Result) -> Mask:
    level_v, index, counts = np.unique(
        points["v_gl"][rows], return_inverse=True, return_counts=True
    )
    density = np.bincount(index, points["n_cp"][rows]) / counts
    noise, top = robust_rms(scatter(level_v, density)), float(np.median(np.sort(density)[-3:]))
    if len(level_v) < 8 or top < 8 * noise:
        raise AnalysisError(
            "The base-level sweep has fewer than 8 points, or its current is lost in noise. Use "
            "smaller steps, check the gate needle, and raise the frequency."
        )
    flat = density > top - max(_FLAT * top, 3 * noise)
    # On a short gate the top slopes: a lower base level pumps further under the gate edges.
    broad = density > top - max(2.5 * _FLAT * top, 3 * noise)
    if broad.sum() < 3 or np.ptp(level_v[broad]) < _NARROWEST_PLATEAU_V:
        raise AnalysisError(
            "There is no plateau: no range of base levels takes the gate from accumulation into "
            "inversion. Raise the amplitude well above |V_th - V_fb|, and sweep across both."
        )
    amplitude_v = float(np.mean((points["v_gh"] - points["v_gl"])[rows]))
    opens_v = _half_way_v(level_v, density, top)
    closes_v = _half_way_v(level_v[::-1], density[::-1], top)
    if opens_v is None or closes_v is None:
        reason = "The base-level sweep does not reach past both flanks. Widen it."
        result.withheld |= dict.fromkeys(("v_th", "v_fb"), reason)
    else:
        sigma_v = float(np.diff(level_v).mean() / np.sqrt(12))
        v_th, v_fb = (opens_v + amplitude_v, closes_v)[::polarity]
        result.values["v_th"] = Value(v_th, sigma_v, "V", "pumping threshold, at half height")
        result.values["v_fb"] = Value(v_fb, sigma_v, "V", "pumping flat band, at half height")
    return flat[index]


def describe_levels(points: Table, polarity: int, result: Result) -> Mask:
    """Return the plateau's points, if a level was swept, and enter V_th and V_fb in `result`."""
    plateau = np.zeros(len(points["sweep"]), bool)
    if len(rows := np.flatnonzero(points["sweep"] == "base")):
        plateau[rows] = _base_plateau(points, rows, polarity, result)
    elif len(rows := np.flatnonzero(points["sweep"] == "amplitude")):
        amplitude_v, density = (points["v_gh"] - points["v_gl"])[rows], points["n_cp"][rows]
        flat = np.abs(density / density[np.argmax(amplitude_v)] - 1) < _FLAT
        if flat.sum() < 3 or np.ptp(amplitude_v[flat]) < _NARROWEST_PLATEAU_V:
            raise AnalysisError(
                "There is no plateau: the current still grows at the largest amplitude. Sweep "
                "further. If it is well past threshold, suspect leakage or a geometric component."
            )
        plateau[rows] = flat
    return plateau


def check_geometric(points: Table, polarity: int, result: Result) -> Mask:
    """Return the points that are free of a geometric component, and warn of any that are not.

    Emission adds charge in proportion to the logarithm of the edge that turns the channel off.
    Stranded channel carriers add much more, and only at the fastest edges.
    """
    edge = "fall" if polarity > 0 else "rise"
    edges_s, clean = points[f"t_{edge}"], np.ones(len(points["sweep"]), bool)
    for kind in (edge, "edges", "frequency"):
        rows = np.flatnonzero((points["sweep"] == kind) & np.isfinite(edges_s))
        if len(np.unique(edges_s[rows])) < 6:
            continue
        x, density = np.log(edges_s[rows]), points["n_cp"][rows]
        slow = x >= np.median(x)
        line = np.polyfit(x[slow], density[slow], 1)
        excess = density - np.polyval(line, x)
        # A spectrum that doubles towards the band edge would still pass.
        allowed = abs(line[0]) * (np.median(x) - x) + 0.01 * density + 5 * excess[slow].std()
        if (stranded := ~slow & (excess > allowed)).any():
            slowest_s = edges_s[rows][~slow & (excess > 0.1 * allowed)].max()
            clean &= ~(edges_s <= slowest_s)
            result.warnings.append(
                f"A geometric component adds up to {(excess / density)[stranded].max():.0%} of the "
                f"current at {edge} times of {slowest_s:.2g} s and less. Those points are left "
                "out. Use slower edges or a shorter gate."
            )
    return clean
