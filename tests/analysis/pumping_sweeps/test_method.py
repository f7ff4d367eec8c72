"""Against the textbook emission formula, written out here."""

import numpy as np
import pytest

from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.pumping_sweeps.method import ANALYSIS
from analysis.pumping_sweeps.settings import PumpingSweepsAnalysisSettings
from analysis.tables import stack
from trapbench.figures.pumping_sweeps import figures

Q, KT, AREA, D_IT, SIGMA = 1.602177e-19, 0.025852, 1e-6, 5e10, 3e-16
V_TH, V_FB = 0.4, -0.6
DEVICE = Device(channel="n", area=AREA, temperature=300)
EDGES_S = np.geomspace(1e-8, 1e-6, 17)


def sweep(name, v_gl=-2.0, amplitude=4.0, frequency=1e5, t_rise=1e-7, t_fall=1e-7, tilt=0.0):
    """D_it is D_IT * (1 + tilt * (E - E_i))."""
    v_gl, frequency, t_rise, t_fall = np.broadcast_arrays(v_gl, frequency, t_rise, t_fall)
    up, down = (
        -KT * np.log(1e7 * 1e10 * SIGMA * edge * (V_TH - V_FB) / amplitude)
        for edge in (t_fall, t_rise)
    )
    density = D_IT * (up + down + tilt * (up**2 - down**2) / 2)
    both = (1 + np.tanh((v_gl + amplitude - V_TH) / 0.05)) * (1 + np.tanh((V_FB - v_gl) / 0.05)) / 4
    amps = Q * frequency * AREA * density * both
    return {
        "sweep": np.full(len(amps), name),
        "v_gl": v_gl,
        "v_gh": v_gl + amplitude,
        "frequency": frequency,
        "t_rise": t_rise,
        "t_fall": t_fall,
        "i_cp_sub": -amps * np.random.default_rng(0).normal(1, 1e-4, len(amps)),
    }


def base(**more):
    return sweep("base", v_gl=np.linspace(-5, 1, 121), **more)


def analysed(*tables, device=DEVICE, **settings):
    return ANALYSIS.run(
        {"pumping_sweeps": stack(tables)}, device, PumpingSweepsAnalysisSettings(**settings)
    )


def test_a_base_level_sweep_gives_the_levels_and_the_mean():
    result = analysed(base(), assumed_cross_section=SIGMA)
    values = {name: value.value for name, value in result.values.items()}
    assert (values["v_th"], values["v_fb"]) == pytest.approx((V_TH, V_FB), abs=0.005)
    assert values["d_it_mean"] == pytest.approx(D_IT, rel=0.005)
    assert {"cross_section", "profile"} == result.withheld.keys()
    assert not result.warnings


def test_a_p_channel_swaps_the_flanks():
    table = base()
    table |= {"v_gh": -table["v_gl"], "v_gl": -table["v_gh"], "i_cp_sub": -table["i_cp_sub"]}
    values = analysed(table, device=DEVICE.model_copy(update={"channel": "p"})).values
    assert (values["v_th"].value, values["v_fb"].value) == pytest.approx((-V_TH, -V_FB), abs=0.005)


def test_triangles_from_a_file_without_edges_give_the_cross_section():
    hertz = np.geomspace(1e4, 1e6, 9)
    table = sweep("f", frequency=hertz, t_rise=0.5 / hertz, t_fall=0.5 / hertz)
    del table["t_rise"], table["t_fall"], table["sweep"]
    values = analysed(table, file_edge_share=0.5).values
    assert values["cross_section"].value / SIGMA == pytest.approx(1, rel=0.02)
    assert values["d_it_mean"].value == pytest.approx(D_IT, rel=0.005)
    assert "edge times" in analysed(table).withheld["d_it_mean"]


def test_edge_sweeps_give_the_spectrum_on_the_right_side_of_the_gap():
    edges = sweep("r", t_rise=EDGES_S, tilt=1), sweep("f", t_fall=EDGES_S, tilt=1)
    result = analysed(base(tilt=1), *edges)
    profile = result.tables["profile"]
    assert profile["d_it"] == pytest.approx(D_IT * (1 + profile["energy"] - 0.56), rel=0.03)
    assert profile["energy"][[0, -1]] == pytest.approx([0.135, 0.985], abs=0.02)
    assert len(figures(result, {})) == 3
    assert not result.warnings


@pytest.mark.parametrize("with_slow_readings", [True, False])
def test_leakage_is_subtracted(with_slow_readings):
    table = stack([base(), base(frequency=5e3)] if with_slow_readings else [base()])
    table["i_cp_sub"] -= 2e-10 + 2e-11 * table["v_gl"]
    values = analysed(table, assumed_cross_section=SIGMA).values
    assert values["d_it_mean"].value == pytest.approx(D_IT, rel=0.005)
    table["i_cp_sub"] -= 1e-9
    with pytest.raises(AnalysisError, match="above the pumped current"):
        analysed(table)


def test_fixed_edges_give_leakage_but_no_cross_section():
    table = sweep("f", frequency=np.geomspace(1e3, 1e6, 10))
    table["i_cp_sub"] -= 5e-11
    result = analysed(table, assumed_cross_section=SIGMA)
    assert result.tables["points"]["leakage"] * 1e11 == pytest.approx(-5, rel=0.01)
    assert result.values["d_it_mean"].value == pytest.approx(D_IT, rel=0.005)
    assert "factor of two" in result.withheld["cross_section"]


def test_no_plateau():
    with pytest.raises(AnalysisError, match="no plateau"):
        analysed(base(amplitude=1.05))


def test_a_geometric_component_is_named_and_left_out():
    table = sweep("f", t_fall=EDGES_S)
    table["i_cp_sub"] *= 1 + 2 * np.exp(-EDGES_S / 5e-9)
    result = analysed(table)
    assert "geometric component" in result.warnings[0]
    assert result.values["d_it_mean"].value == pytest.approx(D_IT, rel=0.05)


def test_noise_and_unusable_readings_are_refused():
    table = sweep("f", t_fall=EDGES_S)
    with pytest.raises(AnalysisError, match="lost in noise"):
        analysed(table | {"i_cp_sub": np.random.default_rng(1).normal(0, 1e-14, 17)})
    with pytest.raises(AnalysisError, match="No reading is usable"):
        analysed(table | {"i_cp_sub_compliance": np.ones(17, bool)})
