import json
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from analysis.errors import AnalysisError
from analysis.ksweep import KSweepAnalysisSettings, analyze_ksweep
from analysis.physics.device import Device, MissingKeysError
from analysis.tables import select
from tests.analysis.ksweep.measuring import DEVICE, TOLERANCES, changed, measure
from trapbench.figures.ksweep import figures

TRUTH = {"d_it_total": 4e11, "d_it_front": 3e11, "d_it_back": 1e11}


@pytest.fixture(scope="module")
def table():
    return measure()


def assert_true_within_error(result, at_most=2e10):
    for name, true in TRUTH.items():
        found = result.values[name]
        assert abs(found.value - true) < 3.5 * found.sigma < 3.5 * at_most


@pytest.mark.parametrize(
    "case", ["no_traps", "uniform", "front_heavy", "back_heavy", "peak", "p_channel"]
)
def test_an_independent_solvers_spectra_come_back(shared, case):
    path = shared / "reference" / "ksweep" / case
    data = np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True)
    device = Device(**tomllib.loads(path.with_suffix(".toml").read_text()))
    truth = json.loads(path.with_suffix(".truth.json").read_text())
    result = analyze_ksweep({name: data[name] for name in data.dtype.names}, device)
    profile = result.tables["profile"]
    front, back = (
        np.interp(profile["energy"], truth["energy_ev"], truth[f"d_it_{side}_cm2_ev"])
        for side in ("front", "back")
    )
    total = (front + back).mean()
    assert result.values["d_it_total"].value == pytest.approx(total, abs=5e9 + 0.03 * total)
    assert result.values["d_it_front"].value == pytest.approx(front.mean(), abs=5e9 + 0.06 * total)
    assert (
        np.mean(np.abs(profile["d_it_total"] - front - back) < 3 * profile["d_it_total_sigma"])
        > 0.9
    )
    assert (np.ptp(profile["d_it_total"]) < 1e6) == (np.ptp(front + back) < 1e6)
    assert result.warnings == []


def test_temperature_dominates_the_error_of_the_total(table):
    result = analyze_ksweep(table, changed(**TOLERANCES))
    assert_true_within_error(result, at_most=3e10)
    budget = dict(
        zip(*(result.tables["budget"][c] for c in ("source", "sigma_total")), strict=True)
    )
    c_ox_per_q = 3.9 * 8.854e-14 / 1.3e-7 / 1.602e-19
    assert budget["temperature"] == pytest.approx(c_ox_per_q * 0.3 / 298, rel=0.2)
    total = result.values["d_it_total"]
    assert np.linalg.norm(list(budget.values())) == pytest.approx(total.sigma, rel=0.05)
    assert total.sigma_statistical < total.sigma / 5


def test_a_peak_is_found_at_the_interface_that_has_it():
    peak = {"height": 6e11, "energy": 0.83, "width": 0.035}
    profile = analyze_ksweep(measure(back_peaks=[peak]), DEVICE).tables["profile"]
    assert profile["energy"][np.argmax(profile["d_it_back"])] == pytest.approx(0.83, abs=0.011)
    assert profile["d_it_back"].max() == pytest.approx(7e11, rel=0.15)
    assert profile["d_it_front"] == pytest.approx(3e11, rel=0.15)


def test_a_p_channel_probes_the_lower_half_from_signed_or_unsigned_currents():
    device = changed(channel="p", gate_offset=-0.15, back_gate_offset=-0.45)
    table = measure(device, points=301)
    result = analyze_ksweep(table, device)
    assert_true_within_error(result)
    assert result.tables["profile"]["energy"].max() < 0.45
    unsigned = analyze_ksweep(table | {"i_d": -table["i_d"], "v_ds": -table["v_ds"]}, device)
    assert unsigned.values == result.values


def test_rows_may_be_shuffled_or_have_the_back_gate_as_the_inner_loop():
    table = measure(ks=(0.8, 1.0, 2.0), points=151)
    expected = analyze_ksweep(table, DEVICE).values["d_it_front"].value
    order = np.random.default_rng(0).permutation(len(table["k"]))
    shuffled = {name: column[order] for name, column in table.items()}
    order = np.argsort(table["v_fg"], kind="stable")
    nested = {name: column[order] for name, column in table.items() if name != "k"}
    for rows in (shuffled, nested):
        found = analyze_ksweep(rows, DEVICE).values["d_it_front"].value
        assert found == pytest.approx(expected, rel=1e-3)


def test_range_steps_and_spikes_leave_no_false_peak(table):
    amps = table["i_d"] * np.where(table["i_d"] > 1e-10, 1.02, 1)
    amps *= np.where(amps > 3e-9, 0.99, 1)
    amps[700] *= 2
    result = analyze_ksweep(table | {"i_d": amps}, DEVICE)
    assert_true_within_error(result)
    assert result.tables["profile"]["d_it_total"] == pytest.approx(4e11, rel=0.03)
    assert result.tables["jumps"]["jump"].max() == pytest.approx(2, abs=0.2)
    assert result.warnings == []


def test_noise_floor_leakage_and_inversion_are_cut_off():
    result = analyze_ksweep(measure(span_v=(-0.4, 0.9), off_resistance=1e10), DEVICE)
    assert_true_within_error(result)
    assert result.warnings == []


def test_drift_widens_the_error_bars_and_is_reported(table):
    walk = np.cumsum(np.random.default_rng(1).normal(0, 2e-4, len(table["k"])))
    result = analyze_ksweep(table | {"i_d": table["i_d"] * np.exp(walk)}, DEVICE)
    assert_true_within_error(result, at_most=3e11)
    assert "more than their noise" in result.warnings[0]


@pytest.mark.parametrize("wrong", [{"t_box": 18e-7}, {"gate_offset": 0.25}])
def test_a_wrong_device_file_is_noticed(table, wrong):
    result = analyze_ksweep(table, changed(**wrong))
    assert "do not fit the device" in result.warnings[0]
    assert_true_within_error(result, at_most=5e10)


def test_back_gate_depletion_thickens_the_buried_oxide(table):
    settings = KSweepAnalysisSettings(back_gate_depletion="6 nm")
    result = analyze_ksweep(table, changed(t_box=18e-7), settings)
    assert_true_within_error(result)
    assert result.warnings == []


def test_a_temperature_stated_too_high_gives_a_negative_density_and_a_warning():
    table = measure(d_it_front=0, d_it_back=0, points=301)
    assert "cannot be negative" in " ".join(
        analyze_ksweep(table, changed(temperature=301)).warnings
    )


def test_a_short_channel_is_reported(table):
    assert "longer transistor" in " ".join(analyze_ksweep(table, changed(length=4e-6)).warnings)


def test_a_single_k_gives_a_rough_total_and_no_split(table):
    single = select(table, table["k"] == 1)
    result = analyze_ksweep(single, DEVICE)
    assert set(result.withheld) == {"d_it_front", "d_it_back"}
    assert "single k" in result.warnings[0]
    total = result.values["d_it_total"]
    assert abs(total.value - 4e11) < 2 * total.sigma < 2e11
    assert len(figures(result, {"ksweep": single})[0].series) == 1


@pytest.mark.parametrize("flagged", [True, False])
def test_readings_in_compliance_are_left_out(table, flagged):
    clipped = table | {"i_d": np.minimum(table["i_d"], 1e-8)}
    if flagged:
        clipped["i_d_compliance"] = table["i_d"] > 1e-8
    result = analyze_ksweep(clipped, DEVICE)
    assert_true_within_error(result)
    assert "in compliance" in result.warnings[0]


def test_one_dead_curve_does_not_stop_the_others(table):
    noise = np.random.default_rng(0).normal(0, 1e-14, len(table["k"]))
    result = analyze_ksweep(
        table | {"i_d": np.where(table["k"] == 1.2, noise, table["i_d"])}, DEVICE
    )
    assert_true_within_error(result)
    assert "k = 1.2 is in the noise" in result.warnings[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t | {"i_d": np.minimum(t["i_d"], 1e-12)}, "is in compliance"),
        (lambda t: measure(span_v=(-0.6, -0.3), points=151), "is in the noise"),
        (lambda t: t | {"i_d": 0 * t["i_d"]}, "is in the noise"),
        (lambda t: measure(span_v=(0.5, 0.9), points=151), "never in subthreshold"),
        (lambda t: t | {"v_fg": -t["v_fg"]}, "channel type"),
        (lambda t: t | {"i_d": np.nan * t["i_d"]}, "has 0 readings"),
        (lambda t: t | {"v_fg": 0 * t["v_fg"]}, "no front-gate sweep"),
        (lambda t: t | {"v_bg": t["v_fg"] ** 2}, "does not follow"),
        (lambda t: {n: t[n] for n in t if n != "v_ds"}, "drain_voltage"),
        (lambda t: {n: t[n] for n in t if n != "v_bg"}, "back_gate_start"),
    ],
)
def test_unusable_data_get_their_own_message(table, spoil, message):
    with pytest.raises(AnalysisError, match=message):
        analyze_ksweep(spoil(table), DEVICE)


def test_missing_device_keys_are_listed(table):
    with pytest.raises(MissingKeysError, match="t_si, gate_offset"):
        analyze_ksweep(table, changed(t_si=None, gate_offset=None))


def test_missing_columns_follow_from_the_others_or_from_settings():
    table = measure(points=61)
    settings = KSweepAnalysisSettings(drain_voltage=0.025, back_gate_start=-0.3)
    totals = [
        analyze_ksweep({n: table[n][::order] for n in names}, DEVICE, settings).values["d_it_total"]
        for names, order in [(table, 1), (("v_fg", "v_bg", "i_d"), -1), (("k", "v_fg", "i_d"), 1)]
    ]
    assert [total.value for total in totals] == pytest.approx([totals[0].value] * 3, rel=1e-4)


def test_the_fit_holds_away_from_room_temperature():
    hot = changed(temperature=360.0)
    assert_true_within_error(analyze_ksweep(measure(hot, points=301), hot))


def test_the_figures_show_the_spectra_first_and_every_curve(table):
    result = analyze_ksweep(table, DEVICE)
    spectra, raw, fit, *_ = figures(result, {"ksweep": table})
    assert [series.name for series in spectra.series] == ["total", "front", "back"]
    assert [len(series.x) for series in raw.series] == [601] * 6
    assert len(fit.residuals[1]) == 6


def test_the_analysis_does_not_import_scipy():
    code = "import sys, analysis.ksweep; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
