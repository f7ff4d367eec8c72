import numpy as np
import pytest

import trapbench
from acquisition.errors import ContactError, InputError

COARSE = {"v_gh_step": "0.15 V", "v_gl_step": "0.15 V", "v_gl_start": "1 V"}


@pytest.fixture
def measure(tmp_path):
    def run(recipe, settings=None, **more):
        out = tmp_path / f"{len(list(tmp_path.iterdir()))}.h5"
        return trapbench.run(recipe, settings=settings or {}, out=out, seed=1, report=False, **more)

    return run


def station(model, **more):
    return {
        "simulated": True,
        "instruments": {
            "smu": {"model": "keithley4200", "address": "TCPIP0::127.0.0.1::1225::SOCKET"},
            "pulser": {"model": model, "address": "GPIB0::10::INSTR"},
        },
        "terminals": {
            "gate": {"pulse": "pulser:1"},
            "body": "smu:2",
            "drain": "smu:3",
            "source": "smu:4",
        },
    } | more


def test_both_analysers_measure_the_same_fresh_density(measure):
    names = ("simulated-pumping", "simulated-4200-pumping")
    first, second = (measure("pumping", COARSE, station=name) for name in names)
    raw = first.raw["pumping"]
    assert set(raw["frequency"].round()) == {1e3, 1e5}
    assert raw["i_cp_drain"] + raw["i_cp_source"] == pytest.approx(-raw["i_cp_sub"], abs=3e-13)
    assert first.values["n_it_fresh"].value == pytest.approx(2.5e10 * 0.75, rel=0.03)
    assert second.values["n_it_fresh"].value == pytest.approx(2.5e10 * 0.75, rel=0.03)
    assert not first.warnings


@pytest.mark.parametrize("recipe", ["pumping-base", "pumping-frequency", "pumping-edges"])
def test_the_standard_sweeps_find_the_truth_within_their_error_bars(measure, recipe):
    session = measure(recipe, {"v_gl_step": "0.15 V"}, station=station("33500b"))
    d_it = session.values["d_it_mean"]
    assert abs(d_it.value - 2.5e10) < 1.5 * d_it.sigma < 0.3 * d_it.value
    if recipe != "pumping-base":
        section = session.values["cross_section"]
        assert abs(np.log(section.value / 2e-16)) < section.sigma / section.value
    assert not session.warnings


@pytest.mark.parametrize(
    ("settings", "model", "cause"),
    [
        ({"t_fall": "3 us"}, "33500b", "cannot make a fall time"),
        ({"t_rise": "20 ns", "t_fall": "2 us"}, "81110a", "range"),
        ({"v_gl": "-5.4 V", "v_gh_stop": "5.4 V"}, "81160a", "V"),
        ({"v_gh": "6 V"}, "81150a", "above the 5.5 V allowed"),
        ({"v_gh_start": "-5 V"}, "81150a", "Keep v_gh above v_gl"),
        ({"leakage_frequency": "50 kHz"}, "81150a", "a fifth of frequency"),
    ],
)
def test_pulses_that_cannot_be_made_are_refused_first(measure, tmp_path, settings, model, cause):
    with pytest.raises(InputError, match=cause):
        measure("pumping", COARSE | settings, station=station(model))
    assert not list(tmp_path.glob("*.h5"))


def test_an_open_drain_is_found_without_dc_on_the_gate(measure):
    with pytest.raises(ContactError, match="drain is open"):
        measure("pumping", COARSE, station=station("81110a", faults=[{"kind": "lost_contact"}]))


def test_with_drain_and_source_grounded_the_substrate_is_read(measure):
    cables = {"gate": {"pulse": "pulser:1"}, "body": "smu:2", "drain": "ground", "source": "ground"}
    session = measure("pumping", COARSE, station=station("81150a", terminals=cables))
    assert np.isnan(session.raw["pumping"]["i_cp_drain"]).all()
    assert session.values["n_it_fresh"].value == pytest.approx(2.5e10 * 0.75, rel=0.03)
