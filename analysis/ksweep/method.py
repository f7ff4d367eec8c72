"""The `ksweep` analysis: curves in, spectra with their error bars and doubts out."""

import math
from typing import get_args

import numpy as np

from analysis.contract import Analysis, Column
from analysis.ksweep import doubts
from analysis.ksweep.curves import Curve, subthreshold_curves
from analysis.ksweep.fit import GlobalFit, fit_spectra
from analysis.ksweep.local import LocalSlopes
from analysis.ksweep.settings import Condition, KSweepAnalysisSettings
from analysis.ksweep.stack import DEVICE_KEYS, KEYS, Stack
from analysis.physics.device import Device
from analysis.result import Result, Value
from analysis.tables import Table, Tables, select, stack

_DENSITY = "cm^-2 eV^-1"
_SIDES = {"d_it_total": (1, 1), "d_it_front": (1, 0), "d_it_back": (0, 1)}
_MEANINGS = {
    "d_it_total": "mean trap density of both interfaces together",
    "d_it_front": "mean trap density of the front interface",
    "d_it_back": "mean trap density of the back interface",
}
_UNITS = {
    **dict.fromkeys([*_SIDES, "sigma_total", "sigma_front", "sigma_back"], _DENSITY),
    **dict.fromkeys(("residual", "jump"), "%"),
    **dict.fromkeys(("i_d", "i_d_fit"), "A"),
    "energy": "eV",
    "v_fg": "V",
    "swing": "mV/dec",
}


def _label(k: float) -> float:
    return round(k, 3) + 0.0


def _add_global(fit: GlobalFit, curves: list[Curve], result: Result) -> None:
    levels_ev, polarity = fit.levels_ev()[:: fit.stack.polarity], fit.stack.polarity
    profile = result.tables["profile"] = {"energy": fit.stack.energy_ev(levels_ev)}
    budget = result.tables["budget"] = {}
    for name, sides in _SIDES.items():
        mean, spectrum = fit.density(sides, levels_ev, mean=True), fit.density(sides, levels_ev)
        value, sigma, noise = mean.value.item(), mean.sigma.item(), mean.sigma_statistical.item()
        result.values[name] = Value(value, sigma, _DENSITY, _MEANINGS[name], noise)
        profile[name], profile[f"{name}_sigma"] = spectrum.value, spectrum.sigma
        shares = fit.budget(sides, levels_ev)
        budget["source"] = np.array(list(shares))
        budget[name.replace("d_it", "sigma")] = np.array(list(shares.values()))
    fitted = {
        "curve": fit.readings.curve + 1,
        "k": np.array([_label(curve.k) for curve in curves])[fit.readings.curve],
        "v_fg": polarity * fit.readings.volts,
        "i_d": np.exp(fit.log_a),
        "i_d_fit": np.exp(fit.log_a - fit.residual),
        "residual": 100 * fit.residual,
        "residual_sigma": 100 * fit.readings.sigma,
    }
    result.tables["fit"] = select(fitted, fit.used)
    if fit.roughness.flat:
        result.notes.append("The data show no structure in energy, so both spectra are flat.")


def _add_published(
    slopes: LocalSlopes, gate_stack: Stack, condition: Condition | None, result: Result
) -> None:
    found, by_noise, by_stack = slopes.deviations(condition)
    rows = np.flatnonzero(found.valid)[:: gate_stack.polarity]
    profile = result.tables["profile"] = {"energy": gate_stack.energy_ev(found.level_ev[rows])}
    budget = result.tables["budget"] = {"source": np.array(["noise", *KEYS])}
    for name, side in zip(_SIDES, (2, 0, 1), strict=True):
        moves = np.vstack([by_noise[:, side, rows], by_stack[:, side, rows]])
        profile[name] = found.densities_cm2_ev[side, rows]
        profile[f"{name}_sigma"] = np.linalg.norm(moves, axis=0)
        noise, tolerances = np.split(moves.mean(axis=1), [len(by_noise)])
        sigma, statistical = math.hypot(*noise, *tolerances), math.hypot(*noise)
        mean = float(profile[name].mean())
        result.values[name] = Value(mean, sigma, _DENSITY, _MEANINGS[name], statistical)
        budget[name.replace("d_it", "sigma")] = np.array([statistical, *np.abs(tolerances)])
    result.notes.append(
        "The published models leave out free carriers and fixed charge, and the error bars do not "
        "cover that."
    )
    if condition:
        reason = f"The analytic model assumes the split (condition = {condition})."
        assumed = {"front": ["d_it_back"], "back": ["d_it_front"], "equal": []}[condition]
        _withhold(result, assumed, reason)
        result.notes.append(reason)


def _withhold(result: Result, names: list[str], reason: str) -> None:
    profile = result.tables["profile"]
    for name in names:
        result.values.pop(name, None)
        result.withheld[name] = reason
        profile[name] = profile[f"{name}_sigma"] = np.full(len(profile["energy"]), np.nan)


def _local_tables(slopes: LocalSlopes, curves: list[Curve], gate_stack: Stack) -> dict[str, Table]:
    """Return the local swings, what each published model makes of them, and the jumps."""
    v_fg = gate_stack.polarity * slopes.volts + 0.0
    swings, published, jumps = [], [], []
    for number, (curve, slope) in enumerate(zip(curves, slopes.slopes_per_v, strict=True), start=1):
        label = {"curve": np.full(len(v_fg), number), "k": np.full(len(v_fg), _label(curve.k))}
        swing = 1e3 * math.log(10) / np.where(slope > 0, slope, np.nan)
        swings.append(select(label | {"v_fg": v_fg, "swing": swing}, slope > 0))
        jumps.append(
            {
                "k": np.full(len(curve.step_at), _label(curve.k)),
                "v_fg": gate_stack.polarity * curve.volts[curve.step_at],
                "i_d": curve.amps[curve.step_at],
                "jump": 100 * curve.step_size,
            }
        )
    for condition in (None, *get_args(Condition)):
        found = slopes.profile(condition)
        table = {
            "extraction": np.full(
                len(v_fg), f"analytic, {condition}" if condition else "numerical"
            ),
            "v_fg": v_fg,
            "energy": gate_stack.energy_ev(found.level_ev),
            "k_0": found.k_0,
            **dict(zip(_SIDES, found.densities_cm2_ev[[2, 0, 1]], strict=True)),
            "valid": found.valid,
        }
        published.append(select(table, np.isfinite(table["d_it_total"])))
    tables = {"swing": stack(swings), "published": stack(published), "jumps": stack(jumps)}
    return {name: table for name, table in tables.items() if len(table["v_fg"])}


def analyze_ksweep(
    table: Table, device: Device, settings: KSweepAnalysisSettings | None = None
) -> Result:
    """Analyse the columns v_fg, v_bg, v_ds and i_d of a long channel in an undoped film."""
    settings = settings or KSweepAnalysisSettings()
    gate_stack = Stack.of(device, settings.back_gate_depletion)
    curves, warnings = subthreshold_curves(table, device.polarity, gate_stack.film, settings)
    result = Result(units=dict(_UNITS), warnings=warnings)
    slopes = LocalSlopes(curves, gate_stack)
    if settings.extraction == "global":
        fit = fit_spectra(curves, gate_stack, settings)
        _add_global(fit, curves, result)
        result.warnings += doubts.about_fit(fit, gate_stack, device)
    else:
        condition = settings.condition if settings.extraction == "vermeer-analytic" else None
        _add_published(slopes, gate_stack, condition, result)
    if np.ptp(slopes.k) < 0.02:
        reason = (
            f"A single k ({_label(slopes.k[0]):g}) cannot tell front traps from back traps, and "
            "gives their sum only roughly. Measure at two or more k, such as 0.8, 1 and 2."
        )
        _withhold(result, ["d_it_front", "d_it_back"], reason)
        result.warnings.append(reason)
    result.tables |= _local_tables(slopes, curves, gate_stack)
    result.warnings += doubts.about_result(result, curves, device)
    energy_ev = result.tables["profile"]["energy"]
    result.notes.insert(
        0, f"Means are over {energy_ev.min():.3f} to {energy_ev.max():.3f} eV above E_v."
    )
    result.notes += doubts.notes(result, gate_stack)
    return result


def _run(tables: Tables, device: Device, settings: KSweepAnalysisSettings) -> Result:
    return analyze_ksweep(tables["ksweep"], device, settings)


ANALYSIS = Analysis(
    _run,
    KSweepAnalysisSettings,
    "ksweep",
    (
        Column("k", "", "ratio of the back gate's sweep to the front gate's"),
        Column("v_fg", "V", "front-gate voltage"),
        Column("v_bg", "V", "back-gate voltage"),
        Column("v_ds", "V", "drain voltage"),
        Column("i_d", "A", "drain current"),
    ),
    (("v_fg", "v_bg", "i_d"), ("k", "v_fg", "i_d")),
    DEVICE_KEYS,
)
