"""Figures of a DCIV measurement."""

import math

import numpy as np

from analysis.result import Result
from analysis.sweeps import settled, split_sweeps
from analysis.tables import Table, Tables, groups, select
from trapbench.figures.common import positive
from trapbench.figures.spec import Axis, Figure, Series, Span

_GATE = Axis("V_GB", "V")


def _name(v_pn: float) -> str:
    return "measured" if math.isnan(v_pn) else f"V_PN = {v_pn:g} V"


def _fit(result: Result) -> Figure:
    table, series, residuals = result.tables["fit"], [], []
    for colour, curve in enumerate(groups(table, "curve")):
        volts, left_a = curve["v_gb"], curve["i_surface"] - curve["i_surface_fit"]
        series += [
            Series(volts, positive(curve["i_surface"]), "", "points", colour),
            Series(volts, curve["i_surface_fit"], _name(curve["v_pn"][0]), "line", colour),
        ]
        residuals.append(Series(volts, left_a / curve["i_surface_sigma"], "", "points", colour))
    limits = float(table["i_surface_sigma"].min()) / 2, 3 * float(table["i_surface_fit"].max())
    return Figure(
        "Recombination at the interface",
        _GATE,
        Axis("I_B less baseline", "A", log=True, limits=limits),
        series,
        "Points are measured; lines are one trap level, fitted to all curves. The growth of the "
        "peak with bias gives the level's distance from mid-gap.",
        residuals=(Axis("Residual / noise"), residuals),
    )


def _lineshapes(result: Result) -> Figure:
    series = []
    for colour, curve in enumerate(groups(result.tables["fit"], "curve")):
        volts, peak_a = curve["v_gb"], curve["i_surface_fit"].max()
        series += [
            Series(volts, curve["i_surface"] / peak_a, "", "points", colour),
            Series(volts, curve["i_surface_fit"] / peak_a, _name(curve["v_pn"][0]), "line", colour),
        ]
    caption = "A flat top marks a level far from mid-gap. Trapped charge stretches the peak."
    return Figure("Lineshapes", _GATE, Axis("I_B / I_B,peak"), series, caption)


def _raw(result: Result, table: Table) -> Figure:
    table = select(table, np.isfinite(table["v_gb"]))
    table["v_pn"] = settled(table.get("v_pn", np.nan * table["v_gb"]))
    series = [
        Series(group["v_gb"][rows], positive(np.abs(group["i_b"][rows])), _name(group["v_pn"][0]))
        for group in groups(table, "file", "record", "v_pn")
        for rows in split_sweeps(group["v_gb"])
    ]
    if "fit" in result.tables:
        caption = "The floor on either side of each peak is the junctions' own current."
        return Figure("Measured body current", _GATE, Axis("|I_B|", "A", log=True), series, caption)
    main = {name: column[0] for name, column in result.tables["generation"].items()}
    ends_v = [table["v_gb"].min(), table["v_gb"].max()]
    series += [Series(ends_v, [main[name]] * 2, name, "dashed") for name in ("plateau", "baseline")]
    return Figure(
        "Gated diode",
        _GATE,
        Axis("|I_B|", "A"),
        series,
        "The interface generates only while it is depleted. Its current is the distance between "
        "the dashed lines.",
        spans=[Span(main["v_gb_low"], main["v_gb_high"], "depleted")],
    )


def figures(result: Result, tables: Tables) -> list[Figure]:
    raw = _raw(result, tables["dciv"])
    return [_fit(result), raw, _lineshapes(result)] if "fit" in result.tables else [raw]
