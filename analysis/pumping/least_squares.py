"""Least squares under a Gaussian prior, which also sets the scale of the damping."""

from collections.abc import Callable

import numpy as np

from analysis.tables import Floats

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
