from dataclasses import replace

import numpy as np
import pytest

from instruments.errors import InstrumentError, UnsupportedError
from instruments.roles.base import Status
from instruments.roles.source_measure import Bias, CurrentRange, Levels, Sampling, Sweep

AUTO = CurrentRange()
HELD = {3: Bias(0.1, 1e-5), 4: Bias(0.0, 1e-4)}


def gate_sweep(volts, **more):
    return Sweep({1: Levels(np.array(volts, float), 1e-6)}, HELD, {3: AUTO}, **more)


def recovery(**more):
    settings = {"interval_s": 0.0, "duration_s": 10.0, "per_decade": 25, "stress_s": 1.0}
    held = HELD | {1: Bias(-0.5, 1e-6)}
    return Sampling(held, {3: CurrentRange(1e-6, True)}, stress_v={1: -2.0}, **settings | more)


def joined(blocks, field, channel=None):
    assert [b.start for b in blocks] == [0, *(b.rows.stop for b in blocks[:-1])]
    parts = [getattr(block, field) for block in blocks]
    return np.concatenate([part if channel is None else part[channel] for part in parts])


def test_modules_are_discovered(make_rig):
    identity = make_rig(safe=False).driver.connect()
    assert identity.channels == {
        **dict.fromkeys((1, 2, 3, 4), "smu"),
        5: "cmu",
        601: "pulse",
        602: "pulse",
    }
    assert "SIMULATED" in identity.text


def test_a_stated_module_must_be_there(make_rig):
    with pytest.raises(InstrumentError, match=r"expects B1510A in slot 2, but .* B1517A"):
        make_rig(modules=("B1517A", "B1510A"))


@pytest.mark.parametrize("speed", ["fast", "normal", "quiet"])
def test_spot_reading(rig, speed):
    rig.driver.force(3, Bias(0.5, 1e-3))
    reading = rig.driver.measure(3, AUTO, speed)
    assert (reading.amps, reading.status) == (pytest.approx(5e-7, rel=3e-3), 0)
    rig.driver.off(3)
    rig.driver.off(3)
    assert not rig.circuit.live_terminals


def test_compliance_and_overflow_are_flagged(rig):
    rig.driver.force(3, Bias(1.0, 1e-7))
    assert rig.driver.measure(3, AUTO, "fast").status == Status.COMPLIANCE
    overflow = rig.driver.measure(3, CurrentRange(1e-9, fixed=True), "fast")
    assert overflow.status == Status.OVERFLOW and np.isnan(overflow.amps)


def test_two_gates_sweep_together_and_stream(rig):
    front_v = np.arange(301) * 1e-3
    swept = {1: Levels(front_v, 1e-6), 2: Levels(2 * front_v, 1e-6)}
    sweep = Sweep(swept, HELD, {3: AUTO}, voltages=(1, 2), hold_s=1.0)
    started_s = rig.circuit.clock.now()
    blocks = list(rig.driver.sweep(sweep))
    assert len(blocks) > 5
    assert joined(blocks, "currents", 3) == pytest.approx(1e-7 * (1 + 3 * front_v), rel=3e-3)
    assert joined(blocks, "voltages", 2) == pytest.approx(2 * front_v, abs=5e-4)
    seconds = rig.circuit.clock.now() - started_s
    assert seconds == pytest.approx(rig.driver.forecast_sweep(sweep).seconds, rel=0.05)
    commands = rig.link.commands
    assert commands.index("WV 1,1,5,0,0.3,301,1E-06") < commands.index("WSV 2,20,0,0.6,1E-06")


@pytest.mark.parametrize("volts", [[0, 0.1, 0.2, 0.2, 0.1, 0], [0.01, 0.1, 1, 3, -0.5], [0.3]])
def test_any_list_is_made_of_staircases(rig, volts):
    blocks = list(rig.driver.sweep(gate_sweep(volts, voltages=(1,))))
    assert joined(blocks, "voltages", 1) == pytest.approx(volts, abs=1e-3)
    assert (np.diff(joined(blocks, "time_s")) > 0).all()
    assert rig.circuit.extremes_v["gate"] == pytest.approx((min(*volts, 0), max(volts)))


def test_three_sources_and_old_firmware(make_rig):
    rig = make_rig(simulation={"most_sweep_points": 4}, most_sweep_points=4)
    volts = np.linspace(0, 0.9, 10)
    sweep = Sweep(dict.fromkeys((1, 2, 3), Levels(volts, 1e-4)), {}, {3: AUTO})
    amps = joined(list(rig.driver.sweep(sweep)), "currents", 3)
    assert amps == pytest.approx(1e-6 * volts * (1 + 2 * volts), rel=3e-3, abs=2e-10)


def test_a_sweep_ends_at_the_level_nearer_to_zero(rig):
    list(rig.driver.sweep(gate_sweep([-2, -1, 0, 1])))
    assert rig.circuit.level("gate") == 1


@pytest.mark.parametrize(
    ("bias", "channel", "message"),
    [
        (Bias(101, 1e-3), 1, "reaches 100 V"),
        (Bias(float("nan"), 1e-3), 1, "reaches 100 V"),
        (Bias(50, 0.05), 1, "up to 0.02 A"),
        (Bias(1, 0), 1, "above 0"),
        (Bias(1, 1e-3), 5, "no SMU on channel 5. It has 1, 2, 3, 4"),
    ],
)
def test_what_cannot_be_sourced_is_refused_unsent(make_rig, bias, channel, message):
    rig = make_rig()
    with pytest.raises(UnsupportedError, match=message):
        rig.driver.force(channel, bias)
    assert not rig.link.commands


def test_steps_below_the_resolution_warn(make_rig):
    forecast = make_rig().driver.forecast_sweep(gate_sweep(3 + 1e-4 * np.arange(9)))
    assert "steps of 0.25 mV" in forecast.warnings[0]


@pytest.mark.parametrize("letters", ["", "WA"])
def test_logarithmic_recovery_after_a_timed_stress(make_rig, letters):
    rig = make_rig(simulation={"stamp_letters": letters})
    blocks = list(rig.driver.sample(recovery()))
    times_s = joined(blocks, "time_s")
    assert len(times_s) == rig.driver.forecast_sampling(recovery()).points
    assert times_s[:3] == pytest.approx([2e-3, 4e-3, 6e-3], abs=2e-6)
    assert 10 <= times_s[-1] < 11
    assert np.diff(np.log10(times_s[-20:])) == pytest.approx(1 / 25, rel=0.02)
    assert joined(blocks, "currents", 3) == pytest.approx(5e-8, rel=0.01)
    assert blocks[-1].stress_s == rig.circuit.device.seconds_at_gate_v[-2.0] == 1.0
    assert rig.circuit.level("gate") == -0.5


def test_the_drain_is_at_zero_before_the_gate_goes_to_its_stress(rig):
    list(rig.driver.sample(replace(recovery(), stress_v={1: -2.0, 3: 0.0})))
    before = rig.link.commands[: rig.link.commands.index("XE")]
    assert [command for command in before if command.startswith("DV 3")] == ["DV 3,5,0,1E-05"]
    assert rig.circuit.level("drain") == 0.1


def test_fast_segment_leaves_its_gap_on_record_and_stresses_once(rig):
    times_s = joined(list(rig.driver.sample(recovery(fast_segment=True, stress_s=600))), "time_s")
    assert times_s[:200] == pytest.approx(1e-4 * np.arange(1, 201))
    assert 4e-3 < times_s[200] - times_s[199] < 0.05
    assert (np.diff(times_s) > 0).all()
    assert rig.circuit.device.seconds_at_gate_v[-2.0] == 600


def test_long_linear_run_is_read_before_the_buffer_fills(make_rig):
    rig = make_rig()
    blocks = list(rig.driver.sample(recovery(per_decade=None, duration_s=2.0, stress_s=0)))
    assert joined(blocks, "time_s") == pytest.approx(1e-4 * np.arange(1, 20_001))
    assert -2.0 not in rig.circuit.extremes_v["gate"]


def test_a_run_that_the_instrument_ends_early_is_reported(make_rig, caplog):
    rig = make_rig(simulation={"log_ticks": "crowded"})
    list(rig.driver.sample(recovery(per_decade=100)))
    assert "samples end after" in caplog.text


@pytest.mark.parametrize("stress_s", [0.005, 700])
def test_stress_out_of_reach_is_refused(make_rig, stress_s):
    with pytest.raises(UnsupportedError, match=r"shortest stress is 0\.01 s"):
        make_rig().driver.forecast_sampling(recovery(stress_s=stress_s))


def test_stress_off_the_grid_is_told(make_rig):
    rig, job = make_rig(), recovery(stress_s=0.0316)
    assert "becomes 0.03 s" in rig.driver.forecast_sampling(job).warnings[0]
    assert list(rig.driver.sample(job))[-1].stress_s == 0.03


@pytest.mark.parametrize("standby", [False, True])
@pytest.mark.parametrize("gpib", [False, True])
@pytest.mark.parametrize("stop_after_s", [0.4, 3.0])
def test_a_stop_never_leaves_the_stress_on(make_rig, gpib, standby, stop_after_s):
    rig = make_rig(gpib=gpib, standby=standby)
    clock = rig.circuit.clock

    class Interrupting:
        now = clock.now

        def sleep(self, seconds):
            clock.sleep(stop_after_s)
            raise KeyboardInterrupt

    rig.driver.clock = Interrupting()
    with pytest.raises(KeyboardInterrupt):
        list(rig.driver.sample(recovery()))
    assert not rig.circuit.level("gate") and not rig.simulator.busy
    assert rig.circuit.device.seconds_at_gate_v[-2.0] == pytest.approx(
        min(stop_after_s, 1), abs=0.01
    )
    for channel in (3, 1, 4):
        rig.driver.off(channel)
    assert not rig.circuit.live_terminals


def test_closing_a_sweep_aborts_it_and_leaves_the_link_in_step(rig):
    blocks = rig.driver.sweep(gate_sweep(np.linspace(0, 1, 501)))
    next(blocks)
    blocks.close()
    assert not rig.simulator.busy
    assert rig.driver.measure(3, AUTO, "fast").amps == pytest.approx(1e-7, rel=0.01)


def test_standby_zeroes_the_outputs_with_nobody_there(make_rig):
    rig = make_rig(standby=True)
    blocks = rig.driver.sweep(gate_sweep(np.linspace(1, 2, 501)))
    next(blocks)
    rig.circuit.clock.sleep(100)
    rig.simulator.catch_up()
    assert rig.circuit.level("gate") == rig.circuit.level("drain") == 0
    blocks.close()
