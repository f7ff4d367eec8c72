"""The `transfer` analysis: figures of each curve, and of the family."""

import math
from functools import partial

import numpy as np
from pydantic import Field

from analysis.contract import Analysis, Column
from analysis.errors import AnalysisError
from analysis.meters import RANGE_GAIN_SIGMA, SOURCE_GAIN_SIGMA, SOURCE_OFFSET_SIGMA_V
from analysis.physics.constants import OXIDE_PERMITTIVITY_F_CM, thermal_voltage_v
from analysis.physics.device import Device
from analysis.physics.quantities import Amperes, Settings, Volts
from analysis.result import Result, Value
from analysis.tables import Table, Tables
from analysis.transfer import curve as figures
from analysis.transfer.family import Curve, apparent_polarity, split_curves
from analysis.transfer.reading import Reading
from analysis.transfer.shifts import compare, criterion_a

_UNITS = {
    **dict.fromkeys(("v_d", "v_b", "v_th", "v_th_saturation", "v_th_current", "v_g"), "V"),
    **dict.fromkeys(("i_on", "i_off", "i_d"), "A"),
    "swing": "mV/dec",
    "g_m": "S",
}


class TransferAnalysisSettings(Settings):
    threshold_current: Amperes = Field(1e-7, gt=0)
    """Times W/L, the current at which DIBL, body factor and hysteresis are read."""
    drain_voltage: Volts | None = None
    """V_d, for data that lack a v_d column."""


def _polarity(curves: list[Curve], device: Device, result: Result) -> int:
    seen, names = apparent_polarity(curves), {1: "n", -1: "p"}
    if not (device.channel or device.body):
        seen = seen or (-1 if curves[0].v_d < 0 else 1)
        result.notes.append(f"The device names no channel; the data suggest {names[seen]}.")
        return seen
    if seen == -device.polarity:
        raise AnalysisError(
            f"The device has channel = {names[-seen]!r}, but the current grows towards "
            f"{'positive' if seen > 0 else 'negative'} gate voltage. Use --set "
            f"device.channel={names[seen]}, or flip the gate column as in --column v_g=-NAME."
        )
    return device.polarity


def _main_reading(readings: list[Reading], result: Result) -> Reading:
    """Return the usable curve nearest zero bias, and report compliance and what was passed over."""
    ranked = sorted(
        readings, key=lambda r: (abs(r.curve.v_b), abs(np.nan_to_num(r.v_d)), not r.forward)
    )
    main = next((reading for reading in ranked if reading.swing or reading.tangent), None)
    clipped = sum(reading.curve.clipped for reading in readings)
    compliance = (
        f"{clipped} readings are in compliance and were left out. Raise the compliance, or stop "
        "the sweep sooner; if the whole curve is affected, look for a short."
    )
    if main is None:
        mostly_clipped = ranked[0].curve.clipped > len(ranked[0].curve.v_g)
        reasons = " ".join(dict.fromkeys(ranked[0].reasons.values()))
        raise AnalysisError(compliance if mostly_clipped else reasons)
    if clipped:
        result.warnings.append(compliance)
    if main is not ranked[0]:
        result.warnings.append(
            f"The curve nearest zero bias was passed over. {ranked[0].reasons['swing']}"
        )
    if math.isnan(main.v_d):
        result.warnings.append(
            "The data do not give V_d, so V_d/2 is not taken off v_th. Give it as in "
            "--set drain_voltage=50mV."
        )
    elif len(readings) > 1:
        result.notes.append(
            f"v_th, swing and g_m are those of curve {readings.index(main) + 1}, at "
            f"V_d = {main.v_d:g} V and V_b = {main.curve.v_b:g} V."
        )
    return main


def _meters_share(v_d: float) -> float:
    """Return the relative error that sources and ammeter leave in g_m at a drain voltage."""
    drain = SOURCE_OFFSET_SIGMA_V / abs(v_d) if abs(v_d) > 0 else 0.0
    return math.hypot(RANGE_GAIN_SIGMA, SOURCE_GAIN_SIGMA, drain)


def _describe(main: Reading, device: Device, result: Result) -> None:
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


def _doubts(main: Reading, device: Device) -> list[str]:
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


def _curves_table(readings: list[Reading]) -> Table:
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


def _lines_table(main: Reading) -> Table:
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


def driven_curves(table: Table) -> list[Curve]:
    """Return the curves that the rows of the result's `curves` table describe, in that order."""
    return [curve for curve in split_curves(table) if not abs(curve.v_d) < 1e-3]


def analyze_transfer(
    table: Table, device: Device | None = None, settings: TransferAnalysisSettings | None = None
) -> Result:
    """Analyse the columns v_g and i_d, and v_d, v_b, v_s and i_g where they are given."""
    device, settings = device or Device(), settings or TransferAnalysisSettings()
    if not (curves := driven_curves(table)):
        raise AnalysisError(
            "The data hold no gate sweep at a steady drain voltage other than 0 V. Check that v_g "
            "is the swept column (--column v_g=NAME)."
        )
    result = Result(units=dict(_UNITS))
    polarity = _polarity(curves, device, result)
    stated_v = settings.drain_voltage or math.nan
    readings = [Reading(c, polarity, stated_v if math.isnan(c.v_d) else c.v_d) for c in curves]
    main = _main_reading(readings, result)
    _describe(main, device, result)
    result.warnings += _doubts(main, device)
    if criterion := criterion_a(main, device, settings.threshold_current):
        amps, why = criterion
        for reading in readings:
            reading.at_current = reading.attempt("", partial(figures.gate_voltage_at, amps=amps))
        result.notes.append(f"Curves are compared, and v_th_current read, at {amps:.3g} A ({why}).")
    compare(main, readings, device, result)
    result.tables["curves"] = _curves_table(readings)
    result.tables["curves"]["main"] = np.array([reading is main for reading in readings])
    result.tables["lines"] = _lines_table(main)
    return result


def _run(tables: Tables, device: Device, settings: TransferAnalysisSettings) -> Result:
    return analyze_transfer(tables["transfer"], device, settings)


ANALYSIS = Analysis(
    _run,
    TransferAnalysisSettings,
    "transfer",
    (
        Column("v_g", "V", "gate voltage"),
        Column("i_d", "A", "drain current"),
        Column("v_d", "V", "drain voltage"),
        Column("v_b", "V", "body or back-gate voltage"),
        Column("v_s", "V", "source voltage"),
        Column("i_g", "A", "gate current"),
    ),
    (("v_g", "i_d"),),
)
