"""The `tdds` analysis: from recovery traces to single traps, their times and their places."""

import math
from dataclasses import replace

import numpy as np

from analysis.contract import Analysis, Column
from analysis.errors import AnalysisError
from analysis.physics.device import Device, MissingKeysError
from analysis.result import Result, Value
from analysis.sweeps import SAME_TEMPERATURE_K, SAME_VOLTAGE_V, split_by
from analysis.tables import Table, Tables, row_count, select
from analysis.tdds import traces as sorting
from analysis.tdds.doubts import judge_emissions, judge_traps
from analysis.tdds.emissions import is_smooth
from analysis.tdds.settings import TddsAnalysisSettings
from analysis.tdds.spectra import Spectrum, correct, number_traps, numbers, spectrum_of
from analysis.tdds.summary import summarise
from analysis.tdds.traces import Traces
from analysis.trap_position.method import analyze_trap_position

_FEWEST_TRACES = 8


def _trace_sets(
    table: Table, signal: str, transfer: Table | None, swing_v: float | None
) -> list[Traces]:
    parts = split_by(table, "v_d", SAME_VOLTAGE_V)
    parts.sort(key=lambda part: abs(part[0]))
    sets = [one for v_d, rows in parts if (one := sorting.traces_of(rows, signal, v_d, transfer))]
    if not sets:
        raise AnalysisError(
            f"No trace has {sorting.FEWEST_SAMPLES} samples at rising times t above 0. Check that "
            "t counts from the end of each stress, and that cycle and v_d stay fixed in a trace."
        )
    if signal == "delta_v_th":
        sets = sorting.as_magnitudes(sets)
    if is_smooth(sets):
        raise AnalysisError(
            "The recovery is smooth, with no single steps: this is a large device, in which too "
            "many traps emit to tell them apart. TDDS needs a gate area of about 0.02 um^2 or less."
        )
    if signal == "delta_v_th" or transfer is not None:
        return sets
    if swing_v is None:
        raise AnalysisError(
            "The traces hold currents, and nothing turns them into ΔV_th. Give the I_d-V_g curves "
            "with --set transfer=FILE, or the slope at the read bias as in --set swing=90mV."
        )
    return [replace(traces, shift=traces.shift * swing_v / math.log(10)) for traces in sets]


def _count(spectra: list[Spectrum], result: Result) -> None:
    traces = sum(len(spectrum.emissions.trace_cell) for spectrum in spectra)
    steps = sum(int(np.sum(spectrum.emissions.excess > 2)) for spectrum in spectra)
    if traces < _FEWEST_TRACES and steps and not numbers(spectra):
        result.withheld["traps"] = (
            f"The {steps} steps are listed, but {traces} traces cannot show which of them recur. "
            "Repeat the cycle 30 times or more."
        )
    else:
        result.values["traps"] = Value(len(numbers(spectra)), math.nan, "", "single traps found")
    cells = [cell for spectrum in spectra for cell in spectrum.cells]
    first_s = max(float(np.median(cell.traces.windows_s[0])) for cell in cells)
    last_s = min(float(np.median(cell.traces.windows_s[1])) for cell in cells)
    result.notes.append(
        f"In view are traps that emit between {first_s:.3g} and {last_s:.3g} s with steps above "
        f"about {2e3 * max(cell.smallest_v for cell in cells):.2g} mV."
    )
    t_s = cells[0].traces.t_s[cells[0].traces.rows(0)]
    apart_s = np.diff(t_s)
    for gap in np.flatnonzero(apart_s[1:] > 10 * apart_s[:-1])[:1] + 1:
        result.notes.append(
            f"There are no samples from {t_s[gap]:.3g} to {t_s[gap + 1]:.3g} s. An emission in "
            "that gap is counted, with its time left open."
        )


def _add_positions(
    device: Device, settings: TddsAnalysisSettings, library: Table | None, result: Result
) -> None:
    try:
        located = analyze_trap_position(result.tables["steps"], device, settings, library=library)
    except (AnalysisError, MissingKeysError) as error:
        result.withheld["x_t"] = f"No positions. {error}"
        return
    result.tables["traps"] |= located.tables.pop("traps")
    result.tables |= located.tables
    result.values |= located.values
    result.units |= located.units
    result.withheld |= located.withheld
    result.warnings += located.warnings
    result.notes += located.notes


def analyze_tdds(
    table: Table,
    device: Device | None = None,
    settings: TddsAnalysisSettings | None = None,
    *,
    transfer: Table | None = None,
    library: Table | None = None,
) -> Result:
    """Return the traps in recovery traces, with their steps, times and positions.

    `table` holds t (s since the stress ended) and delta_v_th (V), or i_d (A) with the I_d-V_g
    curves in `transfer`; also cycle and v_d. A column t_stress (s) with several values gives
    capture times, and a column temperature (K) with several gives activation energies.
    """
    device, settings, result = device or Device(), settings or TddsAnalysisSettings(), Result()
    good, signal = sorting.good_rows(table)
    result.warnings += sorting.losses(table, good)
    good = select(good, good["t"] > 0)
    spectra = []
    for kelvin, rows in split_by(good, "temperature", SAME_TEMPERATURE_K):
        sets = _trace_sets(
            rows, signal, sorting.nearest_temperature(transfer, kelvin), settings.swing
        )
        kelvin = kelvin if math.isfinite(kelvin) else device.temperature or math.nan
        spectra.append(spectrum_of(kelvin, sets, settings.step_threshold, result.warnings))
    number_traps(spectra)
    places = [f" at {one.temperature_k:.0f} K" if len(spectra) > 1 else "" for one in spectra]
    if sum(len(one.emissions.trace_cell) for one in spectra) >= _FEWEST_TRACES:
        for spectrum, where in zip(spectra, places, strict=True):
            judge_emissions(spectrum, where, result)
    merge = [[int(word) for word in group.split("+")] for group in settings.merge]
    correct(spectra, merge, settings.split, settings.drop)
    for spectrum, where in zip(spectra, places, strict=True):
        judge_traps(spectrum, where, result)
    _count(spectra, result)
    summarise(spectra, result)
    if settings.positions and numbers(spectra):
        kelvin = spectra[0].temperature_k
        measured = device.model_copy(update={"temperature": kelvin}) if kelvin > 0 else device
        _add_positions(measured, settings, library, result)
    by_trap = sorted(result.values, key=lambda name: int("0" + "".join(filter(str.isdigit, name))))
    result.values = {name: result.values[name] for name in by_trap}
    return result


def _run(tables: Tables, device: Device, settings: TddsAnalysisSettings) -> Result:
    if not row_count(tables.get("tdds", {})):
        raise AnalysisError("These data hold no recovery traces. Resume the run to record them.")
    transfer, library = tables.get("transfer"), tables.get("library")
    return analyze_tdds(tables["tdds"], device, settings, transfer=transfer, library=library)


ANALYSIS = Analysis(
    _run,
    TddsAnalysisSettings,
    "tdds",
    (
        Column("t", "s", "time since the stress ended"),
        Column("delta_v_th", "V", "threshold shift"),
        Column("i_d", "A", "drain current"),
        Column("cycle", "", "number of the stress and recovery cycle"),
        Column("v_d", "V", "drain voltage during the recovery"),
        Column("t_stress", "s", "how long the stress lasted"),
        Column("temperature", "K", "temperature"),
    ),
    (("t", "delta_v_th"), ("t", "i_d")),
)
