"""Levenberg-Marquardt with bounds and a quadratic penalty, in numpy alone."""

from collections.abc import Callable

import numpy as np

from analysis.tables import Floats


def bounded_step(curvature: Floats, slope: Floats, low: Floats, high: Floats) -> Floats:
    """Return the step within `low` and `high` that minimises the quadratic, by active sets."""
    at_low, at_high = (low >= 0) & (slope > 0), (high <= 0) & (slope < 0)
    for _ in range(12):
        step = np.where(at_low, low, np.where(at_high, high, 0.0))
        free = ~(at_low | at_high)
        step[free] = -np.linalg.solve(curvature[free][:, free], (slope + curvature @ step)[free])
        push = slope + curvature @ step
        now_low = np.where(free, step < low, at_low & (push > 0))
        now_high = np.where(free, step > high, at_high & (push < 0))
        if (now_low == at_low).all() and (now_high == at_high).all():
            break
        at_low, at_high = now_low, now_high
    return np.clip(step, low, high)


def minimise(
    residuals: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    start: Floats,
    bounds: tuple[Floats, Floats],
    *,
    reach: Floats,
    penalty: Floats | None = None,
    iterations: int = 40,
) -> Floats:
    """Return the x that minimises |residuals(x)|² + x·penalty·x.

    No step moves a parameter further than its `reach`. The search ends when what is left to
    gain is a small part of one standard deviation.
    """
    x, damping = np.clip(start, *bounds), 1e-6
    prior = np.zeros((len(x), len(x))) if penalty is None else penalty
    misfit = residuals(x)
    cost = misfit @ misfit + x @ prior @ x
    for _ in range(iterations if len(x) else 0):
        columns = jacobian(x)
        curvature, slope = columns.T @ columns + prior, columns.T @ misfit + prior @ x
        scale = np.diag(np.diag(curvature) + 1e-3 / reach**2)
        low, high = np.maximum(bounds[0] - x, -reach), np.minimum(bounds[1] - x, reach)
        enough = 0.03 * cost / len(misfit) if cost < 2 * len(misfit) else 1e-3 * cost
        for _ in range(8):
            step = bounded_step(curvature + damping * scale, slope, low, high)
            trial = residuals(x + step)
            gain = cost - trial @ trial - (x + step) @ prior @ (x + step)
            expected = -step @ (2 * slope + curvature @ step)
            if gain > 0 or 0 <= expected < enough:
                break
            damping = max(10 * damping, 1e-5)
        if not gain > 0:
            break
        x, misfit, cost = x + step, trial, cost - gain
        damping = max(damping / 10, 1e-10) if gain > 0.4 * expected else damping * 3
        if max(gain, expected) < enough:
            break
    return x
