"""Figures of a k-sweep."""

from dataclasses import replace

import numpy as np

from analysis.result import Result
from analysis.sweeps import split_sweeps
from analysis.tables import Table, Tables, groups, select
from trapbench.figures.common import D_IT, ENERGY, positive
from trapbench.figures.spec import Axis, Figure, Series, Span

_FRONT_GATE = Axis("V_FG", "V")


class _Legend:
    """Gives each k one colour in all figures, and one entry in this figure's legend."""

    def __init__(self, result: Result) -> None:
        self._ks = np.unique(result.tables.get("swing", {}).get("k", [1.0]))
        self._named: set[str] = set()

    def colour(self, k: float) -> float:
        return float(np.interp(k, self._ks, np.linspace(0, 1, len(self._ks))))

    def line(self, curve: Table, column: str) -> Series:
        name = f"k = {round(float(curve['k'][0]), 3) + 0:g}"
        entry = "" if name in self._named else name
        self._named.add(name)
        return Series(curve["v_fg"], curve[column], entry, colour=self.colour(curve["k"][0]))


def _spectra(result: Result) -> Figure:
    profile = result.tables["profile"]
    series = [
        Series(profile["energy"], profile[name], side, "line", colour, profile[f"{name}_sigma"])
        for colour, side in enumerate(("total", "front", "back"))
        if (name := f"d_it_{side}") in result.values
    ]
    low = min(
        0.0, *(float(np.min(np.subtract(one.y, 2 * np.array(one.y_sigma)))) for one in series)
    )
    high = max(0.0, *(float(np.max(np.add(one.y, 2 * np.array(one.y_sigma)))) for one in series))
    return Figure(
        "Interface trap density",
        ENERGY,
        replace(D_IT, limits=(low, high + 0.1 * (high - low))),
        series,
        "Bands are one standard deviation, the device's tolerances included. The errors of front "
        "and back largely cancel in their sum.",
    )


def _raw(result: Result, table: Table) -> Figure:
    legend, series = _Legend(result), []
    for group in groups(table, "file", "record", "k"):
        group = select(group, np.isfinite(group["v_fg"]))
        for rows in split_sweeps(group["v_fg"]):
            leg = select(group, rows)
            if "k" not in leg:
                leg["k"] = np.diff(leg["v_bg"][[0, -1]]) / np.diff(leg["v_fg"][[0, -1]])
            leg["i_d"] = positive(np.abs(leg["i_d"]))
            series.append(legend.line(leg, "i_d"))
    fitted_v = result.tables["fit"]["v_fg"] if "fit" in result.tables else None
    return Figure(
        "Measured curves",
        _FRONT_GATE,
        Axis("|I_d|", "A", log=True),
        series,
        "The back gate follows V_BG = k V_FG + V_0, so a larger k gives a steeper curve.",
        spans=[] if fitted_v is None else [Span(fitted_v.min(), fitted_v.max(), "fitted")],
    )


def _fit(result: Result) -> Figure:
    legend, series, residuals = _Legend(result), [], []
    for curve in groups(result.tables["fit"], "curve"):
        line = legend.line(curve, "i_d_fit")
        series += [Series(line.x, curve["i_d"], "", "points", line.colour), line]
        residuals.append(Series(line.x, curve["residual"], "", "points", line.colour))
    return Figure(
        "Global fit",
        _FRONT_GATE,
        Axis("|I_d|", "A", log=True),
        series,
        "Points are means of neighbouring readings, less leakage. The residuals should scatter "
        "about zero without a pattern, most widely at low current.",
        residuals=(Axis("Residual", "%"), residuals),
    )


def _swing(result: Result) -> Figure:
    legend = _Legend(result)
    return Figure(
        "Local swing",
        _FRONT_GATE,
        Axis("Swing", "mV/dec"),
        [legend.line(curve, "swing") for curve in groups(result.tables["swing"], "curve")],
        "Traps raise the swing. The rise towards threshold comes from free carriers.",
    )


def _published(result: Result) -> Figure:
    profile, published = result.tables["profile"], result.tables["published"]
    series = [Series(profile["energy"], profile["d_it_total"], "this result", colour=0)]
    for colour, model in enumerate(groups(published, "extraction"), start=1):
        name = str(model["extraction"][0])
        # Once free carriers spoil a model, its energies turn back.
        reach_ev = np.abs(model["energy"] - model["energy"][0])
        model = select(model, reach_ev >= np.maximum.accumulate(reach_ev))
        series.append(Series(model["energy"], model["d_it_total"], name, "dashed", colour))
    usual = [*profile["d_it_total"], *published["d_it_total"][published["valid"]]]
    top = 2.5 * max(np.percentile(usual, 95), 5e10)
    return Figure(
        "Total density by the published models",
        ENERGY,
        replace(D_IT, limits=(min(0.0, float(np.percentile(usual, 2))), float(top))),
        series,
        "The models of Vermeer et al. take free carriers for traps towards the band edge. The "
        "analytic ones also assume which interface holds the traps.",
    )


def figures(result: Result, tables: Tables) -> list[Figure]:
    optional = {"fit": _fit, "swing": _swing, "published": _published}
    drawn = [_spectra(result), _raw(result, tables["ksweep"])]
    return drawn + [draw(result) for name, draw in optional.items() if name in result.tables]
