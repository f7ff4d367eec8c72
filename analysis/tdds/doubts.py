"""Warnings about traps that may be two, and about steps that no trap explains."""

import math

import numpy as np

from analysis.result import Result
from analysis.tdds.clusters import FEWEST_EMISSIONS
from analysis.tdds.spectra import Spectrum


def judge_traps(spectrum: Spectrum, where: str, result: Result) -> None:
    e = spectrum.emissions
    for number, trap in sorted(spectrum.traps.items()):
        name = f"Trap {number}{where}"
        if (repeats := trap.cluster.repeats(e)) > 0.15:
            result.warnings.append(
                f"{name} emits twice in {repeats:.0%} of its traces, so it is two traps of one "
                f"height. Part them with --set split={number}."
            )
        if trap.emission.log_sigma > 0.4:
            result.warnings.append(
                f"{name} has its tau_e only within a factor of "
                f"{math.exp(trap.emission.log_sigma):.1f}. Run more cycles, or sample a window "
                f"that holds {trap.emission.seconds:.2g} s well inside."
            )
        if trap.varies_with_v_d:
            result.notes.append(
                f"{name} emits at a rate that depends on V_d: tau_e is the geometric mean of the "
                "times in the table `steps`."
            )


def judge_emissions(spectrum: Spectrum, where: str, result: Result) -> None:
    e = spectrum.emissions
    claimed = sum((trap.cluster.share for trap in spectrum.traps.values()), np.zeros(len(e)))
    clear = e.excess > 2
    strays = int(np.sum(clear & (claimed < 0.5)))
    if strays > max(0.15 * clear.sum(), 0.05 * len(e.trace_cell), FEWEST_EMISSIONS):
        result.warnings.append(
            f"{strays} of {clear.sum()} clear steps{where} belong to no trap. Traps may be rarely "
            "charged, or too many may emit at once: run more cycles, or sample more densely."
        )
    if (rises := sum(map(len, e.rises_v))) > 0.5 * len(e.trace_cell) + 2:
        result.warnings.append(
            f"{rises} steps{where} go upwards: a trap also captures at the read bias, or the "
            "current has spikes. Only first emissions are counted, and traps that emit meanwhile "
            "are less sure. The rtn method gives the times of a trap that keeps switching."
        )
