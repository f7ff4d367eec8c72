"""On the simulated transistor, which has the emission and leakage that the analysis lacks."""

import numpy as np
import pytest

from analysis.errors import AnalysisError
from analysis.physics.device import Device, MissingKeysError
from analysis.pumping import lateral_profiles
from analysis.pumping.geometric import geometric_warning
from analysis.pumping.measurement import read_measurement
from analysis.pumping.method import ANALYSIS
from analysis.pumping.settings import PumpingAnalysisSettings
from analysis.tables import select, stack
from simulators.devices.base import Waveform
from simulators.devices.ldd import LddTransistor
from simulators.devices.ldd_damage import LddTruth
from trapbench.figures.pumping import figures

DEVICE = Device(channel="n", width=1e-3, length=500e-7, t_ox=15e-7, doping=1.5e17, temperature=300)
CURRENTS = {"i_cp_drain": "drain", "i_cp_source": "source", "i_cp_sub": "body"}
PEAK = {"d_it": 5e11, "from_drain": 60e-7, "width": 18e-7}
DAMAGE = {
    "stressed_for": 1e5,
    "traps": [PEAK, {"d_it": 6e10}],
    "charges": [{"n_ot": -3e11, "from_drain": 50e-7, "width": 22e-7}],
}


def transistor(**truth):
    return LddTransistor(DEVICE, LddTruth(**truth), np.random.default_rng(0))


def measured(seed=0, **truth):
    device, rng = transistor(**truth), np.random.default_rng(seed)
    levels = [("high", high, -5.0) for high in np.linspace(-4, 3, 141)]
    levels += [("low", 4.0, low) for low in np.linspace(1, -5, 121)]
    rows = [(*row, 1e5) for row in levels] + [(*row, 1e3) for row in levels[::5]]
    names = ("sweep", "v_gh", "v_gl", "frequency")
    table = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
    grounded = dict.fromkeys(device.terminals, 0.0)
    amps = [
        device.pulsed_currents(Waveform(low, high, 1 / hertz, 1e-7, 1e-7, 0.5 / hertz), grounded)
        for _, high, low, hertz in rows
    ]
    noisy = {c: rng.normal([row[t] for row in amps], 1e-14) for c, t in CURRENTS.items()}
    return table | noisy


@pytest.fixture(scope="module")
def fresh():
    return measured()


@pytest.fixture(scope="module")
def stressed():
    return measured(1, **DAMAGE)


@pytest.fixture(scope="module")
def result(fresh, stressed):
    return lateral_profiles(fresh, stressed, DEVICE)


def without(table, *names):
    return {name: column for name, column in table.items() if name not in names}


def read(table):
    return read_measurement(table, polarity=1, width_cm=1e-3)


def test_peak_plateau_and_charge_are_found(result):
    pulse = Waveform(-5, 3, 1e-5, 1e-7, 1e-7, 5e-6)
    added = transistor(**DAMAGE).pumped_cm2(pulse) - transistor().pumped_cm2(pulse)
    values, profile = result.values, result.tables["profile"]
    assert values["x_peak"].value == pytest.approx(440, abs=6)
    assert values["n_it_peak"].value == pytest.approx(added.max(), rel=0.15)
    assert np.interp(200, profile["x"], profile["n_it"]) == pytest.approx(
        added[len(added) // 2], rel=0.1
    )
    assert -6e11 < values["n_ot_peak"].value < -1.5e11
    assert not result.warnings


def test_the_trap_charge_is_measured_where_it_is_not_one_half(result):
    # The Fermi level at the onset, 0.23 eV, over a pumped window of 0.8 eV.
    assert result.values["trap_charge"].value == pytest.approx(0.29, abs=0.05)


def test_without_a_plateau_the_edges_give_the_trap_charge(fresh):
    truth = {"stressed_for": 1e5, "traps": [PEAK]}
    edges = dict.fromkeys(("t_rise", "t_fall"), np.full(len(fresh["v_gh"]), 1e-7))
    tables = fresh, measured(1, **truth)
    pulse = Waveform(-5, 3, 1e-5, 1e-7, 1e-7, 5e-6)
    true_cm2 = (transistor(**truth).pumped_cm2(pulse) - transistor().pumped_cm2(pulse)).max()
    timed = lateral_profiles(*(table | edges for table in tables), DEVICE).values
    assert timed["trap_charge"].value == pytest.approx(0.29, abs=0.05)
    assert abs(timed["n_it_peak"].value - true_cm2) < min(timed["n_it_peak"].sigma, 0.15 * true_cm2)
    untimed = lateral_profiles(*tables, DEVICE).values
    assert untimed["trap_charge"].value == 0.5
    assert abs(untimed["n_it_peak"].value - true_cm2) < 2 * untimed["n_it_peak"].sigma


def test_figures_show_all_five_extractions(result):
    drawn = {figure.title: figure for figure in figures(result, {})}
    names = [series.name for series in drawn["N_it by five extractions"].series]
    assert names == ["joint inversion", "Chim", "Mahapatra", "Lee", "Li"]


def test_a_p_channel_is_the_mirror_image(fresh, stressed, result):
    def mirrored(table):
        flipped = {"v_gh": -table["v_gl"], "v_gl": -table["v_gh"]}
        return without(table, "sweep") | flipped | {name: -table[name] for name in CURRENTS}

    device = DEVICE.model_copy(update={"channel": "p"})
    values = lateral_profiles(mirrored(fresh), mirrored(stressed), device).values
    assert values["n_it_peak"].value == pytest.approx(result.values["n_it_peak"].value, rel=0.03)
    assert values["n_ot_peak"].value == pytest.approx(-result.values["n_ot_peak"].value, rel=0.1)


def test_no_damage_gives_no_peak(fresh):
    result = lateral_profiles(fresh, measured(2), DEVICE)
    assert {"n_it_peak", "x_peak", "n_ot_peak"} <= result.withheld.keys()
    assert abs(result.values["n_it_mean"].value) < 4 * result.values["n_it_mean"].sigma < 2e8


def test_overwhelming_damage_gives_no_peak(fresh):
    heavy = measured(stressed_for=1e5, traps=[PEAK | {"d_it": 6e12}])
    result = lateral_profiles(fresh, heavy, DEVICE)
    assert "so heavy" in result.withheld["x_peak"]
    assert "n_ot_mean" not in result.values
    assert not result.tables["profile"]["resolved"].any()


def test_substrate_current_alone_states_its_assumption(fresh):
    stressed = measured(1, stressed_for=1e5, traps=[PEAK])
    tables = (without(table, "i_cp_drain", "i_cp_source") for table in (fresh, stressed))
    result = lateral_profiles(*tables, DEVICE, trap_charge=0.29)
    assert result.values["x_peak"].value == pytest.approx(440, abs=6)
    assert "assumed to lie in the drain half" in result.warnings[0]


def test_one_sweep_gives_no_oxide_charge(fresh, stressed):
    result = lateral_profiles(*(select(t, t["sweep"] == "high") for t in (fresh, stressed)), DEVICE)
    assert np.isnan(result.tables["profile"]["n_ot"]).all()
    assert "Only one level was swept" in result.warnings[0]


def test_sweeps_may_come_in_files_of_their_own(fresh):
    table = without(fresh, "sweep") | {"file": (fresh["sweep"] == "low").astype(int)}
    result = ANALYSIS.run({"pumping": table}, DEVICE, PumpingAnalysisSettings())
    assert set(result.tables["fresh_curves"]["sweep"]) == {"high", "low"}
    assert "only one" in result.withheld["profile"]


def test_no_fresh_measurement(fresh, stressed):
    with pytest.raises(AnalysisError, match="no fresh measurement: this is the only one"):
        lateral_profiles(stressed, None, DEVICE)
    files = [t | {"file": np.full(len(t["v_gh"]), n)} for n, t in enumerate((stressed, fresh))]
    with pytest.raises(AnalysisError, match="no fresh measurement first"):
        ANALYSIS.run({"pumping": stack(files)}, DEVICE, PumpingAnalysisSettings())


def test_missing_device_keys_are_listed(fresh):
    with pytest.raises(MissingKeysError, match="t_ox, doping, temperature"):
        lateral_profiles(fresh, None, Device(channel="n", width=1e-3, length=5e-5))


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        ({"x_nm": np.arange(500.0), "v_th": np.zeros(500)}, "needs numbers in the columns"),
        (dict.fromkeys(("x_nm", "v_th", "v_fb"), np.linspace(0, 0.5, 9)), "does not cover"),
    ],
)
def test_a_bad_table_of_levels(fresh, levels, cause):
    with pytest.raises(AnalysisError, match=cause):
        lateral_profiles(fresh, None, DEVICE, levels=levels)


def test_no_plateau(fresh):
    with pytest.raises(AnalysisError, match="no plateau"):
        read(select(fresh, (fresh["v_gh"] < 0.3) | (fresh["sweep"] == "low")))


def test_currents_that_do_not_add_up(fresh):
    assert "do not add up" in read(fresh | {"i_cp_sub": 1.1 * fresh["i_cp_sub"]}).warnings[0]
    with pytest.raises(AnalysisError, match="do not add up"):
        read(fresh | {"i_cp_sub": fresh["i_cp_drain"]})


def test_leakage_is_subtracted_until_it_exceeds_the_pumped_current(fresh):
    clean, leaky = (read(t).curves["sub"] for t in (fresh, measured(gate_leakage=3e-11)))
    assert leaky.pumped_per_cm == pytest.approx(
        clean.pumped_per_cm, abs=0.01 * clean.plateau_per_cm
    )
    with pytest.raises(AnalysisError, match=r"leakage in i_cp_sub.* is above the pumped current"):
        read(measured(gate_leakage=1e-9))


def test_an_offset_between_drain_and_source_leaves_the_substrate_current():
    measurement = read(measured(drain_offset=2e-5))
    assert list(measurement.curves) == ["sub"]
    assert "offset of microvolts" in measurement.warnings[0]


def test_a_geometric_component_is_named(fresh):
    stranded_a = 3e-12 * np.maximum(fresh["v_gh"] - 0.5, 0) * fresh["frequency"] / 1e5
    table = without(fresh, "i_cp_drain", "i_cp_source")
    table["i_cp_sub"] = table["i_cp_sub"] - 0.25 * stranded_a * (fresh["v_gl"] < -0.5)
    assert "geometric component" in read(table).warnings[0]
    edges = {"t_fall": np.array([1e-7])}
    assert not geometric_warning(edges, DEVICE)
    assert geometric_warning(edges, DEVICE.model_copy(update={"length": 2e-3}))


def test_a_spike_is_left_out_and_rounded_readings_are_not_taken_as_exact(fresh):
    spiked = read(fresh | {"i_cp_drain": np.where(fresh["v_gh"] == -1, 1e-9, fresh["i_cp_drain"])})
    assert "Spikes in i_cp_drain" in spiked.warnings[0]
    assert spiked.curves["drain"].pumped_per_cm.max() < 1.02 * spiked.curves["drain"].plateau_per_cm
    rounded = read(fresh | {name: fresh[name].round(13) for name in CURRENTS})
    assert rounded.curves["drain"].noise > 3 * read(fresh).curves["drain"].noise


def test_a_device_outside_the_model_is_refused(fresh):
    with pytest.raises(AnalysisError, match="temperature is 77 K"):
        lateral_profiles(fresh, None, DEVICE.model_copy(update={"temperature": 77.0}))


def test_noise_alone_is_refused(fresh):
    noise = {name: np.random.default_rng(0).normal(0, 1e-14, len(fresh[name])) for name in CURRENTS}
    with pytest.raises(AnalysisError, match="lost in noise"):
        read(fresh | noise)
