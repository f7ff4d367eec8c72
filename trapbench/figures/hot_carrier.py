"""Figures of damage against stress time."""

import numpy as np

from analysis.result import Result
from analysis.tables import Table, Tables, groups, select
from trapbench.figures import pumping
from trapbench.figures.common import MOST_NAMED
from trapbench.figures.spec import Axis, Figure, Series

_TIME = Axis("Stress time", "s", log=True)


def _by_time(table: Table, x: str, y: str, scale: float = 1.0) -> list[Series]:
    times_s = np.unique(table["stress_time"]).tolist()
    series: list[Series] = []
    for part in groups(table, "stress_time", "sweep"):
        place = times_s.index(part["stress_time"][0])
        name = f"{float(f'{times_s[place]:.2g}'):g} s" if times_s[place] else "fresh"
        colour = place / max(len(times_s) - 1, 1)
        named = (len(times_s) - 1 - place) % (len(times_s) // MOST_NAMED + 1) == 0
        named &= all(earlier.colour != colour for earlier in series)
        series.append(Series(part[x], scale * part[y], name if named else "", "line", colour))
    return series


def _profiles(result: Result, name: str, label: str, caption: str) -> list[Figure]:
    if not np.isfinite(result.tables["profiles"][name]).any():
        return []
    series = _by_time(result.tables["profiles"], "x", name)
    spans = pumping.unresolved(result.tables["profile"])
    axis = Axis(f"Added {label}", "cm^-2")
    return [
        Figure(
            f"Growth of {label} along the channel", pumping.POSITION, axis, series, caption, spans
        )
    ]


def _growth(result: Result) -> Figure:
    growth, series = result.tables["growth"], []
    names = {"n_it_peak": "peak", "n_it_mean": "mean", "n_it_channel": "mid-channel"}
    for colour, (column, name) in enumerate(names.items()):
        part = select(growth, growth[column] > 2 * growth[f"{column}_sigma"])
        sigma = part[f"{column}_sigma"]
        series.append(Series(part["stress_time"], part[column], name, "points", colour, sigma))
    if "time_exponent" in result.values:
        name = f"power law, n = {result.values['time_exponent'].value:.2f}"
        series.append(Series(growth["stress_time"], growth["n_it_mean_fit"], name, "line", 1))
    return Figure(
        "Interface traps against stress time",
        _TIME,
        Axis("Added N_it", "cm^-2", log=True),
        series,
        "A power law is a straight line. A bend to a lower slope is saturation.",
    )


def _shifts(result: Result) -> list[Figure]:
    if "shifts" not in result.tables:
        return []
    shifts = select(result.tables["shifts"], result.tables["shifts"]["stress_time"] > 0)
    times_s = shifts["stress_time"]
    shift_mv, sigma_mv = 1e3 * shifts["delta_v_th"], 1e3 * shifts["delta_v_th_sigma"]
    series = [Series(times_s, shift_mv, "measured", "line+points", y_sigma=sigma_mv)]
    if "turn_around_time" in result.values:
        time, shift = result.values["turn_around_time"], result.values["turn_around_shift"]
        series.append(Series([time.value], [1e3 * shift.value], "turn-around", "points"))
    losses = [
        Series(times_s, shifts[column], name, "line+points")
        for column, name in (("i_d_loss", "linear I_d"), ("g_m_loss", "peak g_m"))
    ]
    return [
        Figure(
            "Threshold shift",
            _TIME,
            Axis("ΔV_th", "mV"),
            series,
            "Oxide charge and interface traps of opposite sign grow at different rates, which can "
            "turn the shift around.",
        ),
        Figure("Loss of current", _TIME, Axis("Loss", "%"), losses, "Against the fresh device."),
    ]


def _prediction(result: Result) -> list[Figure]:
    if not (table := result.tables.get("prediction")):
        return []
    gate_v, series, residuals = table["v_g"], [], []
    for colour, (key, who) in enumerate(pumping.EXTRACTIONS.items()):
        if (amps := table.get(f"i_d_{key}")) is not None:
            series.append(Series(gate_v, 1e6 * amps, who, "line", colour))
            residuals.append(Series(gate_v, 100 * (amps / table["i_d"] - 1), "", "line", colour))
    series.append(Series(gate_v, 1e6 * table["i_d_fresh"], "measured, fresh", "dashed", 5))
    series.append(Series(gate_v, 1e6 * table["i_d"], "measured, stressed", "points", 5))
    return [
        Figure(
            "Predicted and measured I_d-V_g",
            Axis("V_g", "V"),
            Axis("I_d", "µA"),
            series,
            "Each line is the fresh curve, changed as one extraction's profiles would change it. "
            "The loss of mobility is assumed, so compare the lines with one another too.",
            residuals=(Axis("Error", "%"), residuals),
        )
    ]


def _recombination(result: Result) -> list[Figure]:
    if "dciv" not in result.tables:
        return []
    return [
        Figure(
            "R-DCIV after each stress",
            Axis("V_GB", "V"),
            Axis("|I_B|", "A", log=True),
            _by_time(result.tables["dciv"], "v_gb", "i_b"),
            "Traps along the channel give the sharp peak. Those over the drain's extension peak "
            "further into accumulation.",
        )
    ]


def figures(result: Result, tables: Tables) -> list[Figure]:
    curves = result.tables["curves"]
    side = "drain" if "drain" in curves["terminal"] else "source"
    pumped = Figure(
        f"Pumped {side} current",
        pumping.LEVEL,
        Axis("I_cp", "pA"),
        _by_time(select(curves, curves["terminal"] == side), "level", "i_cp", 1e12),
        "Both sweeps at each stress time, less leakage. The plateau counts the traps of this half.",
    )
    return [
        *_profiles(result, "n_it", "N_it", "In the shaded range each half shows only its mean."),
        *_profiles(
            result, "n_ot", "N_ot", "Signed oxide charge. It is far less certain than N_it."
        ),
        _growth(result),
        *_shifts(result),
        *_prediction(result),
        pumping.profile_figure(result),
        *pumping.extraction_figures(result),
        pumped,
        pumping.fit_figure(select(curves, curves["stress_time"] == curves["stress_time"].max())),
        pumping.fresh_figure(result),
        *_recombination(result),
    ]
