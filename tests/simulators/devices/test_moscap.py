import json
import tomllib

import numpy as np
import pytest

from analysis.physics.device import Device, MissingKeysError
from simulators.devices.moscap import MosCapacitor

CHARGE_C = 1.602176634e-19
OXIDE_F = 3.9 * 8.8541878128e-14 * 1e-4 / 5e-7
IDEAL = {"quantum": False, "d_it": 0.0, "series_resistance": 0.0, "leakage": 0.0}
GATE_V = np.linspace(-3, 2, 101)


def capacitor(body="p", gate_offset=0.56, **truth):
    device = Device(body=body, area=1e-4, t_ox=5e-7, doping=1e17, gate_offset=gate_offset)
    return MosCapacitor(device, MosCapacitor.Truth(**IDEAL | truth), np.random.default_rng(0))


def bias(gate_v):
    return {"gate": np.asarray(gate_v, float), "body": np.zeros(len(gate_v))}


def complex_f(device, gate_v, hz):
    hz = np.broadcast_to(hz, len(gate_v))
    return device.admittance(bias(gate_v), hz) / (2j * np.pi * hz)


def quasi_static_f(device, gate_v):
    return (
        device.gate_charge(bias(gate_v + 1e-4)) - device.gate_charge(bias(gate_v - 1e-4))
    ) / 2e-4


def test_flat_band_capacitance_follows_the_debye_length():
    thermal_v, silicon_f_cm = 0.025852, 11.7 * 8.8541878128e-14
    flat_band_v = -0.56 - thermal_v * np.log(1e7)
    silicon_f = 1e-4 * np.sqrt(CHARGE_C * 1e17 * silicon_f_cm / thermal_v)
    measured_f = complex_f(capacitor(), [flat_band_v], 1e6).real
    assert measured_f * (1 / OXIDE_F + 1 / silicon_f) == pytest.approx(1, rel=1e-3)


def test_inversion_answers_only_quasi_statically():
    device, gate_v = capacitor(), np.array([2.0])
    assert quasi_static_f(device, gate_v) > 0.96 * OXIDE_F
    assert complex_f(device, gate_v, 1e3).real < 0.15 * OXIDE_F


def test_traps_drop_out_as_the_frequency_rises():
    device, gate_v = capacitor(d_it=1e12), np.full(60, -0.8)
    farads = complex_f(device, gate_v, np.geomspace(1e-2, 1e10, 60))
    assert farads[0].real / quasi_static_f(device, gate_v[:1]) == pytest.approx(1, rel=1e-3)
    assert (np.diff(farads.real) < 0).all()
    # A continuum of traps peaks at G_p / ω = 0.40 q D_it.
    loss_f = -(1 / (1 / farads - 1 / OXIDE_F)).imag
    assert loss_f.max() / (CHARGE_C * 1e12 * 1e-4) == pytest.approx(0.402, rel=0.02)


def test_parasitics_enter_as_circuit_elements():
    omega, bare_f = 2 * np.pi * 1e6, complex_f(capacitor(), GATE_V, 1e6)
    device = capacitor(series_resistance=450.0, leakage=1e-2, stray_capacitance=1e-12)
    leak_s = (
        np.diff([device.currents(bias(GATE_V + d))["gate"] for d in (0, 1e-6)], axis=0)[0] / 1e-6
    )
    expected_s = 1 / (450 + 1 / (leak_s + 1j * omega * bare_f)) + 1e-12j * omega
    assert device.admittance(bias(GATE_V), np.full(101, 1e6)) == pytest.approx(expected_s, rel=1e-4)
    assert device.currents(bias([1.0]))["gate"] == pytest.approx(1e-6)


def test_an_n_body_mirrors_a_p_body():
    traps = {"d_it": 5e11, "traps": "amphoteric", "degeneracy": 1.0}
    p_f = complex_f(capacitor("p", 0.56, **traps), GATE_V, 1e5)
    n_f = complex_f(capacitor("n", -0.56, **traps), -GATE_V, 1e5)
    assert n_f / p_f == pytest.approx(1, rel=1e-6)


def test_confinement_lowers_the_accumulation_capacitance():
    classical_f, quantum_f = (
        complex_f(capacitor(quantum=q), [-3], 1e6).real for q in (False, True)
    )
    assert 0.15 < 5 * OXIDE_F * (1 / quantum_f - 1 / classical_f) < 0.6  # In nm of oxide.


def test_missing_keys_are_named():
    with pytest.raises(MissingKeysError, match="t_ox, gate_offset"):
        MosCapacitor(Device(body="p", area=1e-4), MosCapacitor.Truth(doping=1e17), None)


def test_against_a_numerical_solver(shared):
    folder = shared / "reference" / "cv"
    known = json.loads((folder / "uniform.truth.json").read_text())
    data = np.genfromtxt(folder / "uniform.csv", delimiter=",", names=True)
    device = Device(**tomllib.loads((folder / "uniform.toml").read_text()))
    truth = IDEAL | {"t_ox": 5e-6, "doping": 5e15, "fixed_charge": known["q_fixed_cm2"]}
    truth |= {"d_it": 2e11, "traps": "amphoteric", "degeneracy": 1.0, "cross_section": 1e-30}
    simulated = MosCapacitor(device, MosCapacitor.Truth(**truth), None)
    assert np.std(complex_f(simulated, data["v_g"], 1e6).real / data["c_hf"]) < 7e-4
    assert quasi_static_f(simulated, data["v_g"]) / data["c_qs"] == pytest.approx(1, abs=0.01)
