from dataclasses import replace

import numpy as np
import pytest

from analysis.physics.device import Device
from simulators.devices.base import Waveform
from simulators.devices.ldd import LddTransistor
from simulators.devices.ldd_damage import LddTruth

Q, KT = 1.602177e-19, 0.025852
PULSE = Waveform(-3.0, 3.0, 1e-5, 1e-7, 1e-7, 5e-6)
GROUNDED = dict.fromkeys(LddTransistor.terminals, 0.0)
PEAK = {"d_it": 5e11, "from_drain": 60e-7, "width": 18e-7, "exponent": 0.5}


def transistor(channel="n", length=5e-4, **truth):
    device = Device(channel=channel, width=1e-3, length=length, t_ox=15e-7, doping=1.5e17)
    return LddTransistor(device, LddTruth(gate_leakage=0, **truth), np.random.default_rng(0))


@pytest.fixture(scope="module")
def long():
    return transistor()


def pumped_a(device, **changes):
    return -device.pulsed_currents(replace(PULSE, **changes), GROUNDED)["body"]


def test_the_plateau_follows_the_emission_formula(long):
    for hertz, edge_s in ((1e5, 1e-6), (1e4, 1e-6), (1e4, 1e-5)):
        window_ev = -2 * KT * np.log(1e7 * 1e10 * 2e-16 * edge_s * 0.87 / 6)
        timing = {"period_s": 1 / hertz, "width_s": 0.5 / hertz, "rise_s": edge_s, "fall_s": edge_s}
        expected_a = Q * hertz * 5e-7 * 2.5e10 * window_ev
        assert pumped_a(long, **timing) / expected_a == pytest.approx(1, rel=0.02)


def test_pumping_needs_both_inversion_and_accumulation(long):
    assert pumped_a(long, high_v=0.1) < 0.05 * pumped_a(long)
    assert pumped_a(long, low_v=0.0) < 0.001 * pumped_a(long)


def test_a_fast_fall_strands_channel_charge_and_a_fast_rise_does_not(long):
    assert pumped_a(long, fall_s=1e-8) > 2 * pumped_a(long, rise_s=1e-8)


def test_a_p_channel_is_the_mirror_image(long):
    mirror = pumped_a(transistor("p"), rise_s=1e-6)
    assert mirror / pumped_a(long, fall_s=1e-6) == pytest.approx(-1)


def test_currents_add_up_and_the_threshold_is_the_textbook_one(long):
    gate_v = np.linspace(1.0, 1.4, 5)
    volts = {"gate": gate_v, "drain": np.full(5, 0.01), "source": np.zeros(5), "body": np.zeros(5)}
    amps = long.currents(volts)
    assert sum(amps.values()) == pytest.approx(0, abs=1e-18)
    slope, offset = np.polyfit(gate_v, amps["drain"], 1)
    # -0.56 V + phi_F + Q_dep / C_ox is 0.76 V; the extrapolated one lies a few kT/q above.
    assert -offset / slope == pytest.approx(0.82, abs=0.05)


def test_only_stress_does_damage_and_it_lands_at_the_drain():
    device = transistor(length=5e-5, traps=[PEAK])
    device.temperature_k = 313.15
    fresh = device.pulsed_currents(PULSE, GROUNDED)
    device.dwell(GROUNDED | {"gate": 3.0, "drain": 0.1}, 1e6)
    assert device.pulsed_currents(PULSE, GROUNDED) == fresh
    added_a = []
    for seconds in (100, 9900):
        device.dwell(GROUNDED | {"gate": 2.6, "drain": 6.5}, seconds)
        amps = device.pulsed_currents(PULSE, GROUNDED)
        added_a.append(amps["drain"] - fresh["drain"])
        assert amps["source"] / fresh["source"] == pytest.approx(1, rel=0.002)
    assert added_a[1] / added_a[0] == pytest.approx(10, rel=0.05)
