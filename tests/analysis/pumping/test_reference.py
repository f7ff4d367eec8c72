"""Against curves from an independent 2-D solver."""

import csv
import json

import numpy as np
import pytest

from analysis.physics.device import Device
from analysis.pumping import lateral_profiles
from analysis.pumping.published import local_oxide_capacitance_f_cm2

DEVICE = Device(channel="n", width=1e-3, length=500e-7, t_ox=15e-7, doping=1.5e17, temperature=300)
CASES = ("one_peak", "peak_and_charge", "two_peaks_plateau")


@pytest.fixture(scope="module")
def case(shared):
    def load(name):
        stem = shared / "reference" / "pumping" / name
        names, *rows = csv.reader(stem.with_suffix(".csv").read_text().splitlines())
        columns = dict(zip(names, zip(*rows, strict=True), strict=True))
        table = {n: np.array(c, str if n == "sweep" else float) for n, c in columns.items()}
        return table, json.loads(stem.with_suffix(".truth.json").read_text())

    return load


@pytest.fixture(scope="module")
def results(case):
    return {name: lateral_profiles(case("fresh")[0], case(name)[0], DEVICE) for name in CASES}


def true(truth, name, x_nm):
    return np.interp(x_nm, truth["x_nm"], np.array(truth[name], float))


@pytest.mark.parametrize("name", CASES)
def test_profiles_match_the_truth_within_their_error_bars(case, results, name):
    result, truth = results[name], case(name)[1]
    values, profile = result.values, result.tables["profile"]
    assert values["x_peak"].value == pytest.approx(truth["delta_n_it"]["peak_x_nm"], abs=4)
    assert values["n_it_peak"].value == pytest.approx(truth["delta_n_it"]["peak_cm2"], rel=0.05)
    assert values["n_it_fresh"].value == pytest.approx(1.5e10, abs=2 * values["n_it_fresh"].sigma)
    error = np.abs(profile["n_ot"] - true(truth, "n_ot_cm2", profile["x"]))
    assert error.max() < 5e10
    assert (error < 2 * profile["n_ot_sigma"])[profile["resolved"]].all()
    assert name != "one_peak" or "n_ot_peak" in result.withheld
    assert not result.warnings


def test_only_the_ends_of_the_channel_count_as_resolved(results):
    profile = results["two_peaks_plateau"].tables["profile"]
    blurred = ~profile["resolved"]
    assert profile["x"][blurred][[0, -1]] == pytest.approx([130, 370], abs=15)
    assert profile["n_it"][blurred] == pytest.approx(4e10, rel=0.15)


def test_a_plateau_confirms_the_published_trap_charge(results):
    charge = results["two_peaks_plateau"].values["trap_charge"]
    assert (charge.value, charge.sigma) == pytest.approx((0.5, 0.03), abs=0.02)


def test_fresh_levels_and_oxide_capacitance(case, results):
    truth, fresh = case("fresh")[1], results["one_peak"].tables["fresh"]
    inside = (fresh["x"] > 30) & (fresh["x"] < 470)
    for name in ("v_th", "v_fb"):
        assert fresh[name][inside] == pytest.approx(true(truth, name, fresh["x"][inside]), abs=0.06)
    x_nm = np.array([0.0, 5, 10, 20, 100])
    found = local_oxide_capacitance_f_cm2(x_nm * 1e-7, 15e-7)
    assert found / true(truth, "c_ox_f_cm2", x_nm) == pytest.approx(1, rel=0.08)


@pytest.mark.parametrize(
    ("name", "height"), [("chim", 0.3), ("mahapatra", 0.2), ("lee", 0.55), ("li", 0.2)]
)
def test_each_published_extraction_finds_a_single_peak(results, name, height):
    extractions = results["one_peak"].tables["extractions"]
    n_it = extractions[f"n_it_{name}"]
    assert extractions["x"][n_it.argmax()] == pytest.approx(425, abs=12)
    assert n_it.max() == pytest.approx(3e11, rel=height)
    assert n_it.sum() * 1e-7 == pytest.approx(1.504e6, rel=0.08)


def test_levels_from_tcad_fix_the_pumped_length(case):
    fresh, truth = case("fresh")
    levels = {name: np.array(truth[name], float) for name in ("x_nm", "v_th", "v_fb")}
    result = lateral_profiles(fresh, case("one_peak")[0], DEVICE, levels=levels, extraction="li")
    assert result.values["pumped_length"].value == pytest.approx(518.5, abs=1.5)
    assert result.values["x_peak"].value == pytest.approx(425, abs=2)
    assert (result.tables["profile"]["n_it"] == result.tables["extractions"]["n_it_li"]).all()
