"""Find the simplest model that explains the curves.

Every further parameter must earn its place by the Bayesian information criterion. Trap spectra
and the effects of real wafers can mimic each other, so both orders of adding them are tried.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.cv import traps
from analysis.cv.fit import Fit
from analysis.cv.model import GRADING, PICOFARAD, Capacitor, Model
from analysis.cv.settings import CvAnalysisSettings
from analysis.cv.start import apparent_thickness_nm, first_guess, recovery, still_falling
from analysis.cv.sweep import Kind, Sweep
from analysis.physics.constants import NM_PER_CM
from analysis.tables import Floats

_DECISIVE = 6.0
"""The advantage in the information criterion that counts as strong evidence."""
_POLY = {"n-poly": "log_n_poly", "p-poly": "log_p_poly"}
_TYPICAL_ONSET_V = -0.28
_GOOD_ENOUGH_PERCENT, _HOPELESS_PERCENT = 0.5, 3.0
FAR_OFF_PERCENT = 8.0
"""An RMS that no further effect is likely to bring down to a useful fit."""
_NOISE = 1.5
"""A misfit below this is taken for noise alone."""
_OPTIONAL = (
    *GRADING[::-1],
    *_POLY.values(),
    "onset",
    "minority",
    "rigidity",
    "qs_offset",
    "qs_gain",
    "qs_shift",
)


@dataclass(frozen=True)
class Outcome:
    best: Fit
    free_form: Fit
    """The best fit that assumes no shape of D_it(E)."""
    tried: tuple[Fit, ...]
    traps_undecided: bool = False
    """Graded doping explains the curve without traps, and `best` has none."""


def bending_v(fit: Fit, sweep: Sweep) -> Floats:
    """Return the band bending at each reading, positive towards inversion."""
    level = fit.model.level_v(fit.values, sweep.kind, sweep.v_g)
    return fit.model.capacitor.polarity * (level - fit.model.silicon(fit.values).flat_band_level_v)


def threshold_bending_v(fit: Fit) -> float:
    return 2 * abs(fit.model.silicon(fit.values).body.bulk_level_v)


def reaches_inversion(fit: Fit) -> bool:
    """Return whether a curve goes on until an inversion layer has formed."""
    body, polarity = fit.model.silicon(fit.values).body, fit.model.capacitor.polarity
    for sweep in fit.sweeps:
        if sweep.kind not in fit.model.deep:
            end = fit.model.level_v(fit.values, sweep.kind, sweep.v_g[::polarity][-1:])
            _, c_lf, c_hf = body.evaluate(end - body.bulk_level_v)
            if c_lf[0] > 8 * c_hf[0]:
                return True
    return False


def visible_energies_ev(fit: Fit) -> tuple[float, float]:
    """Return the energies between flat band and threshold that the sweeps reach."""
    reached = [fit.model.level_v(fit.values, one.kind, one.v_g[[0, -1]]) for one in fit.sweeps]
    half = abs(fit.model.silicon(fit.values).body.bulk_level_v)
    half = min(half, fit.model.capacitor.gap_ev / 2 - 0.03)
    ends = np.clip([np.min(reached), np.max(reached)], -half, half)
    low, high = fit.model.capacitor.probed_energy_ev(ends)
    return float(low), float(high)


@dataclass(frozen=True)
class Search:
    capacitor: Capacitor
    sweeps: tuple[Sweep, ...]
    """The HF curve first, if there is one."""
    settings: CvAnalysisSettings
    gate_doping_cm3: float | None = None

    def run(self) -> Outcome:
        least = min(fit.misfit for fit in self.plain_fits)
        plains = [fit for fit in self.plain_fits if fit.misfit < 5 * least]
        outcome = self._explore(plains[0])
        for plain in plains[1:]:
            if not (outcome.best.misfit < _NOISE and reaches_inversion(outcome.best)):
                deep = self._explore(plain)
                # Enough traps can hold off inversion too, so deep depletion wins a draw with them.
                margin = _DECISIVE if reaches_inversion(outcome.best) else -_DECISIVE
                outcome = deep if deep.best.advantage(outcome.best) > margin else outcome
        return self._without_traps(outcome, plains)

    @cached_property
    def plain_fits(self) -> list[Fit]:
        """The first fit in equilibrium, and that in deep depletion where the curves allow it."""
        return [self.first_fit(deep) for deep in self._depletion_choices()]

    @property
    def _has_hf(self) -> bool:
        return self.sweeps[0].kind == "hf"

    @property
    def _may_grade(self) -> bool:
        """A held doping or flat band is that of uniform doping, unless grading is asked for."""
        held = self.settings.fix_doping or self.settings.fix_v_fb is not None
        return self.settings.doping_profile in (("graded",) if held else ("graded", "auto"))

    def _depletion_choices(self) -> list[frozenset[Kind]]:
        polarity = self.capacitor.polarity
        falling = frozenset(one.kind for one in self.sweeps if still_falling(one, polarity))
        if self.settings.inversion == "deep":
            return [falling | {self.sweeps[0].kind}]
        if self.settings.inversion == "auto" and falling:
            return [frozenset(), falling]
        return [frozenset()]

    def _imposed(self) -> tuple[dict[str, float], dict[str, float]]:
        """The parameters that the settings hold, and those that they only switch on."""
        settings = self.settings
        held: dict[str, float] = {}
        fitted: dict[str, float] = {}
        if settings.fix_t_ox:
            held["log_t_ox"] = math.log(settings.fix_t_ox * NM_PER_CM)
        if settings.fix_doping:
            held["log_doping"] = math.log(settings.fix_doping)
        shifts = {"v_fb": settings.fix_v_fb, "w_eff": settings.fix_w_eff}
        held |= {name: value for name, value in shifts.items() if value is not None}
        if settings.gate in _POLY:
            known = held if self.gate_doping_cm3 else fitted
            known[_POLY[settings.gate]] = math.log(self.gate_doping_cm3 or 1e20)
        if settings.doping_profile == "graded":
            fitted |= dict.fromkeys(GRADING[:2], 0.0)
        if settings.fit_stray:
            fitted["stray"] = 0.0
        if self._has_hf:
            if settings.trap_response == "dispersive":
                fitted["onset"] = _TYPICAL_ONSET_V
            share = min(recovery(self.sweeps[0], self.capacitor.polarity), 1.0)
            if settings.inversion == "follows":
                held["minority"] = 1.0
            elif settings.inversion == "auto" and share > 0.01:
                fitted["minority"] = share
        return held, fitted

    def first_fit(self, deep: frozenset[Kind] = frozenset()) -> Fit:
        """Return the plainest fit, with uniform traps."""
        model = Model(self.capacitor, "uniform", deep, self.settings.trap_response == "follows")
        held, fitted = self._imposed()
        # W_eff depends on the trap family, so it is held only once that has been chosen.
        held.pop("w_eff", None)
        top_f = max(sweep.steady_f.max() for sweep in self.sweeps)
        apparent = apparent_thickness_nm(top_f, self.capacitor.area_cm2)
        usual = max(0.98 * apparent - 0.4 * self.capacitor.quantum, 0.6 * apparent)
        fits = []
        for t_ox in (usual, 0.75 * usual, 0.4 * usual):
            guess = first_guess(self.capacitor, self.sweeps, bool(deep), t_ox)
            values = guess | {"n_0": 0.05} | fitted | held
            fits.append(Fit(model, self.sweeps, values, frozenset(held)).optimised(15))
            if fits[-1].rms_percent < 3:
                break
        return min(fits, key=lambda fit: fit.misfit)

    def _effects(self, fit: Fit) -> Iterator[tuple[dict[str, float], bool]]:
        """Trial values of each effect that could be added, and whether it takes either sign."""
        settings, values = self.settings, fit.values
        if settings.gate == "auto" and not any(name in values for name in _POLY.values()):
            yield from (({name: math.log(2e20)}, False) for name in _POLY.values())
        if self._may_grade:
            absent = [name for name in GRADING if name not in values]
            yield from ((dict.fromkeys(absent, 0.0) | {name: 0.01}, True) for name in absent)
        if self._has_hf and settings.inversion == "auto" and "hf" not in fit.model.deep:
            yield {"minority": 0.005}, False
        if self._has_hf and self.capacitor.quantum and "hf" not in fit.model.deep:
            yield {"rigidity": 0.5}, False
        if self._has_hf and settings.trap_response == "auto":
            yield from (({"onset": _TYPICAL_ONSET_V + more}, False) for more in (-0.1, 0.0, 0.15))
        if len(self.sweeps) > 1:
            yield {"qs_offset": 1e-3 * self.sweeps[1].c_f.max() / PICOFARAD}, True
            yield from (({name: 1e-3}, True) for name in ("qs_gain", "qs_shift"))

    def _extended(self, fit: Fit, to_beat: Fit | None = None) -> Fit:
        """Add effects one by one, the most promising first, for as long as they pay.

        With a fit `to_beat`, give up when one effect does not close much of the gap to it.
        """
        failed: set[str] = set()
        price = math.log(len(fit.residuals)) + _DECISIVE
        while True:
            trials = {}
            for more, either_sign in self._effects(fit):
                if not more.keys() & (fit.values.keys() | failed):
                    trial = replace(fit, values={**fit.values, **more})
                    trials[trial] = fit.promise(trial, either_sign)
            # A real effect takes the correlation of the residuals away with it.
            bar = price * fit.misfit * math.sqrt(fit.run_length) / 2
            worthy = sorted((one for one in trials if trials[one] > bar), key=trials.__getitem__)
            if not worthy:
                return fit
            # Grading can mimic almost anything, so it waits for any effect that comes close.
            plainer = [
                one for one in worthy if one.values.keys() & GRADING == fit.values.keys() & GRADING
            ]
            close = plainer and trials[plainer[-1]] > trials[worthy[-1]] / 2
            trial = (plainer if close else worthy)[-1].settled()
            if to_beat and trial.misfit > max(
                fit.misfit**0.6 * to_beat.misfit**0.4, 2 * to_beat.misfit
            ):
                return fit
            # On curves that no model comes near, every effect gains a little and none is real.
            if trial.rms_percent > FAR_OFF_PERCENT and trial.misfit > fit.misfit / 2:
                return fit
            idle_gate = set(trial.on_bounds()) & set(_POLY.values()) - fit.values.keys()
            if trial.advantage(fit) > _DECISIVE and not idle_gate:
                fit = trial
            else:
                failed |= trial.values.keys() - fit.values.keys()

    def _pruned(self, fit: Fit) -> Fit:
        """Drop the effects that later ones have made needless."""
        imposed = {name for part in self._imposed() for name in part}
        for name in _OPTIONAL:
            later = GRADING[GRADING.index(name) + 1 :] if name in GRADING else ()
            if name not in fit.names or name in imposed or fit.values.keys() & later:
                continue
            start = fit
            if name not in (*_POLY.values(), "onset"):  # The others vanish at 0.
                index = fit.names.index(name)
                column = fit.inverse[index]
                if fit.values[name] ** 2 > 4 * _DECISIVE * column[index] * fit.variance:
                    continue
                start = fit.at(fit.vector - column * fit.values[name] / column[index])
            fewer = {key: value for key, value in start.values.items() if key != name}
            simpler = replace(fit, values=fewer).within_bounds().optimised(5)
            fit = fit if fit.advantage(simpler) > _DECISIVE else simpler
        return fit

    def _in_family(self, fit: Fit, family: str, hold: bool = False) -> Fit:
        """Refit with another trap family, starting from the spectrum found so far."""
        energy, density = fit.model.spectrum(fit.values)
        if family == "free":
            knots = np.interp(traps.KNOTS_EV, energy, density).tolist()
            shape = dict(zip(traps.KNOT_NAMES, knots, strict=True))
        else:
            low, high = visible_energies_ev(fit)
            seen = (energy > low - 0.03) & (energy < high + 0.03)
            shape = traps.starting_shape(family, energy[seen], density[seen])
        held = {
            name: value / traps.DENSITY_UNIT if name.startswith("n_") else value
            for name, value in self.settings.held_trap_parameters().items()
            if hold
        }
        old = traps.PARAMETERS[fit.model.family]
        values = {name: value for name, value in fit.values.items() if name not in old}
        model = replace(fit.model, family=family)
        return Fit(model, self.sweeps, values | shape | held, fit.held | held.keys()).settled()

    def _with_w_eff(self, fit: Fit) -> Fit:
        if self.settings.fix_w_eff is None:
            return fit
        values = {name: value for name, value in fit.values.items() if name != "v_fb"}
        values["w_eff"] = self.settings.fix_w_eff
        return replace(fit, values=values, held=fit.held | {"w_eff"}).settled()

    def _explore(self, plain: Fit) -> Outcome:
        free = self._pruned(self._extended(self._in_family(plain, "free")))
        tried = [plain, free]
        hopeful = free.rms_percent < _HOPELESS_PERCENT
        unexplained = hopeful and (plain.misfit > _NOISE or free.advantage(plain) > 0)
        if unexplained and (furnished := self._extended(plain, to_beat=free)) is not plain:
            furnished = self._pruned(furnished)
            tried.append(furnished)
            if furnished.advantage(free) > -len(free.residuals) / free.run_length:
                tried.append(self._pruned(self._extended(self._in_family(furnished, "free"))))
                free = tried[-1] if tried[-1].advantage(free) > 0 else free
        families = self.settings.families()
        flat = self._in_family(free, "uniform", hold="uniform" in families)
        tried.append(flat)
        peaked = hopeful and flat.misfit > free.misfit * (1 + 20 / len(flat.residuals))
        for family in families:
            if family in ("gaussian", "two-sided") and (peaked or "uniform" not in families):
                tried.append(self._in_family(free, family, hold=True))
        holds = self.settings.held_trap_parameters().keys()
        allowed = [
            self._with_w_eff(fit)
            for fit in tried
            if fit.model.family in families and holds <= fit.held
        ]
        closest = min(allowed, key=lambda fit: fit.misfit)
        best = max(allowed, key=lambda fit: fit.advantage(closest))
        return Outcome(best, free, tuple(tried))

    def _without_traps(self, outcome: Outcome, plains: list[Fit]) -> Outcome:
        """Prefer graded doping to traps where a lone HF curve cannot tell the two apart."""
        best, settings = outcome.best, self.settings
        open_question = self._may_grade and settings.traps == "auto"
        if len(self.sweeps) > 1 or not self._has_hf or not open_question:
            return outcome
        # The plateau of inversion fixes the doping. Without it, only a very plain answer counts.
        anchored = reaches_inversion(best) or (best.misfit < _NOISE and best.model.family != "free")
        settled = anchored and (best.misfit < _NOISE or GRADING[0] not in best.values)
        if settled or best.rms_percent > _HOPELESS_PERCENT or settings.held_trap_parameters():
            return outcome
        starts = [
            replace(
                plain,
                values=dict.fromkeys(GRADING, 0.0) | {**plain.values, "n_0": 0.0},
                held=plain.held | {"n_0"},
            )
            for plain in plains
        ]
        bare = min((start.optimised() for start in starts), key=lambda fit: fit.misfit)
        if bare.rms_percent > _GOOD_ENOUGH_PERCENT or bare.misfit < 2 * best.misfit:
            bare = self._pruned(self._extended(bare))
        bare = self._with_w_eff(bare)
        if bare.rms_percent > max(_GOOD_ENOUGH_PERCENT, 1.5 * best.rms_percent):
            return outcome
        return Outcome(bare, outcome.free_form, (*outcome.tried, bare), traps_undecided=True)
