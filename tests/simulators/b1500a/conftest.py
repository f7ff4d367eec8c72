import numpy as np
import pytest

from analysis.physics.device import Device
from simulators.b1500a import B1500ASimulator
from simulators.circuit import Circuit
from simulators.clock import VirtualClock
from simulators.devices.moscap import MosCapacitor
from simulators.instrument import Hookup


@pytest.fixture(scope="session")
def make_simulator():
    """A 69 pF capacitor that leaks 1 nA at 1 V."""

    def make(terminals=B1500ASimulator.DEFAULT_TERMINALS, gpib=True, selectors=(), **options):
        rng = np.random.default_rng(0)
        device = Device(body="p", area=1e-4, t_ox=5e-7, doping=1e17, gate_offset=0.56)
        truth = MosCapacitor.Truth(quantum=False, leakage=1e-5)
        circuit = Circuit(MosCapacitor(device, truth, rng), VirtualClock())
        hookup = Hookup(circuit, terminals, rng, gpib, selectors)
        return B1500ASimulator(hookup, B1500ASimulator.Options(**options))

    return make
