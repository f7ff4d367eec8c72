from dataclasses import astuple

import numpy as np
import pytest

from instruments.errors import InstrumentError
from instruments.roles.base import Status
from instruments.roles.capacitance import AdmittanceSweep, QuasiStaticSweep
from instruments.roles.pulse_source import Pulse
from instruments.roles.source_measure import Bias, CurrentRange, Levels, Sampling, Sweep

AUTO = CurrentRange()
VOLTS = np.linspace(0, 1, 5)
DRAIN = {3: Bias(0.1, 1e-5)}
PULSE = Pulse(-1.234, 1.0, 1e5, 1e-7, 1e-7)


def spot(driver):
    for volts in (0.1, 0.2):
        driver.force(3, Bias(volts, 1e-5))
        yield driver.measure(3, AUTO, "fast").amps
        yield driver.measure(3, AUTO, "fast").amps


def sweep(driver):
    for block in driver.sweep(Sweep({1: Levels(VOLTS, 1e-6)}, DRAIN, {3: AUTO}, delay_s=0.9)):
        yield from block.currents[3]


def sample(driver):
    held = DRAIN | {1: Bias(0.5, 1e-6)}
    job = Sampling(held, {3: AUTO}, 0.0, 0.1, 10, {1: 1.0}, 0.1, fast_segment=True)
    for block in driver.sample(job):
        yield from block.currents[3]


def admittance(driver):
    for block in driver.admittance(5, AdmittanceSweep(VOLTS, np.array([1e6]), 0.03, delay_s=0.9)):
        yield from block.c_p_f


def quasi_static(driver):
    for block in driver.quasi_static(1, QuasiStaticSweep(VOLTS, 0.4, 1e-10, 1e-6)):
        yield from block.capacitance_f


def pulse(driver):
    yield from astuple(driver.pulse(601, PULSE, (-2, 2)))


JOBS = [spot, sweep, sample, admittance, quasi_static, pulse]


def gathered(job, rig):
    """Return the values that a job gave, and whether it failed."""
    values = []
    try:
        for value in job(rig.driver):
            values.append(value)
    except InstrumentError:
        return values, True
    return values, False


def cut_at_a_point(reply):
    three_values = 51
    return reply[: len(reply) // 2 // three_values * three_values - 1]


def silence(reply):
    raise TimeoutError


SPOILS = {
    "halved": lambda reply: reply[: len(reply) // 2],
    "cut at a point": cut_at_a_point,
    "garbled": lambda reply: reply[:-1] + "\xff",
    "silent": silence,
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("how", [*SPOILS, "stale"])
def test_a_spoiled_reply_never_gives_a_wrong_number(make_rig, job, how):
    rig = make_rig(fast_segment_s=2e-3)
    first = rig.link.replies + 1
    expected, failed = gathered(job, rig)
    assert not failed
    failures = 0
    for hit in range(first, rig.link.replies + 1):
        rig, earlier = make_rig(fast_segment_s=2e-3), ['+0,"No Error."']

        def spoil(number, reply, hit=hit, earlier=earlier):
            earlier.append(reply)
            if how == "stale":  # From here on, every reply comes one turn late.
                return earlier[-2] if number >= hit else reply
            return SPOILS[how](reply) if number == hit else reply

        rig.link.spoil = spoil
        values, failed = gathered(job, rig)
        failures += failed
        assert values == (expected[: len(values)] if failed else expected)
        if job is sample:
            rig.simulator.catch_up()
            assert rig.circuit.level("gate") != 1.0
        rig.link.spoil = lambda _, reply: reply
        rig.driver.make_safe()
        assert not rig.circuit.live_terminals
    assert failures


def test_the_previous_reading_is_not_taken_for_this_one(make_rig):
    rig = make_rig()
    rig.driver.force(3, Bias(0.1, 1e-5))
    rig.link.write("TI 3")
    with pytest.raises(InstrumentError, match="out of step"):
        rig.driver.measure(3, AUTO, "fast")


@pytest.mark.parametrize("gpib", [True, False])
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("fault", ["error", "reset", "foreign_state"])
def test_an_instrument_fault_at_any_command_is_noticed_or_harmless(make_rig, job, fault, gpib):
    def struck_at(hit):
        rig = make_rig(gpib=gpib, fast_segment_s=2e-3, terminals={1: "gate", 3: "drain"})
        write, written = rig.link.write, []

        def strike(message):
            written.append(message)
            if len(written) == hit:
                getattr(rig.simulator, f"fault_{fault}")()
            write(message)

        rig.link.write = strike
        outcome = gathered(job, rig)
        rig.link.write = write
        rig.simulator.refuse_next_setting = False
        rig.driver.make_safe()
        assert not rig.circuit.live_terminals
        return *outcome, len(written)

    expected, _, commands = struck_at(0)
    outcomes = [struck_at(hit) for hit in range(1, commands + 1)]
    for values, failed, _ in outcomes:
        assert values == pytest.approx(expected[: len(values)] if failed else expected, abs=0)
    assert any(failed for _, failed, _ in outcomes)


def test_a_refusal_names_its_code(rig):
    rig.driver.force(3, Bias(0.1, 1e-5))
    rig.simulator.fault_reset()
    with pytest.raises(InstrumentError, match=r"error 200\) An output is off"):
        rig.driver.measure(3, AUTO, "fast")


def test_forced_compliance_reaches_the_flags(rig):
    rig.simulator.fault_compliance()
    rig.driver.force(3, Bias(0.1, 1e-5))
    assert rig.driver.measure(3, AUTO, "fast").status == Status.COMPLIANCE


def test_the_interlock_matters_only_at_high_voltage(rig):
    rig.driver.force(1, Bias(50, 1e-6))
    rig.simulator.fault_interlock()
    assert not rig.circuit.live_terminals
    with pytest.raises(InstrumentError, match=r"error 310\) Close the interlock"):
        rig.driver.force(1, Bias(1, 1e-6))
    rig.driver.make_safe()
    rig.driver.force(1, Bias(1, 1e-6))
    with pytest.raises(InstrumentError, match="error 202"):
        rig.driver.force(1, Bias(50, 1e-6))


@pytest.mark.parametrize("gpib", [True, False])
def test_what_another_program_left_is_told_and_switched_off(make_rig, gpib):
    rig = make_rig(gpib=gpib, safe=False)
    rig.simulator.fault_foreign_state()
    rig.driver.connect()
    assert rig.circuit.level("gate") == 0.1
    assert "B1517A in slot 3 on" in rig.driver.make_safe()
    assert not rig.circuit.live_terminals
    assert next(spot(rig.driver)) == pytest.approx(1e-7, rel=0.01)
    rig.driver.off(3)
    assert rig.driver.make_safe() == []


def test_a_stress_and_pulses_left_by_a_killed_run_are_ended(make_rig):
    rig = make_rig(safe=False)
    for line in ("CN 3;MV 3,0,2,0,1E-3;MT 0,0.01,10,600;MM 10,3", "XE", "*OPC?"):
        rig.link.write(line)
    assert rig.driver.make_safe() == ["a running measurement"]
    assert not rig.circuit.live_terminals
    rig.link.write("CN 601;SPUPD 601;SRP")
    assert rig.driver.make_safe() == ["the SPGU pulsing"]
    assert not rig.circuit.live_terminals


def test_outputs_that_stay_on_are_never_reported_off(make_rig):
    rig = make_rig()
    rig.link.spoil = lambda _, reply: reply.replace("LOP00", "LOP01")
    with pytest.raises(InstrumentError, match="may still be biased"):
        rig.driver.make_safe()


def test_another_instrument_is_not_reset(make_rig):
    rig = make_rig(safe=False)
    rig.link.spoil = lambda _, reply: reply.replace("B1500A", "E5270B")
    with pytest.raises(InstrumentError, match="not a B1500A"):
        rig.driver.make_safe()
    assert "*RST" not in rig.link.commands
