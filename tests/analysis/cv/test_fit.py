import math
from functools import partial

import numpy as np
import pytest

from analysis.cv import fit_cv
from analysis.cv.fit import Fit
from analysis.cv.method import analyse
from analysis.cv.model import Capacitor, Model
from analysis.cv.settings import CvAnalysisSettings
from analysis.cv.sweep import Sweep
from analysis.cv.traps import KNOT_NAMES, shape
from analysis.physics.device import Device
from analysis.physics.electrostatics import ClassicalBody
from analysis.physics.quantum import QuantumBody

fit = partial(fit_cv, area_cm2=1e-4, body="p")


def peak(energy):
    return 3e12 * np.exp(-(((energy - 0.45) / 0.1) ** 2))


def chosen(result):
    models = result.tables["models"]
    return models["model"][models["chosen"]].item()


def assert_finds(result, **truth):
    for name, true in truth.items():
        found = result.values[name]
        assert abs(found.value - true) < 4 * found.sigma, (name, found)


@pytest.mark.parametrize("curves", [("hf",), ("qs",), ("hf", "qs")])
def test_any_of_the_curves_gives_the_truth_and_no_warning(good, curves):
    v_g, c_hf, c_qs, _ = good
    result = fit(v_g, c_hf if "hf" in curves else None, c_qs if "qs" in curves else None)
    assert_finds(result, t_ox=5.0, doping=2e17, v_fb=-0.8, d_it_mean=2e11)
    assert result.values["d_it_mean"].sigma < 5e9
    assert (result.warnings, result.withheld, chosen(result)) == ([], {}, "uniform traps")


@pytest.mark.parametrize("orientation", ["110", "111"])
def test_an_n_body_on_another_cut(simulate, orientation):
    body = QuantumBody(5e16, -1, orientation=orientation)
    v_g, c_hf, c_qs, _ = simulate(body, t_ox_nm=3.0, v_fb=0.1)
    device = Device(body="n", area=1e-4, temperature=300.0, orientation=orientation)
    result = analyse({"cv": {"v_g": v_g, "c_hf": c_hf, "c_qs": c_qs}}, device, CvAnalysisSettings())
    assert_finds(result, t_ox=3.0, doping=5e16, v_fb=0.1)


def test_the_textbook_model_reads_a_thin_oxide_too_thick(good):
    assert 5.2 < fit(*good[:2], quantum=False).values["t_ox"].value < 5.5


def test_error_bars_match_the_scatter_of_repeats(simulate):
    pulls = []
    for seed in range(12):
        values = fit(*simulate(seed=seed, v_g=np.linspace(-3, 2, 101))[:3]).values
        truth = {"t_ox": 5.0, "doping": 2e17, "v_fb": -0.8, "d_it_mean": 2e11}
        pulls += [
            (values[name].value - true) / values[name].sigma_statistical
            for name, true in truth.items()
        ]
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.35


def test_tolerances_add_to_sigma_but_not_to_its_statistical_part(good):
    device = Device(body="p", area=1e-4, area_sigma=2e-6, temperature=300.0, temperature_sigma=1.0)
    table = dict(zip(("v_g", "c_hf"), good, strict=False))
    values = analyse({"cv": table}, device, CvAnalysisSettings()).values
    assert values["t_ox"].sigma == pytest.approx(0.02 * 5, rel=0.15)
    assert values["doping"].sigma == pytest.approx(0.04 * 2e17, rel=0.15)
    assert values["t_ox"].sigma_statistical < 1e-3


@pytest.mark.parametrize(
    ("spectrum", "family"),
    [
        (peak, "gaussian"),
        (
            lambda e: np.where(e < 0.45, 1e12 + peak(e) * 2 / 3, peak(0.45 + (e - 0.45) / 2)),
            "two-sided",
        ),
        (lambda e: 1e11 + peak(e) / 3 + peak(e - 0.35) / 2, "free-form"),
    ],
)
def test_the_simplest_family_that_fits_is_chosen(simulate, spectrum, family):
    result = fit(*simulate(d_it=spectrum)[:3])
    profile = result.tables["profile"]
    assert (chosen(result), result.warnings) == (f"{family} traps", [])
    np.testing.assert_allclose(profile["d_it"], spectrum(profile["energy"]), atol=1e11)


def test_the_two_sided_family_is_continuous_at_its_peak():
    values = {"n_01": 2.5, "n_02": 4.0, "e_0": 0.4, "e_s1": 0.03, "e_s2": 0.15}
    found = shape("two-sided", values, np.array([0.0, 0.4 - 1e-9, 0.4 + 1e-9, 0.55]))
    np.testing.assert_allclose(found, [1.5, 4.0, 4.0, 4 / math.e])


@pytest.mark.parametrize(
    ("t_ox", "doping", "traps", "v_fb", "w_eff"),
    [
        (5.01, 1.61e18, (3.88, -0.130, 0.124), -0.838, -0.136),
        (3.60, 1.60e18, (6.13, -0.152, 0.132), -0.793, -0.0535),
        (2.78, 1.55e18, (6.62, -0.140, 0.176), -0.0987, 0.667),
        (5.01, 1.61e18, (2.53, 4.13, -0.162, 0.032, 0.150), -0.894, -0.133),
        (3.57, 1.62e18, (4.01, 6.32, -0.161, 0.0535, 0.149), -0.875, -0.0796),
        (2.88, 1.62e18, (4.90, 8.31, -0.160, 0.0391, 0.154), -0.162, 0.660),
    ],
)
def test_flat_band_of_the_paper_s_tables_2_and_3(t_ox, doping, traps, v_fb, w_eff):
    family, names = "gaussian", ("n_0", "e_0", "e_s")
    if len(traps) == 5:
        family, names = "two-sided", ("n_01", "n_02", "e_0", "e_s1", "e_s2")
    values = dict(zip(names, traps, strict=True))
    values |= {
        "e_0": values["e_0"] + 0.56,
        "log_t_ox": math.log(t_ox),
        "log_doping": math.log(doping),
    }
    model = Model(Capacitor(1e-4, 1), family)
    # The paper's flat band is at zero bending; zero field lies 20 mV from it at this doping.
    at_zero_bending = (
        model.flat_band_less_w_eff_v(values) - model.silicon(values).body.flat_band_bending_v
    )
    assert at_zero_bending == pytest.approx(v_fb - w_eff, abs=0.025)


@pytest.mark.parametrize(
    ("name", "given", "shown"),
    [
        ("t_ox", "5.01 nm", 5.01),
        ("doping", "2.02e17 cm^-3", 2.02e17),
        ("v_fb", "-0.801 V", -0.801),
        ("w_eff", "-0.01 V", -0.01),
        ("n_0", "2.9e12 cm^-2 eV^-1", 2.9e12),
        ("e_0", "0.452 eV", 0.452),
        ("e_s", "0.101 eV", 0.101),
        ("n_02", "2.9e12 cm^-2 eV^-1", 2.9e12),
    ],
)
def test_any_parameter_can_be_held(simulate, name, given, shown):
    held = fit(*simulate(d_it=peak)[:2], **{f"fix_{name}": given}).values[name]
    assert held.value == pytest.approx(shown)
    assert held.sigma_statistical == 0 and "held" in held.meaning


def test_settings_that_contradict_each_other_are_refused():
    with pytest.raises(ValueError, match="give one"):
        CvAnalysisSettings(fix_v_fb=0.0, fix_w_eff=0.0)
    with pytest.raises(ValueError, match="no family has all of fix_e_0"):
        CvAnalysisSettings(traps="uniform", fix_e_0=0.4)


def test_gate_depletion_is_found(simulate):
    result = fit(*simulate(t_ox_nm=3.0, gate_doping_cm3=5e19)[:3])
    assert "n+ polysilicon gate" in chosen(result)
    assert result.values["gate_doping"].value == pytest.approx(5e19, rel=0.25)
    assert result.values["t_ox"].value == pytest.approx(3.0, abs=0.15)


def step_profile_curve(v_g, surface_cm3, bulk_cm3, depth_cm):
    """The HF and LF curves over a smooth implant, by finite differences on Poisson's equation."""
    from scipy.linalg import solve_banded

    x = np.append(0, np.geomspace(5e-9, 6e-5, 300))
    doping = bulk_cm3 + (surface_cm3 - bulk_cm3) * np.exp(-((x / depth_cm) ** 2))
    link, cell = 11.7 * 8.854e-14 / np.diff(x), 1.602e-19 * np.convolve(np.diff(x), [0.5, 0.5])
    c_ox, level, slow = 3.9 * 8.854e-14 / 1e-6, -0.025852 * np.log(doping / 1e10), []
    for volts in v_g:
        for _ in range(200):
            holes, electrons = 1e10 * np.exp(-level / 0.025852), 1e10 * np.exp(level / 0.025852)
            excess = cell * (holes - electrons - doping) + np.diff(np.pad(link * np.diff(level), 1))
            excess[0] += c_ox * (volts + 0.5 - level[0])
            middle = (
                cell * (holes + electrons) / 0.025852 + np.append(link, 0) + np.append(c_ox, link)
            )
            bands = [np.append(0, -link), middle, np.append(-link, 0)]
            step, answer = solve_banded((1, 1), bands, np.transpose([excess, c_ox * (x == 0)])).T
            level = level + np.clip(step, -0.05, 0.05)
            if np.abs(step).max() < 1e-8:
                break
        slow.append(1e-4 * c_ox * (1 - answer[0]))
    return np.array(slow)


def test_an_implant_is_fitted_as_graded_doping_and_not_as_traps():
    v_g = np.linspace(-3, 2.5, 181)
    c_qs = step_profile_curve(v_g, 3e17, 5e16, 5e-6)
    c_qs *= 1 + 1e-3 * np.random.default_rng(1).standard_normal(len(v_g))
    result = fit(v_g, None, c_qs, quantum=False)
    assert "graded doping" in chosen(result)
    assert result.values["t_ox"].value == pytest.approx(10, rel=2e-3)
    assert result.values["doping_surface"].value == pytest.approx(3e17, rel=0.15)
    assert result.values["d_it_mean"].value < min(6e10, 2 * result.values["d_it_mean"].sigma)


def test_graded_doping_does_not_read_as_traps(simulate):
    v_g, c_hf, c_qs, _ = simulate(ClassicalBody(1e17, 1, grading=(1.0,)), d_it=np.zeros_like)
    alone, both = fit(v_g, c_hf, quantum=False), fit(v_g, c_hf, c_qs, quantum=False)
    assert_finds(alone, d_it_mean=0)
    assert_finds(both, d_it_mean=0, doping_surface=1e17)
    assert alone.values["d_it_mean"].sigma > 10 * both.values["d_it_mean"].sigma


def test_one_hf_curve_of_graded_doping_without_a_plateau_gives_no_trap_density(simulate):
    body = QuantumBody(1e17, 1, minority_carriers=False, grading=(0.5, 0.6, -0.3, 0.2, -0.1))
    result = fit(
        *simulate(body, d_it=np.zeros_like, noise=1e-4)[:2], inversion="deep", gate="metal"
    )
    assert "cannot tell the two apart" in result.withheld["d_it_mean"]
    assert "profile" not in result.tables


def test_a_transistor_s_curve_rises_in_inversion(good):
    result = fit(good[0], good[3])
    assert result.values["minority"].value == pytest.approx(1, abs=1e-3)
    assert_finds(result, t_ox=5.0, d_it_mean=2e11)
    assert result.warnings == []


def test_the_paper_s_traps_that_follow_the_signal(good):
    assert_finds(fit(good[0], good[2], trap_response="follows", inversion="follows"), n_0=2e11)


def test_offsets_between_the_meters_do_not_become_traps(good):
    v_g, c_hf, c_qs, _ = good
    assert_finds(fit(v_g, c_hf, c_qs + 4e-13), qs_offset=4e-13, d_it_mean=2e11)
    assert_finds(fit(v_g, c_hf + 2e-12, c_qs + 2e-12, stray="2 pF"), t_ox=5.0)
    assert_finds(fit(v_g, c_hf + 2e-12, c_qs + 2e-12, fit_stray=True), t_ox=5.0, stray=2e-12)


def test_a_session_s_quasi_static_readings_are_means_over_a_step(simulate):
    v_g, _, c_qs, _ = simulate(v_g=np.arange(-2.55, 1.55, 0.005) + 0.0025, noise=0)
    v_g, c_qs = (column[:800].reshape(-1, 16).mean(axis=1) for column in (v_g, c_qs))
    device = Device(body="p", area=1e-4, temperature=300.0)
    values = analyse({"qs": {"v_g": v_g, "c_qs": c_qs}}, device, CvAnalysisSettings()).values
    assert values["rms"].value < 0.01
    assert values["d_it_mean"].value == pytest.approx(2e11, rel=0.02)


@pytest.mark.parametrize("shift", ["v_fb", "w_eff"])
def test_the_jacobian_is_the_slope_of_the_residuals(good, shift):
    sweeps = Sweep.measured("hf", *good[:2]), Sweep.measured("qs", good[0], good[2])
    values = {"log_t_ox": 1.6, "log_doping": 40.0, shift: -0.5, "onset": -0.3, "log_n_poly": 46.0}
    start = Fit(Model(Capacitor(1e-4, 1), "free"), sweeps, values | dict.fromkeys(KNOT_NAMES, 0.5))
    for index in (0, 1, 2, 3, 4, 14, 25):
        moved = start.at(start.vector + 1e-5 * (np.arange(len(start.names)) == index))
        slope = (moved.residuals - start.residuals) / 1e-5
        assert np.linalg.norm(start.jacobian[:, index] - slope) < 0.03 * np.linalg.norm(slope)
