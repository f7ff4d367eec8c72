"""Body current and gate capacitance of a transistor whose source and drain are tied.

Band bending gives everything else in closed form, the gate voltage included, so curves are
computed along it and nothing is iterated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from analysis.physics.constants import OXIDE_PERMITTIVITY_F_CM, thermal_voltage_v
from analysis.physics.device import Device
from analysis.physics.electrostatics import ClassicalBody, series
from analysis.physics.recombination import Level, Surface, steady_state
from analysis.tables import Floats

_STEP_IN_KT = 0.04
_BEYOND_IN_KT = 13.0
"""How far the grid reaches into accumulation and inversion: past any oxide's breakdown."""


@dataclass(frozen=True)
class Lineshape:
    v_gb: Floats
    i_b_a: Floats
    """Positive for recombination, negative for generation."""
    c_hf_f: Floats
    """Source and drain supply minority carriers, so it rises again in inversion."""
    c_lf_f: Floats
    peak_v: float
    """The gate voltage at which the first level captures electrons and holes equally fast."""


@dataclass(frozen=True)
class _Grid:
    bending_v: Floats
    charge_c_cm2: Floats
    densities_cm3: tuple[Floats, Floats]


@lru_cache(maxsize=32)
def _grid(body: ClassicalBody) -> _Grid:
    thermal_v = thermal_voltage_v(body.temperature_k)
    beyond = _BEYOND_IN_KT + max(0.0, np.log(1e17 / body.doping_cm3))
    inverted = (2 * abs(body.bulk_level_v) - body.forward_bias_v) / thermal_v
    steps = np.arange(-beyond, inverted + beyond, _STEP_IN_KT)
    bending_v = (body.polarity * thermal_v * steps)[:: body.polarity]
    return _Grid(bending_v, body.charge_c_cm2(bending_v), body.surface_densities_cm3(bending_v))


def along_bending(
    body: ClassicalBody, c_ox_f_cm2: float, levels: Sequence[Level]
) -> tuple[Floats, Surface]:
    """Return rising gate voltages, for a mid-gap gate, and the state of the levels at each."""
    grid = _grid(body)
    surface = steady_state(levels, body, *grid.densities_cm3)
    charge_c_cm2 = grid.charge_c_cm2 + surface.charge_c_cm2
    return body.bulk_level_v + grid.bending_v - charge_c_cm2 / c_ox_f_cm2, surface


def lineshape(
    device: Device,
    levels: Sequence[Level],
    v_pn: float = 0.0,
    v_gb: ArrayLike | None = None,
    deionisation: bool = True,
) -> Lineshape:
    """Return I_B and both capacitances at `v_gb`, or else from accumulation to inversion.

    Eqs. 1 to 9 of Chen, Jie and Sah, "High Concentration of Interface Traps in MOS Transistor
    Modeling". `v_pn` is positive for forward bias. Holds for uniform doping at low injection,
    and leaves out the junctions' own current.
    """
    device.require("body", "area", "t_ox", "doping", "temperature")
    doping_cm3, kelvin, area_cm2 = (device.number(k) for k in ("doping", "temperature", "area"))
    body = ClassicalBody(doping_cm3, device.polarity, kelvin, v_pn, deionisation)
    c_ox, grid = OXIDE_PERMITTIVITY_F_CM / device.number("t_ox"), _grid(body)
    gate_v = along_bending(body, c_ox, levels)[0] - (device.gate_offset or 0.0)
    volts = gate_v if v_gb is None else np.asarray(v_gb, float)
    bending_v = np.interp(volts, gate_v, grid.bending_v)
    surface = steady_state(levels, body, *body.surface_densities_cm3(bending_v))
    c_s = body.c_lf_f_cm2(bending_v)
    electrons, holes = np.log(np.maximum(grid.densities_cm3, 1e-300))
    balance = np.log(levels[0].c_p_cm3_s / levels[0].c_n_cm3_s) if levels else 0.0
    return Lineshape(
        volts,
        area_cm2 * surface.current_a_cm2,
        area_cm2 * series(c_ox, c_s),
        area_cm2 * series(c_ox, c_s + surface.capacitance_f_cm2),
        float(np.interp(balance, electrons - holes, gate_v)),
    )
