"""Whole analyses, of other solvers' curves, of measured wafers and of simulated runs."""

import json

import numpy as np
import pytest

import trapbench
from trapbench.figures.cv import figures

CLASSICAL = ["no_traps", "uniform", "donor_peak", "u_shape", "thin_peak", "two_frequency"]


def reference(shared, folder, case, **settings):
    stem = shared / "reference" / folder / case
    files = stem.with_suffix(".csv"), stem.with_suffix(".toml")
    result = trapbench.analyze("cv", files[0], device=files[1], settings=settings)
    return result, json.loads(stem.with_suffix(".truth.json").read_text())


def assert_recovers(result, truth, true_d_it, d_it_rms):
    values, profile = result.values, result.tables["profile"]
    assert values["t_ox"].value == pytest.approx(truth["t_ox_nm"], rel=1e-3)
    assert values["doping"].value == pytest.approx(truth["doping_cm3"], rel=3e-3)
    assert values["v_fb"].value == pytest.approx(truth["v_fb_v"], abs=2e-3)
    error = profile["d_it"] - np.interp(profile["energy"], truth["energy_ev"], true_d_it)
    assert np.sqrt(np.mean(error[8:-8] ** 2)) < d_it_rms
    assert not result.warnings


@pytest.mark.parametrize("case", CLASSICAL)
def test_devsim_s_curves(shared, case):
    result, truth = reference(shared, "cv", case, quantum=False, degeneracy=1)
    assert_recovers(result, truth, truth["d_it_cm2_ev"], 1e10)


@pytest.mark.parametrize("case", ["thin_clean_n", "wafer1", "wafer2"])
def test_an_independent_schrodinger_poisson_solver_s_curves(shared, case):
    result, truth = reference(shared, "cv_quantum", case)
    assert_recovers(result, truth, truth["d_it"], 1e11)


@pytest.mark.parametrize(("body", "area"), [("p", "4267 um^2"), ("n", "4204 um^2")])
def test_skywater_capacitors_fit_below_one_percent(shared, body, area):
    result = trapbench.analyze(
        "cv",
        shared / f"samples/mdm/sky130_moscap_{body}body_cv.mdm",
        settings={"device.body": body, "device.area": area},
        columns={"v_g": "vbc", "c_hf": "cbc"},
    )
    assert result.values["rms"].value < 1
    assert "d_it_mean" in result.result.withheld
    assert 10.3 < result.values["t_ox"].value < 11.4


def test_a_simulated_run_recovers_the_truth_without_a_warning(tmp_path):
    session = trapbench.run("cv", out=tmp_path / "cv.h5", seed=1, report=False)
    for name, true in {"t_ox": 6.0, "doping": 1e17, "r_series": 40.0}.items():
        assert session.values[name].value == pytest.approx(true, rel=0.02)
    profile = session.tables["profile"]
    true = 1e11 + 8e11 * np.exp(-(((profile["energy"] - 0.62) / 0.07) ** 2) / 2)
    np.testing.assert_allclose(profile["d_it"], true, atol=5e10)
    assert not session.warnings
    titles = [figure.title for figure in figures(session.result, session.raw)]
    assert titles[:3] == ["C-V curves and fit", "Interface traps", "Capacitance as measured"]
