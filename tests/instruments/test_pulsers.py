import contextlib
import math
from dataclasses import astuple, replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from instruments.drivers.pulsers import replies
from instruments.errors import InstrumentError, ReplyError, UnsupportedError
from instruments.roles.pulse_source import Pulse, PulseSource
from tests.instruments.rig import ETHERNET, GPIB, build_driver, rig, spoiled, talk

MODELS = ["81110a", "81150a", "81160a", "33500b", "33600a"]
WINDOW = (-5.0, 4.0)
PULSE = Pulse(-5.0, 4.0, 1e5, 1e-7, 2e-7, duty=0.4)
every_model = pytest.mark.parametrize("model", MODELS)


def on_gate(bench):
    wave = bench.circuit.level("gate")
    duty = wave.width_s / wave.period_s
    return astuple(
        Pulse(wave.low_v, wave.high_v, 1 / wave.period_s, wave.rise_s, wave.fall_s, duty)
    )


def stayed_within(bench, window):
    low, high = bench.circuit.extremes_v.get("gate", window)
    return window[0] <= low and high <= window[1]


@every_model
@pytest.mark.parametrize("address", [GPIB, ETHERNET])
def test_levels_edges_and_duty_mean_the_same_on_every_model(model, address):
    bench = rig(model, address)
    assert isinstance(bench.driver, PulseSource)
    assert bench.link.sent == []
    identity = bench.driver.connect()
    assert "SIMULATED" in identity.text
    assert identity.channels == {1: "pulse", 2: "pulse"}
    read = bench.driver.pulse(1, PULSE, WINDOW)
    assert on_gate(bench) == pytest.approx(astuple(PULSE), rel=1e-6)
    assert astuple(read) == pytest.approx(astuple(PULSE), rel=1e-6)
    bench.driver.off(1)
    assert bench.circuit.live_terminals == []
    assert bench.circuit.extremes_v["gate"] == WINDOW


@pytest.mark.parametrize(
    ("model", "commands"),
    [
        ("81110a", [":OUTP1:IMP:EXT 1000000", ":PULS:TRAN1:TRA:AUTO OFF", ":PULS:PER 1E-05",
                    ":PULS:WIDT1 3.95E-06", ":PULS:TRAN1 8E-08;:PULS:TRAN1:TRA 1.6E-07",
                    ":VOLT1:LOW -5", ":VOLT1:LIM:STAT ON", ":OUTP1 ON"]),
        ("81150a", [":OUTP1:ROUT HIV", ":OUTP1:LOAD 1000000", ":FUNC1 PULS", ":PULS:PER1 1E-05",
                    ":PULS:WIDT1 3.95E-06", ":FUNC1:PULS:TRAN:TRA 1.6E-07", ":OUTP1 ON"]),
        ("33500b", [":OUTP1:LOAD INF", "SOUR1:FUNC PULS", "SOUR1:FUNC:PULS:WIDT 4E-06",
                    "SOUR1:FUNC:PULS:PER 1E-05", "SOUR1:FUNC:PULS:TRAN:LEAD 8E-08",
                    "SOUR1:VOLT:HIGH 4", "SOUR1:VOLT:LIM:STAT ON", ":OUTP1 ON"]),
    ],
)  # fmt: skip
def test_documented_commands_go_out_in_the_safe_order(model, commands):
    bench = rig(model)
    bench.driver.pulse(1, PULSE, WINDOW)
    sent = "\n".join(bench.link.sent)
    places = [sent.index(command) for command in commands]
    assert places == sorted(places)
    assert "LIM:STAT?" in bench.link.sent[bench.link.sent.index(":OUTP1 ON") - 1]


@every_model
@pytest.mark.parametrize(
    ("simulation", "options"),
    [
        ({"termination": 50.0}, {"pulse_load": "50 ohm"}),
        ({"channels": 1, "spelled_switches": True}, {}),
    ],
)
def test_terminator_and_single_channel(model, simulation, options):
    bench = rig(model, simulation=simulation, **options)
    pulse = replace(PULSE, low_v=-2.0, high_v=2.5)
    bench.driver.pulse(1, pulse, WINDOW)
    assert on_gate(bench) == pytest.approx(astuple(pulse))
    if "channels" in simulation:
        with pytest.raises(UnsupportedError, match="no output 2"):
            bench.driver.pulse(2, pulse, WINDOW)


@pytest.mark.parametrize("model", MODELS[:3])
def test_it_does_not_matter_what_a_load_change_keeps(model):
    bench = rig(model, simulation={"load_change_keeps": "numbers"})
    bench.driver.pulse(1, PULSE, WINDOW)
    assert on_gate(bench) == pytest.approx(astuple(PULSE))


@every_model
def test_no_level_is_sent_to_a_running_output_whose_load_was_changed(model):
    bench = rig(model)
    bench.driver.pulse(1, PULSE, WINDOW)
    bench.simulator.fault_foreign_state()
    with pytest.raises(InstrumentError):
        bench.driver.pulse(1, replace(PULSE, high_v=3.5), WINDOW)
    assert stayed_within(bench, WINDOW)


@st.composite
def pulses(draw):
    low, high = sorted(draw(st.floats(-9.9, 9.9)) for _ in range(2))
    frequency_hz, rise_s = 10 ** draw(st.floats(2, 6.5)), 10 ** draw(st.floats(-8, -5.5))
    fall_s = rise_s * draw(st.floats(0.3, 3))
    return Pulse(low, high, frequency_hz, rise_s, fall_s, draw(st.floats(0.05, 0.95)))


@every_model
@settings(max_examples=25)
@given(train=st.lists(pulses() | st.floats(-9.9, 9.9), min_size=3, max_size=8))
def test_whatever_passes_the_check_is_reached_through_legal_states(model, train):
    """The simulator queues an error for any illegal state, and the driver raises on it."""
    bench = rig(model)
    spans = [astuple(step)[:2] if isinstance(step, Pulse) else (step, step) for step in train]
    lowest, highest = min(low for low, _ in spans), max(high for _, high in spans)
    window = round(lowest - 0.011, 5), round(highest + 0.011, 5)
    for step in train:
        if not isinstance(step, Pulse):
            if bench.driver.has_dc_mode():
                assert bench.driver.hold(1, step, window) == pytest.approx(step, abs=1e-3)
                assert bench.circuit.level("gate") == pytest.approx(step, abs=2e-3)
            continue
        try:
            bench.driver.check_pulse(1, step)
        except UnsupportedError:
            continue
        read = astuple(bench.driver.pulse(1, step, window))
        assert read == pytest.approx(on_gate(bench), rel=1e-4, abs=1e-12)
        assert read[:2] == pytest.approx(astuple(step)[:2], abs=0.0051)
        assert read[2:] == pytest.approx(astuple(step)[2:], rel=0.006)
    bench.driver.off(1)
    assert stayed_within(bench, window)


def test_a_jump_wider_than_the_largest_swing_goes_in_steps():
    bench = rig("81160a")
    for low, high in [(-9.9, -9.0), (9.0, 9.9), (-9.9, 0.0), (0.0, 9.9)]:
        bench.driver.pulse(1, replace(PULSE, low_v=low, high_v=high), (-10, 10))
        assert on_gate(bench)[:2] == (low, high)


@every_model
def test_rounding_never_leaves_the_window_and_off_parks_near_zero(model):
    bench = rig(model)
    window = (0.0, 3.6057)
    bench.driver.pulse(1, replace(PULSE, low_v=1.0, high_v=3.6057), window)
    bench.driver.off(1)
    assert stayed_within(bench, window)
    assert 0 <= bench.simulator.channels[1].low < bench.simulator.channels[1].high <= 0.2


@pytest.mark.parametrize(
    ("model", "change", "words"),
    [
        ("33500b", {"rise_s": 2e-6}, r"rise time .* Choose 1.05e-08 to 1.25e-06 s"),
        ("81160a", {"high_v": 5.5}, "amplitude of 10.5 V"),
        ("81110a", {"high_v": -4.9}, "amplitude of 0.1 V"),
        ("33600a", {"high_v": 10.5}, "level of 10.5 V"),
        ("81110a", {"fall_s": 1e-6}, "one range"),
        ("81150a", {"rise_s": 5e-6, "fall_s": 5e-6}, "do not fit"),
        ("81150a", {"frequency_hz": 0.0}, "frequency"),
        ("81150a", {"duty": 1.0}, "duty"),
        ("81150a", {"low_v": math.nan}, "finite"),
    ],
)
def test_what_a_model_cannot_make_is_named_and_nothing_is_sent(model, change, words):
    bench = rig(model)
    with pytest.raises(UnsupportedError, match=words):
        bench.driver.check_pulse(1, replace(PULSE, **change))
    with pytest.raises(UnsupportedError, match="outside the device's"):
        bench.driver.pulse(1, PULSE, (-1, 1))
    assert bench.link.sent == []


def test_a_limit_that_is_lower_than_the_station_says_keeps_the_output_off():
    bench = rig("33500b", longest_edge_s=1e-3)
    slow = replace(PULSE, rise_s=2e-6)
    with pytest.raises(InstrumentError, match="out of range"):
        bench.driver.pulse(1, slow, WINDOW)
    assert bench.circuit.extremes_v == {}
    able = rig("33500b", simulation={"longest_edge_s": 1e-3}, longest_edge_s=1e-3)
    assert able.driver.pulse(1, slow, WINDOW).rise_s == pytest.approx(2e-6)


def test_the_81110a_has_no_dc_one_period_and_needs_the_right_module():
    bench = rig("81110a")
    with pytest.raises(UnsupportedError, match="no DC mode"):
        bench.driver.hold(1, 1.0, WINDOW)
    bench.driver.pulse(1, PULSE, WINDOW)
    with pytest.raises(UnsupportedError, match="one frequency"):
        bench.driver.pulse(2, replace(PULSE, frequency_hz=1e4), WINDOW)
    with pytest.raises(InstrumentError, match="needs the 81111A"):
        rig("81110a", simulation={"module": "81112A"}).driver.connect()


def test_another_model_at_the_address_is_named():
    other = rig("81160a")
    with pytest.raises(InstrumentError, match="is a 81160A, not a 33500B"):
        build_driver("33500b", other.link, other.simulator.clock, GPIB).connect()


@every_model
@pytest.mark.parametrize("address", [GPIB, ETHERNET])
def test_another_programs_state_is_reported_and_cleared(model, address):
    bench = rig(model, address)
    bench.simulator.fault_foreign_state()
    assert bench.driver.make_safe() == ["output 1 on", "output 2 on"]
    assert bench.circuit.live_terminals == []
    assert stayed_within(bench, (-0.1, 0.1))
    bench.driver.pulse(1, PULSE, WINDOW)
    assert on_gate(bench) == pytest.approx(astuple(PULSE))


def test_a_change_at_the_front_panel_is_noticed():
    bench = rig("81160a")
    bench.driver.pulse(1, PULSE, WINDOW)
    talk(bench.simulator, ":PULS:PER1 2E-5")
    with pytest.raises(InstrumentError, match="period"):
        bench.driver.pulse(1, replace(PULSE, high_v=3.0), WINDOW)


def session(bench):
    bench.driver.make_safe()
    for pulse in (PULSE, replace(PULSE, high_v=2.0, frequency_hz=1e6)):
        assert astuple(bench.driver.pulse(1, pulse, WINDOW)) == pytest.approx(astuple(pulse))
        assert on_gate(bench) == pytest.approx(astuple(pulse))
    bench.driver.off(1)


@pytest.mark.parametrize("model", ["81110a", "81150a", "33500b"])
@pytest.mark.parametrize("fault", ["fault_error", "fault_reset"])
def test_a_fault_at_any_message_never_doubles_a_level_or_passes_for_a_pulse(model, fault):
    session(clean := rig(model))
    for index in range(len(clean.link.sent)):
        bench = rig(model)
        bench.link.before_message[index] = getattr(bench.simulator, fault)
        with contextlib.suppress(InstrumentError):
            session(bench)
        bench.driver.make_safe()
        assert bench.circuit.live_terminals == []
        assert stayed_within(bench, WINDOW), clean.link.sent[index]


def test_a_power_cut_after_the_last_change_is_reported_on_switching_off():
    bench = rig("33500b")
    bench.driver.pulse(1, PULSE, WINDOW)
    bench.simulator.fault_reset()
    with pytest.raises(InstrumentError, match="lost power"):
        bench.driver.off(1)
    bench.driver.off(1)


REPORT = '+17;+1.000000E+06;PULS;-5.00E+00;1;+0,"No error"'


def test_reports_are_parsed():
    assert replies.report(REPORT, 17, 4) == (["+1.000000E+06", "PULS", "-5.00E+00", "1"], "")
    conflict = '3;-221,"Settings conflict; width changed"'
    assert replies.report(conflict, 3, 0) == ([], "Settings conflict; width changed (-221)")
    assert replies.model("HEWLETT-PACKARD,HP81110A,DE38700132,REV 01.12.00") == "81110A"


@given(spoiled(REPORT))
def test_a_spoiled_report_raises(reply):
    with pytest.raises(ReplyError):
        replies.report(reply, 17, 4)


@given(st.integers(1, 255).filter(lambda serial: serial != 17))
def test_a_stale_report_raises(serial):
    with pytest.raises(ReplyError):
        replies.report(REPORT, serial, 4)


@given(st.text("0123456789+-.eEnaif_ ", max_size=8))
def test_only_plain_finite_numbers_pass(text):
    with contextlib.suppress(ReplyError):
        assert math.isfinite(replies.number(text))
        assert not set(text) & set("_ n")


@given(st.data())
def test_a_spoiled_identity_raises(data):
    bench = rig("81150a")
    bench.link.spoil_reply[data.draw(st.integers(0, 3))] = lambda reply: data.draw(spoiled(reply))
    with pytest.raises(ReplyError):
        bench.driver.connect()
