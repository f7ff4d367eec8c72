"""The `hot-carrier` analysis: charge pumping between stresses, with any I_d-V_g curves."""

import numpy as np

from analysis.contract import Analysis
from analysis.errors import AnalysisError
from analysis.hot_carrier.growth import power_law
from analysis.hot_carrier.settings import HotCarrierAnalysisSettings
from analysis.hot_carrier.transfers import (
    describe_prediction,
    describe_shifts,
    read_transfers,
    shifts_table,
)
from analysis.noise import robust_rms
from analysis.physics.device import Device
from analysis.pumping.channel import Channel, Damage
from analysis.pumping.curves import Measurement
from analysis.pumping.geometric import geometric_warning
from analysis.pumping.method import COLUMNS, DEVICE_KEYS, NEEDS, measurements, read
from analysis.pumping.summary import (
    check_order,
    curves_table,
    describe_damage,
    describe_fresh,
    extractions_table,
)
from analysis.pumping.trap_charge import settled_charge
from analysis.result import Result, Value
from analysis.tables import Table, Tables, groups, row_count, rows_of, select, stack

_UNITS = {"delta_v_th": "V", "i_d_loss": "%", "g_m_loss": "%"} | dict.fromkeys(
    ("n_it_mean", "n_it_mean_fit", "n_it_peak", "n_it_channel", "n_ot_mean"), "cm^-2"
)


def _timed(parts: list[Table], given_s: tuple[float, ...]) -> list[tuple[float, Table]]:
    times_s = given_s or [float(part.get("stress_time", [np.nan])[0]) for part in parts]
    if len(times_s) != len(parts) or not all(time_s >= 0 for time_s in times_s):
        raise AnalysisError(
            f"Each of the {len(parts)} measurements needs its stress time. Add a column "
            'stress_time, or list them in order, as in --set "stress_times=0, 100, 1000".'
        )
    timed = sorted(zip(times_s, parts, strict=True), key=lambda pair: pair[0])
    if timed[0][0] > 0:
        raise AnalysisError(
            f"There is no fresh measurement: the earliest is after {timed[0][0]:g} s of stress. "
            "Add one of the unstressed device, with a stress time of 0."
        )
    if timed[-1][0] == 0:
        raise AnalysisError(
            "There is no measurement after stress. Resume the run, or analyse the fresh curves "
            "with the method pumping."
        )
    return timed


def _stressed(
    timed: list[tuple[float, Table]], device: Device, warnings: list[str]
) -> list[tuple[float, Measurement]]:
    """Read the later measurements. One that is unusable need not cost the rest."""
    usable = []
    for time_s, part in timed:
        try:
            usable.append((time_s, read(part, device)))
        except AnalysisError as error:
            warnings.append(f"The measurement after {time_s:.3g} s is left out. {error}")
    if not usable:
        raise AnalysisError(f"No measurement after stress is usable. {warnings[-1]}")
    return usable


def _growth_row(time_s: float, channel: Channel, damage: Damage, step: Result) -> Table:
    profile, values = step.tables["profile"], step.values
    row = {"stress_time": time_s}
    for name in ("n_it_mean", "n_it_peak", "n_ot_mean"):
        known = values.get(name, Value(np.nan, np.nan, ""))
        row |= {name: known.value, f"{name}_sigma": known.sigma}
    # On the quieter side of mid-channel, where the peaks add nothing.
    middle = np.argsort(np.abs(channel.x_cm - channel.length_cm / 2))[:2]
    at = middle[np.argmin(damage.added_cm2[0][middle])]
    row |= {"n_it_channel": profile["n_it"][at], "n_it_channel_sigma": profile["n_it_sigma"][at]}
    return rows_of(**row)


def _describe_growth(growth: Table, noise_cm2: list[float], result: Result) -> None:
    result.tables["growth"] = growth
    try:
        law = power_law(growth["stress_time"], growth["n_it_mean"], noise_cm2)
    except AnalysisError as error:
        result.withheld["time_exponent"] = str(error)
        return
    growth["n_it_mean_fit"] = law.at(growth["stress_time"])
    meaning = "n in: added interface traps grow as t^n"
    exponent = Value(law.exponent, law.exponent_sigma, "", meaning, law.exponent_sigma_statistical)
    result.values = {"time_exponent": exponent} | result.values


def _describe_transfers(
    table: Table,
    channel: Channel,
    last_s: float,
    settings: HotCarrierAnalysisSettings,
    result: Result,
) -> None:
    polarity = channel.device.polarity
    if not (curves := read_transfers(table, polarity, result.warnings) if table else []):
        reason = "It needs I_d-V_g curves of the fresh and the stressed device."
        result.withheld |= dict.fromkeys(("turn_around_time", "prediction_error"), reason)
        return
    result.tables["shifts"] = shifts_table(curves, polarity)
    describe_shifts(result.tables["shifts"], settings.lifetime_loss, result)
    last = min(curves, key=lambda curve: abs(curve.stress_s - last_s))
    if abs(last.stress_s - last_s) > 0.05 * last_s:
        result.withheld["prediction_error"] = f"There is no I_d-V_g curve after {last_s:.3g} s."
        return
    try:
        describe_prediction(channel, curves[0], last, settings.scattering, result)
    except AnalysisError as error:
        result.withheld["prediction_error"] = str(error)


def _describe_recombination(table: Table, result: Result) -> None:
    """Follow the R-DCIV peak at the highest forward bias, which grows with the mid-gap traps."""
    table = select(table, (table["v_pn"] == table["v_pn"].max()) & np.isfinite(table["i_b"]))
    curves = {name: table[name] for name in ("stress_time", "v_gb")} | {"i_b": np.abs(table["i_b"])}
    parts = list(groups(curves, "stress_time"))
    times_s = np.array([part["stress_time"][0] for part in parts])
    peaks_a = np.array([np.ptp(part["i_b"]) for part in parts])
    result.tables |= {"dciv": curves, "dciv_peaks": {"stress_time": times_s, "i_peak": peaks_a}}
    result.units |= {"v_gb": "V", "i_b": "A", "i_peak": "A"}
    noise_a = np.array([robust_rms(np.diff(part["i_b"], 4)) / np.sqrt(70) for part in parts])
    try:
        law = power_law(times_s, peaks_a - peaks_a[times_s == 0].sum(), noise_a)
    except AnalysisError as error:
        result.withheld["dciv_exponent"] = str(error)
    else:
        meaning = "n in: the added R-DCIV peak grows as t^n"
        result.values["dciv_exponent"] = Value(law.exponent, law.exponent_sigma, "", meaning)


def analyze_hot_carrier(
    table: Table,
    device: Device,
    settings: HotCarrierAnalysisSettings | None = None,
    *,
    transfer: Table | None = None,
    dciv: Table | None = None,
    levels: Table | None = None,
) -> Result:
    """Return the damage after each stress, and how fast it grows.

    `table` and `levels` are as for `analyze_pumping`, with a stress_time (s) of 0 for the fresh
    device. `transfer` holds stress_time, v_g and i_d; `dciv` holds stress_time, v_gb, v_pn and i_b.
    """
    settings = settings or HotCarrierAnalysisSettings()
    warnings: list[str] = []
    device.require(*DEVICE_KEYS)
    timed = _timed(measurements(table, device), settings.stress_times)
    fresh = read(timed[0][1], device)
    later = _stressed([pair for pair in timed if pair[0] > 0], device, warnings)
    check_order(fresh, later[-1][1])
    channel = Channel(fresh, device, levels)
    notes: list[str] = []
    charge = settled_charge(channel, later[-1][1], settings.trap_charge, notes)

    rows, noise_cm2, profiles = [], [], []
    curves = [(0.0, curves_table(channel, fresh))]
    for time_s, measurement in later:
        damage = channel.damage(measurement, charge)
        result = describe_damage(channel, measurement, damage)
        rows.append(_growth_row(time_s, channel, damage, result))
        noise_cm2.append(result.values["n_it_mean"].sigma_statistical or 0.0)
        profiles.append((time_s, result.tables["profile"]))
        curves.append((time_s, curves_table(channel, measurement, damage)))
        warnings += result.warnings

    # What is left in `result` describes the last stress.
    result.units |= _UNITS
    result.notes += notes
    result.tables["extractions"] = extractions_table(channel, damage, result)
    _describe_growth(stack(rows), noise_cm2, result)
    _describe_transfers(transfer or {}, channel, later[-1][0], settings, result)
    if dciv and row_count(dciv):
        _describe_recombination(dciv, result)
    describe_fresh(channel, result)
    for name, parts in (("profiles", profiles), ("curves", curves)):
        result.tables[name] = stack(
            [{"stress_time": np.full(row_count(part), time_s)} | part for time_s, part in parts]
        )
    warnings = geometric_warning(table, device) + warnings + result.warnings
    result.warnings = list(dict.fromkeys(warnings))
    return result


def _run(tables: Tables, device: Device, settings: HotCarrierAnalysisSettings) -> Result:
    others = {name: tables.get(name) for name in ("transfer", "dciv", "levels")}
    return analyze_hot_carrier(tables.get("pumping", {}), device, settings, **others)


ANALYSIS = Analysis(_run, HotCarrierAnalysisSettings, "pumping", COLUMNS, NEEDS, DEVICE_KEYS)
