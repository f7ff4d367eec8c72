"""Textbook estimates, from which the fit starts."""

import math

import numpy as np

from analysis.cv.model import Capacitor
from analysis.cv.sweep import Sweep
from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    NM_PER_CM,
    OXIDE_PERMITTIVITY_F_CM,
    SILICON_PERMITTIVITY_F_CM,
)
from analysis.physics.silicon import fermi_potential_v

_Q_EPSILON = ELEMENTARY_CHARGE_C * SILICON_PERMITTIVITY_F_CM


def apparent_thickness_nm(c_f: float, area_cm2: float) -> float:
    """Return the thickness of SiO2 that has this capacitance."""
    return OXIDE_PERMITTIVITY_F_CM * area_cm2 / c_f * NM_PER_CM


def recovery(sweep: Sweep, polarity: int) -> float:
    """Return how far the curve climbs back in inversion: 0 not at all, 1 to the top."""
    farads = sweep.from_accumulation(polarity)[1]
    rise = farads[-3:].mean() - farads.min()
    return rise / np.ptp(farads) if rise > 5 * sweep.sigma_f[::polarity][-1] else 0.0


def still_falling(sweep: Sweep, polarity: int) -> bool:
    """Return whether the capacitance has not levelled off at the inversion end."""
    tail = sweep.c_f[::polarity][-max(len(sweep.c_f) // 8, 4) :]
    half = len(tail) // 2
    fall = np.median(tail[:half]) - np.median(tail[half:])
    return recovery(sweep, polarity) < 0.1 and bool(
        fall > max(5 * sweep.sigma_f[::polarity][-1] / math.sqrt(half), 1e-3 * tail[-1])
    )


def first_guess(
    capacitor: Capacitor, sweeps: tuple[Sweep, ...], deep: bool, t_ox_nm: float
) -> dict[str, float]:
    """Return doping from the smallest capacitance, and flat band from its capacitance."""
    volts, farads = sweeps[0].from_accumulation(capacitor.polarity)
    lowest = int(np.argmin(farads))
    c_ox = OXIDE_PERMITTIVITY_F_CM * NM_PER_CM / t_ox_nm
    per_area = np.minimum(farads[: lowest + 1] / capacitor.area_cm2, 0.999 * c_ox)
    depth = 1 / max(per_area[-1], 1e-3 * c_ox) - 1 / c_ox
    doping, bending = 1e16, 0.7
    for _ in range(5):
        bending = 2 * fermi_potential_v(doping, capacitor.temperature_k) + 4 * capacitor.thermal_v
        if deep:
            knee = volts[np.argmax(per_area < (per_area.max() + per_area[-1]) / 2)]
            bending = max(abs(volts[lowest] - knee) / (1 + 2 / (depth * c_ox)), 0.2)
        doping = min(max(2 * bending / (_Q_EPSILON * depth**2), 2e12), 3e19)
    c_fb = 1 / (1 / c_ox + math.sqrt(capacitor.thermal_v / (_Q_EPSILON * doping)))
    above = np.flatnonzero(per_area > c_fb)
    v_fb = volts[above[-1] if len(above) else 0]
    return {"log_t_ox": math.log(t_ox_nm), "log_doping": math.log(doping), "v_fb": float(v_fb)}
