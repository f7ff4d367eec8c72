"""Corrections for cables and needles, each after a prompt to move the needles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.bench import Bench
from acquisition.planner import Planner
from acquisition.prompts import Prompt
from acquisition.recipe import Step
from acquisition.recipes.cv_settings import Correction, CvRecipeSettings
from acquisition.run import Run
from instruments.roles.base import Floats
from instruments.roles.capacitance import AdmittanceSweep, QuasiStaticSweep

_PHASE_S = 30.0
_STANDARD_S_A_FREQUENCY = 0.5
_LEFT_IN: dict[Correction, str] = {
    "phase": "the cables' delay",
    "open": "the stray capacitance at HF",
    "short": "the cables' resistance and inductance",
    "load": "the bridge's gain error",
    "offset": "the quasi-static stray capacitance",
}


def _skipped(names: Sequence[Correction], why: str) -> str:
    return (
        f"Corrections were skipped ({', '.join(names)}), since {why}. The data still hold "
        f"{'; '.join(_LEFT_IN[name] for name in names)}."
    )


@dataclass(frozen=True)
class _Corrections:
    wanted: Sequence[Correction]
    settings: CvRecipeSettings
    frequencies_hz: Floats
    ramp: QuasiStaticSweep | None

    def _prompts(self) -> list[tuple[Prompt, list[Correction]]]:
        load = f"Set the needles on the {self.settings.load_resistance:g} ohm load standard."
        short = "Set both needles on one metal pad, or on the short standard."
        stages: list[tuple[Prompt, tuple[Correction, ...]]] = [
            (Prompt("lift", "Lift the needles.", optional=True), ("offset", "phase", "open")),
            (Prompt("short", short, optional=True), ("short",)),
            (Prompt("load", load, optional=True), ("load",)),
        ]
        chosen = [(p, [name for name in names if name in self.wanted]) for p, names in stages]
        return [(prompt, names) for prompt, names in chosen if names]

    def __call__(self, bench: Bench, run: Run) -> None:
        done: list[Correction] = []
        for prompt, names in self._prompts():
            if "load" in names and not {"open", "short"} <= set(done):
                run.warn(_skipped(names, "it needs the open and the short"))
            elif bench.ask(prompt):
                for name in names:
                    self._measure(name, done, bench, run)
                    done.append(name)
            else:
                run.warn(_skipped(names, "the prompt was declined"))
        if done:
            bench.ask(Prompt("lower", "Set the needles down on the capacitor."))
        run.remember("corrections", done)

    def _measure(self, name: Correction, done: list[Correction], bench: Bench, run: Run) -> None:
        if name == "offset":
            if self.ramp:
                run.remember("qs_offset_f", bench.cancel_offset("gate", self.ramp))
        elif name == "phase":
            bench.compensate_phase("gate")
        else:
            if not {"open", "short"} & set(done):
                load_ohm = self.settings.load_resistance * ("load" in self.wanted)
                bench.begin_corrections(
                    "gate", self.frequencies_hz, self.settings.ac_level, load_ohm
                )
            bench.correct("gate", name)


def correction_steps(
    settings: CvRecipeSettings,
    planner: Planner,
    bridge_sweeps: Sequence[AdmittanceSweep],
    ramp: QuasiStaticSweep | None,
) -> list[Step]:
    """Return the one step that makes the corrections which these sweeps can use, if any."""
    wanted = [
        name for name in _LEFT_IN if name in settings.corrections
        if (ramp if name == "offset" else bridge_sweeps)
    ]  # fmt: skip
    if not wanted:
        return []
    if not planner.attended:
        planner.warn(_skipped(wanted, "nobody is there to move the needles"))
        return []
    frequencies_hz = np.unique([hz for sweep in bridge_sweeps for hz in sweep.frequencies_hz])
    if bridge_sweeps:
        planner.admittance("gate", AdmittanceSweep(np.zeros(1), frequencies_hz, settings.ac_level))
    standards = len({"open", "short", "load"}.intersection(wanted))
    seconds = _PHASE_S * ("phase" in wanted)
    seconds += _STANDARD_S_A_FREQUENCY * standards * len(frequencies_hz)
    make = _Corrections(wanted, settings, frequencies_hz, ramp)
    return [Step("corrections", seconds, 0, make, prepares=True)]
