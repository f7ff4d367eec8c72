import tomllib
from importlib.resources import files

import numpy as np
import pytest

import trapbench
from acquisition.errors import ContactError, DeadDeviceError, InputError

QUICK = {"v_g_step": "0.25 V", "hold": "0 s", "frequencies": ["100 kHz", "1 MHz"]}


def shipped(kind, name):
    return tomllib.loads(files("configs").joinpath(kind, f"{name}.toml").read_text("utf-8"))


@pytest.fixture
def measure(tmp_path):
    def run(recipe="cv", settings=None, **more):
        out = tmp_path / f"{len(list(tmp_path.iterdir()))}.h5"
        return trapbench.run(
            recipe, settings=QUICK | (settings or {}), out=out, seed=1, report=False, **more
        )

    return run


def accumulation_pf(session):
    return 1e12 * session.raw["hf"]["c_p"][0], 1e12 * session.raw["qs"]["c_qs"][0]


def test_every_kind_of_sweep_is_stored(measure):
    more = {"measure": "hf, qs, cf", "cf_v_g": "-0.7 V, -0.5 V", "qs_both_ways": True}
    raw = measure(settings=more).raw
    hf, qs, cf = raw["hf"], raw["qs"], raw["cf"]
    assert hf["frequency"].tolist() == [1e5] * 42 + [1e6] * 42
    assert hf["direction"].tolist() == ([1] * 21 + [-1] * 21) * 2
    assert hf["v_g"][:42] == pytest.approx(qs["v_g"])
    assert qs["c_qs"][20] > 4 * hf["c_p"][20]
    assert cf["frequency"][:16] == pytest.approx(np.geomspace(1e3, 1e6, 16), rel=1e-6)
    assert set(cf["v_g"]) == {-0.7, -0.5}
    assert not (hf["c_p_status"].any() or qs["c_qs_status"].any())


def test_corrections_remove_the_stray_or_the_session_says_that_it_stays(measure):
    corrected, unattended = measure(), measure(unattended=True)
    stray_pf = np.subtract(accumulation_pf(unattended), accumulation_pf(corrected))
    assert stray_pf == pytest.approx([0.3, 0.3], abs=0.07)
    assert any("nobody is there" in text for text in unattended.warnings)
    assert not any("skipped" in text for text in corrected.warnings)


def test_prompts_come_in_order_and_may_be_declined(measure):
    asked = []

    def operator(prompt):
        asked.append(prompt.action)
        return prompt.action != "short"

    session = measure(settings={"corrections": "open, short, load, offset"}, operator=operator)
    assert asked == ["lift", "short", "lower"]
    assert any("(short), since the prompt was declined" in text for text in session.warnings)
    assert any("(load), since it needs" in text for text in session.warnings)


def test_without_an_scuu_the_gate_is_recabled_by_hand(measure):
    station, asked = shipped("stations", "simulated-b1500a"), []
    station["terminals"] = {"gate": {"smu": "b1500:1", "cmu": "b1500:5"}, "body": "b1500:2"}
    session = measure(station=station, device="moscap", operator=lambda p: not asked.append(p.text))
    assert asked[-1] == "Cable the gate to an SMU, b1500:1."
    assert accumulation_pf(session)[0] == pytest.approx(accumulation_pf(session)[1], rel=0.01)


@pytest.mark.parametrize("recipe", ["cv-hf", "cv-qs"])
@pytest.mark.parametrize(
    ("kind", "error", "message"),
    [("lost_contact", ContactError, "gate is open"), ("breakdown", DeadDeviceError, "is shorted")],
)
def test_an_open_or_shorted_gate_is_named(measure, recipe, kind, error, message):
    station = shipped("stations", "simulated-b1500a")
    station["faults"] = [{"kind": kind, "terminal": "gate"}]
    with pytest.raises(error, match=message):
        measure(recipe, {"corrections": []}, station=station, device="moscap")


def test_a_range_that_overflows_is_told(measure):
    session = measure(settings={"qs_range": "10 pA", "corrections": []})
    assert np.isnan(session.raw["qs"]["c_qs"][0])
    assert any("Raise qs_range" in text for text in session.warnings)


def test_the_step_beyond_the_sweep_counts_against_the_limit(measure):
    with pytest.raises(InputError, match=r"-4\.25 V"):
        measure("cv-qs", {"v_g_start": "-4 V"})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"measure": "cf"}, "needs cf_v_g"),
        ({"frequencies": "1 MHz, 1000 kHz"}, "twice"),
        ({"corrections": "load"}, 'needs "open" and "short"'),
        ({"frequencies": "10 MHz"}, "1 kHz to 5 MHz"),
        ({"v_g_step": "1 mV"}, "2 to 1001"),
    ],
)
def test_bad_settings_are_refused_before_the_run(settings, message):
    with pytest.raises(InputError, match=message):
        trapbench.plan("cv", settings=settings)
