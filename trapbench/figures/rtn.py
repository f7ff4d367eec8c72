"""Figures of random telegraph noise."""

import numpy as np

from analysis.result import Result
from analysis.tables import Tables, groups
from trapbench.figures.spec import Axis, Figure, Series


def _dwells(result: Result) -> list[Figure]:
    drawn = []
    for rows in groups(result.tables.get("dwells", {}), "trap"):
        number, series = int(rows["trap"][0]), []
        for colour, (state, column) in enumerate((("empty", "tau_c"), ("charged", "tau_e"))):
            dwell_s = np.sort(rows["dwell"][rows["charged"] == bool(colour)])
            if not len(dwell_s):
                continue
            longer = 1 - np.arange(len(dwell_s)) / len(dwell_s)
            shown = np.unique(len(longer) - np.geomspace(1, len(longer), 150).astype(int))
            series.append(Series(dwell_s[shown], longer[shown], state, "points", colour))
            if np.isfinite(tau_s := result.tables["traps"][column][number - 1]):
                rare = np.array([1, longer[-1]])
                series.append(Series(-tau_s * np.log(rare), rare, colour=colour))
        drawn.append(
            Figure(
                f"Dwell times of trap {number}",
                Axis("Dwell time", "s"),
                Axis("Share that lasts longer", log=True),
                series,
                "A two-state trap gives straight lines. Points lie a little above them where "
                "short dwells went unseen and joined their neighbours.",
            )
        )
    return drawn


def figures(result: Result, tables: Tables) -> list[Figure]:
    example, histogram = result.tables["examples"], result.tables["histogram"]
    if "delta_v_th" in example:
        column, scale, level = "delta_v_th", 1e3, Axis("ΔV_th", "mV")
    else:
        column, scale, level = "i_d", 1e9, Axis("|I_d|", "nA")
    trace = [
        Series(example["t"], scale * example[column], "samples"),
        Series(example["t"], scale * example[f"{column}_fit"], "steps found"),
    ]
    return [
        Figure(
            "Telegraph signal",
            Axis("Time", "s"),
            level,
            trace,
            "The start of the first trace. Each size of step is one trap.",
        ),
        Figure(
            "Levels",
            level,
            Axis("Samples"),
            [Series(scale * histogram[column], histogram["samples"], style="bars")],
            "All samples at the first bias. Each trap that switches doubles the number of peaks.",
        ),
        *_dwells(result),
    ]
