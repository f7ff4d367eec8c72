import json

import numpy as np
import pytest

from analysis.physics.device import Device
from simulators.devices.nanoscale import NanoscaleTransistor, NanoscaleTruth, OxideTrap

AT_THRESHOLD = {"gate": -0.45, "drain": -0.001, "source": 0.0, "body": 0.0}


def transistor(*traps, channel="p", **truth):
    device = Device(channel=channel, width=150e-7, length=1e-5, t_ox=1.8e-7, doping=6e17)
    quiet = {"white_noise": 0.0, "flicker_noise": 0.0, "permanent_shift": 0.0} | truth
    return NanoscaleTransistor(
        device, NanoscaleTruth(traps=traps, **quiet), np.random.default_rng(0)
    )


def trap(**keys):
    return OxideTrap(**{"position": 50e-7, "tau_e": 1.0, "tau_c": 3.0, "overdrive": 0.0} | keys)


def test_a_trap_switches_with_its_two_times():
    amps = transistor(trap()).trace(AT_THRESHOLD, 0.02 * np.arange(1, 200_001))["drain"]
    charged = np.abs(amps) < np.abs(amps).mean()
    assert charged.mean() == pytest.approx(0.25, abs=0.02)
    assert np.count_nonzero(np.diff(charged)) == pytest.approx(2 * 4000 / 4, rel=0.08)


def test_times_follow_the_gate_and_the_temperature():
    device = transistor(trap(capture_energy=0.3, emission_energy=0.9))
    before = np.ravel(device.time_constants_s(AT_THRESHOLD))
    stressed = np.ravel(device.time_constants_s(AT_THRESHOLD | {"gate": -0.95}))
    assert stressed / before == pytest.approx(np.exp([-0.5 / 0.09, 0.5 / 0.25]))
    device.temperature_k = 350.0
    warm = np.ravel(device.time_constants_s(AT_THRESHOLD | {"gate": -0.41}))
    per_ev = (1 / 350 - 1 / 300) / 8.617333e-5
    assert np.log(warm / before) / per_ev == pytest.approx([0.3, 0.9], rel=1e-3)


def test_an_n_channel_is_the_mirror_image():
    volts = {name: np.array([level]) for name, level in AT_THRESHOLD.items()}
    p_amps = transistor().currents(volts)
    n_amps = transistor(channel="n").currents({name: -level for name, level in volts.items()})
    assert p_amps["drain"] < 0
    assert n_amps["drain"] == pytest.approx(-p_amps["drain"], abs=0)
    assert sum(p_amps.values()) == pytest.approx(0, abs=1e-20)


def test_flicker_noise_has_equal_power_in_each_decade():
    device = transistor(flicker_noise=1e-4)
    amps = device.trace(AT_THRESHOLD, 1e-3 * np.arange(1, 100_001))["drain"]
    power = np.abs(np.fft.rfft(amps - amps.mean())) ** 2
    assert power[100:1000].sum() / power[1000:10_000].sum() == pytest.approx(1, abs=0.3)


def test_steps_resemble_those_of_a_drift_diffusion_solver(shared):
    truth = json.loads((shared / "reference/trap_position/smooth.truth.json").read_text())
    names = [name for name, x_nm in truth["x_t_nm"].items() if 20 < x_nm < 80]
    device = transistor(*(trap(position=1e-7 * truth["x_t_nm"][name]) for name in names))
    heights_v = np.array([device.step_heights_v(-v_d) for v_d in truth["v_d"]]).T
    solved_v = np.array([truth["noise_free_delta_v_th"][name] for name in names])
    assert heights_v == pytest.approx(solved_v, rel=0.25)
