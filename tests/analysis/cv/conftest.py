"""Simulated curves, made by solving for the bending at each bias rather than by the fit's model."""

import numpy as np
import pytest

from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    OXIDE_PERMITTIVITY_F_CM,
    SILICON_PERMITTIVITY_F_CM,
)
from analysis.physics.electrostatics import series, solve_bending_v
from analysis.physics.quantum import QuantumBody

THERMAL_V = 0.025852
ENERGY_EV = np.arange(0.002, 1.12, 0.004)


def simulate(
    body=None,
    t_ox_nm=5.0,
    v_fb=-0.8,
    d_it=lambda energy: np.full(energy.shape, 2e11),
    v_g=None,
    noise=5e-4,
    seed=0,
    gate_doping_cm3=None,
):
    """Return v_g, c_hf, c_qs, and the HF curve of a transistor, for 1e-4 cm² at 300 K."""
    body = body or QuantumBody(2e17, 1)
    v_g = np.linspace(-3, 2.5, 221) if v_g is None else v_g
    c_ox = OXIDE_PERMITTIVITY_F_CM * 1e7 / t_ox_nm
    traps = ELEMENTARY_CHARGE_C * d_it(ENERGY_EV) * 0.004

    def empty(bending):
        above = np.add.outer(bending + body.bulk_level_v + 0.56, -ENERGY_EV)
        return 1 / (1 + 2 * np.exp(np.minimum(above / THERMAL_V, 200)))

    def trapped(bending):
        share = empty(bending)
        return (share - empty(body.flat_band_bending_v)) @ traps, share * (
            1 - share
        ) @ traps / THERMAL_V

    bending = solve_bending_v(body, v_g - v_fb + body.flat_band_bending_v, c_ox, trapped)
    charge, c_it = trapped(bending)
    if gate_doping_cm3:  # An n+ gate, in the depletion approximation.
        depleted = np.maximum(-charge - body.charge_c_cm2(bending), 0)
        inverse = depleted / (ELEMENTARY_CHARGE_C * SILICON_PERMITTIVITY_F_CM * gate_doping_cm3)
        v_g, c_ox = v_g + depleted * inverse / 2, 1 / (1 / c_ox + inverse)
    silicon = body.c_hf_f_cm2(bending), body.c_lf_f_cm2(bending) + c_it, body.c_lf_f_cm2(bending)
    scatter = 1 + noise * np.random.default_rng(seed).standard_normal((3, len(v_g)))
    return v_g, *(1e-4 * series(c_ox, np.array(silicon)) * scatter)


@pytest.fixture(scope="session", name="simulate")
def simulate_fixture():
    return simulate


@pytest.fixture(scope="session")
def good():
    return simulate()
