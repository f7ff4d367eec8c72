import copy
import math

import pytest
from pymeasure.instruments.formfactor.velox import Velox

from tests.instruments.rig import served, simulate, talk


def test_pymeasures_own_driver_walks_the_wafer():
    simulator = simulate("velox", dies=[(4, 6), (5, 6), (5, 7)])
    with served(simulator, Velox, read_termination="\n", write_termination="\n") as prober:
        assert "Velox" in prober.id
        assert prober.wafermap.enabled
        prober.chuck.move_separation()
        visited = [prober.wafermap.step_first_die()]
        while not prober.wafermap.end_reached:
            assert prober.chuck.move_contact() == ""
            assert simulator.circuit.needles == "down"
            prober.chuck.move_separation()
            visited.append(prober.wafermap.step_next_die())
        assert visited[:-1] == [[4, 6, 1, 1], [5, 6, 1, 1], [5, 7, 1, 1]]
        prober.chuck.move_index(1, 0, "relative")
        assert simulator.die == (4, 7)
        assert prober.chuck.index == [10000, 10000]
        with pytest.raises(ConnectionError, match="509"):
            prober.ask("ReadHeaterTemp")
    assert simulator.bins_erased
    assert simulator.circuit.violations == []


@pytest.mark.parametrize(("mode", "code"), [("separates", "0:"), ("fails", "9000:")])
def test_a_move_with_the_needles_down_is_a_violation(mode, code):
    simulator = simulate("velox", move_in_contact=mode)
    assert talk(simulator, "MoveChuck 10 0 R").startswith(code)
    assert simulator.circuit.violations == ["the chuck was told to move with the needles down"]
    assert simulator.circuit.needles == "down"


@pytest.mark.parametrize("move", ["StepFirstDie", "MoveChuckContact", "MoveChuckLoad"])
def test_a_move_with_an_output_on_is_a_violation(move):
    simulator = simulate("velox")
    talk(simulator, "MoveChuckSeparation")
    simulator.circuit.drive("gate", "an SMU", 0.0)
    talk(simulator, move)
    assert simulator.circuit.violations == ["the chuck moved with gate switched on"]


def test_the_message_server_wants_a_registration():
    simulator = simulate("velox")
    assert talk(simulator, "Cmd=1:EchoData:a").startswith("Rsp=1:9000:")
    talk(simulator, "FCN=1:RegisterProberApp:me me 0")
    assert talk(simulator, "Cmd=2:EchoData:a:b") == "Rsp=2:0:a:b"
    assert talk(simulator, "Cmd=1000:EchoData:a").startswith("Rsp=0:509")


def test_a_chuck_ramps_then_settles_under_whichever_device_is_probed():
    simulator = simulate("ers", heating_per_minute=6.0, settling_time=20.0)
    circuit = simulator.circuit
    assert talk(simulator, "ST+0850") == "OK"
    ramp_s = (58.15 - 2.0) / 0.1
    for wait_s, kelvin, trend in [
        (100, 310.0, "I1"),
        (ramp_s - 100 + 20, 358.15 - 2 / math.e, "I1"),
        (200, 358.15, "I0"),
    ]:
        circuit.device = copy.copy(circuit.device)
        circuit.clock.sleep(wait_s)
        circuit.currents()
        assert circuit.device.temperature_k == pytest.approx(kelvin, abs=0.01)
        assert talk(simulator, "RI") == trend


@pytest.mark.parametrize("message", ["ST250", "ST+3001", "rc", "SO5", "*IDN?", ""])
def test_an_ers_controller_refuses(message):
    assert talk(simulate("ers"), message) == "?"


def test_the_wrong_scale_costs_an_att_chuck_a_factor_of_ten():
    simulator = simulate("att")
    talk(simulator, "TS=+02500")
    assert simulator.chuck.target_celsius == 250
