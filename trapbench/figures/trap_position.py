"""Figures of trap positions. The TDDS report shows them too."""

from dataclasses import replace

import numpy as np

from analysis.result import Result
from analysis.tables import Table, Tables, groups
from trapbench.figures.common import MOST_NAMED
from trapbench.figures.spec import Axis, Figure, Series

_ALONG = Axis("Distance from the source", "nm")


def trap_styles(result: Result) -> dict[object, tuple[str, int]]:
    """Return each trap's name in a legend and its colour, the same in every figure."""
    traps = result.tables["traps"]["trap"].tolist()
    named = len(traps) <= MOST_NAMED
    return {trap: (f"trap {trap}" if named else "", colour) for colour, trap in enumerate(traps)}


def steps_figure(result: Result, steps: Table) -> Figure:
    series, styles = [], trap_styles(result)
    for rows in groups(steps, "trap"):
        name, colour = styles[rows["trap"][0].item()]
        known = np.isfinite(rows["delta_v_th"] + rows["v_d"])
        v_d, step_mv = np.abs(rows["v_d"][known]), 1e3 * rows["delta_v_th"][known]
        sigma_mv = 1e3 * rows["delta_v_th_sigma"][known]
        series.append(Series(v_d, step_mv, name, "points", colour, sigma_mv))
        if len(np.unique(v_d)) >= 4:
            fine = np.linspace(v_d.min(), v_d.max(), 40)
            cubic = np.polynomial.Polynomial.fit(v_d, step_mv, 3)
            series.append(Series(fine, cubic(fine), colour=colour))
    return Figure(
        "Step height against drain voltage",
        Axis("|V_d|", "V"),
        Axis("ΔV_th", "mV"),
        series,
        "Lines are cubic fits. A curve that rises belongs to a trap on the source side, and one "
        "that falls to a trap near the drain.",
    )


def _along(result: Result, column: str) -> list[Series]:
    series, styles = [], trap_styles(result)
    for rows in groups(result.tables["position_density"], "trap"):
        name, colour = styles[rows["trap"][0].item()]
        series.append(Series(rows["x"], rows[column], name, colour=colour))
    return series


def channel_figure(result: Result) -> Figure:
    traps, styles, series = result.tables["traps"], trap_styles(result), []
    for curve in groups(result.tables["curves"], "trap"):
        row = traps["trap"].tolist().index(curve["trap"][0].item())
        if not np.isfinite(traps["x_t"][row]):
            continue
        name, colour = styles[curve["trap"][0].item()]
        step_mv = [1e3 * curve["delta_v_th"][0]]
        interval = [traps["x_t_low"][row]], [traps["x_t_high"][row]]
        series.append(Series([traps["x_t"][row]], step_mv, name, "points", colour, None, interval))
        if np.isfinite(traps["x_t_second"][row]):
            series.append(Series([traps["x_t_second"][row]], step_mv, "", "points", colour))
    x_nm = result.tables["position_density"]["x"]
    highest_mv = max(float(np.max(one.y)) for one in series)
    return Figure(
        "Traps along the channel",
        replace(_ALONG, limits=(0.0, float(x_nm.max() + x_nm.min()))),
        Axis("ΔV_th at the lowest V_d", "mV", limits=(0.0, 1.15 * highest_mv)),
        series,
        "The source is on the left and the drain on the right. Bars are 90 % intervals; two "
        "points on one bar are two places that both fit.",
    )


def position_figures(result: Result) -> list[Figure]:
    """Return the evidence behind the positions."""
    density = Axis("Probability density", "nm^-1")
    return [
        Figure(
            "Posterior of each position",
            _ALONG,
            density,
            _along(result, "density"),
            "From the library's full covariance and the measurement noise. Two peaks mean that "
            "the curve fits two places.",
        ),
        Figure(
            "K of the published rule",
            _ALONG,
            Axis("K", log=True),
            _along(result, "k"),
            "The distance of the cubic's coefficients from the library's, after Illarionov et al. "
            "The rule takes the minimum.",
        ),
        Figure(
            "Probability density of the published rule",
            _ALONG,
            density,
            _along(result, "density_illarionov"),
            "It allows for random dopants and not for noise, so it can be narrow and wrong.",
        ),
    ]


def figures(result: Result, tables: Tables) -> list[Figure]:
    steps = steps_figure(result, result.tables["curves"])
    return [channel_figure(result), steps, *position_figures(result)]
