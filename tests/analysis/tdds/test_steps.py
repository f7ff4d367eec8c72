import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.tdds import find_steps
from benchmarks._recovery import flicker


def staircase(levels, length, noise=0.0, seed=0):
    clean = np.repeat(np.asarray(levels, float), length)
    return clean + noise * np.random.default_rng(seed).standard_normal(len(clean))


@given(
    st.lists(st.sampled_from([-3, -2, -1, 1, 2, 3]), min_size=1, max_size=8),
    st.sampled_from([1e-12, 1e-3, 1e6]),
)
def test_a_clean_staircase_is_recovered_at_any_scale(heights, scale):
    steps = find_steps(scale * staircase(100 + np.cumsum([0, *heights]), 12))
    assert steps.index.tolist() == [12 * (n + 1) for n in range(len(heights))]
    assert steps.height == pytest.approx(scale * np.array(heights), rel=1e-6)


def test_the_errors_of_heights_are_as_large_as_stated():
    rows = np.array([staircase([8, 0], 40, 1.0, seed) for seed in range(400)])
    steps = find_steps(rows)
    true = steps.index % 80 == 40
    assert true.sum() >= 398
    assert np.std((steps.height[true] + 8) / steps.sigma[true]) == pytest.approx(1, abs=0.12)


def test_there_is_no_step_between_one_trace_and_the_next():
    assert find_steps(staircase([0, 9, 0], 20), starts=[0, 20]).index.tolist() == [40]


def test_flicker_noise_is_learnt_and_not_cut_into_steps():
    rng = np.random.default_rng(1)
    noise = rng.standard_normal((10, 5000)) + 2 * flicker(rng, (10, 5000))
    steps = find_steps(noise + 12 * (np.arange(5000) < 2000))
    assert steps.flicker > 0.7
    assert np.sum(steps.index % 5000 == 2000) == 10
    assert len(steps.index) <= 14


def test_a_sample_caught_between_two_levels_makes_one_step():
    trace = staircase([30, 0], 30, 1.0)
    trace[30] += 14
    steps = find_steps(trace)
    assert (steps.last_before.tolist(), steps.index.tolist()) == ([29], [31])
    assert steps.height[0] == pytest.approx(-30, abs=1)


def test_readings_that_flicker_by_one_count_hold_no_steps():
    assert find_steps(np.rint(staircase([10.2, 4.2], 300, 0.3))).index.tolist() == [300]


def test_a_long_trace_has_no_seams_where_its_blocks_meet():
    assert find_steps(staircase([0, 6, 0], 50_000, 1.0)).index.tolist() == [50_000, 100_000]


@pytest.mark.parametrize("values", [[], [1.0], [1.0, np.nan, 2.0]])
def test_too_few_or_missing_samples_are_refused(values):
    with pytest.raises(ValueError, match="finite"):
        find_steps(values)
