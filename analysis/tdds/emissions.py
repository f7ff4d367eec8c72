"""From recovery traces to a list of emissions: when, and how high."""

from dataclasses import dataclass

import numpy as np

from analysis.noise import neighbourhoods
from analysis.tables import Floats, Indices
from analysis.tdds.steps import Steps, find_steps, white_noise
from analysis.tdds.traces import Traces

_DIFFERENCES_PER_BAND = 160
_SMOOTH_SHARE = 0.6


@dataclass(frozen=True)
class Staircases:
    """Traces as steps on a slow drift."""

    traces: Traces
    steps: Steps
    drift_per_e_fold: float
    """The slope against ln t that all the traces share."""

    def fitted(self) -> Floats:
        return self.steps.fitted() + self.drift_per_e_fold * np.log(self.traces.t_s)

    @property
    def smallest_v(self) -> float:
        """The step that is found half the time, among as many others as there are."""
        plateau = len(self.traces.t_s) / len(self.steps.levels)
        return self.steps.smallest(min(plateau / 2, 50.0))


@dataclass(frozen=True)
class Emissions:
    """Downward steps at one temperature, and the traces in which they were looked for."""

    cell: Indices
    """Of each emission, the index of its drain voltage."""
    trace: Indices
    after_s: Floats
    before_s: Floats
    """It happened after the one sample and before the other."""
    height_v: Floats
    sigma_v: Floats
    excess: Floats
    """How many standard deviations it stands above the detector's threshold."""
    trace_cell: Indices
    first_s: Floats
    last_s: Floats
    stress_s: Floats
    """Of each trace."""
    v_d: Floats
    """Of each cell."""
    rises_v: list[Floats]
    """The clear upward steps of each cell."""

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def traces_per_cell(self) -> Floats:
        return np.bincount(self.trace_cell).astype(float)


def _white_along(traces: Traces) -> Floats:
    """Return each sample's noise, which changes along a trace with the sampling rate."""
    within = np.ones(len(traces.t_s) - 1, bool)
    within[traces.ends[1:-1] - 1] = False
    differences, t_s = np.diff(traces.shift)[within], traces.t_s[1:][within]
    pooled = white_noise(differences)
    count = int(np.clip(len(t_s) // _DIFFERENCES_PER_BAND, 1, 40))
    limits_s = np.unique(np.quantile(t_s, np.arange(1, count) / count))
    band = np.searchsorted(limits_s, t_s)
    noise = np.full(len(limits_s) + 1, pooled)
    for number in np.unique(band):
        own = differences[band == number]
        found = white_noise(own)
        if found and abs(found - pooled) > 2.5 * pooled / np.sqrt(len(own)):
            noise[number] = found
    return noise[np.searchsorted(limits_s, traces.t_s)]


def _drift_left(traces: Traces, values: Floats, steps: Steps) -> float:
    """Return the slope against ln t within the plateaus, or 0 if noise could have made it."""
    first, lengths = steps.edges[:-1], np.diff(steps.edges)
    x = np.log(traces.t_s)
    x = x - np.repeat(np.add.reduceat(x, first) / lengths, lengths)
    moments, spreads = np.add.reduceat(x * values, first), np.add.reduceat(x * x, first)
    if not spreads.any():
        return 0.0
    slope = moments.sum() / spreads.sum()
    scatter = np.sum((moments - slope * spreads) ** 2) + steps.white**2 * spreads.sum()
    return float(slope) if abs(slope) > 3 * np.sqrt(scatter) / spreads.sum() else 0.0


def staircases(traces: Traces, threshold: float | None = None) -> Staircases:
    white, drift = _white_along(traces), 0.0
    for attempt in range(4):
        values = traces.shift - drift * np.log(traces.t_s)
        steps = find_steps(values, traces.ends, white=white, threshold=threshold)
        if attempt == 3 or not (more := _drift_left(traces, values, steps)):
            break
        drift += more
    return Staircases(traces, steps, drift)


def is_smooth(sets: list[Traces]) -> bool:
    """Tell whether the traces recover clearly, and mostly by a creep that has no steps.

    A running median of the sample-to-sample changes keeps the creep and forgets the steps.
    """
    total = creep = variance = 0.0
    count = 0
    for traces in sets:
        for trace in range(0, len(traces), 1 + len(traces) // 20):
            t_s, shift = traces.t_s[traces.rows(trace)], traces.shift[traces.rows(trace)]
            picked = np.unique(np.searchsorted(t_s, np.geomspace(t_s[0], t_s[-1], 150)[:-1]))
            changes = np.diff(shift[np.append(picked, len(t_s) - 1)])
            slow = np.median(neighbourhoods(changes, 4, "symmetric"), axis=1)
            total, creep = total + changes.sum(), creep + slow.sum()
            variance, count = variance + white_noise(changes - slow) ** 2, count + 1
    return abs(total) > 8 * np.sqrt(variance * count) and creep / total > _SMOOTH_SHARE


def _first_emissions(steps: Steps, trace: Indices) -> Indices:
    """Return the downward steps, less each that only undoes an upward one before it."""
    kept = steps.height < 0
    after = np.searchsorted(trace, trace, "right")
    for up in np.flatnonzero(steps.height > 0):
        later = np.arange(up + 1, min(after[up], up + 30))
        allowed = 3.5 * np.hypot(steps.sigma[later], steps.sigma[up]) + 0.03 * steps.height[up]
        undoing = later[kept[later] & (np.abs(steps.height[later] + steps.height[up]) < allowed)]
        kept[undoing[:1]] = False
    return np.flatnonzero(kept)


def emissions_of(cells: list[Staircases]) -> Emissions:
    columns, traces_before = [], 0
    for number, cell in enumerate(cells):
        steps, traces = cell.steps, cell.traces
        trace = np.searchsorted(traces.ends, steps.index, "right") - 1
        down = _first_emissions(steps, trace)
        height_v, sigma_v = -steps.height[down], steps.sigma[down]
        columns.append(
            (
                np.full(len(down), number),
                trace[down] + traces_before,
                traces.t_s[steps.last_before[down]],
                traces.t_s[steps.index[down]],
                height_v,
                sigma_v,
                height_v / sigma_v - steps.threshold,
                np.full(len(traces), number),
                *traces.windows_s,
                traces.stress_s,
                [traces.v_d],
            )
        )
        traces_before += len(traces)
    found = [cell.steps for cell in cells]
    rises_v = [one.height[one.height > (one.threshold + 2) * one.sigma] for one in found]
    joined: list = [np.concatenate(parts) for parts in zip(*columns, strict=True)]
    return Emissions(*joined, rises_v=rises_v)  # type: ignore[misc]
