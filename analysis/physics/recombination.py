"""Shockley-Read-Hall recombination and charge at discrete interface levels.

After eqs. 1, 4 and 8 of Chen, Jie and Sah, "High Concentration of Interface Traps in MOS
Transistor Modeling". A level is neutral when empty and negative when it holds an electron.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.physics.constants import ELEMENTARY_CHARGE_C, thermal_voltage_v
from analysis.physics.electrostatics import ClassicalBody
from analysis.physics.silicon import intrinsic_density_cm3
from analysis.tables import Floats


@dataclass(frozen=True)
class Level:
    density_cm2: float
    above_midgap_ev: float = 0.0
    c_n_cm3_s: float = 1e-8
    c_p_cm3_s: float = 1e-8


class Surface(NamedTuple):
    """The steady state of all levels together."""

    current_a_cm2: Floats
    """Recombination less generation."""
    charge_c_cm2: Floats
    capacitance_f_cm2: Floats


def steady_state(
    levels: Sequence[Level], body: ClassicalBody, electrons_cm3: Floats, holes_cm3: Floats
) -> Surface:
    """Return what `levels` do at the given surface densities of `body`."""
    thermal_v = thermal_voltage_v(body.temperature_k)
    intrinsic = intrinsic_density_cm3(body.temperature_k)
    excess = intrinsic**2 * math.expm1(body.forward_bias_v / thermal_v)
    rate, held, response = np.zeros((3, *np.shape(electrons_cm3)))
    for level in levels:
        height = math.exp(level.above_midgap_ev / thermal_v)
        electrons, holes = level.c_n_cm3_s * electrons_cm3, level.c_p_cm3_s * holes_cm3
        filling = electrons + level.c_p_cm3_s * intrinsic / height
        emptying = holes + level.c_n_cm3_s * intrinsic * height
        each = 1 / (filling + emptying)
        rate += level.density_cm2 * level.c_n_cm3_s * level.c_p_cm3_s * excess * each
        full, empty = filling * each, emptying * each
        held += level.density_cm2 * full
        # The exact slope of the charge. Without bias it is eq. 8, full times empty.
        response += level.density_cm2 * (electrons * empty + holes * full) * each
    q = ELEMENTARY_CHARGE_C
    return Surface(q * rate, -q * held, q * response / thermal_v)


def peak_current_a_cm2(level: Level, forward_bias_v: float, temperature_k: float = 300.0) -> float:
    """Return the recombination current where c_n n = c_p p, which no electrostatics changes.

    >>> f"{peak_current_a_cm2(Level(1e10), 0.3):.3e}"
    '2.644e-05'
    """
    thermal_v = thermal_voltage_v(temperature_k)
    bias = forward_bias_v / thermal_v
    height = level.above_midgap_ev / thermal_v + math.log(level.c_n_cm3_s / level.c_p_cm3_s) / 2
    capture = math.sqrt(level.c_n_cm3_s * level.c_p_cm3_s)
    scale = ELEMENTARY_CHARGE_C * capture * intrinsic_density_cm3(temperature_k) * level.density_cm2
    return scale / 2 * math.expm1(bias) / (math.exp(bias / 2) + math.cosh(height))
