"""The `rtn` analysis: levels and dwell times of random telegraph noise."""

import math

from analysis.contract import Analysis, Column
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.result import Result, Value
from analysis.rtn.settings import RtnAnalysisSettings
from analysis.rtn.survey import Survey
from analysis.sweeps import SAME_TEMPERATURE_K, SAME_VOLTAGE_V, split_by
from analysis.tables import Table, Tables, row_count, stack
from analysis.tdds import traces as sorting

_BIAS = {"v_d": SAME_VOLTAGE_V, "v_g": 5e-4}


def _by_bias(table: Table) -> list[tuple[dict[str, float], Table]]:
    parts: list[tuple[dict[str, float], Table]] = [({}, table)]
    for name, gap in {"temperature": SAME_TEMPERATURE_K, **_BIAS}.items():
        if name in table:
            parts = [
                (bias | {name: level}, rows)
                for bias, part in parts
                for level, rows in split_by(part, name, gap)
            ]
    return parts


def analyze_rtn(
    table: Table,
    device: Device | None = None,
    settings: RtnAnalysisSettings | None = None,
    *,
    transfer: Table | None = None,
) -> Result:
    """Return the two-state traps in steady traces, with their steps and mean dwell times.

    `table` holds t (s) and i_d (A) or the magnitude delta_v_th (V); also cycle, v_g and v_d. With
    the I_d-V_g curves in `transfer`, currents become ΔV_th. The lower current is the charged state.
    No key of `device` is needed.
    """
    settings = settings or RtnAnalysisSettings()
    good, signal = sorting.good_rows(table)
    survey = Survey(signal == "delta_v_th" or transfer is not None)
    for bias, rows in _by_bias(good):
        curves = sorting.nearest_temperature(transfer, bias.get("temperature", math.nan))
        if traces := sorting.traces_of(rows, signal, bias.get("v_d", math.nan), curves):
            survey.add(traces, settings.step_threshold, bias)
    if not survey.parts["examples"]:
        raise AnalysisError(
            f"No trace has {sorting.FEWEST_SAMPLES} samples at one bias. RTN needs the current "
            "against time while all voltages are held."
        )
    result = survey.result
    result.warnings += sorting.losses(table, good)
    counts = {
        "traps": Value(
            len(survey.parts["traps"]), math.nan, "", "traps that switch, at all biases"
        ),
        "levels": Value(len(survey.parts["levels"]), math.nan, "", "levels seen, at all biases"),
    }
    result.values = counts | result.values
    result.tables = {name: stack(parts) for name, parts in survey.parts.items() if parts}
    return result


def _run(tables: Tables, device: Device, settings: RtnAnalysisSettings) -> Result:
    if not row_count(tables.get("rtn", {})):
        raise AnalysisError("These data hold no traces. Resume the run to record them.")
    return analyze_rtn(tables["rtn"], device, settings, transfer=tables.get("transfer"))


ANALYSIS = Analysis(
    _run,
    RtnAnalysisSettings,
    "rtn",
    (
        Column("t", "s", "time"),
        Column("i_d", "A", "drain current"),
        Column("delta_v_th", "V", "threshold shift"),
        Column("cycle", "", "number of the trace"),
        Column("v_g", "V", "gate voltage"),
        Column("v_d", "V", "drain voltage"),
        Column("temperature", "K", "temperature"),
    ),
    (("t", "i_d"), ("t", "delta_v_th")),
)
