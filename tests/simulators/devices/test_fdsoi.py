import json
import tomllib

import numpy as np
import pytest

from analysis.physics.device import Device
from simulators.devices.fdsoi import FdsoiTransistor, FdsoiTruth
from tests.analysis.ksweep.measuring import DEVICE

IDEAL = {"mobility_halved_at": 1e30, "series_resistance": 0, "dibl": 0, "gate_leakage": 0}


def currents(device, truth, gate, back_gate, drain, source=0.0):
    volts = np.broadcast_arrays(*map(np.atleast_1d, (gate, back_gate, drain, source)))
    transistor = FdsoiTransistor(device, FdsoiTruth(**truth), np.random.default_rng(0))
    return transistor.currents(dict(zip(transistor.terminals, volts, strict=True)))


@pytest.mark.parametrize("case", ["no_traps", "uniform", "front_heavy", "back_heavy"])
def test_it_agrees_with_an_independent_solver(shared, case):
    path = shared / "reference" / "ksweep" / case
    data = np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True)[::10]
    known = json.loads(path.with_suffix(".truth.json").read_text())
    truth = {f"d_it_{side}": known[f"d_it_{side}_cm2_ev"][100] for side in ("front", "back")}
    truth |= IDEAL | {"mobility": known["mobility_cm2_vs"]}
    device = Device(**tomllib.loads(path.with_suffix(".toml").read_text()))
    amps = currents(device, truth, data["v_fg"], data["v_bg"], data["v_ds"])["drain"]
    assert amps == pytest.approx(data["i_d"], rel=2.5e-3, abs=1e-13)


def test_without_traps_the_subthreshold_current_is_the_closed_form():
    device = DEVICE.model_copy(update={"temperature": 300.0})
    truth = IDEAL | {"d_it_front": 0, "d_it_back": 0, "off_resistance": 1e30}
    u_t = 0.025852
    sheet_cm2 = 1e10 * 6e-7 * np.exp(0.15 / u_t)
    expected = 1.602177e-19 * 300 * u_t * sheet_cm2 * (1 - np.exp(-0.025 / u_t))
    assert currents(device, truth, 0.0, -0.3, 0.025)["drain"] / expected == pytest.approx(1, 1e-4)


def test_currents_are_finite_and_add_up_to_zero_at_any_bias():
    amps = currents(DEVICE, {}, *np.random.default_rng(0).uniform(-3, 3, (4, 200)))
    assert np.abs(sum(amps.values())).max() < 1e-15
    assert np.abs(amps["drain"]).max() > 1e-4


def test_source_and_drain_can_be_swapped():
    forward = currents(DEVICE, {}, 0.6, 0.0, 0.3, 0.1)
    assert currents(DEVICE, {}, 0.6, 0.0, 0.1, 0.3)["source"] == pytest.approx(forward["drain"])
