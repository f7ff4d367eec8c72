"""Puts a simulator at every address of a station, all wired to one simulated device."""

import contextlib
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from acquisition.config.device import DeviceFile
from acquisition.config.station import MANUAL, Station
from acquisition.config.validation import validated
from acquisition.errors import InputError
from acquisition.prompts import Prompt
from acquisition.rig import Rig
from acquisition.storage.reading import SessionFile
from analysis.physics.device import MissingKeysError
from instruments.link import Link
from instruments.tape import Exchange
from simulators.circuit import Circuit, Needles
from simulators.clock import VirtualClock
from simulators.devices.base import SimulatedDevice
from simulators.faults import Fault, FaultyLink, Injector
from simulators.instrument import Hookup, SimulatedInstrument
from simulators.server import Server
from trapbench import registry
from trapbench.resolving import Overrides, Source, device_file, read

_NEEDLES: dict[str, Needles] = {
    "lift": "up",
    "lower": "down",
    "confirm": "down",
    "short": "shorted",
    "load": "on load",
}


def _generator(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def simulated_device(device: DeviceFile, seed: int) -> SimulatedDevice:
    truth = dict(device.simulation)
    model = registry.simulated_device(str(truth.pop("model", "")))
    settings = validated(model.Truth, truth, "the device", "simulation")
    try:
        return model(device.known(), settings, _generator(seed, "device"))
    except (MissingKeysError, ValueError) as fault:
        raise InputError(f"This device cannot be simulated. {fault}") from None


def simulator_class(model: str) -> Any:
    if (simulator := registry.instrument_model(model).simulator) is None:
        raise InputError(f"The model {model!r} has no simulator.")
    return registry.load(simulator)


def _terminals(station: Station, instrument: str) -> Mapping[int, str]:
    return {
        outlet.channel: terminal
        for terminal, cable in station.terminals.items()
        for outlet in cable.outlets.values()
        if outlet.instrument == instrument
    }


class SimulatedRig(Rig):
    """`circuit` is the witness: it knows what every terminal really received."""

    def __init__(
        self, station: Station, device: DeviceFile, seed: int = 0, pace: float | None = None
    ) -> None:
        self.clock: VirtualClock = VirtualClock(pace)
        self.circuit = Circuit(simulated_device(device, seed), self.clock)
        self.injector = Injector([self._fault(station, fault) for fault in station.faults])
        self.instruments: dict[str, SimulatedInstrument] = {}
        selectors = tuple({cable.selector for cable in station.terminals.values()} - {MANUAL})
        for name, entry in station.instruments.items():
            simulator, gpib = simulator_class(entry.model), entry.address.upper().startswith("GPIB")
            within = f"instruments.{name}.simulation"
            options = validated(simulator.Options, entry.simulation, "the station", within)
            terminals, rng = _terminals(station, name), _generator(seed, name)
            hookup = Hookup(self.circuit, terminals, rng, gpib, selectors)
            self.instruments[name] = simulator(hookup, options)

    @staticmethod
    def _fault(station: Station, written: Mapping[str, Any]) -> Fault:
        fault = validated(Fault, written, "the station", "faults")
        if fault.instrument not in (None, *station.instruments):
            raise InputError(f"A fault names {fault.instrument!r}, which is not in the station.")
        return fault

    def open_link(self, instrument: str) -> Link:
        return FaultyLink(self.instruments[instrument], instrument, self.injector)

    def carry_out(self, prompt: Prompt) -> None:
        if prompt.action in _NEEDLES:
            self.circuit.age()
            self.circuit.needles = _NEEDLES[prompt.action]
        if prompt.action in ("lower", "confirm"):
            self.circuit.open_terminals.clear()

    def pass_time(self, seconds: float) -> None:
        self.clock.skip(seconds)
        for instrument in self.instruments.values():
            instrument.catch_up()

    def restore(self, session: SessionFile, gap_s: float) -> None:
        """Bring the simulators to where a session left them, by sending its commands again."""
        pace, self.clock.pace = self.clock.pace, None
        for at, exchanges in session.attempts():
            self.pass_time(gap["seconds"] if (gap := session.events[at]["gap"]) else 0.0)
            start_s, links = self.clock.now(), dict[str, Link]()
            for exchange in exchanges:
                with contextlib.suppress(TimeoutError, ConnectionError, KeyError):
                    self._repeat(exchange, links, start_s + exchange[0] - self.clock.now())
                self.clock.skip(start_s + exchange[0] - self.clock.now())
        self.pass_time(gap_s)
        self.clock.pace = pace

    def _repeat(self, exchange: Exchange, links: dict[str, Link], took_s: float) -> None:
        _, name, operation, sent, received = exchange
        patience_s = max(took_s, 0.0) + (0.0 if isinstance(received, dict) else 1e-6)
        if operation == "open":
            links[name] = self.open_link(name)
        elif operation == "write":
            links[name].write(sent)
        elif operation == "read" and sent is not None:
            links[name].read_characters(sent, patience_s)
        elif operation == "read":
            links[name].read(patience_s)
        elif operation in ("poll", "clear"):
            getattr(links[name], operation)()
        elif operation == "prompt" and received:
            self.carry_out(Prompt(sent, ""))


def serve_alone(
    model: str, port: int, device: Source | None, options: Overrides, seed: int, pace: float | None
) -> Server:
    """Return a server for one instrument, cabled in its usual way to a simulated device."""
    simulator = simulator_class(model)
    file = device_file(device, read("device", simulator.DEFAULT_DEVICE))
    described = validated(DeviceFile, file.content, file.name)
    circuit = Circuit(simulated_device(described, seed), VirtualClock())
    spare = {"back_gate": "body", "body": "back_gate"}
    terminals = {
        channel: terminal if terminal in circuit.device.terminals else spare.get(terminal, "")
        for channel, terminal in simulator.DEFAULT_TERMINALS.items()
    }
    cabled = {channel: to for channel, to in terminals.items() if to in circuit.device.terminals}
    hookup = Hookup(circuit, cabled, _generator(seed, model))
    try:
        return Server(simulator(hookup, validated(simulator.Options, options, "--set")), port, pace)
    except OSError as fault:
        raise InputError(f"Port {port} cannot be used: {fault.strerror}. Try --port 0.") from None
