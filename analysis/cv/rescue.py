"""Fit what can be fitted: leave out readings that no model here describes, and say so."""

from dataclasses import replace

import numpy as np

from analysis.cv.fit import Fit
from analysis.cv.readings import FEWEST_POINTS, LABELS
from analysis.cv.search import FAR_OFF_PERCENT, Outcome, Search, bending_v, threshold_bending_v
from analysis.cv.sweep import Sweep, running_median
from analysis.errors import AnalysisError
from analysis.noise import robust_rms
from analysis.tables import Floats

_BODIES = {1: "p", -1: "n"}


def mirrored_error(polarity: int) -> AnalysisError:
    return AnalysisError(
        f"The curve is mirrored: the device has body = {_BODIES[polarity]!r}, which accumulates at "
        f"{'negative' if polarity > 0 else 'positive'} gate voltage, but the data do so at the "
        f"other end. Use --set device.body={_BODIES[-polarity]}, or if the bias was on the body, "
        "flip it with --column v_g=-NAME."
    )


def other_body_fits_better(search: Search) -> bool:
    """Decide for a curve that is high at both ends, where only its shape tells the body type."""
    flipped = replace(search.capacitor, polarity=-search.capacitor.polarity)
    return replace(search, capacitor=flipped).first_fit().misfit < search.first_fit().misfit / 4


def excess_rms_percent(fit: Fit) -> float:
    """Return the part of the RMS that noise does not explain."""
    return fit.rms_percent * max(1 - 1 / fit.misfit, 0.0) ** 0.5


def _by_sweep(fit: Fit) -> list[Floats]:
    return np.split(fit.residuals, np.cumsum([len(sweep.v_g) for sweep in fit.sweeps])[:-1])


def _without_spikes(search: Search, fit: Fit, warnings: list[str]) -> Search:
    sweeps = []
    for sweep, residuals in zip(fit.sweeps, _by_sweep(fit), strict=True):
        jump = np.abs(residuals - running_median(residuals, 5))
        spikes = jump > 8 * max(1.0, robust_rms(residuals))
        spikes &= np.abs(sweep.c_f - sweep.steady_f) > 4 * sweep.sigma_f
        if 0 < spikes.sum() <= max(0.05 * len(spikes), 1):
            warnings.append(
                f"{spikes.sum()} {LABELS[sweep.kind]} readings stand far off their neighbours and "
                f"were left out, the first at {sweep.v_g[spikes][0]:g} V. Check the contact."
            )
            sweep = sweep.only(~spikes)
        sweeps.append(sweep)
    return replace(search, sweeps=tuple(sweeps))


def _is_inverted(sweep: Sweep, polarity: int) -> bool:
    """Return whether the curve rises fully in inversion, and straight from its minimum."""
    farads = sweep.from_accumulation(polarity)[1]
    after = farads[np.argmin(farads) :] - farads.min()
    return bool(after.max() > 0.7 * np.ptp(farads) and np.mean(after < 0.1 * after.max()) < 0.15)


def _before_inversion(search: Search, fit: Fit) -> tuple[Search, str] | None:
    """Cut off inversion where it is neither absent nor in equilibrium."""
    polarity, sweeps, cut = search.capacitor.polarity, [], []
    for sweep, curve in zip(fit.sweeps, fit.curves_f, strict=True):
        early = bending_v(fit, sweep) < 0.85 * threshold_bending_v(fit)
        astray = np.abs(curve / sweep.c_f - 1)[~early].max(initial=0.0) > 0.03
        if astray and early.sum() >= FEWEST_POINTS and not _is_inverted(sweep, polarity):
            sweep = sweep.only(early)
            cut.append(f"the {LABELS[sweep.kind]} curve beyond {sweep.v_g[::polarity][-1]:g} V")
        sweeps.append(sweep)
    if not cut:
        return None
    return replace(search, sweeps=tuple(sweeps)), (
        "The inversion layer is out of equilibrium, as in partial deep depletion, so the fit "
        f"leaves out {' and '.join(cut)}. Sweep more slowly from inversion, after a hold or a "
        "flash of light."
    )


def _hf_alone(search: Search, fit: Fit) -> tuple[Search, str] | None:
    if len(search.sweeps) < 2:
        return None
    return replace(search, sweeps=search.sweeps[:1]), (
        f"No model fits the HF and quasi-static curves together (RMS {fit.rms_percent:.2g} %), so "
        "the quasi-static one was left out. Leakage, or too fast a sweep, is the usual cause."
    )


def fit_what_can_be_fitted(search: Search, warnings: list[str]) -> Outcome:
    outcome = search.run()
    if (cleaned := _without_spikes(search, outcome.best, warnings)).sweeps != search.sweeps:
        search, outcome = cleaned, cleaned.run()
    excess = excess_rms_percent(outcome.best)
    # Part of a lone curve is always easy to fit, so more must be wrong before it is cut.
    for remedy, above in (
        (_before_inversion, 0.25 if len(search.sweeps) > 1 else 1.0),
        (_hf_alone, 1.0),
    ):
        if excess > above and (found := remedy(search, outcome.best)):
            if min(map(excess_rms_percent, found[0].plain_fits)) > max(excess / 2, FAR_OFF_PERCENT):
                continue  # The rest is as far from any model as the whole.
            smaller = found[0].run()
            if excess_rms_percent(smaller.best) < excess / 3:
                warnings.append(found[1])
                return smaller
    return outcome
