"""The traps at each temperature, numbered alike at all of them, and the user's corrections."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import add

import numpy as np

from analysis.errors import AnalysisError
from analysis.physics.constants import thermal_voltage_v
from analysis.sweeps import SAME_VOLTAGE_V
from analysis.tdds.clusters import Cluster, find_clusters, split
from analysis.tdds.emissions import Emissions, Staircases, emissions_of, staircases
from analysis.tdds.traces import Traces
from analysis.tdds.traps import Trap, describe

_WORST_MATCH = 20.0


@dataclass
class Spectrum:
    """All that was found at one temperature."""

    temperature_k: float
    cells: list[Staircases]
    emissions: Emissions
    traps: dict[int, Trap] = field(default_factory=dict)

    def put(self, number: int, cluster: Cluster) -> None:
        self.traps.pop(number, None)
        if trap := describe(cluster, self.emissions):
            self.traps[number] = trap


def spectrum_of(
    temperature_k: float, sets: list[Traces], threshold: float | None, warnings: list[str]
) -> Spectrum:
    cells = [staircases(traces, threshold) for traces in sets]
    spectrum = Spectrum(temperature_k, cells, emissions_of(cells))
    for number, cluster in enumerate(find_clusters(spectrum.emissions, warnings)):
        spectrum.put(number, cluster)
    return spectrum


def _unlikeness(cold: Trap, cold_k: float, warm: Trap, warm_k: float) -> float:
    """Return a chi-squared for two traps being one. Heights hardly change with temperature."""
    apart_v = np.abs(np.subtract.outer(np.nan_to_num(cold.v_d), np.nan_to_num(warm.v_d)))
    here, there = np.nonzero(apart_v < SAME_VOLTAGE_V)
    change = np.log(warm.height_v[there] / cold.height_v[here])
    noise = np.hypot(
        (cold.height_sigma_v / cold.height_v)[here], (warm.height_sigma_v / warm.height_v)[there]
    )
    known = np.isfinite(change)
    if not known.any():
        return math.inf
    change, noise = change[known], noise[known]
    shape = np.mean((change - change.mean()) ** 2 / (noise**2 + 0.04**2))
    per_ev = 1 / thermal_voltage_v(cold_k) - 1 / thermal_voltage_v(warm_k)
    faster = math.log(cold.emission.seconds / warm.emission.seconds)
    # Oxide traps are activated with 0.2 to 1.4 eV as a rule.
    allowed = math.hypot(0.35 * per_ev, cold.emission.log_sigma, warm.emission.log_sigma)
    return float(shape + (change.mean() / 0.08) ** 2 + ((faster - 0.8 * per_ev) / allowed) ** 2)


def number_traps(spectra: list[Spectrum]) -> None:
    """Give a trap one number at all temperatures: from 1, fastest first, as first measured."""
    last_seen: list[tuple[Trap, float]] = []
    for spectrum in sorted(spectra, key=lambda one: one.temperature_k):
        found, kelvin, spectrum.traps = dict(spectrum.traps), spectrum.temperature_k, {}
        options = sorted(
            (_unlikeness(*before, trap, kelvin), number, key)
            for number, before in enumerate(last_seen)
            for key, trap in found.items()
        )
        for unlikeness, number, key in options:
            if unlikeness < _WORST_MATCH and key in found and number not in spectrum.traps:
                spectrum.traps[number] = found.pop(key)
                last_seen[number] = spectrum.traps[number], kelvin
        for trap in found.values():
            spectrum.traps[len(last_seen)] = trap
            last_seen.append((trap, kelvin))
    final: dict[int, int] = {}
    for spectrum in spectra:
        for number, _ in sorted(spectrum.traps.items(), key=lambda item: item[1].emission.seconds):
            final.setdefault(number, len(final) + 1)
        spectrum.traps = {final[number]: trap for number, trap in spectrum.traps.items()}


def numbers(spectra: list[Spectrum]) -> list[int]:
    return sorted({number for spectrum in spectra for number in spectrum.traps})


def _require(spectra: list[Spectrum], setting: str, named: Sequence[int]) -> None:
    if unknown := [number for number in named if number not in numbers(spectra)]:
        raise AnalysisError(
            f"{setting} names trap {unknown[0]}, and the traps are: "
            f"{', '.join(map(str, numbers(spectra))) or 'none'}. Use the numbers of an analysis "
            "without merge, split and drop."
        )


def correct(
    spectra: list[Spectrum],
    merge: Sequence[Sequence[int]],
    halve: Sequence[int],
    drop: Sequence[int],
) -> None:
    """Split, then merge, then drop. A second half gets the next free number."""
    for number in halve:
        _require(spectra, "split", [number])
        new = max(numbers(spectra)) + 1
        for spectrum in spectra:
            if trap := spectrum.traps.get(number):
                first, second = split(trap.cluster, spectrum.emissions)
                spectrum.put(number, first)
                spectrum.put(new, second)
    for group in merge:
        _require(spectra, "merge", group)
        for spectrum in spectra:
            if parts := [spectrum.traps.pop(n).cluster for n in group if n in spectrum.traps]:
                spectrum.put(min(group), reduce(add, parts))
    _require(spectra, "drop", drop)
    for spectrum in spectra:
        spectrum.traps = {n: trap for n, trap in spectrum.traps.items() if n not in drop}
