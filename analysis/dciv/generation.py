"""The gated diode in reverse bias: surface generation current and velocity.

The interface generates only while it is depleted. Inversion screens it and leaves the depleted
layer below at work, so the step from the plateau down to inversion is the interface's share.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.dciv.curves import FEWEST_POINTS, Curve
from analysis.errors import AnalysisError
from analysis.physics.constants import ELEMENTARY_CHARGE_C
from analysis.physics.device import Device
from analysis.physics.silicon import intrinsic_density_cm3
from analysis.result import Result, Value
from analysis.sweeps import rising
from analysis.tables import Floats, rows_of, stack


@dataclass(frozen=True)
class Generation:
    current_a: float
    sigma_a: float
    """Noise, and how far plateau and baseline are from level."""
    sigma_statistical_a: float
    plateau_a: float
    baseline_a: float
    plateau_v: tuple[float, float]
    doubt: str


def _settled(side_a: Floats) -> tuple[float, float]:
    """Return the level of the outer third of one side, and its distance from the middle third."""
    outer, middle, _ = (float(np.median(third)) for third in np.array_split(side_a, 3))
    return outer, abs(outer - middle)


def surface_generation(v_gb: ArrayLike, i_b: ArrayLike, polarity: int = 0) -> Generation:
    """Return the plateau of the reverse current less its settled level in inversion.

    `polarity` is +1 for a p body and -1 for an n body. With 0, inversion is the side that
    settles higher.
    """
    volts, amps = np.asarray(v_gb, float), np.asarray(i_b, float)
    order = rising(volts)
    if len(order) < FEWEST_POINTS:
        raise AnalysisError(f"The sweep needs {FEWEST_POINTS} readings or more.")
    curve = Curve(math.nan, volts[order], amps[order] * (np.sign(amps.sum()) or 1))
    if not curve.visible:
        raise AnalysisError(
            f"No plateau stands out of the noise: if the sweep covers depletion, the surface "
            f"current is below {6 * curve.noise_a:.1g} A. Integrate for longer."
        )
    smooth_a, highest_a = curve.smooth_a, curve.smooth_a.max()
    foot_a = max(curve.ends_a) if curve.enclosed else min(curve.ends_a)
    first, last = np.flatnonzero(smooth_a > (highest_a + foot_a) / 2)[[0, -1]]
    sides = {-1: curve.amps[:first], 1: curve.amps[:last:-1]}
    levels = {side: _settled(side_a) for side, side_a in sides.items() if len(side_a) >= 3}
    if not levels:
        raise AnalysisError("The sweep never leaves the plateau. Widen it on both sides.")
    # A side that is still falling is not shown to be the higher one.
    higher = max(levels, key=lambda side: levels[side][0] - 3 * levels[side][1])
    side = polarity if polarity in levels else higher
    baseline_a, drift_a = levels[side]
    # The depleted layer adds most where it is deepest, so the top of the plateau counts.
    plateau = np.sort(smooth_a[first : last + 1])
    upper = plateau[len(plateau) // 2 :]
    plateau_a = float(np.median(upper))
    current_a, doubt = plateau_a - baseline_a, ""
    if len(levels) < 2 and side != polarity:
        doubt = (
            "The sweep may not reach inversion, so the current can include generation in the "
            "depleted layer. Widen the sweep."
        )
    elif drift_a > 0.1 * current_a + 3 * curve.noise_a:
        doubt = "The baseline has not settled where the sweep ends. Widen the sweep."
    noise_a = 1.25 * curve.noise_a * math.sqrt(1 / len(upper) + 3 / len(sides[side]))
    sigma_a = math.hypot(noise_a, drift_a, float(upper.std()))
    edges_v = float(curve.volts[first]), float(curve.volts[last])
    return Generation(current_a, sigma_a, noise_a, plateau_a, baseline_a, edges_v, doubt)


def _velocity(found: Generation, device: Device) -> Value:
    kelvin, area_cm2 = device.number("temperature"), device.number("area")
    intrinsic = intrinsic_density_cm3(kelvin)
    shares = [intrinsic_density_cm3(kelvin + device.temperature_sigma) / intrinsic - 1]
    for key in ("area",) if device.area else ("width", "length"):
        shares.append(device.number(f"{key}_sigma") / device.number(key))
    per_a = 1 / (ELEMENTARY_CHARGE_C * intrinsic * area_cm2)
    sigma_a = math.hypot(found.sigma_a, found.current_a * math.hypot(*shares))
    meaning = "surface generation velocity, I / (q n_i A)"
    return Value(
        per_a * found.current_a, per_a * sigma_a, "cm/s", meaning, per_a * found.sigma_statistical_a
    )


def add_generation(curves: list[Curve], device: Device, result: Result) -> None:
    """Add a row for each curve, and the values of the one at the largest reverse bias."""
    polarity = device.polarity if device.channel or device.body else 0
    found, reasons = [], []
    for curve in sorted(curves, key=lambda curve: np.nan_to_num(curve.v_pn)):
        try:
            found.append((curve, surface_generation(curve.volts, curve.amps, polarity)))
        except AnalysisError as fault:
            reasons.append(f"At V_PN = {curve.v_pn:g} V: {fault}" if curve.v_pn < 0 else str(fault))
    if not found and not result.values:
        raise AnalysisError(" ".join(dict.fromkeys(reasons)))
    result.warnings += dict.fromkeys(reasons + [one.doubt for _, one in found if one.doubt])
    if not found:
        return
    main = found[0][1]
    meaning = "surface generation current: the plateau less the settled baseline"
    result.values["i_surface"] = Value(
        main.current_a, main.sigma_a, "A", meaning, main.sigma_statistical_a
    )
    if device.temperature and (device.area or (device.width and device.length)):
        result.values["surface_velocity"] = _velocity(main, device)
    else:
        result.withheld["surface_velocity"] = (
            "It needs the gate's area and the temperature, as in --set device.area=0.5mm^2 "
            "--set device.temperature=20degC."
        )
    rows = [
        {
            "v_pn": curve.v_pn,
            "i_surface": one.current_a,
            "i_surface_sigma": one.sigma_a,
            "plateau": one.plateau_a,
            "baseline": one.baseline_a,
            "v_gb_low": one.plateau_v[0],
            "v_gb_high": one.plateau_v[1],
        }
        for curve, one in found
    ]
    result.tables["generation"] = stack([rows_of(**row) for row in rows])
