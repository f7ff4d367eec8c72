import numpy as np
import pytest

from analysis.errors import AnalysisError
from analysis.hot_carrier import power_law, turn_around

TIMES_S = np.geomspace(1, 1e5, 11)


def test_the_exponent_has_an_honest_error_bar():
    rng, true = np.random.default_rng(0), 3 * TIMES_S**0.45
    laws = [power_law(TIMES_S, rng.normal(true, 0.05 * true), 0.05 * true) for _ in range(200)]
    pulls = [(law.exponent - 0.45) / law.exponent_sigma for law in laws]
    assert (np.mean(pulls), np.std(pulls)) == pytest.approx((0, 0.95), abs=0.2)


def test_a_law_gives_the_time_to_a_damage():
    assert power_law(TIMES_S, 3 * TIMES_S**0.5).time_to(3000)[0] == pytest.approx(1e6)


def test_damage_in_the_noise_has_no_exponent():
    with pytest.raises(AnalysisError, match="three stress times"):
        power_law(TIMES_S, TIMES_S**0.5, sigma=30.0)


@pytest.mark.parametrize("sign", [1, -1])
def test_turn_around_of_two_competing_laws(sign):
    turn = turn_around(TIMES_S, sign * (1e-4 * TIMES_S**0.5 - 3e-3 * TIMES_S**0.1), 1e-5)
    assert abs(turn.time_s - 6**2.5) < turn.time_sigma_s < 0.5 * turn.time_s
    assert sign * turn.shift_v < 0


def test_no_turn_around_in_noise_or_steady_growth():
    for shift_v in (np.random.default_rng(0).normal(0, 1e-4, 11), 1e-4 * TIMES_S**0.5):
        with pytest.raises(AnalysisError, match="does not turn around"):
            turn_around(TIMES_S, shift_v, 1e-4)
