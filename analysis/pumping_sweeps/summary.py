"""Cross-section, mean density and spectrum of the pumped traps, with their error bars."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.errors import AnalysisError
from analysis.physics.constants import thermal_voltage_v
from analysis.physics.device import Device
from analysis.physics.silicon import band_gap_ev
from analysis.pumping_sweeps.emission import emission_depth_ev, fit_emission, spectrum_cm2_ev
from analysis.pumping_sweeps.settings import PumpingSweepsAnalysisSettings
from analysis.result import Result, Value
from analysis.tables import Mask, Table, row_count, select, stack

_UNEVEN_SPECTRUM = 0.05
"""How far D_it at the ends of the window is allowed to differ from its mean, in the error bars."""
_LOOSE_ENDS = 2.5
"""Pumping ends near the gate edges, not at them: together within about so many t_ox."""
_RETREAT = 0.2
"""Shorter pulses pump less far: about so many t_ox less for each e-fold of frequency."""


@dataclass(frozen=True)
class _CrossSection:
    cm2: float
    log_sigma: float


def _oxide_share(device: Device) -> float:
    """Return t_ox over the gate length, the scale of all that happens at the gate edges."""
    return device.t_ox / device.length if device.t_ox and device.length else 0.02


def _area_sigma(device: Device) -> float:
    sides = [(device.width_sigma, device.width), (device.length_sigma, device.length)]
    known = [(device.area_sigma, device.area)] if device.area else sides
    return math.hypot(
        _LOOSE_ENDS * _oxide_share(device), *(sigma / (size or 1) for sigma, size in known)
    )


def describe_cross_section(
    points: Table,
    timed: Mask,
    device: Device,
    settings: PumpingSweepsAnalysisSettings,
    result: Result,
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


def describe_density(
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


def profile_table(points: Table, gap_v: float, section: _CrossSection, device: Device) -> Table:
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
