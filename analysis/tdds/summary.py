"""Put the traps that were found into the tables and values of a result."""

import math

import numpy as np

from analysis.result import Result, Value
from analysis.tables import Table, row_count, rows_of, stack
from analysis.tdds.kinetics import activation_energy_ev
from analysis.tdds.spectra import Spectrum, numbers
from analysis.tdds.traps import Trap

UNITS = {
    **dict.fromkeys(("v_d", "delta_v_th", "delta_v_th_fit", "noise", "smallest_step"), "V"),
    **dict.fromkeys(("t", "tau_e", "tau_c", "t_stress", "t_first", "t_last"), "s"),
    **dict.fromkeys(("e_a_emission", "e_a_capture"), "eV"),
    "temperature": "K",
}
_EXAMPLES = 4
_EXAMPLE_SAMPLES = 1500


def _times(number: int, trap: Trap, temperature_k: float) -> Table:
    return rows_of(
        trap=number,
        tau_e=trap.emission.seconds,
        tau_e_sigma=trap.emission.sigma_s,
        tau_c=trap.capture.seconds,
        tau_c_sigma=trap.capture.sigma_s,
        charged=trap.emission.charged,
        charged_sigma=trap.emission.charged_sigma,
        emissions=round(trap.counts.sum()),
        temperature=temperature_k,
    )


def _steps(number: int, trap: Trap, spectrum: Spectrum) -> Table:
    scale_sigma = np.array([cell.traces.scale_sigma for cell in spectrum.cells])
    return rows_of(
        trap=number,
        v_d=trap.v_d,
        delta_v_th=trap.height_v,
        delta_v_th_sigma=np.hypot(trap.height_sigma_v, scale_sigma * trap.height_v),
        tau_e=[time.seconds for time in trap.emission_by_v_d],
        tau_e_sigma=[time.sigma_s for time in trap.emission_by_v_d],
        emissions=np.rint(trap.counts).astype(int),
    )


def _emissions(spectrum: Spectrum) -> Table:
    """Trap 0 is none; `together` marks a step that several traps made."""
    e = spectrum.emissions
    shares = np.array([np.full(len(e), 0.4), *(t.cluster.share for t in spectrum.traps.values())])
    together = shares[1:].sum(axis=0) > 1.5
    return rows_of(
        trap=np.where(together, 0, np.array([0, *spectrum.traps])[shares.argmax(axis=0)]),
        together=together,
        v_d=e.v_d[e.cell],
        cycle=np.concatenate([cell.traces.cycle for cell in spectrum.cells])[e.trace],
        t=np.sqrt(e.after_s * e.before_s),
        delta_v_th=e.height_v,
        delta_v_th_sigma=e.sigma_v,
        temperature=spectrum.temperature_k,
    )


def _examples(spectrum: Spectrum) -> Table:
    cell = spectrum.cells[0]
    traces, fitted = cell.traces, cell.fitted()
    parts: list[Table] = []
    longest = np.argsort(-np.round(np.log(np.nan_to_num(traces.stress_s) + 1e-9)), kind="stable")
    for trace in longest[:_EXAMPLES]:
        rows = np.arange(traces.ends[trace], traces.ends[trace + 1])
        if len(rows) > _EXAMPLE_SAMPLES:
            rows = rows[np.unique(np.geomspace(1, len(rows), _EXAMPLE_SAMPLES).astype(int)) - 1]
        parts.append(
            rows_of(
                example=len(parts),
                cycle=traces.cycle[trace],
                v_d=traces.v_d,
                t=traces.t_s[rows],
                delta_v_th=traces.shift[rows],
                delta_v_th_fit=fitted[rows],
            )
        )
    return stack(parts)


def _reach(spectrum: Spectrum) -> Table:
    cells = spectrum.cells
    return rows_of(
        v_d=spectrum.emissions.v_d,
        traces=[len(cell.traces) for cell in cells],
        t_first=[np.median(cell.traces.windows_s[0]) for cell in cells],
        t_last=[np.median(cell.traces.windows_s[1]) for cell in cells],
        noise=[cell.steps.white for cell in cells],
        smallest_step=[cell.smallest_v for cell in cells],
        temperature=spectrum.temperature_k,
    )


def _add_values(number: int, trap: Trap, steps: Table, result: Result) -> None:
    lowest = int(np.isfinite(trap.height_v).argmax())
    at = f" at V_d = {trap.v_d[lowest]:g} V" if np.isfinite(trap.v_d[lowest]) else ""
    result.values[f"delta_v_th_{number}"] = Value(
        1e3 * float(trap.height_v[lowest]),
        1e3 * float(steps["delta_v_th_sigma"][lowest]),
        "mV",
        f"step of trap {number}{at}",
    )
    for name, time, meaning in (
        ("tau_e", trap.emission, "emission"),
        ("tau_c", trap.capture, "capture"),
    ):
        if math.isfinite(time.seconds):
            value = Value(time.seconds, time.sigma_s, "s", f"{meaning} time of trap {number}")
            result.values[f"{name}_{number}"] = value
        elif trap.series:
            result.withheld[f"{name}_{number}"] = (
                f"Trap {number} is charged as often after {trap.series['t_stress'].min():.3g} s of "
                "stress as after longer, so it captures faster than that. Add shorter stress "
                "times, or lower the stress voltage."
            )


def _activation(number: int, times: Table, result: Result) -> Table:
    row: Table = {}
    for name, time in (("e_a_emission", "tau_e"), ("e_a_capture", "tau_c")):
        log_sigma = times[f"{time}_sigma"] / times[time]
        energy_ev, sigma_ev = activation_energy_ev(times["temperature"], times[time], log_sigma)
        row |= rows_of(**{name: energy_ev, f"{name}_sigma": sigma_ev})
        if math.isfinite(energy_ev):
            meaning = f"activation energy of {time} of trap {number}"
            result.values[f"{name}_{number}"] = Value(energy_ev, sigma_ev, "eV", meaning)
        elif np.isfinite(times[time]).any():
            result.withheld[f"{name}_{number}"] = (
                f"Trap {number} has its {time} at one temperature only. Use closer temperatures "
                "or a wider range of times, so that it stays in view."
            )
    return row


def summarise(spectra: list[Spectrum], result: Result) -> None:
    """A trap's row and its steps are those of the first temperature at which it was seen."""
    parts: dict[str, list[Table]] = {
        name: [] for name in ("traps", "steps", "capture", "arrhenius")
    }
    for number in numbers(spectra):
        seen = [spectrum for spectrum in spectra if number in spectrum.traps]
        times = [_times(number, one.traps[number], one.temperature_k) for one in seen]
        trap, row = seen[0].traps[number], times[0]
        parts["steps"].append(_steps(number, trap, seen[0]))
        _add_values(number, trap, parts["steps"][-1], result)
        if len(spectra) > 1:
            parts["arrhenius"] += times
            row = row | _activation(number, stack(times), result)
        parts["traps"].append(row)
        if trap.series:
            parts["capture"].append(rows_of(trap=number, **trap.series))
    none = np.empty(0)
    result.tables["traps"] = {"trap": none.astype(int), "tau_e": none}
    result.tables["steps"] = {"trap": none.astype(int), "v_d": none, "delta_v_th": none}
    parts["reach"] = [_reach(spectrum) for spectrum in spectra]
    parts["emissions"] = [_emissions(spectrum) for spectrum in spectra]
    parts["examples"] = [_examples(spectra[0])]
    result.tables |= {name: table for name in parts if row_count(table := stack(parts[name]))}
    result.units |= UNITS
