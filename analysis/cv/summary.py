"""A fit as values, tables and notes."""

import math

import numpy as np

from analysis.cv import crosschecks
from analysis.cv.estimates import Estimates, estimate
from analysis.cv.fit import Fit
from analysis.cv.model import GRADING
from analysis.cv.search import Outcome
from analysis.physics.device import Device
from analysis.result import Result, Value
from analysis.tables import Table, row_count, stack

D_IT = "cm^-2 eV^-1"
UNITS = {
    **dict.fromkeys(("v_g", "surface_level"), "V"),
    **dict.fromkeys(("c", "c_fit"), "F"),
    **dict.fromkeys(("deviation", "rms"), "%"),
    "d_it": D_IT,
    "depth": "nm",
    "energy": "eV",
    "doping": "cm^-3",
    "frequency": "Hz",
    "g_over_omega": "F/cm^2",
    "tau": "s",
}
_OF_ANY_FAMILY = ("t_ox", "c_ox", "doping", "v_fb", "d_it_mean", "q_effective")
"""Their errors also cover what the free form finds."""
_MEANINGS = {
    "t_ox": ("nm", "Equivalent oxide thickness"),
    "doping": ("cm^-3", "Doping of the body"),
    "v_fb": ("V", "Flat-band voltage"),
    "d_it_mean": (D_IT, "Mean trap density between flat band and threshold"),
    "c_ox": ("F", "Oxide capacitance"),
    "w_eff": ("V", "Effective work function from mid-gap, with fixed charge, if traps are donors"),
    "q_effective": ("cm^-2", "Net charge at the interface at flat band, given gate_offset"),
    "doping_surface": ("cm^-3", "Doping at the surface"),
    "v_zero_field": ("V", "Gate voltage at which the surface field vanishes"),
    "gate_doping": ("cm^-3", "Doping of the polysilicon gate"),
    "n_0": (D_IT, "Height of the trap spectrum"),
    "n_01": (D_IT, "Rise of the trap peak on its low side"),
    "n_02": (D_IT, "Height of the trap peak"),
    "e_0": ("eV", "Energy of the trap peak, E - E_v"),
    "e_s": ("eV", "1/e half-width of the trap peak"),
    "e_s1": ("eV", "1/e width of the trap peak's low side"),
    "e_s2": ("eV", "1/e width of the trap peak's high side"),
    "capture_coefficient": (
        "cm^3/s",
        "Traps' capture of majority carriers, from their HF response",
    ),
    "minority": ("", "Share of the inversion layer that follows the HF signal"),
    "stray": ("F", "Fitted capacitance in parallel with the device"),
    "qs_offset": ("F", "Offset of the quasi-static curve against the HF one"),
    "qs_gain": ("", "Gain error of the quasi-static curve against the HF one"),
    "qs_shift": ("V", "Voltage shift of the quasi-static curve against the HF one"),
}


def describe(fit: Fit) -> str:
    """Return a model's assumptions in a few words."""
    values, model = fit.values, fit.model
    bare = "n_0" in fit.held and not values["n_0"]
    parts = {
        "no traps" if bare else f"{model.family.replace('free', 'free-form')} traps": True,
        "graded doping": GRADING[0] in values,
        "n+ polysilicon gate": "log_n_poly" in values,
        "p+ polysilicon gate": "log_p_poly" in values,
        "deep depletion": bool(model.deep),
        "traps that follow the HF signal": model.traps_follow,
        "traps that follow the HF signal near flat band": "onset" in values,
        "minority carriers that answer at HF": "minority" in values,
        "an inversion layer that is rigid at HF": "rigidity" in values,
        "stray capacitance": "stray" in values,
        "a correction between the two meters": any(name.startswith("qs_") for name in values),
    }
    return ", ".join(part for part, present in parts.items() if present)


def _spectrum(found: Estimates) -> Table:
    return {"energy": found.energy_ev, "d_it": found.d_it[0], "d_it_sigma": found.d_it[1]}


def _curves(fit: Fit) -> Table:
    table = stack(
        [
            {
                "curve": np.full(len(curve), sweep.kind),
                "v_g": sweep.v_g,
                "c": sweep.c_f,
                "c_sigma": sweep.sigma_f,
                "c_fit": curve,
                "surface_level": fit.model.level_v(fit.values, sweep.kind, sweep.v_g),
            }
            for sweep, curve in zip(fit.sweeps, fit.curves_f, strict=True)
        ]
    )
    return table | {"deviation": fit.deviations_percent}


def _models(outcome: Outcome) -> Table:
    best = outcome.best
    closest_last = sorted(outcome.tried, key=lambda fit: -fit.misfit)
    fits = {describe(fit): fit for fit in (*closest_last, best)}
    return {
        "model": np.array(list(fits)),
        "parameters": np.array([fit.complexity for fit in fits.values()], float),
        "rms": np.array([fit.rms_percent for fit in fits.values()]),
        "delta_bic": np.array([best.advantage(fit) for fit in fits.values()]),
        "chosen": np.array([fit is best for fit in fits.values()]),
    }


def summarise(outcome: Outcome, device: Device, meter_accuracy: float, result: Result) -> None:
    """Enter the fit's values before those that the result has, and its tables."""
    fit, values = outcome.best, {}
    found = free = estimate(outcome, device, meter_accuracy, fit)
    if outcome.free_form is not fit and not outcome.traps_undecided:
        free = estimate(outcome, device, meter_accuracy, outcome.free_form)
    for name, (unit, meaning) in _MEANINGS.items():
        if name in found.scalars and not (name == "n_0" and outcome.traps_undecided):
            value, sigma, statistical = found.scalars[name]
            if name in _OF_ANY_FAMILY and statistical and name in free.scalars:
                other, other_sigma, _ = free.scalars[name]
                sigma = max(sigma, other_sigma, abs(other - value))
            if name == "doping" and GRADING[0] in fit.values:
                meaning = "Uniform doping with the same depletion depth at threshold"
            meaning += "" if statistical else " (held)"
            values[name] = Value(value, sigma, unit, meaning, statistical)
        if name == "d_it_mean":
            worst = float(np.abs(fit.deviations_percent).max())
            values["rms"] = Value(
                fit.rms_percent, math.nan, "%", "RMS deviation of the fit, over C_max"
            )
            values["y_max"] = Value(
                worst, math.nan, "%", "Largest deviation of the fit, over C_max"
            )
    result.values = values | result.values
    tables = {"profile": _spectrum(found), "curves": _curves(fit), "models": _models(outcome)}
    if free is not found and len(free.energy_ev):
        tables["free_form"] = _spectrum(free)
        # A family is sure of its tails only because it assumes them.
        unassuming = np.interp(found.energy_ev, free.energy_ev, free.d_it[1])
        tables["profile"]["d_it_sigma"] = np.maximum(found.d_it[1], unassuming)
    if fit.sweeps[0].kind == "hf":
        v_fb = found.scalars.get("v_zero_field", found.scalars["v_fb"])[0]
        tables["doping_profile"] = crosschecks.doping_profile(fit)
        if not outcome.traps_undecided:
            tables["terman"] = crosschecks.terman(fit, v_fb)
        if len(fit.sweeps) > 1:
            tables["high_low"] = crosschecks.high_low(fit, v_fb)
    result.tables |= {name: table for name, table in tables.items() if row_count(table)}

    capacitor = fit.model.capacitor
    physics = (
        f"Quantum model of ({capacitor.orientation})" if capacitor.quantum else "Textbook model of"
    )
    result.notes += [
        f"{physics} silicon at {capacitor.temperature_k:.4g} K, with {describe(fit)}.",
        "C-V cannot separate fixed charge from the gate's work function, nor tell donors from "
        "acceptors: w_eff holds both, and takes the traps as donors of degeneracy "
        f"{capacitor.degeneracy:g}.",
    ]
