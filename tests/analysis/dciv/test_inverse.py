import json
import tomllib

import numpy as np
import pytest

from analysis.dciv import DcivAnalysisSettings, analyze_dciv
from analysis.errors import AnalysisError
from analysis.physics.device import Device, MissingKeysError
from tests.analysis.dciv.measuring import DEVICE, changed, level, measure
from trapbench.figures.dciv import figures


@pytest.fixture(scope="module")
def table():
    return measure()


def assert_found(result, n_it=2e11, e_t=0.7):
    assert result.values["n_it"].value == pytest.approx(n_it, rel=0.02)
    assert result.values["e_t"].value == pytest.approx(e_t, abs=0.002)


@pytest.mark.parametrize(
    "case", ["midgap_1e10", "upper_1e11", "p_channel_3e11", "lower_1e12", "midgap_1e13"]
)
def test_an_independent_solvers_level_comes_back(shared, case):
    path = shared / "reference" / "dciv" / case
    data = np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True)
    truth = json.loads(path.with_suffix(".truth.json").read_text())
    device = Device(**tomllib.loads(path.with_suffix(".toml").read_text()))
    result = analyze_dciv({name: data[name] for name in data.dtype.names}, device)
    n_it, e_t = result.values["n_it"], result.values["e_t"]
    assert abs(n_it.value - truth["n_it_cm2"]) < 3 * n_it.sigma < 0.02 * n_it.value
    assert abs(e_t.value - truth["e_t_ev"]) < 3 * e_t.sigma < 0.05
    assert result.warnings == []


def test_junction_current_fixed_charge_and_a_spike_do_no_harm():
    table = measure(recombination_current=2e-14, fixed_charge=5e11)
    table["i_b"][800] *= 3
    result = analyze_dciv(table, DEVICE)
    assert_found(result)
    assert result.values["gate_shift"].value == pytest.approx(
        -1.602e-19 * 5e11 / 9.866e-7, abs=1e-3
    )
    assert result.warnings == []
    assert [len(figure.series) for figure in figures(result, {"dciv": table})] == [6, 3, 6]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_p_channel_works_with_either_sign_of_bias(sign):
    device = changed(channel="p", gate_offset=-0.56)
    table = measure(level(energy=0.4), device=device)
    assert_found(analyze_dciv(table | {"v_pn": sign * table["v_pn"]}, device), e_t=0.4)


def test_the_statistical_sigma_matches_the_scatter():
    found = [analyze_dciv(measure(seed=s, points=161), DEVICE).values["n_it"] for s in range(16)]
    scatter = np.std([one.value for one in found], ddof=1)
    assert 1 / 1.6 < scatter / np.mean([one.sigma_statistical for one in found]) < 1.6


def test_gate_leakage_and_range_gains_are_within_the_error_bar():
    device = changed(t_ox=8e-7, doping=5e17)
    table = measure(level(3e12, 0.32), device=device, span_v=(-1.3, 3.0))
    table["i_b"] *= 1 + 1e-3 * (-1) ** np.ceil(np.log10(np.abs(table["i_b"]) / 1.05))
    result = analyze_dciv(table, device)
    n_it = result.values["n_it"]
    assert abs(n_it.value - 3e12) < 2.5 * n_it.sigma < 0.01 * 3e12
    assert n_it.sigma_statistical < n_it.sigma
    assert result.warnings == []


def test_a_peak_that_charge_has_made_volts_wide_is_found():
    device = changed(t_ox=1.1e-6, doping=7e17)
    table = measure(level(2.7e13, 0.36), device=device, span_v=(-2, 16), gate_leakage=0)
    result = analyze_dciv(table, device)
    assert_found(result, 2.7e13, 0.36)
    assert result.warnings == []


def test_a_peak_below_the_noise_of_one_reading_still_gives_the_level():
    result = analyze_dciv(measure(level(7e9, 0.36), v_pn=[0.2, 0.4], points=641), DEVICE)
    assert len(result.tables["peaks"]["v_pn"]) == 2
    assert abs(result.values["e_t"].value - 0.56) == pytest.approx(0.2, abs=0.01)


def test_rows_may_come_in_any_order(table):
    order = np.random.default_rng(0).permutation(len(table["i_b"]))
    assert_found(analyze_dciv({name: column[order] for name, column in table.items()}, DEVICE))


def test_the_areas_tolerance_reaches_a_density_that_rests_on_the_current():
    settings = DcivAnalysisSettings(fit_capture=False)
    faint = measure(level(5e9, 0.56))
    n_it = analyze_dciv(faint, changed(length_sigma=5e-6), settings).values["n_it"]
    assert n_it.sigma / n_it.value == pytest.approx(0.05, rel=0.1)


def test_trapped_charge_gives_the_capture_coefficient():
    result = analyze_dciv(measure(level(1e12, 0.6, capture=1e-7)), DEVICE)
    assert_found(result, 1e12, 0.6)
    assert result.values["capture_coefficient"].value == pytest.approx(1e-7, rel=0.01)


def test_without_visible_charge_only_the_product_is_known():
    table = measure(level(1e9, 0.56, capture=1e-7))
    result = analyze_dciv(table, DEVICE)
    assert result.values["n_it"].value == pytest.approx(1e10, rel=0.02)
    assert "capture_coefficient" not in result.values
    assert "only their product" in result.notes[0]
    stated = analyze_dciv(table, DEVICE, DcivAnalysisSettings(capture_coefficient=1e-7))
    assert stated.values["n_it"].value == pytest.approx(1e9, rel=0.02)


def test_unequal_capture_rates_and_deionisation_can_be_stated():
    device = changed(doping=2e18)
    unequal = level() | {"c_n": 1e-7, "c_p": 1e-9}
    table = measure(unequal, device=device, deionisation=True)
    settings = DcivAnalysisSettings(capture_ratio=100, deionisation=True)
    result = analyze_dciv(table, device, settings)
    assert_found(result)
    assert result.warnings == []


def test_uneven_doping_is_not_taken_for_trapped_charge():
    result = analyze_dciv(measure(level(2e10, 0.56), doping_ratio=1.5), DEVICE)
    assert result.values["n_it"].value == pytest.approx(2e10, rel=0.02)
    assert "non-uniform doping" in result.warnings[0]


def test_a_wrong_doping_is_noticed(table):
    result = analyze_dciv(table, changed(doping=2e17))
    assert_found(result)
    assert "doping = 1e+17" in result.warnings[0]


def test_a_continuum_gives_effective_values_and_says_so():
    band = [level(1e10, energy) for energy in np.arange(0.11, 1.05, 0.05)]
    assert "effective values" in analyze_dciv(measure(*band, points=161), DEVICE).warnings[-1]


def test_one_forward_bias_gives_the_density_but_no_level():
    result = analyze_dciv(measure(level(1e10, 0.56), v_pn=[0.3]), DEVICE)
    assert result.values["n_it"].value == pytest.approx(1e10, rel=0.02)
    assert "One forward bias" in result.withheld["e_t"]


def test_a_curve_in_high_injection_is_left_out():
    result = analyze_dciv(measure(v_pn=[0.3, 0.4, 0.8]), DEVICE)
    assert_found(result)
    assert "0.8 V the body is in high injection" in result.warnings[0]


@pytest.mark.parametrize(
    ("trap", "conditions", "message"),
    [
        (level(), {"span_v": (-0.35, 0.4)}, "outside the sweep. Extend it below -0.35 V.*at least"),
        (level(), {"span_v": (-1.2, -0.75)}, "Extend it above -0.75 V"),
        (level(), {"span_v": (0.5, 1.0)}, "lies near -0.68 V, outside the sweep"),
        (level(1e5), {"diffusion_current": 1e-25, "recombination_current": 0}, "noise.*is below"),
        (level(1e9), {"recombination_current": 1e-10}, "junction current of .* hides.*is below"),
        (level(), {"v_pn": [0.8]}, "high injection.*Stay below 0.71 V"),
        (level(), {"v_pn": [0.0]}, "not biased"),
        (level(), {"points": 5}, "no gate sweep of 8"),
    ],
)
def test_unusable_data_name_the_cause_and_what_is_still_known(trap, conditions, message):
    with pytest.raises(AnalysisError, match=message):
        analyze_dciv(measure(trap, **conditions), DEVICE)


def test_a_curve_in_compliance_is_named(table):
    with pytest.raises(AnalysisError, match="in compliance"):
        analyze_dciv(table | {"i_b_compliance": table["v_pn"] > 0}, DEVICE)


def test_missing_device_keys_are_listed(table):
    with pytest.raises(MissingKeysError, match="t_ox, doping"):
        analyze_dciv(table, changed(t_ox=None, doping=None))


def test_reverse_bias_gives_the_surface_velocity():
    device = changed(area=1e-3)
    table = measure(level(1e10, 0.56), device=device, v_pn=[-1], span_v=(-1.5, 2.5))
    result = analyze_dciv(table, device)
    assert result.values["surface_velocity"].value == pytest.approx(1e-8 * 1e10 / 2, rel=0.03)
    assert set(result.withheld) == {"n_it", "e_t"}
    assert result.warnings == []
    assert figures(result, {"dciv": table})[0].title == "Gated diode"


def test_a_gated_diode_that_never_inverts_is_doubted():
    device = changed(area=1e-3)
    table = measure(level(1e10, 0.56), device=device, v_pn=[-1], span_v=(-1.5, 0.3))
    assert "may not reach inversion" in analyze_dciv(table, device).warnings[0]


@pytest.mark.parametrize("body", [None, "p"])
def test_a_measured_gated_diode(shared, body):
    lines = (shared / "samples" / "text" / "gated_diode_iv.txt").read_text().splitlines()
    v_gb, i_b = np.array([line.split() for line in lines if "\t" in line], float).T
    result = analyze_dciv({"v_gb": v_gb, "i_b": i_b}, Device(body=body))
    assert result.values["i_surface"].value == pytest.approx(1e-10, rel=0.02, abs=0)
    assert "area" in result.withheld["surface_velocity"]
