import contextlib
from dataclasses import replace

import numpy as np
import pytest

from instruments.errors import InstrumentError, UnsupportedError
from instruments.roles.base import Status
from instruments.roles.source_measure import (
    Bias,
    CurrentRange,
    Levels,
    Sampler,
    Sampling,
    SourceMeasure,
    Sweep,
)
from instruments.visa import VisaLink
from simulators.clock import VirtualClock
from simulators.keithley4200.options import Keithley4200Options
from simulators.server import Server
from tests.instruments.rig import ETHERNET, GPIB, OHMS, Script, build_driver, rig, simulate, talk

SMUS = ("SMUPA1", "SMUPA2", "SMUPA3", "SMUPA4")
AUTO = CurrentRange()
VOLTS = np.linspace(0.05, 0.3, 6)
SWEEP = Sweep(
    {3: Levels(VOLTS, 1e-3), 2: Levels(-2 * VOLTS, 1e-6)},
    {4: Bias(0.1, 1e-3)},
    {3: AUTO, 2: AUTO},
    voltages=(3, 2),
    hold_s=0.5,
    delay_s=0.5,
)
SAMPLING = Sampling({3: Bias(0.1, 1e-3), 1: Bias(0.5, 1e-6)}, {3: AUTO}, 0.05, 0.2)
STRESSED = replace(SAMPLING, stress_v={1: 2.0}, stress_s=3.0)
both_links = pytest.mark.parametrize("address", [GPIB, ETHERNET], ids=["gpib", "ethernet"])

SWITCHES = [
    {},
    {"software": "V1.12"},
    {"software": "4200-SCS"},
    {"subordinate_lists": False},
    {"subordinate_lists": False, "software": "V1.12"},
    {"fixed_source_range": False},
    {"fixed_source_range": False, "software": "V1.12"},
    {"status_letters": False},
    {"reading_delimiter": "trailing comma"},
    {"reading_delimiter": "crlf", "crlf_before_nul": True},
    {"time_stamps": "name"},
    {"time_stamps": "one by one", "software": "V1.12"},
    {"stamps_include_hold": False},
    {"empty_slots": True},
    {"no_error_text": "No error. (0)"},
    {"reset_replies": True},
    {"sp_clears_data_ready": False},
    {"needs_dv_between_readings": True, "subordinate_lists": False},
    {"longest_message": 200},
    {"rpm": {"PMU1-1": 3}},
    {"smus": ("SMU1", "SMU2", "HPSMU3", "SMU4")},
    {"mains_hz": 60.0, "point_overhead": 0.02, "noise": 0.0, "range_errors": 0.0},
]


def analyser(address=GPIB, simulation=None, **options):
    simulation = simulation or {}
    if simulation.get("software") == "4200-SCS":
        options["smus"] = SMUS
    bench = rig(
        "keithley4200", address, simulation, rpm=tuple(simulation.get("rpm", ())), **options
    )
    bench.driver.make_safe()
    return bench


def gathered(blocks):
    """Return the columns as a session would keep them, with later blocks replacing earlier."""
    columns = {}
    for block in blocks:
        named = {"t": block.time_s}
        for letter, part in [("I", block.currents), ("V", block.voltages), ("S", block.status)]:
            named |= {f"{letter}{n}": values for n, values in part.items()}
        for name, values in named.items():
            columns.setdefault(name, [])[block.rows] = values
    return {name: np.array(values) for name, values in columns.items()} | {"last": block}


def ohmic(volts, terminal="drain"):
    return pytest.approx(volts / OHMS[terminal], rel=5e-3, abs=1e-11)


def check_spot(driver):
    driver.force(3, Bias(0.2, 1e-3))
    assert driver.measure(3, AUTO, "normal").amps == ohmic(0.2)
    driver.off(3)


def check_sweep(driver, sweep=SWEEP):
    read, volts = gathered(driver.sweep(sweep)), sweep.swept[3].volts
    assert read["I3"] == ohmic(volts)
    assert read["I2"] == ohmic(-2 * volts, "back_gate")
    assert read["V2"] == pytest.approx(-2 * volts, abs=3e-4)
    assert (np.diff(read["t"]) >= sweep.delay_s).all()
    return read


def check_sampling(driver, sampling):
    read = gathered(driver.sample(sampling))
    assert read["I3"] == ohmic(np.full(driver.forecast_sampling(sampling).points, 0.1))
    return read


def test_every_switch_of_the_simulator_is_tried():
    assert {name for switch in SWITCHES for name in switch} == set(Keithley4200Options.model_fields)


@both_links
@pytest.mark.parametrize("simulation", SWITCHES, ids=str)
def test_every_job_gives_ohms_law_however_the_instrument_behaves(address, simulation):
    bench = analyser(address, simulation)
    driver = bench.driver
    assert isinstance(driver, SourceMeasure)
    assert isinstance(driver, Sampler)
    assert "SIMULATED" in driver.connect().text
    check_spot(driver)
    for _ in range(2):
        assert not check_sweep(driver)["S3"].any()
    assert np.diff(check_sampling(driver, SAMPLING)["t"]) == pytest.approx(0.05, abs=0.013)
    stressed = check_sampling(driver, STRESSED)
    assert stressed["last"].stress_s == pytest.approx(3.0, abs=0.02)
    assert stressed["t"][0] == pytest.approx(0.05, abs=0.013)
    limited = replace(SWEEP, swept=SWEEP.swept | {3: Levels(VOLTS, 1.7e-5)})
    assert list(gathered(driver.sweep(limited))["S3"] & Status.COMPLIANCE) == [0, 0, 0, 1, 1, 1]
    assert bench.circuit.live_terminals == []
    assert bench.circuit.extremes_v["gate"][1] == 2.0


def test_the_documented_spot_dialogue():
    accepted = [("SP", "0"), (":ERROR:LAST:GET", "")]
    script = Script(
        *[("US;DV3,0,0.025,1E-06", "ACK"), *accepted],
        *[("IT2;RS 7;RG 3,1E-12", "ACK"), ("TI3", "NCI 14.74702E-09"), *accepted],
        *[("DV3,0,1,1E-06", "ACK"), ("SP", "66")],
        *[(":ERROR:LAST:GET", "KXCI command error. (-992)"), (":ERROR:LAST:CLEAR", "ACK")],
        ("SP", "0"),
    )
    driver = build_driver("keithley4200", script, VirtualClock(), ETHERNET)
    driver.has_error_query = True
    driver.force(3, Bias(0.025, 1e-6))
    assert driver.measure(3, AUTO, "normal").amps == 14.74702e-9
    with pytest.raises(InstrumentError, match=r"refused 1 V on SMU 3: KXCI command error"):
        driver.force(3, Bias(1.0, 1e-6))
    assert script.left == []


def long_sweep(points):
    volts = 0.0002 * np.arange(points)
    swept = {3: Levels(volts, 1e-3), 2: Levels(-2 * volts, 1e-6)}
    return replace(SWEEP, swept=swept, delay_s=0.01)


@both_links
def test_a_k_sweep_goes_as_two_lists_and_streams_while_it_runs(address):
    bench, sweep = analyser(address, {"range_errors": 0.0}), long_sweep(1501)
    started_s, streamed = bench.circuit.clock.now(), 0
    for block in bench.driver.sweep(sweep):
        if bench.simulator.busy:
            assert block.start == streamed
            assert (block.status[3] == Status.UNKNOWN).all()
            streamed += len(block.time_s)
    assert streamed > 1450
    assert block.late
    assert block.currents[3] == ohmic(sweep.swept[3].volts)
    forecast_s = bench.driver.forecast_sweep(sweep).seconds
    assert bench.circuit.clock.now() - started_s == pytest.approx(forecast_s, rel=0.02)
    lists = [message[:29] for message in bench.link.sent if message.startswith("VL")]
    assert lists == ["VL3,1,0.001,0,0.0002,0.0004,0", "VL2,0,1E-06,0,-0.0004,-0.0008"]
    assert bench.simulator.refusals == []


@both_links
def test_a_list_too_long_for_a_message_falls_back_unless_lists_are_required(address, caplog):
    simulation = {"longest_message": 200, "range_errors": 0.0}
    check_sweep(analyser(address, simulation).driver, long_sweep(40))
    assert "point by point" in caplog.text
    with pytest.raises(InstrumentError, match="refused a list"):
        check_sweep(analyser(address, simulation, sweeps="list").driver, long_sweep(40))


def test_a_sweep_over_a_socket():
    simulator = simulate("keithley4200")
    with Server(simulator).in_background() as address:
        link = VisaLink(address, ("\0", "\0"), "@py")
        with contextlib.closing(link):
            driver = build_driver("keithley4200", link, simulator.clock, address, stream=False)
            driver.make_safe()
            check_sweep(driver)


@both_links
@pytest.mark.parametrize("sweeps", ["list", "points"])
def test_closing_a_sweep_aborts_it_and_keeps_only_other_outputs_on(address, sweeps):
    bench = analyser(address, sweeps=sweeps)
    bench.driver.force(1, Bias(0.7, 1e-6))
    with contextlib.closing(bench.driver.sweep(SWEEP)) as blocks:
        next(blocks)
        assert bench.circuit.level("gate") == 0.7
    assert not bench.simulator.busy
    assert bench.circuit.live_terminals == ["gate"]
    assert bench.circuit.extremes_v["drain"][1] < 0.3


def test_a_fixed_range_is_pinned_by_its_compliance_and_flagged():
    driver = analyser().driver
    driver.force(3, Bias(0.2, 1e-3))
    assert driver.measure(3, CurrentRange(1e-6, fixed=True), "fast").status == Status.COMPLIANCE
    assert driver.measure(3, AUTO, "fast").amps == ohmic(0.2)


def test_logarithmic_sampling_keeps_a_few_points_a_decade():
    sampling = replace(STRESSED, interval_s=0.0, duration_s=10.0, per_decade=5)
    times_s = check_sampling(analyser().driver, sampling)["t"]
    assert times_s[[0, -1]] == pytest.approx([0.01, 10], rel=0.03)
    assert times_s[-1] / times_s[-6] == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (replace(SWEEP, held={5: Bias(0, 1e-3)}), "no SMU 5"),
        (replace(SWEEP, held={4: Bias(211, 1e-3)}), "reaches 210 V"),
        (replace(SWEEP, held={4: Bias(np.nan, 1e-3)}), "reaches 210 V"),
        (replace(SWEEP, held={4: Bias(30, 0.1)}), "up to 0.0105 A"),
        (replace(SWEEP, currents={}), "at least one current"),
        (replace(SWEEP, currents={1: AUTO}), "SMU 1 needs a level"),
        (replace(STRESSED, stress_s=1e-3), "shortest stress"),
        (replace(STRESSED, stress_s=1e3), "stress of up to"),
        (replace(SAMPLING, duration_s=1e5), "at most in one run"),
    ],
)
def test_what_cannot_be_done_is_refused_before_anything_is_on(job, words):
    bench = analyser()
    with pytest.raises(UnsupportedError, match=words):
        next(bench.driver.sweep(job) if isinstance(job, Sweep) else bench.driver.sample(job))
    assert bench.circuit.extremes_v == {}


def test_modules_that_differ_from_the_station_or_are_unknown():
    with pytest.raises(InstrumentError, match="names SMU1, but the 4200 holds SMUPA1"):
        analyser(smus=("SMU1",))
    with pytest.raises(InstrumentError, match="Name them in the station file"):
        rig("keithley4200", GPIB, {"software": "4200-SCS"}).driver.connect()


def test_a_test_that_overruns_is_aborted():
    bench = analyser(simulation={"point_overhead": 100.0})
    with pytest.raises(InstrumentError, match="raise patience"):
        check_sweep(bench.driver)
    assert bench.circuit.live_terminals == []


@both_links
@pytest.mark.parametrize("software", ["V1.14", "V1.12"])
def test_an_open_interlock_refuses_high_voltage(address, software):
    bench = analyser(address, {"software": software})
    high = {2: Levels(100 * VOLTS, 1e-6)}
    bench.driver.force(2, Bias(30.0, 1e-6))
    bench.simulator.fault_interlock()
    assert bench.circuit.live_terminals == []
    check_spot(bench.driver)
    with pytest.raises(InstrumentError, match="30 V on SMU 1"):
        bench.driver.force(1, Bias(30.0, 1e-6))
    for job in (replace(SWEEP, held={1: Bias(30, 1e-6)}), replace(SWEEP, swept=SWEEP.swept | high)):
        bench.driver.make_safe()
        with pytest.raises(InstrumentError, match=r"refused|interlock"):
            list(bench.driver.sweep(job))


def test_a_power_cut_is_not_hidden_by_switching_another_output_off():
    bench = analyser()
    bench.driver.force(3, Bias(0.2, 1e-3))
    bench.driver.force(1, Bias(0.2, 1e-3))
    bench.simulator.fault_reset()
    with pytest.raises(InstrumentError, match="refused"):
        bench.driver.off(1)


@both_links
@pytest.mark.parametrize("software", ["V1.14", "V1.12", "4200-SCS"])
@pytest.mark.parametrize("connected", [False, True])
def test_what_another_program_left_is_reported_and_ended(address, software, connected):
    bench = rig("keithley4200", address, {"software": software}, smus=SMUS)
    if connected:
        bench.driver.connect()
    bench.simulator.fault_foreign_state()
    assert bench.driver.make_safe() == [f"SMU {n} at 0.1 V" for n in (1, 2, 3, 4)]
    talk(bench.simulator, "DE;CH1,'V','I',1,3;SS;VC1,1,1E-6;SM;NR 4000;MD;ME1")
    assert bench.driver.make_safe() == ["a running test"]
    assert bench.circuit.live_terminals == []
    check_sweep(bench.driver)


def session(bench):
    check_spot(bench.driver)
    check_sweep(bench.driver)
    check_sampling(bench.driver, STRESSED)


STATIONS = pytest.mark.parametrize(
    ("address", "simulation"),
    [
        (ETHERNET, {"rpm": {"PMU1-1": 3}}),
        (GPIB, {"software": "V1.12"}),
        (ETHERNET, {"software": "V1.12", "subordinate_lists": False, "time_stamps": "one by one"}),
    ],
    ids=["new", "old gpib", "old by points"],
)


@STATIONS
@pytest.mark.parametrize("fault", ["error", "reset", "compliance"])
def test_a_fault_at_any_message_gives_right_numbers_or_an_error(address, simulation, fault):
    clean = analyser(address, simulation)
    first = len(clean.link.sent)
    session(clean)
    for index in range(first, len(clean.link.sent)):
        bench = analyser(address, simulation)
        bench.link.before_message[index] = getattr(bench.simulator, f"fault_{fault}")
        with contextlib.suppress(InstrumentError):
            session(bench)
        bench.simulator.refuse_next_setting = False
        bench.driver.make_safe()
        assert bench.circuit.live_terminals == [], clean.link.sent[index]


@STATIONS
@pytest.mark.parametrize("fault", ["cut", "halved", "garbled", "stale", "late"])
def test_a_bad_reply_anywhere_gives_right_numbers_or_an_error(address, simulation, fault):
    clean = analyser(address, simulation)
    first = len(clean.link.received)
    session(clean)
    for index in range(first, len(clean.link.received)):
        bench, earlier = analyser(address, simulation), clean.link.received[index - 1]
        bench.link.spoil_reply[index] = {
            "cut": lambda reply: reply[:-1],
            "halved": lambda reply: reply[: len(reply) // 2],
            "garbled": lambda reply: reply[:3] + "\xff" + reply[4:],
            "stale": lambda _, earlier=earlier: earlier,
            "late": lambda reply, b=bench, e=earlier: b.simulator.replies.appendleft(reply) or e,
        }[fault]
        with contextlib.suppress(InstrumentError):
            session(bench)
        bench.driver.make_safe()
        assert bench.circuit.live_terminals == []
