"""Which forward-biased curves can be fitted, and what the others still tell."""

import math

import numpy as np

from analysis.dciv.curves import Curve
from analysis.dciv.forward import lineshape
from analysis.errors import AnalysisError
from analysis.physics.constants import thermal_voltage_v
from analysis.physics.device import Device
from analysis.physics.recombination import Level, peak_current_a_cm2
from analysis.physics.silicon import fermi_potential_v

_LOW_INJECTION = 0.01
"""Minority carriers in the body, as a share of the doping."""


def _biases(curves: list[Curve]) -> str:
    return f"V_PN = {', '.join(dict.fromkeys(f'{curve.v_pn:g}' for curve in curves))} V"


def _midgap_cm2(amps: float, curve: Curve, device: Device, capture_cm3_s: float) -> float:
    one = Level(1.0, 0.0, capture_cm3_s, capture_cm3_s)
    each_a_cm2 = peak_current_a_cm2(one, curve.v_pn, device.number("temperature"))
    return amps / each_a_cm2 / device.number("area")


def _high_injection(curves: list[Curve], limit_v: float, device: Device, capture: float) -> str:
    text = (
        f"At {_biases(curves)} the body is in high injection, where the model does not hold. "
        f"Stay below {limit_v:.2f} V; 0.2 to 0.4 V is usual."
    )
    if seen := [curve for curve in curves if curve.visible]:
        least = max(_midgap_cm2(curve.rise_a, curve, device, capture) for curve in seen)
        text += f" The peak shows only that N_IT is at least {least:.1e} cm^-2."
    return text


def _outside(curves: list[Curve], device: Device, capture: float) -> str:
    least = max(_midgap_cm2(curve.rise_a, curve, device, capture) for curve in curves)
    last = curves[-1]
    below = last.ends_a[0] > last.ends_a[1]
    return (
        f"At {_biases(curves)} the peak lies outside the sweep. Extend it "
        f"{f'below {last.volts[0]:g}' if below else f'above {last.volts[-1]:g}'} V. The flank "
        f"shows only that N_IT is at least {least:.1e} cm^-2."
    )


def _unseen(curves: list[Curve], device: Device, capture: float) -> str:
    most, best = min(
        ((_midgap_cm2(6 * curve.noise_a, curve, device, capture), curve) for curve in curves),
        key=lambda pair: pair[0],
    )
    if device.gate_offset is not None:
        peak_v = lineshape(device, [Level(1.0, 0.0, capture, capture)], best.v_pn).peak_v
        if not best.volts[0] < peak_v < best.volts[-1]:
            return (
                f"At {_biases(curves)} no peak shows. By the device's gate_offset it lies near "
                f"{peak_v:.2f} V, outside the sweep. Extend the sweep past that."
            )
    bound = f"If the sweep covers the peak, N_IT near mid-gap is below {most:.1e} cm^-2."
    if (junction_a := float(np.median(best.amps))) > 50 * best.noise_a:
        return (
            f"At {_biases(curves)} a junction current of {junction_a:.2g} A hides the peak. "
            f"{bound} Widen the sweep, lower the forward bias, or keep light off the wafer."
        )
    return (
        f"At {_biases(curves)} the peak is under the noise of {best.noise_a:.1g} A. {bound} "
        "Check the needles, raise the forward bias, or integrate for longer."
    )


def screen(
    curves: list[Curve], device: Device, capture_cm3_s: float
) -> tuple[list[Curve], list[str]]:
    """Return the curves that show their peak, and the reason for each of the others."""
    kelvin = device.number("temperature")
    limit_v = 2 * fermi_potential_v(device.number("doping"), kelvin)
    limit_v += thermal_voltage_v(kelvin) * math.log(_LOW_INJECTION)
    low = [curve for curve in curves if curve.v_pn < limit_v]
    reasons = []
    if high := [curve for curve in curves if curve.v_pn >= limit_v]:
        reasons.append(_high_injection(high, limit_v, device, capture_cm3_s))
    if outside := [curve for curve in low if curve.visible and not curve.enclosed]:
        reasons.append(_outside(outside, device, capture_cm3_s))
    usable = [curve for curve in low if curve.visible and curve.enclosed]
    if usable:
        # A clear peak fixes the shape, so a faint one need only give its height.
        usable = [curve for curve in low if curve.faint or (curve.visible and curve.enclosed)]
    unseen = [curve for curve in low if not (curve.visible or (usable and curve.faint))]
    # Where the others show only a flank, the cause is the sweep and not the noise.
    if unseen and (usable or not outside):
        reasons.append(_unseen(unseen, device, capture_cm3_s))
    if not usable:
        raise AnalysisError(" ".join(reasons))
    return usable, reasons
