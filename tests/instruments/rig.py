"""A driver, wired to its simulator and to a device whose currents are known in closed form."""

import contextlib
from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

from analysis.physics.device import Device
from instruments.wire import Wire
from simulators.circuit import Circuit
from simulators.clock import VirtualClock
from simulators.devices.base import SimulatedDevice
from simulators.instrument import Hookup, SimulatedInstrument
from simulators.link import DirectLink
from simulators.server import Server
from trapbench import registry

GPIB, ETHERNET = "GPIB0::17::INSTR", "TCPIP0::127.0.0.1::1225::SOCKET"
OHMS = {"gate": 1e9, "back_gate": 1e8, "drain": 1e4, "source": 1e5}


class Resistors(SimulatedDevice):
    """One from each terminal to ground."""

    terminals = tuple(OHMS)

    def currents(self, volts):
        return {name: volts[name] / ohms for name, ohms in OHMS.items()}


def simulate(model, gpib=False, **options):
    simulator = registry.load(registry.instrument_model(model).simulator)
    rng = np.random.default_rng(1)
    circuit = Circuit(Resistors(Device(), None, rng), VirtualClock())
    hookup = Hookup(circuit, simulator.DEFAULT_TERMINALS, rng, gpib)
    return simulator(hookup, simulator.Options(**options))


class Tap(DirectLink):
    """Keeps the conversation. Can spoil one reply, or do something before one message."""

    def __init__(self, instrument):
        super().__init__(instrument)
        self.sent, self.received = [], []
        self.before_message, self.spoil_reply = {}, {}

    def write(self, message):
        self.before_message.pop(len(self.sent), lambda: None)()
        self.sent.append(message)
        super().write(message)

    def read(self, timeout_s):
        self.received.append(reply := super().read(timeout_s))
        return self.spoil_reply.pop(len(self.received) - 1, str)(reply)


@dataclass
class Rig:
    driver: object
    simulator: SimulatedInstrument
    link: Tap

    @property
    def circuit(self):
        return self.simulator.circuit


def build_driver(model, link, clock, address, **options):
    driver = registry.load(registry.instrument_model(model).driver)
    return driver(Wire(link, clock, address), driver.Options(**options))


def rig(model, address=GPIB, simulation=None, **options):
    simulator = simulate(model, address.startswith("GPIB"), **(simulation or {}))
    link = Tap(simulator)
    return Rig(build_driver(model, link, simulator.clock, address, **options), simulator, link)


class Script:
    """A link that expects exactly these (message, reply or None) pairs."""

    def __init__(self, *exchanges):
        self.left, self._replies = list(exchanges), []

    def write(self, message):
        expected, reply = self.left.pop(0)
        assert message == expected
        self._replies += [] if reply is None else [reply]

    def read(self, timeout_s):
        if not self._replies:
            raise TimeoutError
        return self._replies.pop(0)

    def clear(self):
        self._replies.clear()


def talk(simulator, message):
    """Send one message, and return its reply if it has one."""
    link = DirectLink(simulator)
    link.write(message)
    with contextlib.suppress(TimeoutError):
        return link.read(1.0)


@contextlib.contextmanager
def served(simulator, pymeasure_class, **arguments):
    """Give an instance of one of PyMeasure's own drivers, connected over loopback TCP."""
    with Server(simulator).in_background() as address:
        instrument = pymeasure_class(address, visa_library="@py", **arguments)
        try:
            yield instrument
        finally:
            instrument.adapter.close()


@st.composite
def garbled(draw, reply, start=0):
    """The reply with one character, from `start` on, replaced by line noise."""
    at = draw(st.integers(start, len(reply) - 1))
    return reply[:at] + draw(st.sampled_from("\x01\x7f\xff\ufffd٣")) + reply[at + 1 :]


def truncated(reply):
    return st.integers(0, len(reply) - 1).map(lambda length: reply[:length])


def spoiled(reply):
    return garbled(reply) | truncated(reply)
