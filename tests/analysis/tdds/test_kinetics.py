import numpy as np
import pytest

from analysis.errors import AnalysisError
from analysis.tdds import activation_energy_ev, capture_time, emission_time
from analysis.tdds.conversion import threshold_shift_v


@pytest.mark.parametrize("tau_s", [0.007, 0.3, 12.0])
def test_emission_time_is_unbiased_and_honest_where_the_window_cuts_it_off(tau_s):
    rng, grid_s, pulls = np.random.default_rng(0), np.geomspace(0.01, 10, 40), []
    for _ in range(50):
        times_s = rng.exponential(tau_s, rng.binomial(300, 0.7))
        sample = np.searchsorted(grid_s, times_s[(times_s > 0.01) & (times_s < 10)])
        found = emission_time(grid_s[sample - 1], grid_s[sample], [0.01, 10, 300 - len(sample)])
        pulls.append(np.log(found.seconds / tau_s) / found.log_sigma)
    assert abs(np.mean(pulls)) < 0.5
    assert 0.6 < np.std(pulls) < 1.3


def test_capture_time_is_the_inverse_of_the_first_rate_of_filling():
    stress_s, tau_c_s, tau_e_s = np.array([0.01, 0.03, 0.1, 1.0]), 0.05, 0.2
    filled = tau_e_s / (tau_c_s + tau_e_s) * (1 - np.exp(-stress_s / tau_c_s - stress_s / tau_e_s))
    found = capture_time(stress_s, 2000 * 0.9 * filled, [2000] * 4, visible=0.9)
    assert (found.seconds, found.charged) == pytest.approx((0.05, 0.8), rel=0.02)


def test_a_trap_that_is_always_full_has_no_capture_time():
    assert np.isnan(capture_time([0.01, 0.1, 1], [36, 35, 37], [40] * 3).seconds)


def test_activation_energy_has_the_closed_form_error_of_two_points():
    per_ev = (1 / 300 - 1 / 350) / 8.617333e-5
    found = activation_energy_ev([300, 350], [np.exp(0.6 * per_ev), 1], [0.1, 0.1])
    assert found == pytest.approx((0.6, np.sqrt(0.02) / per_ev))
    assert np.isnan(activation_energy_ev([300, 350], [1, np.nan], [0.1, np.nan])[0])


def drain_a(v_g):
    return -1e-7 * np.logaddexp(0, (-v_g - 0.45) / 0.06) ** 2


GATE_V = np.linspace(-0.2, -0.7, 51)
CURVE = {"v_g": GATE_V, "i_d": drain_a(GATE_V), "v_d": np.full(51, -0.1)}


@pytest.mark.parametrize("read_v", [-0.3, -0.45, -0.65])
def test_current_turns_into_the_shift_that_caused_it(read_v):
    true_v = np.repeat([0.012, 0.005, 0.0], 10)
    shift_v, scale_sigma = threshold_shift_v(drain_a(read_v + true_v), CURVE, -0.1)
    assert shift_v == pytest.approx(true_v, abs=3e-5)
    assert scale_sigma < 0.003


def test_a_curve_at_another_bias_or_current_is_refused():
    with pytest.raises(AnalysisError, match=r"no I_d-V_g curve .* -0.5 V"):
        threshold_shift_v(np.full(9, 1e-8), CURVE, -0.5)
    with pytest.raises(AnalysisError, match="Sweep the gate further"):
        threshold_shift_v(np.full(9, 1e-4), CURVE, -0.1)
