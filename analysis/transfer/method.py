"""The `transfer` analysis: figures of each curve, and of the family."""

import math
from functools import partial

import numpy as np

from analysis.contract import Analysis, Column
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.result import Result
from analysis.tables import Table, Tables
from analysis.transfer.curve import gate_voltage_at
from analysis.transfer.doubts import doubts_about
from analysis.transfer.family import Curve, apparent_polarity, driven_curves
from analysis.transfer.reading import Reading
from analysis.transfer.settings import TransferAnalysisSettings
from analysis.transfer.shifts import compare, criterion_a
from analysis.transfer.summary import curves_table, describe, lines_table

_UNITS = {
    **dict.fromkeys(("v_d", "v_b", "v_th", "v_th_saturation", "v_th_current", "v_g"), "V"),
    **dict.fromkeys(("i_on", "i_off", "i_d"), "A"),
    "swing": "mV/dec",
    "g_m": "S",
}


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
    describe(main, device, result)
    result.warnings += doubts_about(main, device)
    if criterion := criterion_a(main, device, settings.threshold_current):
        amps, why = criterion
        for reading in readings:
            reading.at_current = reading.attempt("", partial(gate_voltage_at, amps=amps))
        result.notes.append(f"Curves are compared, and v_th_current read, at {amps:.3g} A ({why}).")
    compare(main, readings, device, result)
    result.tables["curves"] = curves_table(readings)
    result.tables["curves"]["main"] = np.array([reading is main for reading in readings])
    result.tables["lines"] = lines_table(main)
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
