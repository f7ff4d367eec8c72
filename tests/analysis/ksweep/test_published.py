import numpy as np
import pytest

from analysis.errors import AnalysisError
from analysis.ksweep import KSweepAnalysisSettings, analyze_ksweep
from analysis.ksweep.published import (
    slope_per_v,
    surface_potentials_v,
    vermeer_analytic,
    vermeer_numerical,
)
from analysis.physics.film import Film
from tests.analysis.ksweep.measuring import DEVICE, KS, measure

FILM = Film(1.3e-7, 6e-7, 20e-7, 300.0)
K = np.array(KS)


def slopes(front, back, tilt_v=0.0, film=FILM):
    gates_v = np.stack([0 * K, 0 * K + tilt_v])[..., None]
    return gates_v, slope_per_v(film, K[:, None], gates_v, np.array([[front], [back]]))


def test_the_slope_is_the_derivative_of_equation_3():
    densities = np.array([4e11, 1e11])

    def log_charge(v_fg):
        gates_v = np.array([v_fg, 1.5 * v_fg + 0.8])
        front, back = surface_potentials_v(FILM, gates_v, densities) / FILM.thermal_v
        return np.log((np.exp(back) - np.exp(front)) / (back - front))

    found = slope_per_v(FILM, np.array(1.5), np.array([0.1, 0.95]), densities)
    assert found == pytest.approx((log_charge(0.1001) - log_charge(0.0999)) / 2e-4, rel=1e-6)


def test_without_traps_k_1_has_the_ideal_swing():
    assert slopes(0, 0)[1][2] == pytest.approx(1 / FILM.thermal_v)


@pytest.mark.parametrize(
    ("condition", "truth"), [("back", (0, 3e11)), ("front", (3e11, 0)), ("equal", (2e11, 2e11))]
)
def test_the_analytic_model_is_exact_under_its_own_condition(condition, truth):
    k_0, densities = vermeer_analytic(FILM, K, slopes(*truth)[1], condition)
    assert densities[:, 0] == pytest.approx(truth, rel=1e-6)
    c_it = 1.602176634e-19 * np.array(truth) / FILM.c_ox_f_cm2
    assert k_0 == pytest.approx((1 + c_it[1]) / (1 + c_it[0]))


def test_equal_oxides_give_the_g_m_over_i_d_method():
    fin = Film(2e-7, 10e-7, 2e-7, 300.0)
    k_0, densities = vermeer_analytic(fin, K, slopes(2e11, 2e11, film=fin)[1], "equal")
    assert (k_0[0], *densities[:, 0]) == pytest.approx((1, 2e11, 2e11))


def test_front_traps_count_six_tenths_under_condition_8a():
    densities = vermeer_analytic(FILM, K, slopes(2e11, 1e11)[1], "back")[1]
    assert densities[1, 0] == pytest.approx(1e11 + 0.6 * 2e11, rel=0.05)


def test_k_0_is_never_extrapolated():
    assert np.isnan(vermeer_analytic(FILM, K[2:], slopes(3e11, 0)[1][2:], "front")[1]).all()


def test_the_numerical_model_separates_the_interfaces():
    found = vermeer_numerical(FILM, K, *slopes(2.5e11, 5e10, tilt_v=0.4))
    assert found[:, 0] == pytest.approx([2.5e11, 5e10], rel=1e-4)


def test_the_numerical_model_on_curves_stops_before_the_false_rise():
    result = analyze_ksweep(
        measure(), DEVICE, KSweepAnalysisSettings(extraction="vermeer-numerical")
    )
    assert result.values["d_it_total"].value == pytest.approx(4e11, rel=0.08)
    assert result.values["d_it_front"].value == pytest.approx(3e11, rel=0.2)
    assert 0 < result.values["d_it_total"].sigma < 2e10
    published = result.tables["published"]
    assert published["d_it_total"][~published["valid"]].max() > 8e11


def test_the_analytic_model_withholds_what_it_assumes():
    settings = KSweepAnalysisSettings(extraction="vermeer-analytic", condition="back")
    result = analyze_ksweep(measure(d_it_front=0, d_it_back=3e11), DEVICE, settings)
    assert result.values["d_it_back"].value == pytest.approx(3e11, rel=0.03)
    assert list(result.withheld) == ["d_it_front"]


@pytest.mark.parametrize("model", ["vermeer-numerical", "vermeer-analytic"])
def test_the_published_models_refuse_a_single_k(model):
    with pytest.raises(AnalysisError, match="two or more k"):
        analyze_ksweep(measure(ks=[1.0]), DEVICE, KSweepAnalysisSettings(extraction=model))
