"""Let a measured temperature replace the stated one, and analyse each of a series on its own."""

from typing import Any

import numpy as np

from analysis.contract import Analysis
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.physics.quantities import Settings
from analysis.result import Result
from analysis.sweeps import SAME_TEMPERATURE_K
from analysis.tables import Tables, row_count, select, stack

_COLUMN = "temperature"


def _series_k(tables: Tables) -> list[tuple[float, float, float]]:
    """Return the lowest, mean and highest reading of each temperature in the data."""
    columns = [table[_COLUMN] for table in tables.values() if _COLUMN in table]
    readings = np.unique(np.concatenate([[], *columns]))
    readings = readings[np.isfinite(readings)]
    clusters = np.split(readings, np.flatnonzero(np.diff(readings) > SAME_TEMPERATURE_K) + 1)
    return [(c[0], float(c.mean()), c[-1]) for c in clusters if len(c)]


def _between(tables: Tables, low_k: float, high_k: float) -> Tables:
    picked = {
        name: select(table, (table[_COLUMN] >= low_k) & (table[_COLUMN] <= high_k))
        if _COLUMN in table
        else table
        for name, table in tables.items()
    }
    return {name: table for name, table in picked.items() if row_count(table)}


def _combined(results: dict[float, Result], failures: list[str]) -> Result:
    first_k, first = next(iter(results.items()))
    rows = []
    for kelvin, result in results.items():
        row = {_COLUMN: kelvin}
        for name, value in result.values.items():
            row |= {name: value.value, f"{name}_sigma": value.sigma}
            first.units.setdefault(name, value.unit)
        rows.append({name: np.array([number], float) for name, number in row.items()})
    first.tables["temperatures"], first.units[_COLUMN] = stack(rows), "K"
    told = [f"At {k:.1f} K: {text}" for k, result in results.items() for text in result.warnings]
    first.warnings = told + failures
    first.notes.append(f"Values and figures are for {first_k:.1f} K; `temperatures` holds all.")
    return first


def run_by_temperature(
    analysis: Analysis[Any], tables: Tables, inputs: Tables, device: Device, settings: Settings
) -> Result:
    """An analysis that declares a temperature column gets the whole series at once."""

    def run(part: Tables, kelvin: float) -> Result:
        measured = device.model_copy(update={_COLUMN: kelvin})
        return analysis.run({**part, **inputs}, measured, settings)

    if not (series := _series_k(tables)):
        return analysis.run({**tables, **inputs}, device, settings)
    if len(series) == 1 or any(column.name == _COLUMN for column in analysis.columns):
        return run(tables, series[0][1])
    results, failures = {}, []
    for low_k, kelvin, high_k in series:
        try:
            results[kelvin] = run(_between(tables, low_k, high_k), kelvin)
        except AnalysisError as refusal:
            failures.append(f"At {kelvin:.1f} K there is no result. {refusal}")
    if not results:
        raise AnalysisError(" ".join(failures))
    return _combined(results, failures)


def shown_part(analysis: Analysis[Any], tables: Tables, result: Result) -> Tables:
    """Return the rows behind the values and figures of a result from `run_by_temperature`."""
    if any(column.name == _COLUMN for column in analysis.columns):
        return tables
    shown_k = result.tables.get("temperatures", {}).get(_COLUMN, [np.nan])[0]
    spans = [(low, high) for low, _, high in _series_k(tables) if low <= shown_k <= high]
    return _between(tables, *spans[0]) if spans else tables
