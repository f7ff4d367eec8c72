import numpy as np
import pytest

from analysis.cv import berglund_bending_v, conductance_d_it, doping_profile, fit_cv, high_low_d_it
from analysis.physics.constants import ELEMENTARY_CHARGE_C as Q
from analysis.physics.constants import SILICON_PERMITTIVITY_F_CM as EPSILON
from analysis.physics.electrostatics import series


def test_high_low_returns_the_traps_capacitance():
    c_hf, c_qs = series(7e-7, 1e-7), series(7e-7, 1e-7 + Q * 3e11)
    assert high_low_d_it(c_hf, c_qs, 7e-7) == pytest.approx(3e11)


def test_berglund_and_the_doping_profile_in_the_depletion_approximation():
    bending, c_ox = np.linspace(0.1, 0.7, 200), 3e-7
    charge = np.sqrt(2 * Q * EPSILON * 4e16 * bending)
    v_g, c = bending + charge / c_ox, series(c_ox, charge / (2 * bending))
    np.testing.assert_allclose(berglund_bending_v(v_g, c, c_ox, v_g[0]), bending - 0.1, atol=1e-5)
    depth, doping = doping_profile(v_g, c, c_ox)
    np.testing.assert_allclose(depth, charge / (Q * 4e16))
    np.testing.assert_allclose(doping, 4e16)


def test_conductance_finds_a_continuum_over_a_leak_and_nothing_in_a_leak_alone():
    hertz = np.geomspace(1e3, 5e6, 15)
    late, leak = 2 * np.pi * hertz * 3e-6, 1e-5 / hertz
    d_it, _, tau = conductance_d_it(hertz, Q * 2e11 * np.log1p(late**2) / (2 * late) + leak)
    assert (d_it, tau) == pytest.approx((2e11, 3e-6), rel=0.04)
    noise = 1e-11 * np.random.default_rng(0).standard_normal(15)
    assert np.isnan(conductance_d_it(hertz, leak + noise)[0])


def test_the_cross_checks_agree_with_the_truth(good):
    tables = fit_cv(*good[:3], area_cm2=1e-4, body="p").tables
    assert np.median(tables["terman"]["d_it"]) == pytest.approx(2e11, rel=0.1)
    assert np.median(tables["high_low"]["d_it"]) == pytest.approx(2e11, rel=0.03)
    assert np.median(tables["doping_profile"]["doping"]) == pytest.approx(2e17, rel=0.03)
