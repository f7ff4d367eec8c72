"""Figures of lateral profiles from varying-level charge pumping."""

import numpy as np

from analysis.result import Result
from analysis.tables import Table, Tables, groups, select
from trapbench.figures.spec import Axis, Figure, Series, Span

POSITION = Axis("x from the source-side gate edge", "nm")
LEVEL = Axis("Varied level", "V")
EXTRACTIONS = {
    "joint": "joint inversion",
    "chim": "Chim",
    "mahapatra": "Mahapatra",
    "lee": "Lee",
    "li": "Li",
}
_LABELS = {"n_it": "N_it", "n_ot": "N_ot"}


def unresolved(profile: Table) -> list[Span]:
    x_nm = profile["x"][~profile["resolved"].astype(bool)]
    return [Span(float(x_nm.min()), float(x_nm.max()), "mean only")] if len(x_nm) else []


def profile_figure(result: Result) -> Figure:
    profile = result.tables["profile"]
    series = [
        Series(profile["x"], profile[name], label, y_sigma=profile[f"{name}_sigma"])
        for name, label in _LABELS.items()
        if np.isfinite(profile[name]).any()
    ]
    return Figure(
        "Damage along the channel",
        POSITION,
        Axis("Added density", "cm^-2"),
        series,
        "Interface traps and signed oxide charge that stress added, with one-sigma bands. In the "
        "shaded range V_th(x) is too flat to tell places apart, so each half shows its mean.",
        unresolved(profile),
    )


def extraction_figures(result: Result) -> list[Figure]:
    extractions = result.tables["extractions"]
    captions = {
        "n_it": "The published extractions take a charge to act only where it sits, which "
        "flattens peaks. Mahapatra's allows one peak, and Lee's one shape of V_th(x).",
        "n_ot": "Oxide charge is a small difference of levels, so the extractions part far more "
        "than for N_it. Li's includes the charge of the interface traps.",
    }
    return [
        Figure(
            f"{label} by five extractions",
            POSITION,
            Axis(f"Added {label}", "cm^-2"),
            [
                Series(
                    extractions["x"],
                    extractions[f"{name}_{key}"],
                    who,
                    "dashed" if place else "line",
                    place,
                )
                for place, (key, who) in enumerate(EXTRACTIONS.items())
            ],
            captions[name],
            unresolved(result.tables["profile"]),
        )
        for name, label in _LABELS.items()
        if f"{name}_chim" in extractions
    ]


def fit_figure(curves: Table) -> Figure:
    series, residuals = [], []
    for colour, part in enumerate(groups(curves, "terminal", "sweep")):
        name = f"{part['terminal'][0]}, {part['sweep'][0]} level"
        series.append(Series(part["level"], 1e12 * part["i_cp"], name, "points", colour))
        series.append(Series(part["level"], 1e12 * part["i_cp_fit"], "", "line", colour))
        left_pa = 1e12 * (part["i_cp"] - part["i_cp_fit"])
        residuals.append(Series(part["level"], left_pa, "", "line", colour))
    return Figure(
        "Stressed curves and the joint fit",
        LEVEL,
        Axis("I_cp", "pA"),
        series,
        "Currents less leakage and less the slope of the plateau. Residuals should be noise.",
        residuals=(Axis("Residual", "pA"), residuals),
    )


def fresh_figure(result: Result) -> Figure:
    fresh = result.tables["fresh"]
    return Figure(
        "Local levels of the fresh device",
        POSITION,
        Axis("Gate voltage", "V"),
        [Series(fresh["x"], fresh["v_th"], "V_th"), Series(fresh["x"], fresh["v_fb"], "V_fb")],
        "A place is pumped when the pulse passes both levels. Their slope turns volts into "
        "position: the steeper, the finer the resolution.",
    )


def _curves_figure(result: Result) -> Figure:
    series = []
    for table, when in (("fresh_curves", "fresh"), ("curves", "stressed")):
        curves = result.tables.get(table, {})
        for colour, side in enumerate(("source", "drain") if curves else ()):
            for later, part in enumerate(
                groups(select(curves, curves["terminal"] == side), "sweep")
            ):
                name = "" if later else f"{side}, {when}"
                amps_pa, before = 1e12 * part["i_cp"], when == "fresh" and "curves" in result.tables
                series.append(
                    Series(part["level"], amps_pa, name, "dashed" if before else "line", colour)
                )
    return Figure(
        "Pumped currents",
        LEVEL,
        Axis("I_cp", "pA"),
        series,
        "The rising curves are the high-level sweeps and the falling ones the low-level sweeps "
        "(the reverse on a p channel). Both must end on the same plateau.",
    )


def figures(result: Result, tables: Tables) -> list[Figure]:
    if "profile" not in result.tables:
        return [_curves_figure(result), fresh_figure(result)]
    return [
        profile_figure(result),
        _curves_figure(result),
        fit_figure(result.tables["curves"]),
        *extraction_figures(result),
        fresh_figure(result),
    ]
