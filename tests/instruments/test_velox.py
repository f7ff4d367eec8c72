import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.drivers.velox import replies
from instruments.errors import InstrumentError, ReplyError, UnsupportedError
from instruments.roles.prober import Chuck, Prober, Site
from instruments.visa import RealClock, VisaLink
from simulators.clock import VirtualClock
from simulators.server import Server
from tests.instruments.rig import (
    ETHERNET,
    GPIB,
    Script,
    build_driver,
    garbled,
    rig,
    simulate,
    spoiled,
    truncated,
)

SITE = Site(-2, 1, (120.0, -45.5))
both_envelopes = pytest.mark.parametrize("address", [GPIB, ETHERNET])


def status(height):
    return "ReadChuckStatus", f"0: 7 7 0 0 T 1 {height} 2 0 P"


def test_the_documented_plain_dialogue():
    script = Script(
        ("IsAppRegistered WaferMap", "0: 1"),
        status("S"),
        ("StepFirstDie 0", "0: 4 6 1 2"),
        status("S"),
        ("StepNextDie", "0:4 6 2 2"),
        status("S"),
        ("StepNextDie", "703: End of wafer."),
        ("MoveChuckContact 100", "0:"),
        status("C"),
        ("MoveChuckSeparation", "0:"),
        status("C"),
    )
    prober = build_driver("velox", script, VirtualClock(), GPIB)
    assert prober.mapped_dies() == [(4, 6)]
    prober.contact()
    with pytest.raises(InstrumentError, match="in contact, not at separation"):
        prober.separate()
    assert script.left == []


def test_the_documented_message_server_dialogue():
    script = Script(
        ("FCN=1:RegisterProberApp:trapbench trapbench 0", "anything"),
        ("Cmd=1:EchoData:trapbench1x", "Rsp=1:0:trapbench1x"),
        ("Cmd=2:ReadTemperatureChuckStatus:", "Rsp=2:0:4 1 0 0"),
        ("Cmd=3:GetHeaterTemp:C", "Rsp=3:0:25.0 C AtTemp"),
    )
    prober = build_driver("velox", script, VirtualClock(), ETHERNET)
    prober.get_in_step()
    assert prober.temperature_k() == pytest.approx(298.15)


def visit(bench):
    touched, at = [], []
    bench.simulator.on_move = lambda x, y, offset_um: at.append(Site(x, y, offset_um))
    bench.simulator.on_contact = lambda: touched.append(at[-1])
    assert "SIMULATED" in bench.driver.connect().text
    bench.driver.separate()
    assert not bench.driver.in_contact()
    bench.driver.move_to(SITE)
    bench.driver.contact()
    assert bench.driver.in_contact()
    assert (bench.circuit.needles, touched[-1]) == ("down", SITE)
    return touched


@both_envelopes
@pytest.mark.parametrize(
    ("simulation", "options"),
    [
        ({}, {"quiet_motors": True}),
        ({"blank_after_colon": False, "last_colon": False, "status_values": 10}, {}),
        ({"closing_newline": False}, {"replies_end_in_newline": False}),
        ({}, {"replies_end_in_newline": False, "envelope": "plain"}),
        ({"contact_after_step": True, "move_in_contact": "fails"}, {}),
    ],
)
def test_a_device_is_reached_whatever_the_station_does(address, simulation, options):
    bench = rig("velox", address, simulation, **options)
    assert isinstance(bench.driver, Prober)
    assert isinstance(bench.driver, Chuck)
    assert len(visit(bench)) == 1 + ("contact_after_step" in simulation)
    assert bench.simulator.motors_quiet == ("quiet_motors" in options)
    assert bench.circuit.violations == []


@pytest.mark.parametrize("newline", [True, False])
def test_the_message_server_over_a_socket(newline):
    with Server(simulate("velox", closing_newline=newline)).in_background() as address:
        link = VisaLink(address, ("\n", "\n"), "@py")
        with contextlib.closing(link):
            prober = build_driver(
                "velox", link, RealClock(), address, replies_end_in_newline=newline
            )
            assert prober.make_safe() == []
            assert prober.in_contact()


def test_the_chuck_moves_against_the_offset_unless_mirrored():
    for options, move in [({}, "-120.000 45.500"), ({"mirror_y": True}, "-120.000 -45.500")]:
        bench = rig("velox", **options)
        bench.driver.separate()
        bench.driver.move_to(SITE)
        assert f"MoveChuck {move} R Y" in bench.link.sent


def test_nothing_moves_with_the_needles_down_and_making_safe_leaves_them():
    bench = rig("velox")
    bench.simulator.fault_foreign_state()
    bench.simulator.moving = True
    assert bench.driver.make_safe() == ["a moving chuck"]
    for move in (lambda: bench.driver.move_to(SITE), bench.driver.mapped_dies):
        with pytest.raises(InstrumentError, match="separate the needles first"):
            move()
    assert (bench.circuit.needles, bench.circuit.violations) == ("down", [])


def test_the_map_is_read_without_erasing_bins_and_serial_numbers_wrap():
    bench = rig("velox", ETHERNET, {"map_radius": 13})
    bench.driver.connect()
    bench.driver.separate()
    assert bench.driver.mapped_dies() == bench.simulator.dies
    assert len(bench.link.sent) > 1000
    assert not bench.simulator.bins_erased


@pytest.mark.parametrize(
    ("simulation", "words"),
    [
        ({"map_loaded": False}, "Start WaferMap"),
        ({"contact_height_set": False}, "contact height"),
        ({"dies": [(0, 0)]}, "refused StepNextDie -2 1: The die is not on the map"),
        ({"contact_after_step": True}, "would mark every die"),
    ],
)
def test_a_station_that_is_not_ready_says_why(simulation, words):
    bench = rig("velox", GPIB, simulation)
    with pytest.raises(InstrumentError, match=words):
        bench.driver.separate()
        bench.driver.move_to(SITE)
        bench.driver.mapped_dies()


def test_an_offset_must_be_finite():
    with pytest.raises(UnsupportedError, match="not an offset"):
        rig("velox").driver.move_to(Site(0, 0, (float("nan"), 0.0)))


@both_envelopes
@pytest.mark.parametrize("fault", ["error", "reset", "interlock", "foreign_state"])
def test_a_fault_at_any_message_never_scratches_or_probes_elsewhere(address, fault):
    visit(clean := rig("velox", address))
    for index in range(len(clean.link.sent)):
        bench = rig("velox", address)
        bench.link.before_message[index] = getattr(bench.simulator, f"fault_{fault}")
        with contextlib.suppress(InstrumentError):
            visit(bench)
        assert bench.driver.make_safe() == []
        assert bench.circuit.violations == []


@both_envelopes
@given(data=st.data())
def test_a_spoiled_or_stale_reply_raises_or_changes_nothing(address, data):
    bench = rig("velox", address)
    index = data.draw(st.integers(1, 16))
    stale = st.just(None).map(lambda _: bench.link.received[index - 1])
    bench.link.spoil_reply[index] = lambda reply: data.draw(spoiled(reply) | stale)
    with contextlib.suppress(ReplyError):
        assert visit(bench) == [SITE]
    assert bench.circuit.violations == []


PARSED = [
    (replies.chuck_status, "7 7 0 0 T 1 C 2 0 P", (False, "C")),
    (replies.die, "-14 26 1 12", (-14, 26, 1)),
    (replies.position_um, "5000. -1.27e-02 -300.08", (5000.0, -0.0127)),
    (replies.celsius, "125.5 C 4", 125.5),
    (replies.thermal_status, "128 1 30 0", 128),
]


@pytest.mark.parametrize(("parse", "reply", "value"), PARSED)
@given(data=st.data())
def test_no_parser_returns_a_wrong_value(parse, reply, value, data):
    assert parse(reply) == value
    with contextlib.suppress(ReplyError):
        assert parse(data.draw(truncated(reply))) == value
    others = [text for _, text, _ in PARSED if text != reply]
    if parse in (replies.die, replies.thermal_status):  # Alike, but never asked one after another.
        others = [text for text in others if len(text.split()) != 4]
    with pytest.raises(ReplyError):
        parse(data.draw(garbled(reply) | st.sampled_from(others)))


@given(st.integers(1, 999).filter(lambda serial: serial != 12))
def test_a_reply_to_another_command_raises(serial):
    assert replies.unwrap("Rsp=12:0:a:b", 12) == (0, "a:b")
    with pytest.raises(ReplyError):
        replies.unwrap(f"Rsp={serial}:0:25.0 C", 12)
