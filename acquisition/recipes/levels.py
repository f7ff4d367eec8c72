"""Series of levels, and their signs on an n and a p channel."""

import math
from collections.abc import Sequence

import numpy as np

from acquisition.errors import InputError
from acquisition.planner import Planner
from analysis.physics.device import Device
from instruments.roles.base import Floats

MOST_POINTS = 100_000


def staircase_v(name: str, start_v: float, stop_v: float, step_v: float) -> Floats:
    """Return levels from `start_v` in whole steps, never beyond `stop_v`."""
    steps = abs(stop_v - start_v) / abs(step_v) if step_v else math.inf
    if not 1 - 1e-6 <= steps < MOST_POINTS:
        raise InputError(
            f"{name}_step = {step_v:g} V does not suit a sweep from {name}_start = {start_v:g} V "
            f"to {name}_stop = {stop_v:g} V: it must give between 2 and {MOST_POINTS} points."
        )
    levels_v = start_v + math.copysign(step_v, stop_v - start_v) * np.arange(int(steps + 1e-6) + 1)
    return np.round(levels_v, 9).astype(float)


def logarithmic(start: float, stop: float, per_decade: int) -> Floats:
    """Return both ends, and about `per_decade` values in each decade between them."""
    steps = max(round(abs(math.log10(stop / start)) * per_decade), 1)
    return np.geomspace(start, stop, steps + 1)


def most_conducting_v(gate_v: Floats, polarity: int) -> float:
    return float(gate_v[np.argmax(polarity * gate_v)])


def drain_levels_v(v_d: Sequence[float], device: Device) -> list[float]:
    """Give each drain voltage the sign of the channel."""
    if not all(v_d):
        raise InputError("v_d must not be 0 V: no current would flow. Try 0.1 V.")
    return list(dict.fromkeys(device.polarity * abs(volts) for volts in v_d))


def mirror_sign(
    gate_v: Floats, device: Device, allowed: bool, planner: Planner, n_side: int = 1
) -> int:
    """Return -1 if levels that were written for an n channel must be mirrored, else +1.

    `n_side` is the sign of the middle of such a sweep.
    """
    if device.polarity > 0 or not allowed or n_side * (gate_v[0] + gate_v[-1]) <= 0:
        return 1
    planner.note(
        f"The levels are mirrored for a p channel: the gate goes from {0 - gate_v[0]:g} V to "
        f"{0 - gate_v[-1]:g} V. Set mirror_for_p = false to apply them as written."
    )
    return -1
