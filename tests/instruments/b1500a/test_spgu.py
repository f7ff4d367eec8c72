from dataclasses import astuple, replace

import pytest

from instruments.errors import InstrumentError, UnsupportedError
from instruments.roles.pulse_source import Pulse
from instruments.roles.source_measure import Bias

WINDOW_V = (-5.0, 4.0)
PULSE = Pulse(-3.0, 1.0, 1e5, rise_s=1e-7, fall_s=1e-6, duty=0.4)


def test_the_gate_gets_the_pulse_that_was_asked_for(rig):
    made = rig.driver.pulse(601, PULSE, WINDOW_V)
    assert astuple(made) == pytest.approx(astuple(PULSE))
    assert astuple(rig.circuit.level("gate")) == pytest.approx((-3, 1, 1e-5, 1e-7, 1e-6, 4e-6))
    assert rig.circuit.extremes_v["gate"] == (-3, 1)
    assert "SPT 601,1,0,3.55E-06,8E-08,8E-07" in rig.link.commands
    rig.driver.off(601)
    assert not rig.circuit.live_terminals and not rig.simulator.pulsing


def test_a_terminated_cable_needs_the_load_stated(make_rig):
    rig = make_rig(simulation={"termination": 50}, pulse_load="50 ohm")
    rig.driver.pulse(601, PULSE, WINDOW_V)
    assert rig.circuit.extremes_v["gate"] == (-3, 1)
    with pytest.raises(UnsupportedError, match="±20 V"):
        rig.driver.check_pulse(601, replace(PULSE, high_v=21))


def test_pulses_and_dc_alternate(rig):
    for _ in range(2):
        rig.driver.pulse(601, PULSE, WINDOW_V)
        assert rig.driver.hold(601, 2.5, WINDOW_V) == rig.circuit.level("gate") == 2.5
    rig.driver.off(601)
    rig.driver.pulse(601, PULSE, WINDOW_V)
    assert rig.circuit.level("gate").high_v == 1


def test_rounding_never_leaves_the_window(rig):
    assert rig.driver.hold(601, 1.2346, (0.0, 1.2346)) == 1.234


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rise_s": 5e-9}, "edges take 10 ns"),
        ({"rise_s": 9e-6}, "do not fit"),
        ({"duty": 0.99}, "do not fit"),
        ({"frequency_hz": 1e8}, "50 MHz"),
        ({"high_v": -3.0}, "must lie above"),
        ({"low_v": -41.0}, "±40 V"),
    ],
)
def test_impossible_pulses_are_refused_before_connecting(make_rig, change, message):
    with pytest.raises(UnsupportedError, match=message):
        make_rig(safe=False).driver.check_pulse(601, replace(PULSE, **change))


def test_a_load_that_does_not_read_back_keeps_the_levels_off_the_gate(rig):
    rig.link.spoil = lambda _, reply: "5.000000E+01" if reply == "1.000000E+06" else reply
    with pytest.raises(InstrumentError, match="reads back"):
        rig.driver.pulse(601, PULSE, WINDOW_V)
    assert rig.circuit.extremes_v["gate"] == (0, 0)


def test_the_selector_decides_what_reaches_the_gate(make_rig):
    rig = make_rig(selectors=("16440a",), selector_port=1, simulation={"selector_port": 1})
    rig.driver.force(1, Bias(1.5, 1e-6))
    assert rig.circuit.level("gate") is None
    rig.driver.select("16440a", 1)
    assert rig.circuit.level("gate") == 1.5
    rig.driver.select("16440a", 601)
    rig.driver.pulse(601, PULSE, WINDOW_V)
    assert rig.circuit.level("gate").low_v == -3
    assert {"ERMOD 1", "ERSSP 1,1", "ERSSP 1,2"} <= set(rig.link.commands)
    assert not rig.circuit.violations
