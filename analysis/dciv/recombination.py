"""The result of forward-biased curves: density, level and capture coefficient, with doubts."""

import math

import numpy as np

from analysis.dciv.curves import Curve
from analysis.dciv.fit import LEVEL, LOG_CAPTURE, LOG_PRODUCT, SHIFT, SPREAD
from analysis.dciv.forward import lineshape
from analysis.dciv.screening import screen
from analysis.dciv.search import Answer, near_midgap, search
from analysis.dciv.settings import DcivAnalysisSettings
from analysis.errors import AnalysisError
from analysis.physics.constants import NM_PER_CM
from analysis.physics.device import Device
from analysis.physics.silicon import band_gap_ev
from analysis.result import Result, Value
from analysis.tables import rows_of, stack

_NEAR_MIDGAP_EV = 0.08


def _add_level(answer: Answer, device: Device, result: Result) -> None:
    fit, mirror = answer.fit, answer.mirror
    level_ev, density_cm2 = fit.parameters[LEVEL], answer.problem.level(fit.parameters).density_cm2
    midgap_ev = band_gap_ev(device.number("temperature")) / 2
    sigma_ev, noise_ev = fit.sigmas({LEVEL: 1})
    share, noise = fit.sigmas({LOG_PRODUCT: 1, LOG_CAPTURE: -1})
    if abs(level_ev) < _NEAR_MIDGAP_EV and sigma_ev > 0.003:
        levels_ev, odds, changes = near_midgap(answer)
        level_ev = odds @ levels_ev
        spread_ev = math.hypot(
            math.sqrt(odds @ (levels_ev - level_ev) ** 2), np.ptp(levels_ev) / 140
        )
        sigma_ev, noise_ev = spread_ev, spread_ev * noise_ev / sigma_ev
        at_level = fit.holding(LEVEL).sigmas({LOG_PRODUCT: 1, LOG_CAPTURE: -1})
        share, noise = (math.hypot(one, math.sqrt(odds @ changes**2)) for one in at_level)
    elif mirror.cost < fit.cost + 9 * fit.inflation and level_ev * mirror.parameters[LEVEL] < 0:
        other = 1 / (1 + math.exp((mirror.cost - fit.cost) / fit.inflation / 2))
        apart_ev = math.sqrt(other) * (level_ev - mirror.parameters[LEVEL])
        sigma_ev, noise_ev = math.hypot(sigma_ev, apart_ev), math.hypot(noise_ev, apart_ev)
        result.warnings.append(
            f"The level lies {abs(level_ev):.3f} eV from mid-gap, but the curves cannot "
            f"tell on which side: {midgap_ev + mirror.parameters[LEVEL]:.3f} eV fits "
            "nearly as well."
        )
    result.values["n_it"] = Value(
        density_cm2, density_cm2 * share, "cm^-2", "density of the level", density_cm2 * noise
    )
    energy_ev = float(midgap_ev + level_ev)
    if len({curve.v_pn for curve in answer.problem.curves}) > 1:
        result.values["e_t"] = Value(energy_ev, sigma_ev, "eV", "the level, E_T - E_v", noise_ev)
        return
    result.withheld["e_t"] = (
        f"One forward bias cannot fix the level. The peak's shape suggests {energy_ev:.2f} eV, "
        "but uneven doping changes that shape too."
    )
    result.warnings.append(
        "Only one forward bias shows a peak, so n_it rests on the level that its shape suggests "
        f"({energy_ev:.2f} eV). Measure at two or more, such as 0.2, 0.3 and 0.4 V."
    )


def _add_capture(answer: Answer, settings: DcivAnalysisSettings, result: Result) -> None:
    fit = answer.fit
    if LOG_CAPTURE not in fit.free:
        result.notes.append(
            f"n_it takes the capture coefficient as exactly {settings.capture_coefficient:.3g} "
            "cm^3/s: the current gives only their product."
        )
        return
    capture = math.exp(fit.parameters[LOG_CAPTURE])
    share, noise = fit.sigmas({LOG_CAPTURE: 1})
    meaning = "capture coefficient, from the trapped charge"
    result.values["capture_coefficient"] = Value(
        capture, capture * share, "cm^3/s", meaning, capture * noise
    )


def _add_tables(answer: Answer, device: Device, result: Result) -> None:
    problem, fit = answer.problem, answer.fit
    model_a, left_a = problem.model_a(fit.parameters), fit.residual[:-5] * problem.sigma_a
    curves, peaks = [], []
    for number, (curve, rows) in enumerate(zip(problem.curves, problem.rows, strict=True), start=1):
        surface_a, peak_a = model_a[rows] + left_a[rows], model_a[rows].max()
        baseline_a = curve.amps - surface_a
        curves.append(
            {
                "curve": np.full(len(surface_a), number),
                "v_pn": np.full(len(surface_a), curve.v_pn),
                "v_gb": curve.volts,
                "i_surface": surface_a,
                "i_surface_sigma": problem.sigma_a[rows],
                "i_surface_fit": model_a[rows],
                "baseline": baseline_a,
            }
        )
        peak_v = lineshape(device, [problem.level(fit.parameters)], curve.v_pn).peak_v
        peak = {
            "v_pn": curve.v_pn,
            "v_peak": peak_v + fit.parameters[SHIFT],
            "i_peak": peak_a,
            "baseline": baseline_a.mean(),
            "rms": 100 * answer.misses[number - 1],
        }
        peaks.append(rows_of(**peak))
    result.tables |= {"peaks": stack(peaks), "fit": stack(curves)}


def _other_readings(answer: Answer, device: Device) -> list[str]:
    """Say what the fit had to assume about the channel."""
    fit, doubts = answer.fit, []
    if SPREAD in fit.free:
        doubts.append(
            "The peak is broader than the trapped charge explains. The fit takes that for "
            f"non-uniform doping, which spreads it over {2e3 * abs(fit.parameters[SPREAD]):.0f} mV "
            "along the channel; traps that are spread in energy widen it too."
        )
    if answer.rival:
        level = answer.problem.level(answer.rival.parameters)
        doubts[-1] += (
            f" It could equally be {level.density_cm2:.2g} traps per cm^2 with a capture "
            f"coefficient of {math.exp(answer.rival.parameters[LOG_CAPTURE]):.2g} cm^3/s. A C-V "
            "curve can tell the two apart."
        )
    t_ox, doping = answer.problem.device_values(fit.parameters)[:2]
    if any(
        abs(found - device.number(key)) > 4 * device.number(f"{key}_sigma") + slack * found
        for key, found, slack in (("t_ox", t_ox, 0.02), ("doping", doping, 0.1))
    ):
        doubts.append(
            "The curves do not fit the device within its tolerances. They were fitted with "
            f"t_ox = {t_ox * NM_PER_CM:.2f} nm and doping = {doping:.2g} cm^-3. Check both."
        )
    return doubts


def add_recombination(
    curves: list[Curve], device: Device, settings: DcivAnalysisSettings, result: Result
) -> None:
    device.require("body", "area", "t_ox", "doping", "temperature")
    curves, reasons = screen(curves, device, settings.capture_coefficient)
    result.warnings += reasons
    answer = search(curves, device, settings)
    fit = answer.fit
    _add_level(answer, device, result)
    _add_capture(answer, settings, result)
    if device.gate_offset is not None:
        sigma_v, noise_v = fit.sigmas({SHIFT: 1})
        sigma_v = math.hypot(sigma_v, device.gate_offset_sigma)
        meaning = "shift of the curves along V_GB, as by fixed charge"
        shift_v = float(fit.parameters[SHIFT])
        result.values["gate_shift"] = Value(shift_v, sigma_v, "V", meaning, noise_v)
    _add_tables(answer, device, result)
    if not device.temperature_sigma:
        result.notes.append(
            "The error bars take the temperature as exact. Each kelvin is worth some 4 % of the "
            "current: give temperature_sigma in the device file."
        )
    worst = float(answer.misses.max())
    result.warnings += _other_readings(answer, device)
    if fit.misfit > 3 and worst > 0.25:
        raise AnalysisError(
            f"No single level follows these curves: the best misses by {100 * worst:.0f} % of a "
            "peak. Check the channel type, v_pn, t_ox and doping, and leave out gate voltages "
            "where leakage rises."
        )
    if fit.misfit > 1.5 and worst > 0.005:
        result.warnings.append(
            f"One level misses the curves by up to {100 * worst:.1f} % of a peak (rms), so n_it "
            "and e_t are effective values. Check t_ox and doping and state their tolerances; the "
            "traps may also be spread in energy."
        )
