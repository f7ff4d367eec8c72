"""The forward integral: which traps a pulse pumps, given the local threshold and flat band."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.pumping.curves import Curve
from analysis.tables import Floats

_LN2 = np.log(2)


@dataclass(frozen=True)
class Onset:
    """Along the channel, the gate level at which half the traps capture within one pulse."""

    level_v: Floats
    width_v: Floats
    """The change of level that multiplies the surface carrier density by e."""


def capture(overdrive_v: Floats, width_v: Floats) -> tuple[Floats, Floats]:
    """Return the probability of capture within a pulse, and its derivative by the overdrive."""
    rate = _LN2 * np.exp(np.clip(overdrive_v / width_v, -30, 4))
    missed = np.exp(-rate)
    return 1 - missed + 1e-15, missed * rate / width_v


def swing(curve: Curve, electrons: Onset, holes: Onset) -> tuple[Floats, Floats, Floats]:
    """Return the steady swing of occupancy by reading and x, and its derivatives by the onsets."""
    parts = []
    for high in sorted({*curve.varies_high}, reverse=True):
        rows = curve.varies_high == high
        high_v, low_v = curve.high_v[rows, None], curve.low_v[rows, None]
        if high:
            low_v = np.median(low_v, keepdims=True)
        else:
            high_v = np.median(high_v, keepdims=True)
        fill, by_high = capture(high_v - electrons.level_v, electrons.width_v)
        empty, by_low = capture(holes.level_v - low_v, holes.width_v)
        either = 1 / (fill + empty - fill * empty)
        share = empty * either
        parts.append((fill * share, -by_high * share**2, by_low * (fill * either) ** 2))
    value, by_threshold, by_flat_band = (np.vstack(p) for p in zip(*parts, strict=True))
    return value, by_threshold, by_flat_band


def interpolation(points: Floats, knots: Floats) -> Floats:
    """Return the matrix that interpolates from `knots` to `points` with local cubics."""
    first = np.clip(np.searchsorted(knots, points) - 2, 0, len(knots) - 4)
    matrix = np.zeros((len(points), len(knots)))
    for own in range(4):
        weight = np.ones(len(points))
        for other in {0, 1, 2, 3} - {own}:
            weight *= (points - knots[first + other]) / (knots[first + own] - knots[first + other])
        matrix[np.arange(len(points)), first + own] = weight
    return matrix


Residuals = Callable[[Floats], tuple[Floats, Floats]]
"""From parameters to weighted residuals and their Jacobian."""


def most_probable(
    residuals: Residuals,
    start: Floats,
    precision: Floats,
    *,
    steps: int = 20,
    enough: float = 0.5,
    longest_step: float = np.inf,
) -> tuple[Floats, Floats, Floats]:
    """Minimise chi-square plus p·precision·p by damped Gauss-Newton steps.

    Returns the parameters, and the residuals and Jacobian there. Stops when a step promises to
    gain less than `enough`.
    """
    found, (misfit, jacobian), damping = start, residuals(start), 0.0
    cost = misfit @ misfit + found @ precision @ found
    for _ in range(steps):
        curvature = jacobian.T @ jacobian + precision
        gradient = jacobian.T @ misfit + precision @ found
        step = -np.linalg.solve(curvature + damping * precision, gradient)
        if -gradient @ step < enough:
            break
        trial = found + step * min(1, longest_step / np.abs(step).max())
        trial_misfit, trial_jacobian = residuals(trial)
        trial_cost = trial_misfit @ trial_misfit + trial @ precision @ trial
        if trial_cost < cost:
            found, misfit, jacobian, cost = trial, trial_misfit, trial_jacobian, trial_cost
            damping /= 5
        else:
            damping = max(8 * damping, 4.0)
    return found, misfit, jacobian
