"""From raw readings to pumped charge against level: polarity, leakage, noise and the plateau.

A p-channel device is mirrored here, so that everything downstream sees an n channel.
"""

from dataclasses import replace

import numpy as np

from analysis.errors import AnalysisError
from analysis.physics.constants import ELEMENTARY_CHARGE_C
from analysis.pumping.curves import Curve, Measurement
from analysis.pumping.readings import baseline_a, leakage_a, noise_of, spikes
from analysis.tables import Floats, Table, groups, row_count, select, stack

TERMINALS = ("drain", "source", "sub")
_FEWEST_POINTS = 15
_EMISSION_LIMIT = 0.2
"""Of dln(I)/dln(amplitude) on the plateau. Emission gives 2kT over the energy window: about 0.1."""


class _LeakageError(AnalysisError):
    pass


def _sweeps(table: Table, polarity: int) -> dict[bool, Table]:
    """Split the rows by which level varies, after mirroring."""
    levels = polarity * table["v_gh"], polarity * table["v_gl"]
    table = table | {"high": np.maximum(*levels), "low": np.minimum(*levels)}
    table = select(table, np.isfinite(table["high"] + table["frequency"]))
    if row_count(table) and ("sweep" not in table or len(np.unique(table["sweep"])) < 2):
        lows, counts = np.unique(table["low"].round(3), return_counts=True)
        table["sweep"] = table["low"].round(3) == lows[counts.argmax()]
    parts: dict[bool, list[Table]] = {}
    for part in groups(table, "sweep"):
        high_span, low_span = np.ptp(part["high"]), np.ptp(part["low"])
        if min(high_span, low_span) > 0.2 * max(high_span, low_span):
            raise AnalysisError(
                "Both pulse levels move in one sweep. Lateral profiles need one level held while "
                "the other varies; for a base-level sweep use the method pumping-sweeps."
            )
        if row_count(part) >= _FEWEST_POINTS:
            parts.setdefault(bool(high_span > low_span), []).append(part)
    if True not in parts:
        raise AnalysisError(
            f"There is no sweep of the {'high' if polarity > 0 else 'low'} level, from "
            f"accumulation into inversion, with {_FEWEST_POINTS} points or more. Measure one, or "
            "check the device's channel type."
        )
    return {high: stack(parts[high]) for high in sorted(parts, reverse=True)}


def _averaged(part: Table, column: str, high: bool) -> tuple[Floats, Floats, Floats]:
    """Return high level, low level and current in sweep order, with repeats averaged."""
    good = np.isfinite(part[column]) & ~part.get(f"{column}_compliance", np.False_)
    order = part["high"][good] if high else -part["low"][good]
    _, index, counts = np.unique(order.round(5), return_inverse=True, return_counts=True)
    high_v, low_v, amps = (np.bincount(index, part[c][good]) for c in ("high", "low", column))
    return high_v / counts, low_v / counts, amps / counts


def _calm(sweep: tuple[Floats, ...], column: str, warnings: list[str]) -> tuple[Floats, ...]:
    """Return levels and currents without the spikes."""
    if len(sweep[-1]) < _FEWEST_POINTS or not (wild := spikes(sweep[-1])).any():
        return sweep
    warnings.append(f"Spikes in {column} are left out. Check the shielding and the needles.")
    return tuple(values[~wild] for values in sweep)


def _pumped_a(
    part: Table, column: str, high: bool, hertz: float, warnings: list[str]
) -> tuple[Floats, ...]:
    """Return levels, the current less leakage, and the leakage."""
    fast = np.isclose(part["frequency"], hertz, rtol=0.01)
    high_v, low_v, amps = _averaged(select(part, fast), column, high)
    if len(amps) < _FEWEST_POINTS:
        raise AnalysisError(
            f"A sweep has only {len(amps)} usable readings of {column} at {hertz:g} Hz. Use "
            "smaller steps, and a compliance and range above the pumped current."
        )
    high_v, low_v, amps = _calm((high_v, low_v, amps), column, warnings)
    slow = select(part, part["frequency"] < hertz / 2)
    slow_high_v, slow_low_v, slow_a = _calm(_averaged(slow, column, high), column, warnings)
    if len(slow_a):
        level_v, slow_v = (high_v, slow_high_v) if high else (-low_v, -slow_low_v)
        leak_a = leakage_a(level_v, amps, (slow_v, slow_a), slow["frequency"].mean() / hertz)
    else:
        leak_a = np.full(len(amps), baseline_a(amps))
    return high_v, low_v, amps - leak_a, leak_a


def _levelled(curve: Curve, name: str, warnings: list[str]) -> Curve:
    """Find the plateau, and take out its rise with amplitude.

    At fixed edge times a larger pulse leaves less time for emission, and pumps a little more.
    """
    level_v, rising = curve.sweep(high=True)
    top, noise = np.median(rising[-5:]), curve.sigma_per_cm[curve.varies_high][-1]
    if top < 8 * noise:
        raise AnalysisError(
            f"The pumped current of {name} is lost in noise. Check the gate needle and the pulse "
            "levels, then raise the frequency or the integration time."
        )
    knee_v = float(curve.level_at(0.88 * top, high=True))
    rows = curve.varies_high & (curve.high_v > knee_v + 0.4 * (level_v[-1] - knee_v))
    amplitude_v = np.maximum(curve.high_v - curve.low_v, 0.1)
    growth = np.log(amplitude_v / amplitude_v[curve.varies_high][-1])
    rise, plateau, rise_sigma = np.inf, top, 0.0
    if rows.sum() >= 4 and level_v[-1] - knee_v > 0.2:
        slope, plateau = np.polyfit(growth[rows], curve.pumped_per_cm[rows], 1)
        rise, rise_sigma = slope / top, noise / top / growth[rows].std() / np.sqrt(rows.sum())
    if abs(rise) > 4 * _EMISSION_LIMIT + 3 * rise_sigma:
        raise AnalysisError(
            f"There is no plateau: {name} still changes at the end of the sweep into inversion. "
            "Sweep further past the threshold. If it is well past, the cause is gate leakage "
            "(measure it at a low frequency) or a geometric component (use slower edges)."
        )
    if abs(rise) > _EMISSION_LIMIT + 3 * rise_sigma:
        warnings.append(
            "The plateau slopes more than emission explains: a geometric component or gate "
            "leakage adds to the current, and densities read high. Use slower edges or a shorter "
            "gate, and measure leakage at a low frequency."
        )
    if abs(rise) < 3 * rise_sigma:
        rise, plateau = 0.0, curve.pumped_per_cm[rows].mean()
    scale = np.maximum(1 + rise * growth, 0.5)
    return replace(
        curve,
        pumped_per_cm=curve.pumped_per_cm / scale,
        sigma_per_cm=curve.sigma_per_cm / scale,
        plateau_per_cm=float(plateau),
        plateau_sigma_per_cm=float(noise / np.sqrt(rows.sum()) * (2 if rise else 1)),
    )


def _curve(
    sweeps: dict[bool, Table], column: str, hertz: float, width_cm: float, warnings: list[str]
) -> Curve:
    parts = [_pumped_a(part, column, high, hertz, warnings) for high, part in sweeps.items()]
    high_v, low_v, amps, leak_a = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    top_a, worst_a = np.median(parts[0][2][-5:]), np.abs(leak_a).max()
    if worst_a > abs(top_a):
        raise _LeakageError(
            f"The leakage in {column}, {worst_a:.2g} A, is above the pumped current, "
            f"{abs(top_a):.2g} A. Raise the frequency, narrow the pulse levels, and shield the "
            "device from light."
        )
    scale = 1 / (ELEMENTARY_CHARGE_C * hertz * width_cm)
    curve = Curve(
        high_v,
        low_v,
        np.repeat(list(sweeps), [len(part[0]) for part in parts]),
        amps * np.sign(top_a) * scale,
        np.concatenate([noise_of(part[2]) for part in parts]) * scale,
    )
    curve = _levelled(curve, column, warnings)
    # A low-level sweep that never gets far into pumping says nothing of the flat band.
    if curve.has_low_sweep and curve.sweep(high=False)[1][-1] < 0.2 * curve.plateau_per_cm:
        return curve.rows(curve.varies_high)
    return curve


def _check_sum(curves: dict[str, Curve], warnings: list[str]) -> None:
    gap = curves["sub"].plus(curves["drain"], 1, -1).plus(curves["source"], 1, -1)
    share = abs(gap.plateau_per_cm) / curves["sub"].plateau_per_cm
    if share < 0.03 or abs(gap.plateau_per_cm) < 4 * gap.plateau_sigma_per_cm:
        return
    text = (
        f"The currents do not add up: drain plus source differs from the substrate by {share:.0%} "
        "on the plateau. Check the needles, leakage, and which column is which terminal."
    )
    if share > 0.2:
        raise AnalysisError(text)
    warnings.append(text)


def _edge_s(sweep: Table) -> float:
    edges_s = [sweep[name][sweep[name] > 0] for name in ("t_rise", "t_fall") if name in sweep]
    logs = [np.log(np.median(times_s)) for times_s in edges_s if len(times_s)]
    return float(np.exp(np.mean(logs))) if logs else np.nan


def read_measurement(table: Table, *, polarity: int, width_cm: float) -> Measurement:
    """Return one measurement's curves. Rows at under half the main frequency measure leakage."""
    sweeps = _sweeps(table, polarity)
    hertz = float(np.quantile(sweeps[True]["frequency"], 0.75, method="higher"))
    if not hertz > 0:
        raise AnalysisError(f"The frequency is {hertz:g} Hz. Give the pulse frequency in hertz.")
    warnings: list[str] = []
    columns = {
        terminal: column
        for terminal in TERMINALS
        if (column := f"i_cp_{terminal}") in table and np.isfinite(table[column]).any()
    }
    try:
        curves = {t: _curve(sweeps, c, hertz, width_cm, warnings) for t, c in columns.items()}
    except _LeakageError:
        if "sub" not in columns:
            raise
        warnings = [
            "Leakage in the drain or source current is above the pumped current, so only the "
            "substrate current is used. The usual cause is an offset of microvolts between their "
            "two SMUs, which drives a current through the open channel."
        ]
        curves = {"sub": _curve(sweeps, columns["sub"], hertz, width_cm, warnings)}
    if not curves:
        raise AnalysisError("There is no reading of i_cp_drain, i_cp_source or i_cp_sub.")
    if len(curves) == len(TERMINALS):
        _check_sum(curves, warnings)
    elif len(curves) == 2 and "sub" in curves:
        known, missing = ("drain", "source") if "drain" in curves else ("source", "drain")
        curves[missing] = curves["sub"].plus(curves[known], 1, -1)
    return Measurement(curves, hertz, tuple(dict.fromkeys(warnings)), _edge_s(sweeps[True]))
