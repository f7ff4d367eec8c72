"""Base-level, frequency and rise/fall-time sweeps, alone or together."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from analysis.contract import Analysis, Column
from analysis.errors import AnalysisError
from analysis.noise import robust_rms
from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    OXIDE_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.device import Device
from analysis.physics.quantities import Seconds, Settings, SquareCentimetres, Volts
from analysis.physics.silicon import band_gap_ev, depletion_depth_cm, fermi_potential_v
from analysis.pumping.geometric import geometric_warning
from analysis.pumping_sweeps.emission import emission_depth_ev, fit_emission, spectrum_cm2_ev
from analysis.pumping_sweeps.levels import check_geometric, describe_levels
from analysis.pumping_sweeps.points import read_points
from analysis.result import Result, Value
from analysis.tables import Mask, Table, Tables, row_count, select, stack

DEVICE_KEYS = ("channel", "area", "temperature")
_TIMED = ("frequency", "rise", "fall", "edges")
_UNEVEN_SPECTRUM = 0.05
"""How far D_it at the ends of the window is allowed to differ from its mean, in the error bars."""
_LOOSE_ENDS = 2.5
"""Pumping ends near the gate edges, not at them: together within about so many t_ox."""
_RETREAT = 0.2
"""Shorter pulses pump less far: about so many t_ox less for each e-fold of frequency."""
_UNITS = (
    dict.fromkeys(("v_gh", "v_gl"), "V")
    | dict.fromkeys(("t_rise", "t_fall", "t_emission"), "s")
    | dict.fromkeys(("i_cp", "leakage"), "A")
    | dict.fromkeys(("n_cp", "n_cp_fit"), "cm^-2")
    | {"frequency": "Hz", "energy": "eV", "d_it": "cm^-2 eV^-1"}
)


class PumpingSweepsSettings(Settings):
    assumed_cross_section: SquareCentimetres = Field(1e-16, gt=0)
    """Used, as known to a factor of ten, when no sweep measures the capture cross-section."""
    gap: Volts | None = Field(None, gt=0)
    """|V_th - V_fb|. By default from a base-level sweep, or else from t_ox and doping."""
    file_edge: Seconds | None = Field(None, gt=0)
    """Rise and fall time (0 to 100 %), for a file without those columns."""
    file_edge_share: float | None = Field(None, gt=0, le=0.5)
    """Or their share of the period: 0.5 for a triangle."""


@dataclass(frozen=True)
class _CrossSection:
    cm2: float
    log_sigma: float


def _with_edges(table: Table, settings: PumpingSweepsSettings) -> Table:
    edges_s = np.full(row_count(table), settings.file_edge or np.nan)
    if settings.file_edge_share:
        edges_s = settings.file_edge_share / np.where(
            table["frequency"] > 0, table["frequency"], np.nan
        )
    return table | {
        name: np.where(np.isfinite(table.get(name, edges_s)), table.get(name, edges_s), edges_s)
        for name in ("t_rise", "t_fall")
    }


def _gap_v(device: Device, settings: PumpingSweepsSettings, result: Result) -> float:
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


def _oxide_share(device: Device) -> float:
    """Return t_ox over the gate length, the scale of all that happens at the gate edges."""
    return device.t_ox / device.length if device.t_ox and device.length else 0.02


def _area_sigma(device: Device) -> float:
    sides = [(device.width_sigma, device.width), (device.length_sigma, device.length)]
    known = [(device.area_sigma, device.area)] if device.area else sides
    return math.hypot(
        _LOOSE_ENDS * _oxide_share(device), *(sigma / (size or 1) for sigma, size in known)
    )


def _cross_section(
    points: Table, timed: Mask, device: Device, settings: PumpingSweepsSettings, result: Result
) -> _CrossSection:
    kelvin, points["n_cp_fit"] = device.number("temperature"), np.full(len(timed), np.nan)
    try:
        fit = fit_emission(points["t_emission"][timed], points["n_cp"][timed], kelvin)
    except AnalysisError as error:
        result.withheld["cross_section"] = str(error)
        result.notes.append(
            f"The cross-section is taken to be {settings.assumed_cross_section:g} cm^2, within a "
            "factor of ten."
        )
        return _CrossSection(settings.assumed_cross_section, math.log(10))
    points["n_cp_fit"][timed] = fit.fitted_cm2
    depth = fit.fitted_cm2.mean() / fit.d_it_cm2_ev / (2 * thermal_voltage_v(kelvin))
    retreat = _RETREAT * _oxide_share(device) * depth * ("frequency" in points["sweep"][timed])
    log_sigma = math.hypot(fit.cross_section_log_sigma, _UNEVEN_SPECTRUM * depth, retreat * depth)
    systematic = math.hypot(_area_sigma(device), retreat)
    result.values["d_it_slope"] = Value(
        fit.d_it_cm2_ev,
        math.hypot(fit.d_it_sigma_cm2_ev, systematic * fit.d_it_cm2_ev),
        "cm^-2 eV^-1",
        "D_it at the ends of the pumped window, from the slope against edge time",
        fit.d_it_sigma_cm2_ev,
    )
    if not 1e-19 < fit.cross_section_cm2 < 1e-13 or log_sigma > math.log(10):
        result.withheld["cross_section"] = (
            f"The line gives {fit.cross_section_cm2:.0e} cm^2, within a factor of "
            f"{math.exp(min(log_sigma, 50)):.2g}: D_it is uneven, or the slope is noisy. "
            f"D_it and energies use {settings.assumed_cross_section:g} cm^2."
        )
        return _CrossSection(settings.assumed_cross_section, math.log(10))
    result.values["cross_section"] = Value(
        fit.cross_section_cm2,
        fit.cross_section_cm2 * log_sigma,
        "cm^2",
        f"geometric mean for electrons and holes, within a factor of {math.exp(log_sigma):.2g}",
        fit.cross_section_cm2 * fit.cross_section_log_sigma,
    )
    return _CrossSection(fit.cross_section_cm2, log_sigma)


def _describe_density(
    plateau: Table, noise_cm2: float, section: _CrossSection, device: Device, result: Result
) -> None:
    kelvin, density = device.number("temperature"), float(plateau["n_cp"].mean())
    relative = math.hypot(noise_cm2 / density, _area_sigma(device))
    found = {
        "n_it": Value(density, density * relative, "cm^-2", "traps pumped in each cycle", noise_cm2)
    }
    window_ev = 2 * float(emission_depth_ev(plateau["t_emission"], section.cm2, kelvin).mean())
    if math.isnan(window_ev):
        result.withheld["d_it_mean"] = (
            "The pumped window of energy depends on the edge times. Add the columns t_rise and "
            "t_fall, or set file_edge or file_edge_share."
        )
    elif window_ev < 0.1:
        result.withheld["d_it_mean"] = (
            "The edges are so slow that nearly all traps emit. Shorten them."
        )
    else:
        window_ev = min(window_ev, band_gap_ev(kelvin))
        window_sigma_ev = 2 * thermal_voltage_v(kelvin) * section.log_sigma
        d_it = density / window_ev
        mean = Value(
            d_it,
            d_it * math.hypot(relative, window_sigma_ev / window_ev),
            "cm^-2 eV^-1",
            "mean D_it over the pumped window",
            noise_cm2 / window_ev,
        )
        found = {"d_it_mean": mean} | found
        result.values["window"] = Value(window_ev, window_sigma_ev, "eV", "pumped range of energy")
    result.values = found | result.values


def _spectrum(points: Table, gap_v: float, section: _CrossSection, device: Device) -> Table:
    """On either channel, the falling edge sets how deep electrons stay, and the rising holes."""
    kelvin, parts = device.number("temperature"), []
    for edge, side in (("rise", -1), ("fall", 1)):
        part = select(points, points["sweep"] == edge)
        if not row_count(part):
            continue
        edges_s, index, counts = np.unique(
            part[f"t_{edge}"], return_inverse=True, return_counts=True
        )
        d_it, noise = spectrum_cm2_ev(edges_s, np.bincount(index, part["n_cp"]) / counts, kelvin)
        emission_s = edges_s * gap_v / np.mean(part["v_gh"] - part["v_gl"])
        depth_ev = emission_depth_ev(emission_s, section.cm2, kelvin)
        spectrum = {
            "energy": band_gap_ev(kelvin) / 2 + side * depth_ev,
            "energy_sigma": np.full(len(d_it), thermal_voltage_v(kelvin) * section.log_sigma),
            "d_it": d_it,
            "d_it_sigma": np.hypot(noise, _area_sigma(device) * d_it),
            "edge": np.full(len(d_it), edge),
        }
        parts.append(select(spectrum, (depth_ev > 0) & (depth_ev < band_gap_ev(kelvin) / 2)))
    if not parts:
        raise AnalysisError("D_it(E) needs sweeps of the rise or the fall time, one at a time.")
    profile = stack(parts)
    return select(profile, np.argsort(profile["energy"]))


def run(tables: Tables, device: Device, settings: PumpingSweepsSettings) -> Result:
    result, table = Result(units=dict(_UNITS)), tables.get("pumping_sweeps", {})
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
    section = _cross_section(points, timed, device, settings, result)
    if not plateau.any():
        plateau = next((rows for rows in (timed, swept) if rows.any()), ~plateau)
    density_cm2 = points["n_cp"][plateau]
    noise_cm2 = robust_rms(np.diff(density_cm2, 2)) / math.sqrt(6 * len(density_cm2))
    if not density_cm2.mean() > 8 * noise_cm2:
        raise AnalysisError(
            "The pumped current is lost in noise. Check the gate needle and the pulse levels, "
            "then raise the frequency or the integration time."
        )
    _describe_density(select(points, plateau), noise_cm2, section, device, result)
    try:
        result.tables["profile"] = _spectrum(select(points, timed), gap_v, section, device)
    except AnalysisError as error:
        result.withheld["profile"] = str(error)
    if np.isnan(points["leakage"][plateau | swept]).any():
        result.notes.append("Leakage was not measured, and is taken to be zero.")
    return result


ANALYSIS = Analysis(
    run,
    PumpingSweepsSettings,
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
