"""A bench for tests: any recipe on simulators, with faults, and a witness of what happened."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from acquisition.control import Control
from acquisition.history import Gap
from acquisition.limits import breach
from acquisition.setup import Setup
from acquisition.storage.store import free_name
from trapbench import running
from trapbench.resolving import Overrides, Source, resolve
from trapbench.session import Session
from trapbench.simulation import SimulatedRig

__all__ = ["SimulatedBench"]


def harm(rig: SimulatedRig, setup: Setup) -> list[str]:
    """Return what the simulators saw that would have hurt a real device or bench."""
    limits: Any = setup.device.limits
    spans = {t: span for t, span in rig.circuit.extremes_v.items() if t in limits or any(span)}
    breaches = (breach(limits, terminal, span_v) for terminal, span_v in spans.items())
    return [*filter(None, breaches), *rig.circuit.violations]


class SimulatedBench:
    """A real station's file may be given too: it is simulated, and no hardware is touched."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._runs: list[tuple[SimulatedRig, Setup, Path, bool]] = []

    def run(
        self,
        recipe: Source,
        *,
        station: Source | None = None,
        device: Source | None = None,
        settings: Overrides | None = None,
        faults: Sequence[Mapping[str, Any]] = (),
        stop_at_command: int | None = None,
        seed: int = 0,
        unattended: bool = False,
    ) -> Session:
        """Like `trapbench.run`. `faults` are as `[[faults]]` in a station file."""
        forced = {"station.simulated": True} | ({"station.faults": list(faults)} if faults else {})
        setup, control = resolve(recipe, station, device, {**(settings or {}), **forced}), Control()
        rig, path = SimulatedRig(setup.station, setup.device, seed), free_name("test", self.folder)
        rig.injector.on_command = lambda n: control.stop() if n == stop_at_command else None
        self._runs.append((rig, setup, path, unattended))
        attendance = running.attend(True, unattended, control=control)
        return running.run_on(rig, setup, path, attendance, seed, report=False)

    def resume(self, *, after_s: float = 0.0) -> Session:
        """Carry the last run on, once so much simulated time has passed."""
        rig, setup, path, unattended = self._runs[-1]
        rig.pass_time(after_s)
        attendance = running.attend(True, unattended)
        return running.resume_on(rig, setup, path, attendance, Gap(after_s, after_s), report=False)

    @property
    def commands(self) -> int:
        """How many commands the last run sent."""
        return self._runs[-1][0].injector.commands

    @property
    def outputs_on(self) -> list[str]:
        """The terminals that an instrument is driving now."""
        rig = self._runs[-1][0]
        rig.pass_time(0.0)
        return rig.circuit.live_terminals

    @property
    def extremes_v(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest level that each terminal got in the last run."""
        return self._runs[-1][0].circuit.extremes_v

    @property
    def harm(self) -> list[str]:
        """Every limit that was passed and every unsafe move, in all runs."""
        return [text for rig, setup, *_ in self._runs for text in harm(rig, setup)]
