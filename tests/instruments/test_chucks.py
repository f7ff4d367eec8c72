import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.errors import InstrumentError, ReplyError, UnsupportedError
from instruments.roles.prober import Chuck
from simulators.clock import VirtualClock
from tests.instruments.rig import Script, build_driver, rig, spoiled, talk

SERIAL = "ASRL3::INSTR"
CHUCKS = [
    ("ers", {}),
    ("att", {}),
    ("att", {"digits": 5, "answers_settings": False}),
    ("velox", {}),
]
every_chuck = pytest.mark.parametrize(("model", "simulation"), CHUCKS)


@every_chuck
@pytest.mark.parametrize("kelvin", [233.15, 398.15])
def test_the_device_reaches_the_target_and_making_safe_leaves_it(model, simulation, kelvin):
    bench = rig(model, SERIAL, simulation)
    assert isinstance(bench.driver, Chuck)
    bench.simulator.fault_foreign_state()
    bench.driver.connect()
    bench.driver.set_temperature(kelvin)
    assert bench.driver.temperature_k() == pytest.approx(300, abs=0.3)
    assert bench.driver.make_safe() == []
    bench.circuit.clock.sleep(1200)
    assert bench.driver.temperature_k() == pytest.approx(kelvin, abs=0.06)
    assert bench.circuit.device.temperature_k == kelvin


def test_the_documented_ers_dialogue():
    healthy = [("RE", "E000"), ("RI", "I2")]
    script = Script(
        *[*healthy, ("RO", "O1"), ("RH", "H00"), ("ST-0405", "OK"), ("RT", "T-0405")],
        *[*healthy, ("RT", "T-0405"), ("RC", "C+0250")],
    )
    chuck = build_driver("ers", script, VirtualClock(), SERIAL)
    chuck.set_temperature(232.65)
    assert chuck.temperature_k() == pytest.approx(298.15)


@pytest.mark.parametrize(("reading", "target"), [("TA=+0250", "+0850"), ("TA=+02500", "+08500")])
def test_an_att_target_takes_the_scale_of_the_reading(reading, target):
    ask = ("TA?", reading)
    script = Script(ask, ask, (f"TS={target}", None), ask, ask)
    chuck = build_driver("att", script, VirtualClock(), SERIAL)
    chuck.set_temperature(358.15)
    assert chuck.temperature_k() == pytest.approx(298.15)


@every_chuck
@pytest.mark.parametrize("kelvin", [25.0, 500.0, math.nan])
def test_a_temperature_out_of_range_is_never_sent(model, simulation, kelvin):
    bench = rig(model, SERIAL, simulation)
    for use in (bench.driver.check_temperature, bench.driver.set_temperature):
        with pytest.raises(UnsupportedError, match="outside the chuck's -60 to 200 °C"):
            use(kelvin)
    assert bench.link.sent == []


@every_chuck
def test_a_refused_target_raises(model, simulation):
    bench = rig(model, SERIAL, simulation)
    bench.simulator.fault_error()
    with pytest.raises(InstrumentError, match=r"refused|answered"):
        bench.driver.set_temperature(350)


@pytest.mark.parametrize("model", ["ers", "velox"])
def test_a_target_lost_in_a_power_cut_raises(model):
    bench = rig(model, SERIAL)
    bench.driver.set_temperature(358.15)
    bench.simulator.fault_reset()
    with pytest.raises(InstrumentError, match="aims for 25 °C, not 85 °C"):
        bench.driver.temperature_k()


def test_ers_faults_are_named_and_a_dew_point_warning_is_logged_once(caplog):
    bench = rig("ers", SERIAL, {"error": 16})
    bench.driver.temperature_k()
    bench.driver.temperature_k()
    assert caplog.text.count("dew point") == 1
    talk(bench.simulator, "SO3")
    with pytest.raises(InstrumentError, match="defrost"):
        bench.driver.set_temperature(300)
    bench.simulator.fault_interlock()
    with pytest.raises(InstrumentError, match=r"thermal cut-out \(E072\)"):
        bench.driver.temperature_k()


def test_a_prober_without_a_thermal_chuck_says_so():
    with pytest.raises(InstrumentError, match="No thermal chuck"):
        rig("velox", SERIAL, {"thermal_chuck": False}).driver.temperature_k()


@every_chuck
@given(data=st.data())
def test_a_spoiled_or_stale_reply_never_gives_a_wrong_temperature(model, simulation, data):
    bench = rig(model, SERIAL, simulation)
    index = data.draw(st.integers(0, 12))
    stale = st.just(None).map(lambda _: ["OK", *bench.link.received][index])
    bench.link.spoil_reply[index] = lambda reply: data.draw(spoiled(reply) | stale)
    with contextlib.suppress(ReplyError):
        bench.driver.connect()
        bench.driver.set_temperature(358.15)
        assert bench.simulator.chuck.target_celsius == 85
        assert bench.driver.temperature_k() == pytest.approx(300, abs=0.3)
