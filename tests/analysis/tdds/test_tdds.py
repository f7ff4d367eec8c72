import json

import numpy as np
import pytest

from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.tables import select, stack
from analysis.tdds import TddsAnalysisSettings, analyze_tdds
from benchmarks._recovery import TIMES_S, KnownTrap, recoveries
from trapbench.figures.tdds import figures

V_D = (-0.1, -0.4, -0.7, -1.0)
FAST, SLOW = KnownTrap(0.02, 0.8, [1.5]), KnownTrap(3.0, 0.7, [4.0])


def analyze(table, **settings):
    result = analyze_tdds(table, None, TddsAnalysisSettings(positions=False, **settings))
    assert figures(result, {})
    return result


def steps_mv(result):
    return 1e3 * result.tables["steps"]["delta_v_th"].reshape(int(result.values["traps"].value), -1)


def assert_found(result, traps, within_mv=0.08):
    assert steps_mv(result) == pytest.approx(np.array([t.steps_mv for t in traps]), abs=within_mv)
    found = result.tables["traps"]
    pulls = (
        np.log(found["tau_e"] / [t.tau_e_s for t in traps]) * found["tau_e"] / found["tau_e_sigma"]
    )
    assert np.abs(pulls).max() < 3.5


def read(path):
    rows = np.genfromtxt(path, delimiter=",", names=True)
    return {name: rows[name] for name in rows.dtype.names}


@pytest.mark.parametrize("case", ["three_traps", "crossing"])
def test_reference_traps_are_all_found_and_none_invented(shared, case):
    truth = json.loads((shared / f"reference/tdds/{case}.truth.json").read_text())["traps"]
    result = analyze(read(shared / f"reference/tdds/{case}.csv"))
    assert_found(
        result, [KnownTrap(t["tau_e_s"], 1, 1e3 * np.array(t["step_v"])) for t in truth], 0.05
    )
    assert not result.warnings


def test_curves_that_cross_are_followed_even_when_their_times_are_close():
    traps = [KnownTrap(0.2, 0.8, [1.5, 2.2, 2.8, 3.3]), KnownTrap(0.4, 0.6, [4.0, 3.2, 2.3, 1.5])]
    assert_found(analyze(recoveries(traps, V_D)), traps)


@pytest.mark.parametrize("seed", [4, 7])
def test_a_fast_and_a_slow_trap_of_like_heights_are_not_mixed_up(seed):
    traps = [
        KnownTrap(0.005, 0.9, [4.8, 5.2, 5.7, 6.3]),
        KnownTrap(0.025, 0.8, [5.0, 5.05, 5.45, 6.1]),
    ]
    table = recoveries(traps, V_D, cycles=30, white_mv=0.2, flicker_mv=0.1, seed=seed)
    assert_found(analyze(table), traps, within_mv=0.15)


def test_two_traps_of_one_height_are_told_apart_by_emitting_in_the_same_trace():
    traps = [KnownTrap(0.3, 0.8, [2.0]), KnownTrap(1.5, 0.8, [2.0])]
    assert_found(analyze(recoveries(traps, cycles=100)), traps)


def test_traps_that_often_emit_between_the_same_samples_make_no_further_trap():
    traps = [KnownTrap(0.1, 0.9, [1.2]), KnownTrap(0.2, 0.9, [3.1]), KnownTrap(0.4, 0.9, [5.3])]
    result = analyze(recoveries(traps, cycles=300, t_s=np.geomspace(1e-3, 100, 51)))
    assert_found(result, traps)
    assert result.tables["emissions"]["together"].sum() > 60


@pytest.mark.parametrize("flicker_mv", [0.0, 0.1, 0.5])
@pytest.mark.parametrize("cycles", [1, 200])
def test_traces_without_steps_give_zero_traps(flicker_mv, cycles):
    result = analyze(recoveries([], cycles=cycles, flicker_mv=flicker_mv))
    assert result.values["traps"].value == 0
    assert not result.warnings


def test_a_constant_gives_zero_traps():
    assert analyze({"t": TIMES_S, "delta_v_th": np.zeros(126)}).values["traps"].value == 0


def test_one_trace_lists_its_steps_and_counts_no_traps():
    result = analyze(recoveries([SLOW._replace(charged=1)], cycles=1))
    assert "Repeat the cycle" in result.withheld["traps"]
    assert result.tables["emissions"]["delta_v_th"].max() == pytest.approx(4e-3, rel=0.05)


def test_a_measured_large_device_is_recognised(shared):
    with pytest.raises(AnalysisError, match=r"smooth.*large device"):
        analyze(read(shared / "samples/text/nbti_recovery.csv"))


def test_hundreds_of_tiny_traps_are_a_large_device():
    crowd = [KnownTrap(tau_s, 0.8, [0.03]) for tau_s in np.geomspace(1e-3, 100, 400)]
    with pytest.raises(AnalysisError, match="smooth"):
        analyze(recoveries(crowd, cycles=20))


def test_a_creep_beneath_the_steps_does_not_enlarge_them():
    table = recoveries([FAST, SLOW])
    table["delta_v_th"] -= 2e-4 * np.log(table["t"])
    assert_found(analyze(table), [FAST, SLOW])


def test_heights_that_scatter_beyond_the_noise_stay_one_trap():
    table = recoveries([FAST, SLOW], cycles=150, white_mv=0.02, flicker_mv=0.01)
    table["delta_v_th"] *= np.repeat(np.random.default_rng(0).normal(1, 0.05, 150), 126)
    assert_found(analyze(table), [FAST, SLOW])


def test_a_height_that_a_neighbour_modulates_stays_one_trap():
    halves = [recoveries([SLOW._replace(steps_mv=[mv])], seed=int(mv)) for mv in (3.6, 4.4)]
    result = analyze(stack([half | {"file": np.full(6300, n)} for n, half in enumerate(halves)]))
    assert_found(result, [SLOW], 0.2)


def test_a_trap_that_keeps_switching_is_counted_once_and_named():
    rng, table = np.random.default_rng(0), recoveries([FAST], cycles=100)
    for trace in table["delta_v_th"].reshape(100, -1):
        trace += 4e-3 * (np.searchsorted(np.cumsum(rng.exponential(8.0, 60)), TIMES_S) % 2 == 0)
    result = analyze(table)
    assert_found(result, [FAST, KnownTrap(8.0, 1, [4.0])])
    assert "captures at the read bias" in " ".join(result.warnings)


def test_a_step_that_always_comes_at_one_time_is_the_instrument():
    table = recoveries([SLOW])
    table["delta_v_th"] += 1.5e-3 * (table["t"] < 0.05)
    result = analyze(table)
    assert_found(result, [SLOW])
    assert "no trap" in result.warnings[0]


def test_an_emission_time_that_follows_the_drain_voltage_is_one_trap():
    cells = [
        recoveries([KnownTrap(3 * 20**v, 0.8, [3 + v])], [v], seed=n) for n, v in enumerate(V_D)
    ]
    result = analyze(stack(cells))
    assert result.tables["steps"]["tau_e"] == pytest.approx(3 * 20 ** np.array(V_D), rel=0.45)
    assert "depends on V_d" in " ".join(result.notes)


def test_a_step_that_sinks_into_the_noise_is_left_open_there():
    result = analyze(recoveries([KnownTrap(0.3, 0.8, [1.5, 1.0, 0.5, 0.05])], V_D))
    assert steps_mv(result)[0] == pytest.approx([1.5, 1.0, 0.5, np.nan], abs=0.05, nan_ok=True)


def test_signs_row_order_and_missing_labels_change_nothing():
    table = recoveries([FAST, SLOW])
    expected = steps_mv(analyze(table))
    shuffled = select(table, np.random.default_rng(0).permutation(6300))
    bare = {"t": table["t"], "delta_v_th": -table["delta_v_th"]}
    assert steps_mv(analyze(shuffled)) == pytest.approx(expected)
    assert steps_mv(analyze(bare)) == pytest.approx(expected)


def test_currents_need_a_curve_or_a_swing():
    table = recoveries([FAST, SLOW])
    table["i_d"] = -1e-8 * 10 ** (-table.pop("delta_v_th") / 0.09)
    with pytest.raises(AnalysisError, match=r"transfer=FILE.*swing="):
        analyze(table)
    assert_found(analyze(table, swing="90 mV"), [FAST, SLOW])


def test_flagged_samples_are_left_out_and_reported():
    table = recoveries([FAST, SLOW])
    table["delta_v_th_compliance"] = np.arange(6300) % 10 == 3
    table["delta_v_th"][table["delta_v_th_compliance"]] = 1.0
    result = analyze(table)
    assert_found(result, [FAST, SLOW])
    assert result.warnings[0].startswith("10% of the samples")
    with pytest.raises(AnalysisError, match="Only 0 of 6300"):
        analyze(table | {"delta_v_th_compliance": np.ones(6300, bool)})


def test_the_user_merges_splits_and_drops():
    table = recoveries([FAST, KnownTrap(0.3, 0.7, [2.6]), SLOW])
    assert analyze(table, drop="2").tables["traps"]["trap"].tolist() == [1, 3]
    merged = analyze(table, merge="2+3")
    assert merged.tables["traps"]["trap"].tolist() == [1, 2]
    assert 2.7 < steps_mv(merged)[1, 0] < 3.9
    assert "split=2" in merged.warnings[0]
    halves = analyze(table, split="3")
    assert halves.tables["traps"]["trap"].tolist() == [1, 2, 3, 4]
    assert steps_mv(halves)[2, 0] < 4.0 < steps_mv(halves)[3, 0]
    with pytest.raises(AnalysisError, match="names trap 7, and the traps are: 1, 2, 3"):
        analyze(table, drop="7")
    with pytest.raises(ValueError, match=r"2\+3"):
        TddsAnalysisSettings(merge="2")


def test_a_series_of_stress_times_gives_capture_times():
    parts = []
    for seed, stress_s in enumerate([0.01, 0.03, 0.1, 1.0]):
        table = recoveries([FAST, SLOW._replace(charged=-np.expm1(-stress_s / 0.05))], seed=seed)
        parts.append(table | {"t_stress": np.full(6300, stress_s), "file": np.full(6300, seed)})
    result = analyze(stack(parts))
    tau_c = result.values["tau_c_2"]
    assert abs(tau_c.value - 0.05) < 2.5 * tau_c.sigma < 0.025
    assert "captures faster" in result.withheld["tau_c_1"]


def test_a_series_of_temperatures_gives_activation_energies_though_the_traps_change_order():
    parts = []
    for seed, kelvin in enumerate([300.0, 325.0, 350.0]):
        warming = (1 / kelvin - 1 / 300) / 8.617e-5
        traps = [
            KnownTrap(np.exp(0.4 * warming), 0.8, [1.5]),
            KnownTrap(8 * np.exp(1.1 * warming), 0.8, [4]),
        ]
        measured_k = kelvin + np.repeat(np.random.default_rng(seed).normal(0, 0.05, 50), 126)
        parts.append(recoveries(traps, seed=seed) | {"temperature": measured_k})
    traps = analyze(stack(parts)).tables["traps"]
    assert np.all(np.abs(traps["e_a_emission"] - [0.4, 1.1]) < 3 * traps["e_a_emission_sigma"])
    assert traps["e_a_emission_sigma"].max() < 0.06


def test_positions_are_withheld_with_their_reason():
    assert "four or more drain voltages" in analyze_tdds(recoveries([SLOW])).withheld["x_t"]
    four = recoveries([KnownTrap(1, 0.8, [1, 1, 1, 1])], V_D)
    assert "lacks length" in analyze_tdds(four, Device(channel="p")).withheld["x_t"]
