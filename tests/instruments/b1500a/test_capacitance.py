from dataclasses import replace

import numpy as np
import pytest

from instruments.errors import InstrumentError, UnsupportedError
from instruments.roles.base import Status
from instruments.roles.capacitance import AdmittanceSweep, QuasiStaticSweep
from instruments.roles.source_measure import Bias

BIAS_SWEEP = AdmittanceSweep(np.linspace(-2, 2, 21), np.array([1e6]), 0.03, "quiet")
RAMP = QuasiStaticSweep(np.linspace(-1, 1, 21), 0.1, 1e-10, 1e-6)
SCUU = {"selectors": ("scuu",), "terminals": {4: "gate", 5: "gate", 3: "drain"}}


def joined(blocks, *fields):
    blocks = list(blocks)
    return [np.concatenate([getattr(block, field) for block in blocks]) for field in fields]


def correct(rig, *standards):
    rig.circuit.needles = "up"
    rig.driver.compensate_phase(5)
    rig.driver.begin_corrections(5, np.array([1e3, 5e6]), 0.03, 50.0 * ("load" in standards))
    for standard in standards:
        rig.circuit.needles = {"open": "up", "short": "shorted", "load": "on load"}[standard]
        rig.driver.correct(5, standard)
        rig.driver.off(5)
    rig.circuit.needles = "down"


def test_corrections_remove_the_cables(rig):
    c_p_f, g_p_s = joined(rig.driver.admittance(5, BIAS_SWEEP), "c_p_f", "g_p_s")
    assert c_p_f.mean() > 50.3e-12 and g_p_s.mean() > 1.4e-6
    correct(rig, "open", "short")
    volts, c_p_f, g_p_s = joined(rig.driver.admittance(5, BIAS_SWEEP), "volts", "c_p_f", "g_p_s")
    assert volts == pytest.approx(BIAS_SWEEP.volts)
    assert c_p_f.mean() * 1e12 == pytest.approx(50, rel=4e-4)
    assert g_p_s.mean() == pytest.approx(1e-6, rel=0.08)  # The short's own 0.5 ohm is 5 %.


def test_the_load_removes_the_gain_error(make_rig):
    rig = make_rig(simulation={"bridge_gain_error": 0.02})
    correct(rig, "open", "short", "load")
    (c_p_f,) = joined(rig.driver.admittance(5, BIAS_SWEEP), "c_p_f")
    assert c_p_f.mean() * 1e12 == pytest.approx(50, rel=1e-3)


def test_a_standard_that_is_not_there_is_named(rig):
    with pytest.raises(InstrumentError, match="needles are up"):
        rig.driver.compensate_phase(5)
    rig.driver.begin_corrections(5, np.array([1e6]), 0.03)
    with pytest.raises(InstrumentError, match="see the short standard"):
        rig.driver.correct(5, "short")


@pytest.mark.parametrize("hz", [np.geomspace(1e3, 5e6, 12), np.array([1e3, 2e3, 5e3, 1e4, 2e4])])
def test_frequency_sweep(rig, hz):
    correct(rig, "open", "short")
    sweep = replace(BIAS_SWEEP, volts=np.array([0.5]), frequencies_hz=hz)
    read_hz, volts, c_p_f = joined(
        rig.driver.admittance(5, sweep), "frequency_hz", "volts", "c_p_f"
    )
    assert read_hz == pytest.approx(hz, rel=1e-6)
    assert set(volts) == {0.5}
    assert c_p_f * 1e12 == pytest.approx(50, rel=2e-3)


@pytest.mark.parametrize("order", [1, -1])
def test_quasi_static_measures_at_the_levels_asked_for(rig, order):
    ramp = replace(RAMP, volts=RAMP.volts[::order])
    rig.circuit.needles = "up"
    assert rig.driver.cancel_offset(1, ramp) * 1e12 == pytest.approx(0.3, abs=0.02)
    rig.circuit.needles = "down"
    blocks = rig.driver.quasi_static(1, ramp)
    volts, farads, amps = joined(blocks, "volts", "capacitance_f", "leakage_a")
    assert volts == pytest.approx(ramp.volts)
    assert farads * 1e12 == pytest.approx(50, rel=2e-3)
    assert amps == pytest.approx(1e-12 * volts, abs=2e-14)
    low_v, high_v = rig.circuit.extremes_v["gate"]
    assert ramp.span_v()[0] <= low_v < -1 and 1 < high_v <= ramp.span_v()[1]


def test_uncompensated_leakage_tilts_the_curve(rig):
    blocks = rig.driver.quasi_static(1, replace(RAMP, leakage_compensation=False))
    (farads,) = joined(blocks, "capacitance_f")
    assert farads * 1e12 == pytest.approx(50.3 + RAMP.volts, rel=2e-3)


def test_too_low_a_range_gives_no_value(rig):
    blocks = rig.driver.quasi_static(1, replace(RAMP, range_a=1e-11))
    farads, status = joined(blocks, "capacitance_f", "status")
    assert np.isnan(farads).all() and (status == Status.OVERFLOW).all()


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (replace(BIAS_SWEEP, frequencies_hz=np.array([500.0])), "1 kHz to 5 MHz"),
        (replace(BIAS_SWEEP, ac_level_v=0.3), "1 to 250 mV"),
        (replace(BIAS_SWEEP, volts=np.array([0, 26.0])), "±25 V"),
        (replace(BIAS_SWEEP, volts=np.array([0, 1e-4])), "1 mV or more"),
        (replace(BIAS_SWEEP, hold_s=700), "holds for up to"),
        (replace(RAMP, volts=np.linspace(0, 1, 1002)), "2 to 1001"),
        (replace(RAMP, volts=np.array([0, 1, 3.0])), "evenly spaced"),
        (replace(RAMP, range_a=1e-5), "up to 1 µA"),
        (replace(RAMP, integration_s=0.001), "integrates for"),
    ],
)
def test_what_cannot_be_measured_is_refused(make_rig, job, message):
    driver = make_rig().driver
    with pytest.raises(UnsupportedError, match=message):
        if isinstance(job, AdmittanceSweep):
            driver.forecast_admittance(5, job)
        else:
            driver.forecast_quasi_static(1, job)


def test_the_scuu_switches_between_bridge_and_smu(make_rig):
    rig = make_rig(**SCUU)
    for _ in range(2):
        rig.driver.select("scuu", 5)
        (c_p_f,) = joined(rig.driver.admittance(5, BIAS_SWEEP), "c_p_f")
        rig.driver.off(5)
        rig.driver.select("scuu", 4)
        (c_qs_f,) = joined(rig.driver.quasi_static(4, RAMP), "capacitance_f")
        rig.driver.off(4)
        assert 1e12 * c_p_f == pytest.approx(1e12 * c_qs_f, rel=3e-3)
    assert not (rig.circuit.live_terminals or rig.circuit.violations)


def test_the_second_smu_of_an_scuu_leaves_the_first_alone(make_rig):
    rig = make_rig(**SCUU)
    rig.driver.force(4, Bias(1.0, 1e-6))
    rig.driver.force(3, Bias(0.1, 1e-6))
    rig.driver.off(3)
    rig.driver.force(3, Bias(0.2, 1e-6))
    assert (rig.circuit.level("gate"), rig.circuit.level("drain")) == (1.0, 0.2)


def test_a_missing_or_miscabled_scuu_is_named(make_rig):
    with pytest.raises(InstrumentError, match="reports no SCUU"):
        make_rig().driver.select("scuu", 5)
    with pytest.raises(InstrumentError, match=r"or 4 \(SMU\), not 1"):
        make_rig(**SCUU).driver.select("scuu", 1)
