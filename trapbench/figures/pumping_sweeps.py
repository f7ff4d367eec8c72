"""Figures of the standard charge-pumping sweeps."""

from dataclasses import replace

import numpy as np

from analysis.result import Result
from analysis.tables import Table, Tables, groups, select
from trapbench.figures.common import D_IT, ENERGY
from trapbench.figures.spec import Axis, Figure, Series

_PUMPED = Axis("Traps pumped in a cycle", "cm^-2")


def _spectrum(profile: Table) -> Figure:
    series = [
        Series(
            part["energy"],
            part["d_it"],
            f"{part['edge'][0]} time",
            "points",
            None,
            part["d_it_sigma"],
        )
        for part in groups(profile, "edge")
    ]
    top = 1.5 * float(np.max(profile["d_it"] + profile["d_it_sigma"], initial=1.0))
    return Figure(
        "Interface-trap spectrum",
        replace(ENERGY, limits=(0.0, 1.12)),
        replace(D_IT, limits=(min(float(profile["d_it"].min(initial=0.0)), 0.0), top)),
        series,
        "Each edge probes the energy at which traps just have time to emit. Mid-gap would need "
        "edges of milliseconds. An error in the cross-section moves all energies together.",
    )


def _levels(part: Table) -> Figure:
    base = part["sweep"][0] == "base"
    level_v = part["v_gl"] if base else part["v_gh"] - part["v_gl"]
    series = [Series(level_v, 1e12 * part["i_cp"], "pumped", "line+points")]
    if np.isfinite(part["leakage"]).any():
        series.append(Series(level_v, 1e12 * np.abs(part["leakage"]), "leakage", "dashed"))
    return Figure(
        "Base-level sweep" if base else "Amplitude sweep",
        Axis("V_gl" if base else "Amplitude", "V"),
        Axis("I_cp", "pA"),
        series,
        "On the plateau each pulse passes both threshold and flat band, and pumps every trap.",
    )


def _emission(points: Table) -> Figure:
    series, residuals = [], []
    for colour, part in enumerate(groups(points, "sweep")):
        time_s, name = part["t_emission"], f"{part['sweep'][0]} sweep"
        series.append(Series(time_s, part["n_cp"], name, "points", colour))
        left = 100 * (part["n_cp"] / part["n_cp_fit"] - 1)
        residuals.append(Series(time_s, left, "", "points", colour))
    line = select(points, np.isfinite(points["n_cp_fit"]))
    line = select(line, np.argsort(line["t_emission"]))
    return Figure(
        "Charge against emission time",
        Axis("Emission time, geometric mean of both edges", "s", log=True),
        _PUMPED,
        [*series, Series(line["t_emission"], line["n_cp_fit"], "fit")],
        "The slope gives D_it, and the time at which the line would reach zero the cross-section. "
        "A rise above the line at the fastest edges is a geometric component.",
        residuals=(Axis("Residual", "%"), residuals),
    )


def _frequency(points: Table) -> Figure:
    return Figure(
        "Charge against frequency",
        Axis("Frequency", "Hz", log=True),
        _PUMPED,
        [Series(points["frequency"], points["n_cp"], style="line+points")],
        "With fixed edges the charge should not depend on frequency. A rise at low frequencies "
        "is leakage or slow traps in the oxide.",
    )


def figures(result: Result, tables: Tables) -> list[Figure]:
    points = result.tables["points"]
    drawn = [_spectrum(result.tables["profile"])] if "profile" in result.tables else []
    of_levels = np.isin(points["sweep"], ("base", "amplitude"))
    drawn += [_levels(part) for part in groups(select(points, of_levels), "sweep")]
    rest = select(points, ~of_levels)
    if np.isfinite(rest["n_cp_fit"]).any():
        drawn.append(_emission(rest))
    elif len(rest["sweep"]):
        drawn.append(_frequency(rest))
    return drawn
