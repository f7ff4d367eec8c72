"""Finds the level on either side of mid-gap, and decides how much the curves can tell."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.dciv.curves import Curve
from analysis.dciv.fit import COUNT, LEVEL, LOG_CAPTURE, LOG_PRODUCT, SHIFT, SPREAD, Fit, Problem
from analysis.dciv.forward import lineshape
from analysis.dciv.settings import DcivAnalysisSettings
from analysis.physics.device import Device
from analysis.physics.recombination import peak_current_a_cm2
from analysis.tables import Floats

_PLAIN = [LOG_PRODUCT, LEVEL, SHIFT]
_DECISIVE = 20.0
"""The fall of chi-squared that earns a further parameter."""
_NEAR_ENOUGH = 50.0
"""The chi-squared for each reading from which a first fit finds its way."""


@dataclass(frozen=True)
class Answer:
    problem: Problem
    fit: Fit
    mirror: Fit
    """The best fit that started on the other side of mid-gap."""
    rival: Fit | None = None
    """A uniform channel with another capture coefficient, if that fits as well."""

    @property
    def misses(self) -> Floats:
        """The rms residual of each curve beyond its noise floor, as a share of its peak."""
        left_a, shares = self.fit.residual[:-5] * self.problem.sigma_a, []
        for curve, rows in zip(self.problem.curves, self.problem.rows, strict=True):
            beyond = max(np.mean(left_a[rows] ** 2) - curve.noise_a**2, 0)
            shares.append(math.sqrt(beyond) / curve.rise_a)
        return np.array(shares)


def _centre_v(volts: Floats, amps: Floats) -> float:
    """Return the middle of the part of a peak above half its height."""
    top = np.maximum(amps - (amps.max() + amps.min()) / 2, 0)
    return float(np.average(volts, weights=top * np.gradient(volts)))


def _guess(problem: Problem, device: Device, capture_cm3_s: float, level_ev: float) -> Floats:
    """Match the height and the place of the clearest peak."""
    curve = max(problem.curves, key=lambda curve: curve.rise_a / curve.noise_a)
    start = np.zeros(COUNT)
    start[[LEVEL, LOG_CAPTURE]] = level_ev, math.log(capture_cm3_s)
    peak_a_cm2 = peak_current_a_cm2(problem.level(start), curve.v_pn, device.number("temperature"))
    start[LOG_PRODUCT] = math.log(curve.rise_a / peak_a_cm2 / device.number("area"))
    shape = lineshape(device, [problem.level(start)], curve.v_pn, deionisation=False)
    start[SHIFT] = _centre_v(curve.volts, curve.smooth_a) - _centre_v(shape.v_gb, shape.i_b_a)
    return start


def _best_guess(problem: Problem, device: Device, capture_cm3_s: float, side: int) -> Floats:
    """Scan the levels on one side of mid-gap, and more finely while the best is far off.

    Under heavy charge the peak is volts wide, and a few meV move its edges out of a fit's reach.
    """
    tried: list[tuple[float, Floats]] = []
    levels_ev = side * np.arange(0.04, 0.53, 0.06)
    for step_ev in (0.02, 0.006, 0.002, 0.0):
        guesses = [_guess(problem, device, capture_cm3_s, level_ev) for level_ev in levels_ev]
        tried += [(float(np.mean(problem.residual(guess) ** 2)), guess) for guess in guesses]
        misfit, best = min(tried, key=lambda pair: pair[0])
        if misfit < _NEAR_ENOUGH:
            break
        levels_ev = best[LEVEL] + step_ev * np.array([-2, -1, 1, 2])
    return best


def _both_sides(problem: Problem, device: Device, captures_cm3_s: list[float]) -> list[Fit]:
    """Start from the best of many guesses. With several coefficients, c is fitted too."""
    fits, free = [], _PLAIN + [LOG_CAPTURE] * (len(captures_cm3_s) > 1)
    for side in (1, -1):
        guesses = [_best_guess(problem, device, capture, side) for capture in captures_cm3_s]
        best = min(guesses, key=lambda guess: float(np.linalg.norm(problem.residual(guess))))
        fits.append(problem.fit(best, free, most_steps=15))
    return sorted(fits, key=lambda fit: fit.cost)


def _refitted(problem: Problem, fits: list[Fit], extra: list[int]) -> list[Fit]:
    """Fit both sides again. One that stays hopeless is not followed to the end."""
    free, starts = _PLAIN + extra + problem.tolerances, [fit.parameters.copy() for fit in fits]
    for start in starts:
        start[SPREAD] = 0.04 if SPREAD in extra else 0.0
    best, other = problem.fit(starts[0], free), problem.fit(starts[1], free, most_steps=3)
    if other.cost < 3 * best.cost or best.misfit > 3:
        other = problem.fit(other.parameters, free)
    return sorted([best, other], key=lambda fit: fit.cost)


def _beats(one: Fit, other: Fit) -> bool:
    return one.cost < other.cost - _DECISIVE * one.inflation


def _chosen(problem: Problem, rough: list[Fit], rough_freed: list[Fit] | None) -> Answer:
    """Keep the stated capture coefficient and a uniform channel, unless the curves say more."""
    chosen = stated = freed = _refitted(problem, rough, [])
    if rough_freed:
        freed = _refitted(problem, stated if stated[0].misfit < 3 else rough_freed, [LOG_CAPTURE])
        sigma = freed[0].sigmas({LOG_CAPTURE: 1})[0]
        if sigma < 0.02 or (sigma < 0.3 and _beats(freed[0], stated[0])):
            chosen = freed
    if stated[0].inflation > 1 or _beats(freed[0], stated[0]):
        # Trapped charge and uneven doping both widen the peak. A fitted c must beat the latter.
        uneven = _refitted(problem, rough, [SPREAD])
        if _beats(uneven[0], stated[0]) and not _beats(chosen[0], uneven[0]):
            rival = None if _beats(uneven[0], freed[0]) else freed[0]
            return Answer(problem, uneven[0], uneven[1], rival)
    return Answer(problem, chosen[0], chosen[1])


def search(curves: list[Curve], device: Device, settings: DcivAnalysisSettings) -> Answer:
    """Fit to the noise; failing that, doubt the device; failing that, settle for the outline."""
    problem = Problem(curves, device, settings, loose=False)
    rough = rough_freed = _both_sides(problem, device, [settings.capture_coefficient])
    if settings.fit_capture and rough[0].misfit > 1.5:
        rough_freed = _both_sides(
            problem, device, [settings.capture_coefficient * f for f in (0.05, 1, 20)]
        )
    closest = min(rough[0], rough_freed[0], key=lambda fit: fit.cost)
    problem.weigh(closest)
    answer = _chosen(problem, rough, rough_freed if settings.fit_capture else None)
    if answer.fit.misfit < 1.5 or (SPREAD in answer.fit.free and answer.misses.min() < 0.003):
        return answer
    problem = Problem(curves, device, settings, loose=True)
    outline = _refitted(problem, rough, [])
    problem.weigh(outline[0])
    looser = _chosen(problem, outline, rough_freed if settings.fit_capture else None)
    answer = looser if _beats(looser.fit, answer.fit) else answer
    if answer.fit.misfit < 3:
        return answer
    # Weights from the noise would let the far tails decide, and a misfit must not set c.
    return _chosen(Problem(curves, device, settings, loose=False), rough, None)


def near_midgap(answer: Answer) -> tuple[Floats, Floats, Floats]:
    """Return levels, their probabilities, and the change of ln N_IT that goes with each.

    There the current depends on the level through a cosh, so a parabola at the best fit misleads.
    """
    fit = answer.fit
    others = [index for index in fit.free if index != LEVEL]
    jacobian = fit.jacobian[:, [fit.free.index(index) for index in others]]
    inverse = np.linalg.pinv(jacobian, rcond=1e-13)
    density = np.array([{LOG_PRODUCT: 1, LOG_CAPTURE: -1}.get(index, 0) for index in others])
    reach_ev = abs(fit.parameters[LEVEL]) + min(4 * fit.sigmas({LEVEL: 1})[0], 0.12)
    levels_ev, costs, changes = np.linspace(-reach_ev, reach_ev, 41), [], []
    for level_ev in levels_ev:
        parameters = fit.parameters.copy()
        parameters[LEVEL] = level_ev
        residual = answer.problem.residual(parameters)
        step = inverse @ residual
        costs.append(np.sum((residual - jacobian @ step) ** 2) / fit.inflation)
        changes.append(density @ step)
    odds = np.exp((min(costs) - np.array(costs)) / 2)
    return levels_ev, odds / odds.sum(), np.array(changes)
