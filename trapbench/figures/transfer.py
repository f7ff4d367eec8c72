"""Figures of I_d-V_g curves."""

import math

import numpy as np

from analysis.errors import AnalysisError
from analysis.result import Result
from analysis.tables import Tables, select
from analysis.transfer.curve import transconductance_s
from analysis.transfer.family import Curve, apparent_polarity, driven_curves
from trapbench.figures.common import MOST_NAMED, positive
from trapbench.figures.spec import Axis, Figure, Series

_GATE = Axis("V_g", "V")


def _name(curve: Curve, curves: list[Curve]) -> str:
    parts = [] if math.isnan(curve.v_d) else [f"V_d = {curve.v_d:g} V"]
    if any(other.v_b for other in curves):
        parts.append(f"V_b = {curve.v_b:g} V")
    return ", ".join(parts) or f"sweep {curve.sweep + 1}"


def _family(curves: list[Curve]) -> list[Series]:
    series, sweeps = [], list(dict.fromkeys(curve.sweep for curve in curves))
    for before, curve in zip([None, *curves], curves, strict=False):
        amps = positive(np.abs(curve.i_d))
        place = sweeps.index(curve.sweep)
        colour = place + 1 if len(sweeps) < 7 else place / (len(sweeps) - 1)
        if before and before.sweep == curve.sweep:
            series.append(Series(curve.v_g, amps, "", "dashed", colour))
        else:
            name = _name(curve, curves) if len(sweeps) <= MOST_NAMED else ""
            series.append(Series(curve.v_g, amps, name, "line", colour))
    return series


def _line(result: Result, name: str, label: str) -> list[Series]:
    lines = result.tables["lines"]
    ends = select(lines, lines["line"] == name) if len(lines["line"]) else lines
    return [Series(ends["v_g"], ends["i_d"], label, "line+points", 0)] if len(ends["v_g"]) else []


def figures(result: Result, tables: Tables) -> list[Figure]:
    curves = driven_curves(tables["transfer"])
    main = curves[int(np.argmax(result.tables["curves"]["main"]))]
    name = _name(main, curves)
    drawn = [
        Figure(
            "Transfer curves",
            _GATE,
            Axis("|I_d|", "A", log=True),
            _family(curves) + _line(result, "swing", "steepest decade"),
            "The swing is read over the marked decade. A dashed curve is the way back.",
        ),
        Figure(
            "Threshold",
            _GATE,
            Axis("|I_d|", "A"),
            [
                Series(main.v_g, np.abs(main.i_d), name, colour=1),
                *_line(result, "tangent", "tangent at peak g_m"),
            ],
            "The tangent meets zero current V_d/2 beyond the threshold.",
        ),
    ]
    try:
        volts, g_m_s = transconductance_s(main.v_g, main.i_d, apparent_polarity([main]) or 1)
    except AnalysisError:
        return drawn
    caption = "The peak should lie well inside the sweep."
    series = [Series(volts, g_m_s, name, colour=1)]
    return [*drawn, Figure("Transconductance", _GATE, Axis("g_m", "S"), series, caption)]
