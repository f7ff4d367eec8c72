from functools import partial

import numpy as np
import pytest

from analysis.cv import fit_cv
from analysis.cv.method import analyse
from analysis.cv.settings import CvAnalysisSettings
from analysis.errors import AnalysisError
from analysis.physics.device import Device, MissingKeysError
from analysis.physics.electrostatics import ClassicalBody
from analysis.physics.quantum import QuantumBody

fit = partial(fit_cv, area_cm2=1e-4, body="p")
FEW_EFFECTS = {"doping_profile": "uniform", "gate": "metal", "trap_response": "frozen"}
DEVICE = Device(body="p", area=1e-4, temperature=300.0)


def run(tables, device=DEVICE, **settings):
    return analyse(tables, device, CvAnalysisSettings(**settings))


def warns(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (np.zeros_like, "zero at every point"),
        (np.negative, "negative or zero at 100%"),
        (lambda c: c[::-1], "mirrored.*device.body=n.*v_g=-NAME"),
        (lambda c: c * 1e4, "area of 1e.04 um.2 implies an oxide of 0.0005"),
        (lambda c: c / 1e4, "implies an oxide of 5.*e.04 nm"),
        (lambda c: np.full(c.shape, 3e-12), "shows no depletion"),
        (lambda c: np.where(np.arange(len(c)) < 8, c, np.nan), "No sweep has 12 valid readings"),
    ],
)
def test_impossible_curves_are_refused_with_their_cause(good, spoil, cause):
    with pytest.raises(AnalysisError, match=cause):
        fit(good[0], spoil(good[1]))


def test_a_mirrored_quasi_static_curve_is_told_by_its_shape(good):
    with pytest.raises(AnalysisError, match="mirrored"):
        fit(-good[0], None, good[2])


def test_what_the_device_lacks(good):
    table = {"cv": {"v_g": good[0], "c_hf": good[1]}}
    with pytest.raises(MissingKeysError, match="area"):
        run(table, Device(body="p"))
    notes = " ".join(run(table, Device(area=1e-4)).notes)
    assert "the curve shows p" in notes and "300 K is assumed" in notes
    with pytest.raises(AnalysisError, match="150 to 600 K, not 25 K"):
        run(table, Device(area=1e-4, temperature=25.0))


def test_deep_depletion_warns_and_is_fitted(simulate):
    v_g, c_hf, *_ = simulate(QuantumBody(2e17, 1, minority_carriers=False))
    result = fit(v_g, c_hf)
    assert warns(result, "deep depletion")
    assert result.values["t_ox"].value == pytest.approx(5, rel=1e-3)
    assert result.values["doping"].value == pytest.approx(2e17, rel=0.02)


def test_partial_deep_depletion_is_left_out(good):
    v_g, c_hf, c_qs, _ = good
    dip = 1 - 0.3 * np.exp(-(((v_g - 1.3) / 0.35) ** 2))
    result = fit(v_g, c_hf * dip, c_qs, **FEW_EFFECTS)
    assert warns(result, "partial deep depletion")
    assert result.values["doping"].value == pytest.approx(2e17, rel=0.02)


def test_a_curve_without_accumulation_warns_and_widens(good):
    v_g, c_hf, *_ = good
    result = fit(v_g, c_hf, fit_from=-0.78)
    t_ox = result.values["t_ox"]
    assert warns(result, "no accumulation region")
    assert abs(t_ox.value - 5) < 4 * t_ox.sigma
    assert t_ox.sigma_statistical > 5 * fit(v_g, c_hf).values["t_ox"].sigma_statistical


def test_high_dissipation_warns_and_is_fitted(good):
    v_g, c_hf, *_ = good
    leak = 2 * np.pi * 1e5 * c_hf.max() * 20 * np.exp(-2 * (v_g + 3))
    result = run(
        {"cv": {"frequency": np.full(len(v_g), 1e5), "v_g": v_g, "c_p": c_hf, "g_p": leak}}
    )
    assert warns(result, "dissipation factor")
    assert "Measure at two" in result.withheld["r_series"]
    assert result.tables["curves"]["v_g"].min() > -2.7
    assert result.values["t_ox"].value == pytest.approx(5, rel=1e-3)


def test_a_poor_fit_says_so_and_widens_or_withholds(good):
    v_g, c_hf, *_ = good
    rippled = fit(v_g, c_hf + 0.025 * c_hf.max() * np.sin(9 * v_g), **FEW_EFFECTS)
    assert warns(rippled, "The fit is poor")
    assert rippled.values["t_ox"].sigma > 3 * fit(v_g, c_hf).values["t_ox"].sigma
    wrecked = fit(v_g, c_hf * (1 + 0.3 * np.sin(9 * v_g)))
    assert {"t_ox", "doping", "v_fb", "d_it_mean"} <= wrecked.withheld.keys()
    assert "profile" not in wrecked.tables and wrecked.values["rms"].value > 5


def test_a_fit_on_a_bound_says_so_and_withholds(simulate):
    result = fit(
        *simulate(ClassicalBody(1e20, 1), t_ox_nm=1.0, v_g=np.linspace(-4, 4, 99))[:2],
        quantum=False,
        doping_profile="uniform",
    )
    assert warns(result, "rests on the limit of doping")
    assert "doping" in result.withheld and "doping" not in result.values


def test_spikes_flags_and_overflows_are_left_out(good):
    v_g, c_hf = good[0], good[1].copy()
    c_hf[[30, 150]] *= 1.4
    c_hf[50], c_hf[60:63] = np.nan, 1e-9
    result = run({"hf": {"v_g": v_g, "c_p": c_hf, "c_p_unstable": c_hf == 1e-9}})
    assert warns(result, "flagged 3 HF readings") and warns(result, "2 HF readings stand far off")
    assert result.values["rms"].value < 0.05


def test_a_ruined_quasi_static_curve_does_not_spoil_the_hf_one(good):
    v_g, c_hf, c_qs, _ = good
    for ruined in (np.zeros_like(c_qs), c_qs + 3e-11 * np.exp(-v_g / 2)):
        result = fit(v_g, c_hf, ruined, **FEW_EFFECTS)
        assert warns(result, "left out")
        assert result.values["t_ox"].value == pytest.approx(5, rel=1e-3)


def test_hysteresis_is_measured(good, simulate):
    v_g, rising = good[:2]
    falling = simulate(v_fb=-0.75, seed=1)[1]
    result = fit(np.append(v_g, v_g[::-1]), np.append(rising, falling[::-1]))
    assert result.values["hysteresis"].value == pytest.approx(0.05, abs=1e-3)
    assert warns(result, "50 mV apart")


def test_further_sweeps_are_not_passed_over_in_silence(good, simulate):
    v_g, c_hf = np.tile(good[0], 2), np.append(good[1], simulate(t_ox_nm=6.0)[1])
    assert warns(fit(v_g, c_hf), "only number 1 was fitted")
    assert fit(v_g, c_hf, fit_sweep=2).values["t_ox"].value == pytest.approx(6, rel=1e-3)
    with pytest.raises(AnalysisError, match="only 2 sweeps"):
        fit(v_g, c_hf, fit_sweep=3)


def test_rows_in_no_order_are_one_sweep(good):
    order = np.random.default_rng(0).permutation(len(good[0]))
    assert fit(good[0][order], good[1][order]).values["t_ox"].value == pytest.approx(5, rel=1e-3)


def test_millivolts_taken_for_volts_are_refused(good):
    with pytest.raises(AnalysisError, match=r"MV/cm.*millivolts"):
        fit(1e3 * good[0], good[1])


def test_a_wrong_trap_family_widens_the_errors(good):
    free = fit(*good[:2], traps="free", **FEW_EFFECTS).values
    flat = fit(*good[:2], traps="uniform", **FEW_EFFECTS).values
    for name in ("doping", "v_fb", "d_it_mean"):
        assert flat[name].sigma >= 0.999 * abs(flat[name].value - free[name].value)
        assert flat[name].sigma >= 0.999 * free[name].sigma


def test_a_large_stray_that_changes_with_bias_gives_no_oxide(good):
    overlap_f = good[1].max() * (1 + 0.05 * np.tanh(good[0]))
    result = fit(good[0], good[1] + overlap_f, fit_stray=True, traps="uniform", **FEW_EFFECTS)
    assert warns(result, "most of the smallest reading")
    assert "t_ox" in result.withheld
