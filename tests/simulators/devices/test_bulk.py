import numpy as np
import pytest

from simulators.devices.bulk import BulkTransistor, BulkTruth
from tests.analysis.dciv.measuring import DEVICE, level


def currents(gate, drain=0.0, source=0.0, body=0.0, **truth):
    volts = np.broadcast_arrays(*map(np.atleast_1d, (gate, drain, source, body)))
    transistor = BulkTransistor(DEVICE, BulkTruth(**truth), np.random.default_rng(0))
    return transistor.currents(dict(zip(transistor.terminals, volts, strict=True)))


def test_the_body_current_is_the_junctions_plus_the_closed_form_peak():
    body_a = currents(np.linspace(-1, 0.7, 1701), body=0.3, levels=[level(1e10, 0.56)])["body"]
    junctions_a = 2 * (2e-18 * np.exp(0.3 / 0.025852) + 1e-15 * np.exp(0.15 / 0.025852))
    assert body_a[-1] / junctions_a == pytest.approx(1, rel=0.01)
    assert (body_a.max() - body_a[-1]) / 2.644e-12 == pytest.approx(1, rel=0.003)


def test_currents_are_finite_and_add_up_to_zero_at_any_bias():
    amps = currents(*np.random.default_rng(0).uniform(-3, 3, (4, 15)), levels=[level()])
    assert np.abs(sum(amps.values())).max() < 1e-15


def test_the_channel_conducts_only_above_threshold():
    off_a, on_a = currents([-0.5, 1.0], drain=0.05)["drain"]
    assert abs(off_a) < 1e-12
    assert on_a == pytest.approx(10 * 300 * 9.87e-7 * 0.85 * 0.05, rel=0.15)
