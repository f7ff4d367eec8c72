import numpy as np
import pytest

from analysis.errors import AnalysisError
from analysis.rtn import analyze_rtn
from benchmarks._recovery import flicker
from trapbench.figures.rtn import figures


def telegraph(traps, samples=30_000, noise_mv=0.1, seed=0):
    """Traps are (step in mV, tau_c, tau_e). Samples are 1 ms apart."""
    rng, t_s = np.random.default_rng(seed), 1e-3 * np.arange(samples)
    shift_mv = noise_mv * (rng.standard_normal(samples) + 0.7 * flicker(rng, (1, samples))[0])
    for step_mv, *times_s in traps:
        switches_s = np.cumsum(rng.exponential(times_s, (samples, 2)))
        shift_mv += step_mv * (np.searchsorted(switches_s, t_s) % 2)
    return {"t": t_s, "delta_v_th": 1e-3 * shift_mv}


def analyze(table):
    result = analyze_rtn(table)
    assert figures(result, {})
    return result


def pulls(result, traps):
    found = result.tables["traps"]
    true_s = np.array(traps)[:, 1:].T
    return [
        (found[n] - s) / found[f"{n}_sigma"]
        for n, s in zip(("tau_c", "tau_e"), true_s, strict=True)
    ]


def test_three_traps_give_eight_levels_and_their_own_dwell_times():
    traps = [(3.7, 0.5, 0.2), (1.6, 0.05, 0.15), (0.7, 0.3, 0.3)]
    result = analyze(telegraph(traps))
    assert (result.values["traps"].value, result.values["levels"].value) == (3, 8)
    assert result.tables["traps"]["delta_v_th"] == pytest.approx([3.7e-3, 1.6e-3, 0.7e-3], rel=0.03)
    assert np.abs(pulls(result, traps)).max() < 3
    levels = result.tables["levels"]
    assert levels["delta_v_th"][levels["charged_traps"] == "1+3"] == pytest.approx(4.4e-3, abs=1e-4)
    assert not result.warnings


@pytest.mark.parametrize("trap", [(2.0, 0.03, 0.01), (0.5, 0.06, 0.03), (1.0, 0.2, 0.1)])
def test_dwell_times_allow_for_the_dwells_that_go_unseen(trap):
    found = [pulls(analyze_rtn(telegraph([trap], seed=seed)), [trap]) for seed in range(12)]
    assert np.abs(np.mean(found, axis=0)).max() < 0.9
    assert np.std(found) < 1.4


def test_the_lower_current_is_the_charged_state_whatever_its_sign():
    table = telegraph([(2.0, 0.3, 0.1)])
    table["i_d"] = -1e-6 * (1 - 10 * table.pop("delta_v_th"))
    result = analyze(table)
    assert result.values["delta_i_d_1"].value == pytest.approx(2e-8, rel=0.02)
    assert np.abs(pulls(result, [(2.0, 0.3, 0.1)])).max() < 3


def test_a_drift_larger_than_the_step_does_no_harm():
    table = telegraph([(1.0, 0.2, 0.1)])
    table["delta_v_th"] += 2e-4 * table["t"]
    assert np.abs(pulls(analyze(table), [(1.0, 0.2, 0.1)])).max() < 3


def test_each_bias_has_its_own_traps():
    low, high = telegraph([(1.0, 0.3, 0.1)]), telegraph([(1.0, 0.05, 0.2)], seed=1)
    table = {name: np.append(low[name], high[name]) for name in low}
    traps = analyze(table | {"v_g": np.repeat([0.4, 0.45], 30_000)}).tables["traps"]
    assert traps["v_g"].tolist() == [0.4, 0.45]
    assert traps["tau_c"] == pytest.approx([0.3, 0.05], rel=0.3)


def test_noise_alone_has_one_level():
    result = analyze(telegraph([]))
    assert (result.values["traps"].value, result.values["levels"].value) == (0, 1)
    assert not result.warnings


def test_two_traps_of_one_height_get_no_dwell_times():
    result = analyze(telegraph([(1.0, 0.2, 0.2), (1.0, 0.3, 0.3)]))
    assert "two traps of one height" in result.withheld["tau_c_1"]


def test_a_trap_faster_than_the_sampling_gets_no_dwell_times():
    result = analyze(telegraph([(2.0, 0.02, 0.0005)]))
    assert "too fast" in result.withheld["tau_e_1"]


def test_a_trap_that_pauses_is_reported():
    table = telegraph([(2.0, 0.02, 0.02)])
    quiet = table["t"] % 3 > 1.5
    table["delta_v_th"][quiet] = telegraph([])["delta_v_th"][quiet]
    assert "not exponential" in analyze(table).warnings[0]


def test_a_sweep_is_no_trace():
    with pytest.raises(AnalysisError, match="voltages are held"):
        analyze_rtn(telegraph([], 100) | {"v_g": np.linspace(0, 1, 100)})
