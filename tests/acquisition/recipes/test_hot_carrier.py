import contextlib
import tomllib
from importlib.resources import files

import numpy as np
import pytest

import trapbench
from acquisition.errors import ContactError, DeadDeviceError, InputError, SafetyError
from analysis.errors import AnalysisError
from analysis.hot_carrier.method import ANALYSIS
from analysis.hot_carrier.settings import HotCarrierAnalysisSettings
from analysis.physics.device import Device
from analysis.tables import select

COARSE = {"v_gh_step": "70 mV", "v_gl_step": "70 mV", "watch_every": "1e4 s"}
# Too few levels to analyse, for tests of the measurement alone.
BARE = {"v_gh_step": "6 V", "v_gl_step": "5 V", "v_g_step": "0.1 V", "watch_every": "1e3 s"}
DEVICE = Device(channel="n", width=1e-3, length=5e-5, t_ox=15e-7, doping=1.5e17, temperature=313)


def shipped(kind, name):
    return tomllib.loads(files("configs").joinpath(kind, f"{name}.toml").read_text("utf-8"))


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    out, settings = tmp_path_factory.mktemp("stress") / "run.h5", {"stress_start": "100 s"}
    return trapbench.run("hot-carrier", settings=COARSE | settings, out=out, seed=1)


@pytest.fixture
def measure(tmp_path):
    def run(settings, **more):
        out = tmp_path / f"{len(list(tmp_path.iterdir()))}.h5"
        with contextlib.suppress(AnalysisError):
            trapbench.run("hot-carrier", settings=BARE | settings, out=out, report=False, **more)
        return trapbench.open(out)

    return run


def test_two_peaks_and_a_plateau_grow(experiment):
    profiles = experiment.tables["profiles"]
    parts = [
        select(profiles, profiles["stress_time"] == t) for t in np.unique(profiles["stress_time"])
    ]
    heights = np.array([np.interp([200, 402, 427, 455], p["x"], p["n_it"]) for p in parts])
    assert len(heights) == 4
    assert (heights[1:] > 1.5 * heights[:-1]).all()
    plateau, inner, dip, outer = heights[-1]
    assert dip < 0.75 * inner
    # The truth's D_it, times the pumped window of 0.74 eV.
    assert (plateau, outer) == pytest.approx((5.9e10, 5.2e11), rel=0.15)
    assert abs(inner - 3.2e11) < 2 * np.interp(402, parts[-1]["x"], parts[-1]["n_it_sigma"]) < 1e11
    assert not experiment.warnings


def test_exponent_turn_around_lifetime_and_prediction(experiment):
    values = {name: value.value for name, value in experiment.values.items()}
    assert 0.4 < values["time_exponent"] < 0.55
    assert values["turn_around_shift"] < 0 < values["delta_v_th"]
    assert 100 < values["turn_around_time"] < 1e4 < values["lifetime"] < 1e5
    assert values["prediction_error"] < values["i_d_loss"] / 3


def test_the_report_shows_growth_and_every_extraction(experiment):
    page = experiment.path.with_suffix(".html").read_text("utf-8")
    for words in (
        "along the channel",
        "by five extractions",
        "Mahapatra",
        "Predicted and measured",
    ):
        assert words in page


def test_files_need_their_stress_times_and_a_fresh_one(experiment):
    raw = dict(experiment.raw["pumping"])
    times_s = raw.pop("stress_time")
    table = select(raw | {"file": (times_s > 0).astype(int)}, np.isin(times_s, (0, times_s.max())))

    def analysed(*times_s):
        return ANALYSIS.run(
            {"pumping": table}, DEVICE, HotCarrierAnalysisSettings(stress_times=times_s)
        )

    assert {"time_exponent", "prediction_error"} <= analysed(0, 1e5).withheld.keys()
    with pytest.raises(AnalysisError, match="needs its stress time"):
        analysed()
    with pytest.raises(AnalysisError, match="no fresh measurement"):
        analysed(10, 1e5)


@pytest.mark.parametrize("criterion", [{"stop_i_d_loss": 0.009}, {"stop_v_th_shift": "3 mV"}])
def test_a_stop_criterion_ends_the_run_after_a_whole_measurement(measure, criterion):
    raw = measure(criterion | {"stress_start": "1000 s"}).raw
    for table in ("transfer", "pumping"):
        assert np.unique(raw[table]["stress_time"]) == pytest.approx([0, 1000], abs=0.5)
    assert set(raw["pumping"]["sweep"][raw["pumping"]["stress_time"] > 0]) == {"high", "low"}


def hand_cabled():
    station = shipped("stations", "simulated-4200-pumping")
    station["instruments"]["pulser"]["model"] = "81110a"
    station["terminals"]["gate"]["smu"] = "smu:1"
    return station


def test_every_source_of_gate_dc_gives_the_same_curves(measure):
    spgu_alone = shipped("stations", "simulated-pumping")
    spgu_alone["terminals"]["gate"] = {"pulse": "b1500:501"}
    settings = {"stress_stop": "10 s", "dciv_v_pn": "0.3 V", "v_gb_step": "0.2 V"}
    stations = ("simulated-pumping", spgu_alone, "simulated-4200-pumping", hand_cabled())
    first, *others = (measure(settings, station=station).raw for station in stations)
    assert len(first["dciv"]["i_b"]) == 2 * 18
    for raw in others:
        assert raw["transfer"]["i_d"] == pytest.approx(first["transfer"]["i_d"], abs=1.5e-6)
        assert raw["stress"]["i_d"] == pytest.approx(first["stress"]["i_d"], rel=0.01)


def test_gate_dc_is_settled_before_the_run(measure):
    station = hand_cabled()
    with pytest.raises(InputError, match="re-cabled by hand"):
        measure({}, station=station, unattended=True)
    del station["terminals"]["gate"]["smu"]
    with pytest.raises(InputError, match="no DC mode"):
        measure({}, station=station)


@pytest.mark.parametrize(
    ("kind", "error", "cause"),
    [("breakdown", DeadDeviceError, "broken down"), ("lost_contact", ContactError, "fell from")],
)
def test_a_fault_under_stress_ends_the_run(measure, kind, error, cause):
    station = shipped("stations", "simulated-pumping") | {
        "faults": [{"kind": kind, "at_time": 500}]
    }
    with pytest.raises(error, match=cause):
        measure({"stress_start": "1e4 s"}, station=station)


def test_a_stress_that_cannot_be_given_is_refused(measure):
    with pytest.raises(SafetyError, match="drain is in compliance"):
        measure({"drain_compliance": "0.5 mA"})
    with pytest.raises(InputError, match="above the 7 V allowed"):
        measure({"stress_v_d": "8 V"})
    with pytest.raises(InputError, match="forward-bias"):
        measure({"stress_v_d": "-0.5 V"})


def test_a_p_channel_gets_mirrored_levels(measure):
    device = shipped("devices", "ldd") | {"channel": "p", "gate_offset": "-0.56 V"}
    device["limits"]["drain"] = {"min": "-7 V", "max": "0.7 V"}
    raw = measure({"stress_stop": "10 s"}, device=device).raw
    assert (raw["pumping"]["v_gh"].max(), raw["pumping"]["v_gl"].min()) == pytest.approx((5, -4))
    assert raw["stress"]["i_d"][0] < -1e-4 and raw["transfer"]["v_g"].min() == -3
