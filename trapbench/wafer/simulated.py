"""A simulated wafer: each site has a device of its own, which the needles meet as they move."""

import math
import re
import zlib
from dataclasses import replace

import numpy as np
from pydantic import Field

from acquisition.config.device import DeviceFile
from acquisition.config.validation import validated
from acquisition.errors import InputError
from acquisition.prompts import Prompt
from acquisition.setup import Setup
from acquisition.spelling import nearest
from acquisition.wafer.plan import Die
from analysis.physics.quantities import Settings
from simulators.devices.base import SimulatedDevice
from trapbench.simulation import SimulatedRig, simulated_device
from trapbench.wafer.jobs import WaferJobs


class WaferTruth(Settings):
    radius: float = Field(3.0, gt=0)
    """In die pitches, around die (0, 0)."""
    trend: dict[str, float] = Field(default_factory=dict)
    """For keys of a device's `[simulation]`: the relative rise at `radius`. It goes as r²."""
    scatter: float = Field(0.0, ge=0, le=0.2)
    """The relative scatter of those keys between dies."""
    shorted: tuple[Die, ...] = ()
    """Dies whose gates are shorted."""
    open: tuple[Die, ...] = ()
    """Dies whose drains never make contact."""
    dirty: tuple[Die, ...] = ()
    """Dies whose drains make contact only at the second try."""


def _scaled(written: object, factor: float) -> object:
    if isinstance(written, int | float):
        return written * factor
    if not (found := re.fullmatch(r"\s*([-+.\deE]+)(\s.*)?", str(written))):
        raise InputError(f"simulation.trend can scale a quantity, and {written!r} is none.")
    return f"{float(found[1]) * factor:.6g}{found[2] or ''}"


class SimulatedWafer(SimulatedRig):
    def __init__(self, jobs: WaferJobs, seed: int, pace: float | None) -> None:
        super().__init__(jobs.equipment.station, jobs.jobs[0].setup.device, seed, pace)
        self._truth = validated(WaferTruth, jobs.plan.simulation, "the plan", "simulation")
        self._seed = seed
        self._offsets_um = {device.name: device.offset for device in jobs.plan.devices}
        self._files = {job.device: job.setup.device for job in reversed(jobs.jobs)}
        self._devices: dict[tuple[Die, str], SimulatedDevice] = {}
        self._die, self._touchdowns = (0, 0), 0
        known = {key for file in self._files.values() for key in file.simulation}
        for key in self._truth.trend.keys() - known:
            raise InputError(f"simulation.trend: no device simulates {key}. {nearest(key, known)}")
        if prober := self.instruments.get(str(jobs.equipment.station.prober)):
            vars(prober).update(on_move=self._arrive, on_contact=self._touch)

    def _site_seed(self, die: Die, name: str) -> int:
        return zlib.crc32(f"{self._seed} {die} {name}".encode())

    def _on_die(self, file: DeviceFile, die: Die, name: str) -> DeviceFile:
        truth, rng = self._truth, np.random.default_rng(self._site_seed(die, name))
        outward = (math.hypot(*die) / truth.radius) ** 2
        varied = {
            key: _scaled(file.simulation[key], (1 + rise * outward) * rng.normal(1, truth.scatter))
            for key, rise in truth.trend.items()
            if key in file.simulation
        }
        return file.model_copy(update={"simulation": file.simulation | varied})

    def with_truth(self, setup: Setup, die: Die, name: str) -> Setup:
        """Let a session record what its own die really held."""
        return replace(setup, device=self._on_die(setup.device, die, name))

    def _arrive(self, x: int, y: int, offset_um: tuple[float, float]) -> None:
        name = min(self._offsets_um, key=lambda n: math.dist(self._offsets_um[n], offset_um))
        self._die, self._touchdowns = (x, y), 0
        if (site := (self._die, name)) not in self._devices:
            file = self._on_die(self._files[name], *site)
            self._devices[site] = simulated_device(file, self._site_seed(*site))
        self.circuit.age()
        self.circuit.device = self._devices[site]
        self.circuit.oxide_broken = self._die in self._truth.shorted

    def _touch(self) -> None:
        self._touchdowns += 1
        dirty = self._die in self._truth.dirty and self._touchdowns == 1
        self.circuit.open_terminals = {"drain"} if dirty or self._die in self._truth.open else set()

    def carry_out(self, prompt: Prompt) -> None:
        if prompt.site and (self.circuit.needles == "down" or self.circuit.live_terminals):
            self.circuit.violations.append("the chuck was moved with needles down or outputs on")
        lowered = prompt.action in ("lower", "confirm") and self.circuit.needles != "down"
        opened = set(self.circuit.open_terminals)
        super().carry_out(prompt)
        self.circuit.open_terminals = opened
        if prompt.site:
            self._arrive(prompt.site.x, prompt.site.y, prompt.site.offset_um)
        elif lowered:
            self._touch()
