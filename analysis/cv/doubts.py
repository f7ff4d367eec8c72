"""What a fit cannot support, and what the user should know of the rest."""

import numpy as np

from analysis.cv.fit import Fit
from analysis.cv.model import GRADING, PICOFARAD
from analysis.cv.readings import LABELS
from analysis.cv.rescue import excess_rms_percent
from analysis.cv.search import Outcome, bending_v, reaches_inversion, threshold_bending_v
from analysis.cv.settings import FAMILY_PARAMETERS
from analysis.result import Result

_POOR_PERCENT, _NO_TRAPS_PERCENT, _USELESS_PERCENT = 1.0, 2.0, 5.0
_BEYOND_NOISE = 2.0
_SPECTRUM = (
    "d_it_mean",
    "capture_coefficient",
    *{n for one in FAMILY_PARAMETERS.values() for n in one},
)
_DOPING = ("doping", "doping_surface")
_FLAT_BAND = ("v_fb", "v_zero_field", "w_eff", "q_effective")
_OF_THE_FIT = ("t_ox", "c_ox", "gate_doping", "stray", *_DOPING, *_FLAT_BAND)
_ON_BOUND = {"log_t_ox": _OF_THE_FIT, "log_doping": (*_DOPING, *_FLAT_BAND)}
_HARMLESS_BOUNDS = ("knot", "n_0", "minority", "rigidity", "onset", "grading")


def _withhold(result: Result, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if result.values.pop(name, None):
            result.withheld[name] = reason


def _withhold_traps(result: Result, reason: str) -> None:
    _withhold(result, _SPECTRUM, reason)
    result.withheld.setdefault("d_it_mean", reason)
    for name in ("profile", "free_form"):
        result.tables.pop(name, None)


def _judge_misfit(fit: Fit, result: Result) -> None:
    excess = excess_rms_percent(fit)
    if excess <= _POOR_PERCENT:
        return
    worst_v = np.concatenate([one.v_g for one in fit.sweeps])[
        np.abs(fit.deviations_percent).argmax()
    ]
    reason = f"The fit is poor, at an RMS of {fit.rms_percent:.2g} %."
    result.warnings.append(
        f"{reason} It is worst at {worst_v:g} V, and the errors are widened to match. Check the "
        "area and temperature, and that this is silicon; for pads or a transistor's overlap try "
        "fit_stray = true, and leave out a bad stretch with fit_from and fit_to."
    )
    if excess > _NO_TRAPS_PERCENT:
        _withhold_traps(result, reason)
    if excess > _USELESS_PERCENT:
        _withhold(result, _OF_THE_FIT, reason)


def _judge_bounds(fit: Fit, result: Result) -> None:
    for name in fit.on_bounds():
        if name.startswith(_HARMLESS_BOUNDS) and fit.values[name] < 100:
            continue
        shown = "gate_doping" if name.endswith("poly") else name.removeprefix("log_")
        shown = "d_it_mean" if name.startswith("knot") else shown
        reason = f"The fit rests on the limit of {shown}."
        if name in _ON_BOUND or shown == "d_it_mean":
            _withhold_traps(result, reason)
        _withhold(result, _ON_BOUND.get(name, (shown,)), reason)
        if name.startswith("e_"):  # Other shapes of the peak fit as well, and D_it(E) stands.
            continue
        advice = f"{reason} Check the area and its unit, or hold what is known with a fix_ setting."
        result.warnings += [advice] * (advice not in result.warnings)


def _judge_range(fit: Fit, result: Result) -> None:
    polarity, thermal_v = fit.model.capacitor.polarity, fit.model.capacitor.thermal_v
    bendings = [bending_v(fit, sweep) for sweep in fit.sweeps]
    for sweep, bending in zip(fit.sweeps, bendings, strict=True):
        if sweep.kind in fit.model.deep and bending.max() > threshold_bending_v(fit):
            result.warnings.append(
                f"The {LABELS[sweep.kind]} curve is in deep depletion: no inversion layer forms, "
                "and it was fitted so. For equilibrium, sweep more slowly from inversion after a "
                "hold or a flash of light; an oxide that leaks never holds the layer."
            )
    if min(bending.min() for bending in bendings) > -2.5 * thermal_v:
        result.warnings.append(
            "The sweep has no accumulation region, so t_ox rests on the curve's shape alone. Sweep "
            f"to a more {'negative' if polarity > 0 else 'positive'} voltage, or give fix_t_ox."
        )


def _judge_stray(fit: Fit, result: Result) -> None:
    """A large fitted stray trades against oxide and doping, so any flaw of the model moves them."""
    stray_f = fit.values.get("stray", 0.0) * PICOFARAD
    if stray_f < min(sweep.steady_f.min() for sweep in fit.sweeps) / 2:
        return
    reason = (
        f"The fitted stray capacitance, {stray_f:.3g} F, is most of the smallest reading, so oxide "
        "and doping rest on the curve's shape alone. Measure an open structure and give stray, or "
        "use a larger capacitor."
    )
    result.warnings.append(reason)
    if fit.misfit > _BEYOND_NOISE or GRADING[0] in fit.values:
        _withhold(result, _OF_THE_FIT, reason)
        _withhold_traps(result, reason)


def _judge_errors(result: Result) -> None:
    for name in ("t_ox", "c_ox", *_DOPING, "gate_doping", "capture_coefficient"):
        if (value := result.values.get(name)) and value.sigma > value.value:
            reason = "Its error exceeds its value. Widen the sweep, or add a quasi-static curve."
            _withhold(result, (name,), reason)
    if (w_eff := result.values.get("w_eff")) and w_eff.sigma > 0.5:
        _withhold(
            result, ("w_eff",), "It depends on traps at energies that the sweep does not probe."
        )


def _judge_traps(outcome: Outcome, result: Result) -> None:
    fit = outcome.best
    if outcome.traps_undecided:
        _withhold_traps(
            result,
            "Graded doping explains this HF curve without any traps, and one curve cannot tell the "
            "two apart. Add a quasi-static curve, or set doping_profile = uniform if it is.",
        )
    elif "d_it_mean" not in result.values:
        _withhold_traps(result, "The sweep does not pass through depletion.")
    elif len(fit.sweeps) == 1:
        mean, graded = result.values["d_it_mean"], GRADING[0] in fit.values
        shaky = graded or excess_rms_percent(fit) > 0.1 or not reaches_inversion(fit)
        (result.warnings if shaky and mean.value > 2 * mean.sigma else result.notes).append(
            "D_it comes from one curve alone, in which doping that changes with depth would read "
            "as traps. HF and quasi-static curves together tell them apart."
        )


def judge(outcome: Outcome, result: Result) -> None:
    """Warn, and move what cannot be trusted from the values to `withheld`."""
    _judge_misfit(outcome.best, result)
    _judge_bounds(outcome.best, result)
    _judge_range(outcome.best, result)
    _judge_stray(outcome.best, result)
    _judge_errors(result)
    _judge_traps(outcome, result)
