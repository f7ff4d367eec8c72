import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymeasure.instruments.agilent.agilent33500 import Agilent33500
from pymeasure.instruments.keysight.keysight81160A import Keysight81160A

from tests.instruments.rig import served, simulate, talk


def error_after(simulator, *messages):
    for message in messages:
        talk(simulator, message)
    return int(talk(simulator, "SYST:ERR?").split(",")[0])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("33500b", "SOURce1:VOLTage:LOW -2.5;HIGH 2;:OUTPut1 ON"),
        ("81160a", ":VOLT1:LOW -2.5;:VOLT1:HIGH 2;:OUTP1 ON"),
        ("81110a", ":VOLT1:LOW -2500MV;:VOLT1:HIGH 2V;:OUTP1:IMP 50OHM;:OUTP1 ON"),
    ],
)
def test_the_default_load_setting_doubles_levels_on_an_open_gate(model, message):
    for termination, expected in [(None, (-5.0, 4.0)), (50.0, (-2.5, 2.0))]:
        simulator = simulate(model, termination=termination)
        assert error_after(simulator, message) == 0
        assert simulator.circuit.extremes_v["gate"] == expected


def test_a_33500_rescales_its_numbers_with_the_load_unless_limits_are_on():
    simulator = simulate("33500b")
    assert error_after(simulator, "VOLT:HIGH 2;:OUTP ON;:OUTP:LOAD INF") == 0
    assert [float(v) for v in talk(simulator, "VOLT:HIGH?;:OUTP:LOAD?").split(";")] == [4, 9.9e37]
    assert simulator.circuit.level("gate").high_v == 4
    assert error_after(simulator, "VOLT:LIM:STAT ON", "OUTP:LOAD 50") == -221


def test_a_33500_resolves_conflicts_by_itself():
    simulator = simulate("33500b")
    assert error_after(simulator, "VOLT:LOW 1") == -221
    assert float(talk(simulator, "VOLT:HIGH?")) > 1
    assert error_after(simulator, "FUNC PULS", "FUNC:PULS:PER 1E-5") == -221
    assert float(talk(simulator, "FUNC:PULS:WIDT?")) < 1e-5


def test_an_81110a_takes_edges_in_a_new_range_only_as_a_pair():
    simulator = simulate("81110a")
    assert error_after(simulator, ":PULS:TRAN1:TRA:AUTO OFF", ":PULS:TRAN1 50NS") == -221
    assert float(talk(simulator, ":PULS:TRAN1?")) == 5e-9
    assert error_after(simulator, ":PULS:TRAN1 50NS;:PULS:TRAN1:TRA 100NS") == 0


@pytest.mark.parametrize(
    ("model", "message", "code"),
    [
        ("33500b", ":VOLT1:HIGH 1", -113),
        ("81160a", "SOUR1:FUNC:PULS:TRAN:LEAD 1E-7", -113),
        ("81110a", ":FUNC1 DC", -113),
        ("81160a", ":OUTP1:LOAD INF", -104),
        ("81160a", ":OUTP3 ON", -114),
        ("81160a", ":VOLT1:HIGH 5.1", -222),
        ("81160a", ":VOLT1:LIM:HIGH 1;STAT ON;:VOLT1:HIGH 2", -221),
        ("33500b", "FUNC:PULS:TRAN:LEAD 2E-6", -222),
        ("33500b", "*IDN?;*OPC?", -440),
    ],
)
def test_refusals(model, message, code):
    assert error_after(simulate(model), message) == code


def test_the_error_queue_is_finite_and_survives_a_reset():
    simulator = simulate("33500b")
    assert error_after(simulator, *["NONSENSE"] * 25, "*RST") == -113
    assert list(simulator.errors) == [-113] * 18 + [-350]
    assert error_after(simulator, "*CLS") == 0


@given(
    st.sampled_from(["81110a", "81150a", "33500b"]),
    st.lists(
        st.tuples(
            st.sampled_from(
                [":VOLT", ":VOLT:LOW", ":FREQ", ":OUTP", ":OUTP:LOAD", ":FUNC", "*ESE"]
            ),
            st.sampled_from([" 0", " -1", " 1E999", " MAX", " ON", " DC", "? MIN", "", " ,"]),
        ).map("".join)
        | st.text(max_size=6)
    ),
)
def test_no_message_leaves_an_illegal_state(model, commands):
    simulator = simulate(model)
    talk(simulator, ";".join(commands))
    assert all(map(simulator.fits, simulator.channels.values()))


@pytest.mark.parametrize(
    ("model", "driver"), [("33500b", Agilent33500), ("81160a", Keysight81160A)]
)
def test_pymeasures_own_drivers_make_a_pulse(model, driver):
    simulator = simulate(model)
    with served(simulator, driver, read_termination="\n", write_termination="\n") as generator:
        channel = generator.ch_1
        channel.shape = "PULS"
        channel.pulse_period = 1e-3
        channel.pulse_width = 2e-4
        channel.pulse_transition = 8e-8
        channel.voltage_high = 1.0
        channel.voltage_low = -1.0
        channel.output = True
        assert generator.check_errors() == []
        assert channel.amplitude == 2
    wave = simulator.circuit.level("gate")
    assert (wave.low_v, wave.high_v, wave.fall_s) == pytest.approx((-2, 2, 1e-7))
