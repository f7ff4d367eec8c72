"""Choose the sweeps to fit, and take the measuring circuit out of them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis.cv.circuit import (
    Admittances,
    Parasitics,
    accumulation_resistance,
    admittance_s,
    fit_parasitics,
)
from analysis.cv.readings import FEWEST_POINTS, LABELS, Trace, require_capacitance
from analysis.cv.settings import CvAnalysisSettings
from analysis.cv.sweep import Sweep
from analysis.errors import AnalysisError
from analysis.result import Result, Value
from analysis.tables import Floats

_HIGH_LOSS, _HOPELESS_LOSS = 1.0, 10.0
_HIGH_UNCHECKED_LOSS = 0.15
"""With one frequency the loss has no known cause, and may cost D² of the capacitance."""


def _loss(trace: Trace) -> float:
    return float(np.percentile(trace.dissipation, 95))


def at_best_frequency(found: list[Trace], settings: CvAnalysisSettings) -> list[Trace]:
    """Return the sweeps at the highest frequency that has low loss, or at the one asked for."""
    if wanted := settings.fit_frequency:
        best = min(found, key=lambda one: abs(math.log(max(one.frequency_hz, 1.0) / wanted)))
    else:
        best = min(found, key=lambda one: (max(_loss(one), _HIGH_LOSS), -one.frequency_hz))
    return [one for one in found if one.frequency_hz == best.frequency_hz]


def choose(found: list[Trace], polarity: int, number: int | None, upwards: bool | None) -> Trace:
    """Return the sweep of that number; else the first, in the direction nearer equilibrium."""
    if number:
        if number > len(found):
            raise AnalysisError(f"fit_sweep is {number}, but there are only {len(found)} sweeps.")
        return found[number - 1]
    pair = [one for one in found if one.repeat == 0]
    usual = min(pair, key=lambda one: one.upwards != (polarity < 0 if upwards is None else upwards))

    def inversion_f(trace: Trace) -> float:
        farads = trace.sweep.from_accumulation(polarity)[1]
        return float(farads[-len(farads) // 5 :].mean())

    fullest = max(pair, key=inversion_f)
    return fullest if inversion_f(fullest) > 1.005 * inversion_f(usual) else usual


@dataclass(frozen=True)
class Spectrum:
    """Admittance at several frequencies, on the biases of the sweep that is fitted."""

    frequencies_hz: Floats
    v_g: Floats
    measured_s: Admittances
    sigma_s: Floats

    @classmethod
    def around(cls, chosen: Trace, found: list[Trace]) -> "Spectrum":
        alike = [
            one
            for one in found
            if one.g_s is not None and (one.upwards, one.repeat) == (chosen.upwards, chosen.repeat)
        ]
        alike.sort(key=lambda one: one.frequency_hz)
        v_g = chosen.sweep.v_g
        shared = v_g[
            (v_g >= max(t.v_g.min() for t in alike)) & (v_g <= min(t.v_g.max() for t in alike))
        ]
        alike, v_g = (alike, shared) if len(shared) >= FEWEST_POINTS else ([chosen], v_g)
        rows, sigmas = [], []
        for trace in alike:
            assert trace.g_s is not None
            order, sweep = np.argsort(trace.v_g), trace.sweep
            measured = admittance_s(trace.frequency_hz, trace.c_f, trace.g_s)
            rows.append(np.interp(v_g, trace.v_g[order], measured[order]))
            noise = 2 * np.pi * trace.frequency_hz * np.interp(v_g, sweep.v_g, sweep.sigma_f)
            sigmas.append(np.maximum(noise, 1e-4 * np.abs(rows[-1])))
        return cls(
            np.array([one.frequency_hz for one in alike]), v_g, np.array(rows), np.array(sigmas)
        )

    def accumulation(self, sweep: Sweep, polarity: int) -> NDArray[np.intp]:
        """Return the indices of the biases before the curve starts to fall."""
        volts, farads = sweep.from_accumulation(polarity)
        steepest = int(np.argmin(np.diff(farads[: max(int(np.argmin(farads)), 1) + 1])))
        high = np.flatnonzero(
            farads[: steepest + 1] > farads[: steepest + 1].max() - 0.08 * np.ptp(farads)
        )
        count = np.count_nonzero(polarity * self.v_g <= polarity * volts[high[-1]])
        indices = np.arange(len(self.v_g))[::polarity][: max(count, 3)]
        return indices[np.abs(self.measured_s[:, indices]).min(axis=0) > 0]


def find_parasitics(
    spectrum: Spectrum, sweep: Sweep, polarity: int, settings: CvAnalysisSettings, result: Result
) -> Parasitics:
    """Return the circuit's elements, and enter them in the result."""
    count, held = len(spectrum.frequencies_hz), settings.fix_r_series
    if settings.circuit == "2":
        return Parasitics()
    needed = {"4": 2, "5": 3}.get(settings.circuit, 1)
    if count < needed:
        raise AnalysisError(
            f"circuit = {settings.circuit} needs C_p and G_p at {needed} frequencies or more, but "
            f"the data have {count}. Measure at more, or use circuit = 3."
        )
    biases = spectrum.accumulation(sweep, polarity)
    if len(biases) < 3:
        raise AnalysisError(
            "One frequency reads zero admittance. Leave it out, or use circuit = 2."
        )
    readings = spectrum.frequencies_hz, spectrum.measured_s[:, biases], spectrum.sigma_s[:, biases]
    found: Parasitics | None
    if count > 1:
        found = fit_parasitics(
            *readings, 3 if settings.circuit == "auto" else int(settings.circuit), held
        )
        if settings.circuit == "auto" and found.misfit > 1.5:
            coil = fit_parasitics(*readings, 4, held)
            found = coil if coil.l_series_h > 0 and coil.misfit < 0.7 * found.misfit else found
    elif held is not None:
        found = Parasitics(held, sigmas=(0.0,))
    elif found := accumulation_resistance(readings[1][0]):
        result.notes.append("With one frequency, all loss in accumulation is taken to be R_s.")
    else:
        result.withheld["r_series"] = (
            "One frequency cannot tell series resistance from leakage. Measure at two."
        )
        return Parasitics()
    elements = (
        ("r_series", found.r_series_ohm, "ohm", "Series resistance"),
        ("l_series", found.l_series_h, "H", "Series inductance"),
        ("c_terminals", found.c_stray_f, "F", "Stray capacitance across the meter's terminals"),
    )
    for (name, value, unit, meaning), sigma in zip(elements, found.sigmas, strict=False):
        if name == "r_series" and held is not None:
            sigma, meaning = 0.0, f"{meaning} (held)"
        result.values[name] = Value(value, sigma, unit, meaning, sigma)
    return found


def warn_of_loss(trace: Trace, cause_known: bool, result: Result) -> None:
    limit = _HIGH_LOSS if cause_known else _HIGH_UNCHECKED_LOSS
    if _loss(trace) > limit:
        lossy = trace.v_g[trace.dissipation > limit]
        result.warnings.append(
            f"The dissipation factor at {trace.frequency_hz:g} Hz is above {limit:g} between "
            f"{lossy.min():g} and {lossy.max():g} V, and reaches {trace.dissipation.max():.3g}. "
            f"Readings are unreliable there, and are left out above {_HOPELESS_LOSS:g}. Measure "
            "a smaller area at two frequencies or more: higher for leakage, lower for resistance."
        )


def corrected(
    trace: Trace, parasitics: Parasitics, settings: CvAnalysisSettings, window_v: float = 0.0
) -> tuple[Sweep, int]:
    """Return the capacitor's own curve, and how many readings of it were not positive."""
    farads = trace.c_f
    if trace.g_s is not None:
        measured = admittance_s(trace.frequency_hz, farads, trace.g_s)
        own = parasitics.removed_from(trace.frequency_hz, measured)
        farads = own.imag / (2 * np.pi * trace.frequency_hz)
    farads = farads - settings.stray
    low = -np.inf if settings.fit_from is None else settings.fit_from
    high = np.inf if settings.fit_to is None else settings.fit_to
    wanted = (trace.v_g >= low) & (trace.v_g <= high) & (trace.dissipation < _HOPELESS_LOSS)
    kept = wanted & (farads > 0)
    if wanted.any():
        require_capacitance(replace(trace, c_f=farads[wanted]))
    if (count := len(np.unique(trace.v_g[kept]))) < FEWEST_POINTS:
        raise AnalysisError(
            f"Only {count} {LABELS[trace.kind]} readings lie between fit_from and fit_to and have "
            f"a dissipation factor under {_HOPELESS_LOSS:g}; the fit needs {FEWEST_POINTS}. Widen "
            "the range, or measure a capacitor that leaks less."
        )
    more = {"frequency_hz": trace.frequency_hz or np.nan, "window_v": window_v}
    sweep = Sweep.measured(trace.kind, trace.v_g[kept], farads[kept], **more)
    return sweep, int(np.count_nonzero(wanted & ~kept))
