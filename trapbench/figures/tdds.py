"""Figures of time-dependent defect spectroscopy."""

import numpy as np

from analysis.physics.constants import thermal_voltage_v
from analysis.result import Result
from analysis.tables import Table, Tables, groups, select
from trapbench.figures.spec import Axis, Figure, Series
from trapbench.figures.trap_position import (
    channel_figure,
    position_figures,
    steps_figure,
    trap_styles,
)

_STEP = Axis("ΔV_th", "mV")


def _traces(result: Result) -> Figure:
    examples, series, residuals = result.tables["examples"], [], []
    for colour, rows in enumerate(groups(examples, "example")):
        t_s, read_mv, fit_mv = rows["t"], 1e3 * rows["delta_v_th"], 1e3 * rows["delta_v_th_fit"]
        series.append(Series(t_s, read_mv, f"cycle {rows['cycle'][0]:g}", "points", colour))
        series.append(Series(t_s, fit_mv, colour=colour))
        residuals.append(Series(t_s, read_mv - fit_mv, style="points", colour=colour))
    v_d = examples["v_d"][0]
    return Figure(
        "Recovery traces" + (f" at V_d = {v_d:g} V" if np.isfinite(v_d) else ""),
        Axis("Time after the stress", "s", log=True),
        _STEP,
        series,
        "Lines show the steps that were found. Each is one trap giving up its charge.",
        residuals=(Axis("Residual", "mV"), residuals),
    )


def _spectral_maps(result: Result) -> list[Figure]:
    emissions, styles, maps = result.tables["emissions"], trap_styles(result), []
    several = np.ptp(np.nan_to_num(emissions["temperature"])) > 0
    time = Axis(
        "Emission time", "s", True, (emissions["t"].min() / 1.5, 1.5 * emissions["t"].max())
    )
    step = Axis("ΔV_th", "mV", limits=(0.0, 1.1e3 * emissions["delta_v_th"].max()))
    for cell in groups(emissions, "temperature", "v_d"):
        kinds = [(name, colour, cell["trap"] == trap) for trap, (name, colour) in styles.items()]
        kinds.append(("several at once", len(styles), cell["together"]))
        kinds.append(("no trap", len(styles) + 1, (cell["trap"] == 0) & ~cell["together"]))
        series = [
            Series(cell["t"][own], 1e3 * cell["delta_v_th"][own], name, "points", colour)
            for name, colour, own in kinds
            if own.any()
        ]
        title = "Spectral map" + (
            f" at V_d = {v_d:g} V" if np.isfinite(v_d := cell["v_d"][0]) else ""
        )
        title += f", {cell['temperature'][0]:.0f} K" if several else ""
        caption = "One point for each step. A trap is a flat cloud about two decades long."
        maps.append(Figure(title, time, step, series, caption))
    return maps


def _capture(result: Result) -> Figure:
    series, styles = [], trap_styles(result)
    for rows in groups(result.tables["capture"], "trap"):
        name, colour = styles[rows["trap"][0].item()]
        stress_s = rows["t_stress"]
        series.append(
            Series(stress_s, rows["charged"], name, "points", colour, rows["charged_sigma"])
        )
        series.append(Series(stress_s, rows["charged_fit"], colour=colour))
    return Figure(
        "Charging against stress time",
        Axis("Stress time", "s", log=True),
        Axis("Share of cycles charged"),
        series,
        "Lines join the values of a two-state trap with the fitted capture time.",
    )


def _arrhenius_series(
    rows: Table, column: str, energy_ev: float, name: str, colour: int
) -> list[Series]:
    rows = select(rows, np.isfinite(rows[column]))
    x, tau_s, sigma_s = 1e3 / rows["temperature"], rows[column], rows[f"{column}_sigma"]
    if not np.isfinite(energy_ev):
        return [Series(x, tau_s, name, "points", colour, sigma_s)] if len(x) else []
    exponent = energy_ev / (thermal_voltage_v(1.0) * rows["temperature"])
    offset = np.average(np.log(tau_s) - exponent, weights=(tau_s / sigma_s) ** 2)
    label = name and f"{name}, {energy_ev:.2f} eV"
    return [
        Series(x, tau_s, label, "points", colour, sigma_s),
        Series(x, np.exp(offset + exponent), colour=colour),
    ]


def _arrhenius(result: Result) -> list[Figure]:
    styles, drawn = trap_styles(result), []
    for column, kind in (("tau_e", "emission"), ("tau_c", "capture")):
        energies_ev = dict(zip(styles, result.tables["traps"][f"e_a_{kind}"], strict=True))
        series = []
        for rows in groups(result.tables["arrhenius"], "trap"):
            trap = rows["trap"][0].item()
            series += _arrhenius_series(rows, column, energies_ev[trap], *styles[trap])
        if series:
            x, y = Axis("1000 / T", "K^-1"), Axis(f"Mean {kind} time", "s", log=True)
            caption = "The slope of each line is an activation energy."
            drawn.append(Figure(f"Arrhenius plot of {kind}", x, y, series, caption))
    return drawn


def figures(result: Result, tables: Tables) -> list[Figure]:
    drawn, located = [_traces(result)], "position_density" in result.tables
    if np.isfinite(result.tables["steps"]["v_d"]).any():
        drawn.append(steps_figure(result, result.tables["steps"]))
    if located:
        drawn.append(channel_figure(result))
    if "capture" in result.tables:
        drawn.append(_capture(result))
    if "arrhenius" in result.tables:
        drawn += _arrhenius(result)
    if "emissions" in result.tables:
        drawn += _spectral_maps(result)
    return drawn + (position_figures(result) if located else [])
