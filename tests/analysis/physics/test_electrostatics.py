import json

import numpy as np
import pytest

from analysis.physics.constants import ELEMENTARY_CHARGE_C as Q
from analysis.physics.constants import OXIDE_PERMITTIVITY_F_CM, SILICON_PERMITTIVITY_F_CM
from analysis.physics.electrostatics import (
    NO_MINORITY_CARRIERS_V,
    ClassicalBody,
    series,
    solve_bending_v,
)

BODIES = [
    ClassicalBody(1e15, 1),
    ClassicalBody(2e18, -1, 400.0),
    ClassicalBody(1e18, 1, forward_bias_v=0.4, deionisation=True),
    ClassicalBody(1e17, -1, 77.0, deionisation=True),
    ClassicalBody(1e17, 1, grading=(0.8, -0.3)),
]


@pytest.mark.parametrize("body", BODIES)
def test_low_frequency_capacitance_is_the_slope_of_the_charge(body):
    bending = body.polarity * np.append(np.linspace(-0.2, 1.2, 50), 0.0)
    slope = (body.charge_c_cm2(bending - 1e-5) - body.charge_c_cm2(bending + 1e-5)) / 2e-5
    np.testing.assert_allclose(body.c_lf_f_cm2(bending), slope, rtol=1e-4)


@pytest.mark.parametrize("body", BODIES)
def test_bending_balances_the_gate_with_a_dense_trap_level(body):
    def trapped(bending):
        full = 0.5 + 0.5 * np.tanh((bending + body.bulk_level_v) / 0.05)
        return -Q * 5e13 * full, Q * 5e13 * full * (1 - full) / 0.025

    drive = np.linspace(-30, 30, 401)
    bending = solve_bending_v(body, drive, 1e-6, trapped)
    charge = body.charge_c_cm2(bending) + trapped(bending)[0]
    np.testing.assert_allclose(bending - charge / 1e-6, drive, atol=1e-7)


def test_deep_depletion_follows_the_depletion_approximation():
    body = ClassicalBody(1e16, -1, forward_bias_v=NO_MINORITY_CARRIERS_V)
    expected = np.sqrt(Q * SILICON_PERMITTIVITY_F_CM * 1e16 / (2 * (20 - 0.025852)))
    assert body.c_hf_f_cm2(-20.0) == pytest.approx(expected, rel=1e-6)
    assert body.c_lf_f_cm2(-20.0) == pytest.approx(expected, rel=1e-6)


def test_forward_bias_multiplies_the_carrier_product():
    n, p = ClassicalBody(1e17, 1, forward_bias_v=0.3).surface_densities_cm3(0.4)
    assert n * p == pytest.approx(1e20 * np.exp(0.3 / 0.025852), rel=1e-4)


def test_curves_match_devsim_within_its_noise(shared):
    case = shared / "reference/cv/no_traps"
    v_g, c_hf, c_qs = np.loadtxt(case.with_suffix(".csv"), delimiter=",", skiprows=1).T
    truth = json.loads(case.with_suffix(".truth.json").read_text())
    body, c_ox = ClassicalBody(1.2e17, 1), OXIDE_PERMITTIVITY_F_CM / 18e-7
    bending = solve_bending_v(body, v_g - truth["v_fb_v"], c_ox)
    assert np.std(4e-4 * series(c_ox, body.c_hf_f_cm2(bending)) / c_hf - 1) < 6e-4
    assert np.std(4e-4 * series(c_ox, body.c_lf_f_cm2(bending)) / c_qs - 1) < 2.3e-3
