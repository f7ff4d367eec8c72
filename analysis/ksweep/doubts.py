"""When a k-sweep result should not be taken at its word."""

import math

import numpy as np

from analysis.ksweep.curves import Curve
from analysis.ksweep.fit import GlobalFit
from analysis.ksweep.stack import KEYS, Stack
from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    NM_PER_CM,
    OXIDE_PERMITTIVITY_F_CM,
    SILICON_PERMITTIVITY_F_CM,
)
from analysis.physics.device import Device
from analysis.result import Result

_DETECTION_LIMIT_CM2_EV = 1e10
_PLAUSIBLE_MOBILITY_CM2_VS = (10.0, 3000.0)


def about_fit(fit: GlobalFit, stated: Stack, device: Device) -> list[str]:
    doubts = []
    if fit.excess > max(3e-4, 2 * float(np.median(fit.readings.sigma))):
        doubts.append(
            f"The curves scatter about the fit by {100 * fit.excess:.2g} %, more than their noise. "
            "The error bars are widened, but may still be too small. Look at the residuals for "
            "drift or telegraph noise, and check the thicknesses and their tolerances."
        )
    if fit.strain > 4 or (fit.stack.sigmas > stated.sigmas).any():
        t_ox, t_si, t_box = fit.stack.values[:3] * NM_PER_CM
        doubts.append(
            "The curves do not fit the device within its tolerances. They were fitted with "
            f"t_ox = {t_ox:.2f} nm, t_si = {t_si:.2f} nm, t_box = {t_box:.1f} nm and gate_offset = "
            f"{fit.stack.values[4]:.2f} V, which is one choice among several. Check these, "
            "the temperature, back_gate_depletion and fixed_charge_sigma."
        )
    if device.width and device.length:
        scale = math.exp(fit.log_current_scale())
        mobility = scale / ELEMENTARY_CHARGE_C * device.length / device.width
        if not _PLAUSIBLE_MOBILITY_CM2_VS[0] < mobility < _PLAUSIBLE_MOBILITY_CM2_VS[1]:
            doubts.append(
                f"The current implies a mobility of {mobility:.2g} cm^2/V/s, so the energies are "
                "probably shifted. Check gate_offset, width and length."
            )
    return doubts


def _short_channel_cm2_ev(device: Device) -> float:
    """Return the density that source and drain mimic, by the scale length of a single gate."""
    t_ox, t_si = device.number("t_ox"), device.number("t_si")
    scale_cm = math.sqrt(SILICON_PERMITTIVITY_F_CM / OXIDE_PERMITTIVITY_F_CM * t_si * t_ox)
    lost = 2 * math.exp(-(device.length or math.inf) / (2 * scale_cm))
    return lost * OXIDE_PERMITTIVITY_F_CM / t_ox / ELEMENTARY_CHARGE_C


def about_result(result: Result, curves: list[Curve], device: Device) -> list[str]:
    doubts = []
    negative = [
        name
        for name, found in result.values.items()
        if found.value < -3 * found.sigma - _DETECTION_LIMIT_CM2_EV
    ]
    if negative:
        doubts.append(
            f"A density cannot be negative, yet that is what {' and '.join(negative)} came to. "
            "Check the temperature and the thicknesses, and state their tolerances."
        )
    if (mimicked := _short_channel_cm2_ev(device)) > _DETECTION_LIMIT_CM2_EV:
        doubts.append(
            f"The channel is short enough for source and drain to mimic about {mimicked:.0e} "
            "traps per cm^2 and eV. Use a longer transistor."
        )
    if (v_ds := max(curve.v_ds for curve in curves)) > 0.15:
        doubts.append(
            f"At V_DS = {v_ds:g} V the drain lowers the barrier, which the model leaves out. "
            "Measure at 25 mV."
        )
    return doubts


def notes(result: Result, stack: Stack) -> list[str]:
    found = []
    if jumps := result.tables.get("jumps"):
        found.append(
            f"Jumps of up to {np.abs(jumps['jump']).max():.2g} %, as at a change of range, were "
            "taken out."
        )
    if exact := [key for key, sigma in zip(KEYS[:4], stack.sigmas, strict=False) if not sigma]:
        film = stack.film
        per_kelvin = film.c_ox_f_cm2.sum() / ELEMENTARY_CHARGE_C / film.temperature_k
        scale = f" Each kelvin is worth about {per_kelvin:.0e} cm^-2 eV^-1."
        found.append(
            f"The error bars take {', '.join(exact)} as exact: give {exact[-1]}_sigma and its "
            f"like in the device file.{scale if 'temperature' in exact else ''}"
        )
    return found
