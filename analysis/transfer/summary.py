"""Put the figures of the curves into the tables and values of a result."""

import math

import numpy as np

from analysis.meters import RANGE_GAIN_SIGMA, SOURCE_GAIN_SIGMA, SOURCE_OFFSET_SIGMA_V
from analysis.physics.constants import OXIDE_PERMITTIVITY_F_CM
from analysis.physics.device import Device
from analysis.result import Result, Value
from analysis.tables import Table
from analysis.transfer.reading import Reading


def _meters_share(v_d: float) -> float:
    """Return the relative error that sources and ammeter leave in g_m at a drain voltage."""
    drain = SOURCE_OFFSET_SIGMA_V / abs(v_d) if abs(v_d) > 0 else 0.0
    return math.hypot(RANGE_GAIN_SIGMA, SOURCE_GAIN_SIGMA, drain)


def describe(main: Reading, device: Device, result: Result) -> None:
    values = result.values
    for name, found, meaning in (
        ("v_th", main.linear, "threshold: tangent at peak g_m, less V_d/2"),
        ("v_th_saturation", main.saturated, "threshold: steepest tangent of the root of I_d"),
    ):
        if found:
            sigma = math.hypot(
                found.sigma_v, SOURCE_OFFSET_SIGMA_V, SOURCE_GAIN_SIGMA * found.v_th_v
            )
            values[name] = Value(found.v_th_v, sigma, "V", meaning, found.sigma_statistical_v)
    if swing := main.swing:
        # A decade of current spans two ranges, each with a gain of its own.
        share = math.hypot(SOURCE_GAIN_SIGMA, math.sqrt(2) * RANGE_GAIN_SIGMA / math.log(10))
        noise = swing.sigma_mv_per_decade
        sigma = math.hypot(noise, share * swing.mv_per_decade)
        values["swing"] = Value(swing.mv_per_decade, sigma, "mV/dec", "steepest swing", noise)
    if tangent := main.tangent:
        g_m, noise = tangent.g_m_s
        sigma = math.hypot(noise, g_m * _meters_share(main.v_d))
        values["g_m"] = Value(g_m, sigma, "S", "peak transconductance", noise)
    if main.linear and abs(main.v_d) > 0 and device.width and device.length and device.t_ox:
        per_g_m = device.length / device.width * device.t_ox / OXIDE_PERMITTIVITY_F_CM
        mobility, noise = np.multiply(main.linear.g_m_s, per_g_m / abs(main.v_d))
        shares = [
            device.number(f"{k}_sigma") / device.number(k) for k in ("width", "length", "t_ox")
        ]
        sigma = math.hypot(noise, mobility * math.hypot(*shares, _meters_share(main.v_d)))
        meaning = "peak field-effect mobility"
        values["mobility"] = Value(float(mobility), sigma, "cm^2/V/s", meaning, float(noise))
    result.withheld.update(main.reasons)


def curves_table(readings: list[Reading]) -> Table:
    rows = []
    for number, r in enumerate(readings, start=1):
        size_a = np.abs(r.curve.i_d[np.argsort(r.polarity * r.curve.v_g)])
        found = {
            "v_th": r.linear and (r.linear.v_th_v, r.linear.sigma_v),
            "swing": r.swing and (r.swing.mv_per_decade, r.swing.sigma_mv_per_decade),
            "g_m": r.tangent and r.tangent.g_m_s,
            "v_th_saturation": r.saturated and (r.saturated.v_th_v, r.saturated.sigma_v),
            "v_th_current": r.at_current,
        }
        direction = "off to on" if r.forward else "on to off"
        row = {"curve": number, "v_d": r.v_d, "v_b": r.curve.v_b, "direction": direction}
        for name, pair in found.items():
            row[name], row[f"{name}_sigma"] = pair or (math.nan, math.nan)
        row["i_off"], row["i_on"] = size_a[[0, -1]] if len(size_a) else (math.nan, math.nan)
        rows.append(row)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def lines_table(main: Reading) -> Table:
    """Return the ends of the two straight lines from which threshold and swing are read."""
    points: list[tuple[str, float, float]] = []
    if tangent := main.linear:
        touch_a = tangent.g_m_s.value * abs(tangent.touch_v - tangent.intercept_v)
        points += [("tangent", tangent.intercept_v, 0.0), ("tangent", tangent.touch_v, touch_a)]
    if swing := main.swing:
        points += [("swing", v, a) for v, a in zip(swing.window_v, swing.window_a, strict=True)]
    return {
        n: np.array([point[i] for point in points]) for i, n in enumerate(("line", "v_g", "i_d"))
    }
