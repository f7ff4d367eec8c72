"""The `pumping-sweeps` analysis: base-level, frequency and edge sweeps, alone or together."""

import math

import numpy as np

from analysis.contract import Analysis, Column
from analysis.errors import AnalysisError
from analysis.noise import robust_rms
from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    OXIDE_PERMITTIVITY_F_CM,
)
from analysis.physics.device import Device
from analysis.physics.silicon import depletion_depth_cm, fermi_potential_v
from analysis.pumping.geometric import geometric_warning
from analysis.pumping_sweeps.levels import check_geometric, describe_levels
from analysis.pumping_sweeps.points import read_points
from analysis.pumping_sweeps.settings import PumpingSweepsAnalysisSettings
from analysis.pumping_sweeps.summary import describe_cross_section, describe_density, profile_table
from analysis.result import Result
from analysis.tables import Table, Tables, row_count, select

DEVICE_KEYS = ("channel", "area", "temperature")
_TIMED = ("frequency", "rise", "fall", "edges")
_UNITS = (
    dict.fromkeys(("v_gh", "v_gl"), "V")
    | dict.fromkeys(("t_rise", "t_fall", "t_emission"), "s")
    | dict.fromkeys(("i_cp", "leakage"), "A")
    | dict.fromkeys(("n_cp", "n_cp_fit"), "cm^-2")
    | {"frequency": "Hz", "energy": "eV", "d_it": "cm^-2 eV^-1"}
)


def _with_edges(table: Table, settings: PumpingSweepsAnalysisSettings) -> Table:
    edges_s = np.full(row_count(table), settings.file_edge or np.nan)
    if settings.file_edge_share:
        edges_s = settings.file_edge_share / np.where(
            table["frequency"] > 0, table["frequency"], np.nan
        )
    return table | {
        name: np.where(np.isfinite(table.get(name, edges_s)), table.get(name, edges_s), edges_s)
        for name in ("t_rise", "t_fall")
    }


def _gap_v(device: Device, settings: PumpingSweepsAnalysisSettings, result: Result) -> float:
    if settings.gap:
        return settings.gap
    if "v_th" in result.values:
        return abs(result.values["v_th"].value - result.values["v_fb"].value)
    if device.t_ox is None or device.doping is None:
        result.notes.append("|V_th - V_fb| is taken to be 1 V. Set gap, or give t_ox and doping.")
        return 1.0
    kelvin, doping_cm3 = device.number("temperature"), device.doping
    onset_v = fermi_potential_v(min(1e14, doping_cm3 / 20), kelvin)
    deep_cm, shallow_cm = (
        depletion_depth_cm(doping_cm3, fermi_potential_v(doping_cm3, kelvin) + sign * onset_v)
        for sign in (1, -1)
    )
    charge_c_cm2 = ELEMENTARY_CHARGE_C * doping_cm3 * (deep_cm - shallow_cm)
    return 2 * onset_v + charge_c_cm2 * device.t_ox / OXIDE_PERMITTIVITY_F_CM


def analyze_pumping_sweeps(
    table: Table, device: Device, settings: PumpingSweepsAnalysisSettings | None = None
) -> Result:
    """Analyse the columns v_gh, v_gl, frequency and i_cp_sub, and for D_it t_rise and t_fall."""
    settings, result = settings or PumpingSweepsAnalysisSettings(), Result(units=dict(_UNITS))
    device.require(*DEVICE_KEYS)
    if not row_count(table):
        raise AnalysisError("There are no charge-pumping readings.")
    points = read_points(_with_edges(table, settings), device.number("area"))
    result.tables["points"] = points
    result.warnings += geometric_warning(points, device)
    plateau = describe_levels(points, device.polarity, result)

    gap_v, amplitude_v = _gap_v(device, settings, result), points["v_gh"] - points["v_gl"]
    points["t_emission"] = np.sqrt(points["t_rise"] * points["t_fall"]) * gap_v / amplitude_v
    swept = np.isin(points["sweep"], _TIMED) & check_geometric(points, device.polarity, result)
    timed = swept & np.isfinite(points["t_emission"])
    if (at_one_frequency := timed & (points["sweep"] != "frequency")).sum() >= 4:
        timed = at_one_frequency
    section = describe_cross_section(points, timed, device, settings, result)
    if not plateau.any():
        plateau = next((rows for rows in (timed, swept) if rows.any()), ~plateau)
    density_cm2 = points["n_cp"][plateau]
    noise_cm2 = robust_rms(np.diff(density_cm2, 2)) / math.sqrt(6 * len(density_cm2))
    if not density_cm2.mean() > 8 * noise_cm2:
        raise AnalysisError(
            "The pumped current is lost in noise. Check the gate needle and the pulse levels, "
            "then raise the frequency or the integration time."
        )
    describe_density(select(points, plateau), noise_cm2, section, device, result)
    try:
        result.tables["profile"] = profile_table(select(points, timed), gap_v, section, device)
    except AnalysisError as error:
        result.withheld["profile"] = str(error)
    if np.isnan(points["leakage"][plateau | swept]).any():
        result.notes.append("Leakage was not measured, and is taken to be zero.")
    return result


def _run(tables: Tables, device: Device, settings: PumpingSweepsAnalysisSettings) -> Result:
    return analyze_pumping_sweeps(tables.get("pumping_sweeps", {}), device, settings)


ANALYSIS = Analysis(
    _run,
    PumpingSweepsAnalysisSettings,
    "pumping_sweeps",
    (
        Column("sweep", "", "which sweep a row belongs to"),
        Column("v_gh", "V", "high level of the gate pulse"),
        Column("v_gl", "V", "low level of the gate pulse"),
        Column("frequency", "Hz", "pulse frequency"),
        Column("t_rise", "s", "rise time, 0 to 100 %"),
        Column("t_fall", "s", "fall time, 0 to 100 %"),
        Column("i_cp_sub", "A", "substrate current"),
        Column("i_cp_drain", "A", "drain current"),
        Column("i_cp_source", "A", "source current"),
    ),
    (
        ("v_gh", "v_gl", "frequency", "i_cp_sub"),
        ("v_gh", "v_gl", "frequency", "i_cp_drain", "i_cp_source"),
    ),
    DEVICE_KEYS,
)
