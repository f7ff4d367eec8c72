"""Warnings about a curve whose threshold or swing may mislead."""

import math

import numpy as np

from analysis.physics.constants import thermal_voltage_v
from analysis.physics.device import Device
from analysis.transfer.reading import Reading


def doubts_about(main: Reading, device: Device) -> list[str]:
    doubts = []
    if main.linear and main.linear.at_end:
        doubts.append(
            "g_m is still rising at the end of the sweep, so v_th depends on where it ends. Sweep "
            "the gate further on."
        )
    if main.swing and main.swing.at_floor:
        doubts.append(
            "The curve is steepest at its lowest usable current, so the true swing may be "
            "smaller. Start further off, or integrate for longer."
        )
    limit = 1e3 * math.log(10) * thermal_voltage_v(device.temperature or 0.0)
    if main.swing and main.swing.mv_per_decade + 3 * main.swing.sigma_mv_per_decade < 0.99 * limit:
        doubts.append(
            f"The swing is below the thermal limit of {limit:.1f} mV/dec. Check the temperature, "
            "and look for a range change or charging during the sweep."
        )
    if main.swing and main.curve.i_g is not None:
        low_v, high_v = sorted(main.swing.window_v)
        within = (main.curve.v_g >= low_v) & (main.curve.v_g <= high_v)
        if abs(np.median(main.curve.i_g[within] / main.curve.i_d[within])) > 0.1:
            doubts.append(
                "The gate current is over a tenth of the drain current where the swing is read, "
                "and may distort it. Use a device with less gate leakage."
            )
    return doubts
