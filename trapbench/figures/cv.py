"""Figures of the C-V analysis."""

import numpy as np

from analysis.result import Result
from analysis.tables import Table, Tables, groups, select
from trapbench.figures.spec import Axis, Figure, Series

_PICOFARADS = 1e12
_GATE = Axis("V_G", "V")
_ENERGY = Axis("E − E_v", "eV")
_CURVES = {"hf": "HF", "qs": "quasi-static"}
_CROSS_CHECKS = {"high_low": "high-low", "terman": "Terman", "conductance": "conductance"}


def _hertz(frequency_hz: float) -> str:
    scale, prefix = next(
        pair for pair in ((1e6, "M"), (1e3, "k"), (0.0, "")) if frequency_hz >= pair[0]
    )
    return f"{frequency_hz / (scale or 1):.3g} {prefix}Hz"


def _fit(result: Result) -> Figure:
    drawn, residuals = [], []
    for colour, curve in enumerate(groups(result.tables["curves"], "curve")):
        name, v_g = _CURVES[curve["curve"][0]], curve["v_g"]
        drawn.append(Series(v_g, curve["c"] * _PICOFARADS, name, "points", colour))
        residuals.append(Series(v_g, curve["deviation"], style="points", colour=colour))
    for index, curve in enumerate(groups(result.tables["curves"], "curve")):
        drawn.append(
            Series(curve["v_g"], curve["c_fit"] * _PICOFARADS, "" if index else "fit", colour=2)
        )
    if c_ox := result.values.get("c_ox"):
        ends = np.percentile(result.tables["curves"]["v_g"], [0, 100])
        drawn.append(Series(ends, np.full(2, c_ox.value * _PICOFARADS), "C_ox", "dashed", 3))
    return Figure(
        "C-V curves and fit",
        _GATE,
        Axis("C", "pF"),
        drawn,
        "The capacitor's own capacitance, with the measuring circuit taken out. A pattern in the "
        "deviations (in % of C_max) means that the model misses something.",
        residuals=(Axis("Fit − data", "%"), residuals),
    )


def _spectrum(result: Result) -> Figure | None:
    tables, drawn = result.tables, []
    for colour, (key, name) in enumerate(_CROSS_CHECKS.items(), start=2):
        if table := tables.get(key):
            drawn.append(Series(table["energy"], table["d_it"], name, "points", colour))
    limits = None
    if free := tables.get("free_form"):
        drawn.append(
            Series(free["energy"], free["d_it"], "free form", "dashed", 1, free["d_it_sigma"])
        )
    if fit := tables.get("profile"):
        drawn.append(Series(fit["energy"], fit["d_it"], "fit", "line", 0, fit["d_it_sigma"]))
        # The classic methods scatter widely at their ends, which must not flatten the fit.
        usual = np.nanpercentile(np.abs(np.concatenate([np.asarray(s.y) for s in drawn])), 90)
        top = 1.3 * max(float(np.max(fit["d_it"] + 2 * fit["d_it_sigma"])), float(usual))
        limits = (-0.25 * top, top) if top > 0 else None
    if not drawn:
        return None
    return Figure(
        "Interface traps",
        _ENERGY,
        Axis("D_it", "cm^-2 eV^-1", limits=limits),
        drawn,
        "The fit with one standard error, and the classic methods as cross-checks. These smear "
        "peaks over a few kT, and high-low reads low where traps follow the HF signal.",
    )


def _doping(result: Result) -> Figure | None:
    if not (table := result.tables.get("doping_profile")):
        return None
    table = select(table, table["doping"] > 0)
    if not len(table["depth"]):
        return None
    drawn = [Series(table["depth"], table["doping"], "from 1/C²", "points")]
    if doping := result.values.get("doping"):
        ends = [table["depth"].min(), table["depth"].max()]
        drawn.append(Series(ends, [doping.value] * 2, "fit, as uniform doping", "dashed"))
    shown = np.concatenate([np.asarray(series.y) for series in drawn])
    return Figure(
        "Doping profile",
        Axis("Depth", "nm"),
        Axis("Doping", "cm^-3", log=True, limits=(shown.min() / 3, shown.max() * 3)),
        drawn,
        "Level for uniform doping. Without a quasi-static curve, traps make it read high.",
    )


def _family(table: Table, by: str, x: str, y: str, scale: float = 1.0) -> list[Series]:
    """One curve for each value of `by`, coloured in its order."""
    levels = np.unique(table[by])
    named = set(levels[:: len(levels) // 7 + 1])
    label = {"frequency": _hertz, "v_g": "{:g} V".format}[by]
    drawn = []
    for rank, level in enumerate(levels):
        parts = groups(select(table, table[by] == level), "file", "record", "direction")
        for index, part in enumerate(parts):
            name = label(level) if level in named and not index else ""
            shade = rank / max(len(levels) - 1, 1)
            drawn.append(Series(part[x], part[y] * scale, name, colour=shade))
    return drawn


def _raw(tables: Tables) -> list[Figure]:
    table = tables.get("hf", tables.get("cv", {}))
    column = next((name for name in ("c_p", "c_hf") if name in table), None)
    if column is None or "frequency" not in table:
        return []
    table = select(table, np.isfinite(table[column]) & (table["frequency"] > 0))
    if not len(table[column]):
        return []
    caption = "Accumulation that falls with frequency shows series resistance; a hump, traps."
    curves = _family(table, "frequency", "v_g", column, _PICOFARADS)
    drawn = [Figure("Capacitance as measured", _GATE, Axis("C_p", "pF"), curves, caption)]
    if "g_p" in table:
        loss = np.abs(table["g_p"]) / (
            2 * np.pi * table["frequency"] * np.abs(table[column]) + 1e-30
        )
        curves = _family(
            table | {"loss": np.where(loss > 1e-5, loss, np.nan)}, "frequency", "v_g", "loss"
        )
        caption = "Above about 1, a small error of phase is a large error of capacitance."
        drawn.append(
            Figure(
                "Dissipation factor", _GATE, Axis("Dissipation factor", log=True), curves, caption
            )
        )
    return drawn


def _loss(result: Result) -> Figure | None:
    if not (table := result.tables.get("loss")):
        return None
    against_bias = len(np.unique(table["v_g"])) > len(np.unique(table["frequency"]))
    by, x = ("frequency", "v_g") if against_bias else ("v_g", "frequency")
    return Figure(
        "Conductance method",
        _GATE if against_bias else Axis("Frequency", "Hz", log=True),
        Axis("G_p / ω", "nF/cm^2"),
        _family(table, by, x, "g_over_omega", 1e9),
        "Loss in depletion, without series resistance and oxide. Traps make a peak of 0.4 q D_it.",
    )


def figures(result: Result, tables: Tables) -> list[Figure]:
    drawn = [_fit(result), _spectrum(result), *_raw(tables)]
    return [figure for figure in (*drawn, _doping(result), _loss(result)) if figure]
