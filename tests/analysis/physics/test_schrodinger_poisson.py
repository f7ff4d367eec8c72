import json

import numpy as np
import pytest

from analysis.physics import bands, quantum
from analysis.physics.charge_database import tabulate
from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    OXIDE_PERMITTIVITY_F_CM,
    SILICON_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.electrostatics import ClassicalBody, series, solve_bending_v
from analysis.physics.quantum import QuantumBody
from analysis.physics.schrodinger_poisson import SchrodingerPoisson, Well

THERMAL_V = thermal_voltage_v(300.0)
AIRY_ZEROS = np.array([2.338107, 4.087949, 5.520560, 6.786708])


@pytest.mark.parametrize("ladder", bands.electrons("100") + bands.holes("100")[:1])
@pytest.mark.parametrize("field_v_cm", [3e5, 2e6])
def test_a_triangular_well_has_the_airy_levels(ladder, field_v_cm):
    well = Well(ladder, 300.0, 10 * ladder.wavelength_cm(300.0))
    levels_ev = THERMAL_V * well.states(field_v_cm * well.depth_cm / THERMAL_V)[0]
    kinetic_ev_cm2 = 3.80998e-16 / ladder.normal_mass
    expected = AIRY_ZEROS * (kinetic_ev_cm2 * field_v_cm**2) ** (1 / 3)
    np.testing.assert_allclose(levels_ev[:4], expected, rtol=3e-4)


@pytest.mark.parametrize(
    ("orientation", "expected"),
    [
        ("100", [(2, 0.916, 0.190), (4, 0.190, 0.417)]),
        ("110", [(4, 0.315, 0.324), (2, 0.190, 0.417)]),
        ("111", [(6, 0.258, 0.358)]),
    ],
)
def test_electron_masses_are_the_textbook_ones(orientation, expected):
    found = [(v.valleys, v.normal_mass, v.in_plane_mass) for v in bands.electrons(orientation)]
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("band", [bands.electrons, bands.holes])
def test_the_bulk_does_not_depend_on_the_cut(band):
    states = [bands.band_states_cm3(band(cut), 300.0) for cut in bands.ORIENTATIONS]
    assert states == pytest.approx([states[0]] * 3)


def test_the_continuum_is_the_fermi_integral():
    band = bands.electrons("111")
    density = band[0].continuum_cm3([-20.0, 0.0, 4.0], 300.0)[0] / bands.band_states_cm3(band, 300)
    np.testing.assert_allclose(density, [np.exp(-20), 0.765147, 6.511568], rtol=1e-4)


@pytest.mark.parametrize("polarity", [1, -1])
def test_weak_fields_give_the_classical_limit(polarity):
    # With the gap that gives n_i = 1e10, the two models differ by confinement alone.
    states = np.prod([bands.band_states_cm3(band, 300.0) for band in bands.carriers(1, "100")])
    solver = SchrodingerPoisson(1e14, polarity, gap_ev=THERMAL_V * np.log(states / 1e20))
    classical = ClassicalBody(1e14, polarity)
    for bending in polarity * np.array([-0.03, 0.05, 0.3, 0.5, 0.56]):
        found = solver.solve(bending)
        assert found.charge_c_cm2 == pytest.approx(classical.charge_c_cm2(bending), rel=0.02)
        assert found.c_hf_f_cm2 == pytest.approx(classical.c_hf_f_cm2(bending), rel=0.02)
    assert found.minority_cm2 > 1e10


def test_the_solver_s_capacitance_is_the_slope_of_its_charge():
    solver = SchrodingerPoisson(1e18, 1)
    for bending in (-0.2, 1.15):
        low, middle, high = (solver.solve(bending + step) for step in (-1e-3, 0, 1e-3))
        slope = (low.charge_c_cm2 - high.charge_c_cm2) / 2e-3
        assert middle.c_lf_f_cm2 == pytest.approx(slope, rel=2e-4)
    assert middle.c_rigid_f_cm2 < middle.c_hf_f_cm2 < middle.c_lf_f_cm2 / 5


def test_the_shipped_database_is_what_the_solver_builds():
    built = tabulate(np.exp(quantum.LOG_DOPINGS[7]), 1, 300.0, "111")
    for name, table in zip(("majority", "minority"), built, strict=True):
        np.testing.assert_allclose(quantum._database()[name][2, 0, 1, 7], table, atol=2e-3)


@pytest.mark.parametrize(
    ("body", "tolerance"),
    [
        ((4e17, -1, 300.0, "100"), 0.002),
        ((2e18, 1, 300.0, "110"), 0.002),
        ((5e16, 1, 400.0, "111"), 0.015),
        ((2e17, -1, 220.0, "110"), 0.015),
    ],
)
def test_interpolation_between_tabulated_bodies_matches_the_solver(body, tolerance):
    solver, tabulated = SchrodingerPoisson(*body), QuantumBody(*body)
    rigid = QuantumBody(*body, rigidity=1.0)
    assert tabulated.bulk_level_v == pytest.approx(solver.bulk_level_v)
    for bending in body[1] * np.array([-0.25, -0.06, 0.1, 0.6, 0.95, 1.05, 1.25]):
        exact = solver.solve(bending)
        expected = exact.charge_c_cm2, exact.c_lf_f_cm2, exact.c_hf_f_cm2, exact.c_rigid_f_cm2
        found = *tabulated.evaluate(bending), rigid.c_hf_f_cm2(bending)
        np.testing.assert_allclose(found, expected, rtol=tolerance)


@pytest.mark.parametrize(
    "body", [QuantumBody(1e15, 1), QuantumBody(1e18, -1, 350.0, grading=(1.0,))]
)
def test_the_tabulated_capacitance_is_the_slope_of_the_charge(body):
    bending = body.polarity * np.linspace(-0.5, 1.5, 80)
    slope = (body.charge_c_cm2(bending - 1e-5) - body.charge_c_cm2(bending + 1e-5)) / 2e-5
    np.testing.assert_allclose(body.c_lf_f_cm2(bending), slope, rtol=1e-4)
    assert abs(body.charge_c_cm2(body.flat_band_bending_v)) < 1e-13


def test_deep_depletion_goes_on_widening():
    body = QuantumBody(1e16, 1, minority_carriers=False)
    expected = np.sqrt(ELEMENTARY_CHARGE_C * SILICON_PERMITTIVITY_F_CM * 1e16 / (2 * 20))
    assert body.c_hf_f_cm2(20.0) == pytest.approx(expected, rel=2e-3)


def test_temperatures_beyond_the_database_are_refused():
    with pytest.raises(ValueError, match="150 to 600 K"):
        QuantumBody(1e17, 1, 77.0)


def test_the_database_matches_an_independent_solver_with_nothing_fitted(shared):
    case = shared / "reference/cv_quantum/thin_clean_n"
    v_g, c_hf, c_qs = np.loadtxt(case.with_suffix(".csv"), delimiter=",", skiprows=1).T
    truth = json.loads(case.with_suffix(".truth.json").read_text())
    body, c_ox = QuantumBody(4e17, -1, rigidity=1.0), OXIDE_PERMITTIVITY_F_CM / 2e-7
    assert body.bulk_level_v + body.flat_band_bending_v == pytest.approx(truth["v_fb_v"], abs=5e-4)
    bending = solve_bending_v(body, v_g - body.bulk_level_v, c_ox)
    for silicon, measured, noise in ((body.c_hf_f_cm2, c_hf, 5e-4), (body.c_lf_f_cm2, c_qs, 2e-3)):
        deviation = 2.5e-5 * series(c_ox, silicon(bending)) / measured - 1
        assert np.sqrt(np.mean(deviation**2)) < 1.6 * noise
