from dataclasses import dataclass

import numpy as np
import pytest

from analysis.physics.device import Device
from instruments.drivers.b1500a import B1500A
from instruments.wire import Wire
from simulators.b1500a import B1500ASimulator
from simulators.circuit import Circuit
from simulators.clock import VirtualClock
from simulators.devices.base import SimulatedDevice
from simulators.instrument import Hookup
from simulators.link import DirectLink

MODULES = ("B1517A",) * 4 + ("B1520A", "B1525A")
TERMINALS = {1: "gate", 2: "back_gate", 3: "drain", 4: "source", 5: "gate", 601: "gate"}


class Network(SimulatedDevice):
    """1 Mohm from drain to source; 50 pF and 1 Tohm on the gate. It notes where it dwells."""

    terminals = ("gate", "back_gate", "drain", "source")

    def __init__(self):
        super().__init__(Device(), None, None)
        self.seconds_at_gate_v = {}

    def currents(self, volts):
        drain = (volts["drain"] - volts["source"]) / 1e6 * (1 + volts["gate"] + volts["back_gate"])
        return {"drain": drain, "source": -drain, "gate": volts["gate"] / 1e12}

    def dwell(self, volts, seconds):
        gate_v = volts["gate"]
        self.seconds_at_gate_v[gate_v] = self.seconds_at_gate_v.get(gate_v, 0.0) + seconds

    def admittance(self, volts, frequency_hz):
        return 1e-6 + 2j * np.pi * frequency_hz * 50e-12

    def gate_charge(self, volts):
        return 50e-12 * volts["gate"]


class RecordingLink(DirectLink):
    def __init__(self, instrument):
        super().__init__(instrument)
        self.commands = []
        self.replies = 0
        self.spoil = lambda number, reply: reply

    def write(self, message):
        self.commands += message.split(";")
        super().write(message)

    def _answered(self, reply, deadline_s):
        self.replies += 1
        return self.spoil(self.replies, super()._answered(reply, deadline_s))


@dataclass
class Rig:
    driver: B1500A
    simulator: B1500ASimulator
    circuit: Circuit
    link: RecordingLink


def build_rig(gpib=True, selectors=(), terminals=TERMINALS, simulation=None, safe=True, **options):
    circuit = Circuit(Network(), VirtualClock())
    hookup = Hookup(circuit, terminals, np.random.default_rng(1), gpib, selectors)
    fitted = B1500ASimulator.Options(**{"modules": MODULES} | (simulation or {}))
    link = RecordingLink(B1500ASimulator(hookup, fitted))
    address = "GPIB0::17::INSTR" if gpib else "TCPIP0::127.0.0.1::5025::SOCKET"
    driver = B1500A(Wire(link, circuit.clock, address), B1500A.Options(**options))
    if safe:
        driver.connect()
        driver.make_safe()
        link.commands.clear()
    return Rig(driver, link.instrument, circuit, link)


@pytest.fixture(scope="session")
def make_rig():
    return build_rig


@pytest.fixture(params=[True, False], ids=["gpib", "socket"])
def rig(request):
    built = build_rig(gpib=request.param)
    yield built
    assert not built.circuit.violations
