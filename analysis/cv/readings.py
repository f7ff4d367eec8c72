"""Raw tables to single sweeps, and the refusal of those that no MOS capacitor could give."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.cv.start import apparent_thickness_nm
from analysis.cv.sweep import Kind, Sweep
from analysis.errors import AnalysisError
from analysis.sweeps import split_sweeps
from analysis.tables import Floats, Table, groups, select

FEWEST_POINTS = 12
LABELS = {"hf": "HF", "qs": "quasi-static"}
_IMPOSSIBLE_MV_CM = 100.0
"""Several times the breakdown field, since some of the voltage may drop in the silicon."""
_COLUMNS = {"hf": ("c_hf", "c_p"), "qs": ("c_qs",)}


@dataclass(frozen=True, eq=False)
class Trace:
    """One sweep as it was measured."""

    kind: Kind
    v_g: Floats
    c_f: Floats
    g_s: Floats | None
    frequency_hz: float
    """0 if unknown."""
    upwards: bool
    repeat: int
    """How many sweeps at this frequency and in this direction came before."""

    @cached_property
    def sweep(self) -> Sweep:
        return Sweep.measured(self.kind, self.v_g, self.c_f)

    @property
    def dissipation(self) -> Floats:
        """D = G / ωC, or zeros if it is unknown."""
        if self.g_s is None:
            return np.zeros(len(self.v_g))
        return np.abs(self.g_s) / (2 * np.pi * self.frequency_hz * np.abs(self.c_f) + 1e-30)


def traces(table: Table, kind: Kind) -> tuple[list[Trace], int]:
    """Return a table's sweeps of one kind, and the number of readings that the meter flagged."""
    names = [name for name in _COLUMNS[kind] if name in table]
    if not names or "v_g" not in table:
        return [], 0
    farads = np.asarray(table[names[0]], float)
    farads = np.where(np.isfinite(farads), farads, table[names[-1]])
    flagged = np.zeros(len(farads), bool)
    for flag in (f"{name}_{state}" for name in names for state in ("compliance", "unstable")):
        flagged |= table.get(flag, False) == 1
    hertz = table.get("frequency", 0.0) if kind == "hf" else 0.0
    hertz = np.nan_to_num(np.broadcast_to(hertz, len(farads)))
    usable = np.isfinite(farads + table["v_g"]) & ~flagged
    rows = select(table | {"farads": farads, "frequency": hertz}, usable)
    found: list[Trace] = []
    seen: Counter[tuple[float, bool]] = Counter()
    for group in groups(rows, "file", "record", "frequency", "direction"):
        legs = [leg for leg in split_sweeps(group["v_g"]) if leg.stop - leg.start >= FEWEST_POINTS]
        for leg in legs or [slice(None)]:  # Rows in no order are one sweep.
            part = select(group, leg)
            if len(np.unique(part["v_g"])) < FEWEST_POINTS:
                continue
            key = float(part["frequency"][0]), bool(part["v_g"][-1] > part["v_g"][0])
            lossy = key[0] > 0 and "g_p" in part and np.isfinite(part["g_p"]).mean() > 0.9
            if lossy:
                part = select(part, np.isfinite(part["g_p"]))
            g_s = part["g_p"] if lossy else None
            found.append(Trace(kind, part["v_g"], part["farads"], g_s, *key, seen[key]))
            seen[key] += 1
    return found, int(flagged.sum())


def require_capacitance(trace: Trace) -> None:
    """Refuse a curve that is zero or negative."""
    label = LABELS[trace.kind]
    if not trace.c_f.any():
        raise AnalysisError(
            f"The {label} capacitance is zero at every point. Check that the needles are down, "
            f"or choose another column with --column c_{trace.kind}=NAME."
        )
    if (share := np.mean(trace.c_f <= 0)) > 0.4:
        raise AnalysisError(
            f"The {label} capacitance is negative or zero at {share:.0%} of the points. The open "
            "correction took off too much, the needles are up, or the gate leaks or is shorted. "
            f"If only the sign is wrong, use --column c_{trace.kind}=-NAME."
        )


def require_mos_shape(sweep: Sweep, area_cm2: float) -> None:
    """Refuse a curve that is flat, or that no oxide of this area could give."""
    label, top_f = LABELS[sweep.kind], sweep.steady_f.max()
    if np.ptp(sweep.steady_f) < max(0.01 * top_f, 8 * np.median(sweep.sigma_f)):
        raise AnalysisError(
            f"The {label} capacitance stays at {np.median(sweep.c_f):.3g} F from {sweep.v_g[0]:g} "
            f"to {sweep.v_g[-1]:g} V, so the sweep shows no depletion. Check the contact, or "
            "widen the sweep so that it crosses flat band."
        )
    thickness_nm = apparent_thickness_nm(top_f, area_cm2)
    if not 0.5 < thickness_nm < 5000:
        raise AnalysisError(
            f"{top_f:.3g} F on an area of {area_cm2 * 1e8:.4g} um^2 implies an oxide of "
            f"{thickness_nm:.3g} nm, outside the possible 0.5 nm to 5 um. Check the device's "
            "area and its unit, and the unit of the capacitance column."
        )
    if (field := 10 * np.ptp(sweep.v_g) / 2 / thickness_nm) > _IMPOSSIBLE_MV_CM:
        raise AnalysisError(
            f"{sweep.v_g[0]:g} to {sweep.v_g[-1]:g} V across an oxide of {thickness_nm:.3g} nm is "
            f"{field:.3g} MV/cm, which no oxide survives. Check the device's area, or if the "
            'voltages are in millivolts, use --column "v_g=NAME [mV]".'
        )


def apparent_polarity(sweep: Sweep) -> int:
    """Return +1 if only the negative end is high, as on a p body; -1 for the mirror; else 0."""
    farads = sweep.steady_f
    lowest = int(np.argmin(farads))
    left, right = (
        farads[: lowest + 1].max() - farads[lowest],
        farads[lowest:].max() - farads[lowest],
    )
    return 1 if right < 0.6 * left else -1 if left < 0.6 * right else 0
