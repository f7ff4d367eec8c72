import json

import numpy as np
import pytest

from analysis.errors import AnalysisError
from analysis.physics.device import Device, MissingKeysError
from analysis.physics.interpolation import spline_weights
from analysis.tables import select, stack
from analysis.trap_position import TrapPositionAnalysisSettings, analyze_trap_position
from trapbench.figures.trap_position import figures

DEVICE = Device(channel="p", width=150e-7, length=100e-7, t_ox=1.8e-7, doping=6e17)
V_D = -np.array([0.1, 0.3, 0.5, 0.75, 1.0])


def toy_v(x_nm, v_d):
    """A bell whose top moves towards the source as the drain voltage rises."""
    return 1e-3 * np.exp(-(((x_nm - 50 - 10 * v_d) / 30) ** 2))


def toy_library(shift_v=toy_v, devices=30, stated=True):
    device, x_nm, v_d = np.meshgrid(np.arange(devices), np.arange(5.0, 100, 10), V_D, indexing="ij")
    size, tilt = np.random.default_rng(0).normal(0, [[0.2], [0.03]], (2, devices))
    shift = shift_v(x_nm, v_d) * np.exp(size[device] + tilt[device] * v_d)
    table = {"device": device, "x_t_nm": x_nm, "v_d": v_d, "delta_v_th": shift}
    table |= {"length_nm": np.full(device.shape, 100.0)} if stated else {}
    return {name: column.ravel() for name, column in table.items()}


def curve(x_nm, name="a", shift_v=toy_v, v_d=V_D):
    return {"trap": np.full(len(v_d), name), "v_d": v_d, "delta_v_th": shift_v(x_nm, v_d)}


def locate(curves, library, device=DEVICE, **settings):
    result = analyze_trap_position(
        curves, device, TrapPositionAnalysisSettings(**settings), library=library
    )
    assert figures(result, {})
    return result


def read(path):
    rows = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    return {name: rows[name] for name in rows.dtype.names}


@pytest.fixture(scope="module")
def tcad(shared):
    return read(shared / "reference/trap_position/library.csv")


def errors_nm(result, true_nm):
    traps = result.tables["traps"]
    true = np.array([true_nm[trap] for trap in traps["trap"]])
    inside = (traps["x_t_low"] <= true) & (true <= traps["x_t_high"])
    return np.percentile(np.abs(traps["x_t"] - true), [50, 90]), inside.mean()


@pytest.mark.parametrize("case", ["smooth", "random_dopants"])
@pytest.mark.parametrize(("built_in", "limits_nm"), [(False, (3, 8)), (True, (5, 14))])
def test_reference_traps_are_placed(shared, tcad, case, built_in, limits_nm):
    folder = shared / "reference/trap_position"
    result = locate(read(folder / f"{case}.csv"), None if built_in else tcad)
    errors, inside = errors_nm(
        result, json.loads((folder / f"{case}.truth.json").read_text())["x_t_nm"]
    )
    assert np.all(errors <= limits_nm)
    assert inside >= 0.8


def test_nine_intervals_in_ten_hold_the_truth_where_the_published_rule_goes_astray(tcad):
    tried = select(tcad, tcad["device"] <= 30)
    tried["trap"] = (1000 * tried["device"] + tried["x_t_nm"]).astype(int)
    tried["delta_v_th"] *= np.random.default_rng(0).normal(1, 0.02, 2700)
    true_nm, rest = {trap: trap % 1000 for trap in tried["trap"]}, select(tcad, tcad["device"] > 30)
    errors, inside = errors_nm(analyze_trap_position(tried, DEVICE, library=rest), true_nm)
    published, _ = errors_nm(
        analyze_trap_position(
            tried, DEVICE, TrapPositionAnalysisSettings(extraction="illarionov"), library=rest
        ),
        true_nm,
    )
    assert 0.85 < inside < 0.95
    assert errors[1] < 7 < 40 < published[1]


@pytest.mark.parametrize("rule", ["likelihood", "illarionov"])
def test_a_position_between_those_of_the_library_is_found(rule):
    result = locate(curve(61.0), toy_library(), extraction=rule)
    traps, density = result.tables["traps"], result.tables["position_density"]
    assert traps["x_t_low"] < traps["x_t"] < traps["x_t_high"]
    assert traps["x_t"][0] == pytest.approx(61, abs=1.5)
    assert density["x"][density["k"].argmin()] == traps["x_t_illarionov"][0]
    for column in ("density", "density_illarionov"):
        assert np.trapezoid(density[column], density["x"]) == pytest.approx(1, abs=0.01)
    assert not result.warnings


def test_the_cubic_is_reported():
    cubic = curve(0, shift_v=lambda _, v: 1e-3 * (1 + 0.1 * v - 0.05 * v**2 + 0.02 * v**3))
    traps = locate(cubic, toy_library()).tables["traps"]
    assert [traps[f"p_{i}"][0] for i in range(4)] == pytest.approx([1e-3, 1e-4, -5e-5, 2e-5])


def test_two_modes_are_both_shown():
    def mirrored(x_nm, v_d):
        return toy_v(x_nm, 0 * v_d)

    result = locate(curve(20.0, shift_v=mirrored), toy_library(mirrored))
    traps = result.tables["traps"]
    assert sorted([traps["x_t"][0], traps["x_t_second"][0]]) == pytest.approx([20, 80], abs=2)
    assert traps["second_probability"][0] == pytest.approx(0.5, abs=0.05)
    assert "two places" in result.warnings[0]


def test_larger_error_bars_widen_the_interval():
    one, widths = curve(40.0), []
    for share in (0.005, 0.1):
        stated = one | {"delta_v_th_sigma": share * one["delta_v_th"]}
        widths.append(locate(stated, toy_library()).values["x_t_a"].sigma)
    assert widths[1] > 2 * widths[0]


def test_fewer_than_four_drain_voltages():
    with pytest.raises(AnalysisError, match=r"four or more drain voltages.*more than 3"):
        locate(curve(40.0, v_d=V_D[:3]), toy_library())
    result = locate(stack([curve(40.0), curve(40.0, "b", v_d=V_D[:3])]), toy_library())
    assert "3 drain voltages" in result.withheld["x_t_b"]
    assert np.isfinite(result.tables["traps"]["x_t"]).tolist() == [True, False]


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("length_cm", [60e-7, 130e-7])
def test_a_library_for_another_length(stated, length_cm):
    with pytest.raises(AnalysisError, match="library for this"):
        locate(curve(40.0), toy_library(stated=stated), Device(length=length_cm))


def test_a_library_for_other_voltages():
    with pytest.raises(AnalysisError, match=r"0.1 to 1 V, and not the measured 1.5, 2.25, 3 V"):
        locate(curve(40.0, v_d=3 * V_D), toy_library())
    result = locate(curve(40.0, v_d=np.array([0.2, 0.4, 0.6, 0.9, 1.2])), toy_library())
    assert "1.2 V. Those points are left out" in result.warnings[0]


@pytest.mark.parametrize(
    ("library", "words"),
    [
        (toy_library(stated=False), "does not state its geometry"),
        (toy_library() | {"t_ox_nm": np.full(1500, 3.0)}, "t_ox_nm = 3"),
        (toy_library(devices=1), "cannot show how random dopants"),
        (select(toy_library(), slice(1, None)), "1 of the library's 30 devices have gaps"),
    ],
)
def test_a_doubtful_library_is_used_with_a_warning(library, words):
    assert words in locate(curve(60.0), library).warnings[0]


def test_a_curve_that_matches_no_position():
    wild = curve(0, "b", lambda _, v_d: 1e-3 * np.exp(2 * np.sin(6 * v_d)))
    assert (
        "matches no position" in locate(stack([curve(40.0), wild]), toy_library()).withheld["x_t_b"]
    )
    with pytest.raises(AnalysisError, match="Check the units"):
        locate(curve(40.0, shift_v=lambda x, v: 1e3 * toy_v(x, v)), toy_library())


def test_the_built_in_model_names_what_it_lacks_or_cannot_do():
    with pytest.raises(MissingKeysError, match="t_ox, doping"):
        locate(curve(40.0), None, Device(length=1e-5, width=1e-5))
    with pytest.raises(AnalysisError, match="punches through"):
        locate(curve(40.0), None, Device(length=15e-7, width=1e-5, t_ox=2e-6, doping=1e15))


def test_the_spline_is_natural():
    from scipy.interpolate import CubicSpline

    knots, values, at = (
        np.array([0.0, 1, 3, 4, 7]),
        np.array([1.0, 3, 2, 5, 4]),
        np.linspace(0, 7, 15),
    )
    assert spline_weights(knots, at) @ values == pytest.approx(
        CubicSpline(knots, values, bc_type="natural")(at)
    )
