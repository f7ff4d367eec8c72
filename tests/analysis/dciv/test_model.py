import json
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.dciv import Level, lineshape
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.physics.recombination import peak_current_a_cm2
from tests.analysis.dciv.measuring import DEVICE, changed
from trapbench.figures.lineshapes import lineshape_figures

Q, U_T, C_OX = 1.602176634e-19, 0.0258520, 3.9 * 8.8541878e-14 / 3.5e-7


def width_v(level, share=0.5):
    shape = lineshape(DEVICE, [level], 0.3)
    fine_v = np.linspace(-2, 4, 60001)
    amps = np.interp(fine_v, shape.v_gb, shape.i_b_a)
    return np.ptp(fine_v[amps > share * amps.max()])


def minima(values):
    return np.count_nonzero((values[1:-1] < values[:-2]) & (values[1:-1] < values[2:]))


@given(
    st.floats(9, 13.7),
    st.floats(-0.4, 0.4),
    st.floats(0.1, 0.5),
    st.floats(-2, 2),
    st.sampled_from("np"),
)
def test_the_peak_is_the_closed_form(decades, level_ev, v_pn, ratio_decades, channel):
    tilt = 10 ** (ratio_decades / 2)
    level, device = Level(10**decades, level_ev, 1e-8 * tilt, 1e-8 / tilt), changed(channel=channel)
    height = np.expm1(v_pn / U_T) / (
        np.exp(v_pn / U_T / 2) + np.cosh(level_ev / U_T + np.log(tilt))
    )
    expected_a = Q * 1e-8 * 1e10 * 10**decades * 1e-7 / 2 * height
    shape = lineshape(device, [level], v_pn)
    at_balance_a = lineshape(device, [level], v_pn, [shape.peak_v]).i_b_a[0]
    found = [shape.i_b_a.max(), at_balance_a, 1e-7 * peak_current_a_cm2(level, v_pn)]
    assert np.array(found) / expected_a == pytest.approx(1, rel=3e-4)


@pytest.mark.parametrize("case", ["midgap_1e13", "lower_1e12", "p_channel_3e11"])
def test_whole_curves_agree_with_an_independent_solver(shared, case):
    path = shared / "reference" / "dciv" / case
    data = np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True)
    data = data[data["v_pn"] == 0.4]
    truth = json.loads(path.with_suffix(".truth.json").read_text())
    device = Device(**tomllib.loads(path.with_suffix(".toml").read_text()))
    level = Level(truth["n_it_cm2"], truth["e_t_ev"] - 0.56)
    shape = lineshape(device, [level], 0.4, data["v_gb"], deionisation=False)
    assert shape.i_b_a == pytest.approx(data["i_b"], rel=0.01, abs=3e-14)
    assert shape.peak_v == pytest.approx(truth["peak_v_gb_v"][-1], abs=5e-4)


def test_low_densities_do_not_distort_and_high_ones_broaden():
    narrow_v = width_v(Level(1e9))
    assert 0 < width_v(Level(1e10)) - narrow_v < Q * 1e10 / C_OX < 0.025 * narrow_v
    assert width_v(Level(1e12)) > 1.5 * narrow_v
    assert width_v(Level(1e13)) > 10 * narrow_v


@pytest.mark.parametrize("side", [1, -1])
def test_the_top_is_flat_once_the_level_is_beyond_half_the_bias(side):
    deep, shallow = (Level(1e10, side * ev) for ev in (0.08, 0.3))
    assert width_v(deep, 0.9) / width_v(deep) < 0.4
    assert width_v(shallow, 0.9) / width_v(shallow) > 0.55


def test_traps_split_the_lf_valley_in_two_and_only_stretch_the_hf_one():
    clean, dense = (lineshape(DEVICE, [Level(density)]) for density in (1e9, 1e12))
    assert [minima(c) for c in (clean.c_lf_f, dense.c_lf_f, dense.c_hf_f)] == [1, 2, 1]
    assert dense.v_gb[-1] - clean.v_gb[-1] == pytest.approx(Q * (1e12 - 1e9) / C_OX)
    assert dense.c_hf_f[-1] > 0.95 * C_OX * 1e-7


def test_the_trap_capacitance_peaks_at_a_quarter_of_q_n_over_u_t():
    shape = lineshape(DEVICE, [Level(1e12, 0.1)])
    behind = [1 / (1e-7 / c - 1 / C_OX) for c in (shape.c_lf_f, shape.c_hf_f)]
    depleted = shape.c_hf_f < 0.5 * C_OX * 1e-7
    assert (behind[0] - behind[1])[depleted].max() == pytest.approx(Q * 1e12 / 4 / U_T, rel=1e-3)


def test_levels_add_while_their_charge_is_small():
    levels, v_gb = [Level(1e7), Level(3e7, 0.2)], np.linspace(-1, 0, 21)
    apart_a = sum(lineshape(DEVICE, [level], 0.3, v_gb).i_b_a for level in levels)
    assert lineshape(DEVICE, levels, 0.3, v_gb).i_b_a / apart_a == pytest.approx(1, rel=1e-3)


def test_deionisation_matters_only_at_high_doping():
    def shift_v(doping):
        with_it, without = (
            lineshape(changed(doping=doping), [Level(1e10)], 0.3, deionisation=on).peak_v
            for on in (True, False)
        )
        return abs(with_it - without)

    assert shift_v(1e15) < 1e-4 < 0.01 < shift_v(1e19)


def test_the_default_lineshapes_are_four_families_of_four_panels():
    figures = lineshape_figures(None, None)
    assert [len(figure.series) for figure in figures[::4]] == [8, 7, 7, 11]
    assert len(figures) == 16


def test_any_device_and_parameter_can_be_drawn():
    device = changed(channel="p", gate_offset=-0.56)
    current, *_ = lineshape_figures(device, ("temperature", ["250", "85 degC"]))
    assert [series.name for series in current.series] == ["250 K", "85 degC"]
    assert all(series.x[np.argmax(series.y)] > 0.3 for series in current.series)


@pytest.mark.parametrize(
    ("vary", "message"),
    [(("dopant", ["1"]), "one of n_it"), (("t_ox", ["3 V"]), "t_ox"), (("n_it", ["-1"]), "n_it")],
)
def test_a_bad_family_is_refused(vary, message):
    with pytest.raises(AnalysisError, match=message):
        lineshape_figures(None, vary)
