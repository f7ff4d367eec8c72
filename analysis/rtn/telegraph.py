"""Take a telegraph signal apart into two-state traps, each with its height and its dwell times.

The traps are told apart by the sizes of their steps, so drift and 1/f noise, which blur a
histogram of levels, do little harm.
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis.tables import Floats, Indices
from analysis.tdds.steps import Steps
from analysis.tdds.traces import Traces

FEWEST_SWITCHES = 6
_MOST_TRAPS = 8
_SPREAD = 0.02
"""A step's relative scatter beyond the noise."""
_FAR = 4.0


@dataclass(frozen=True)
class Telegraph:
    """One size of step. A rise of the shift is a capture."""

    height: float
    height_sigma: float
    index: Indices
    """The first sample after each switch."""
    fills: np.ndarray
    trace: Indices

    @property
    def alternation(self) -> float:
        """The share of switches that undo the one before: 1 for one trap, less for two alike."""
        within = np.diff(self.trace) == 0
        return float(np.mean(np.diff(self.fills)[within])) if within.any() else 0.0

    def charge(self, traces: Traces) -> Floats:
        """Return 1 or 0 at each sample, and NaN throughout a trace without a switch."""
        state = np.full(len(traces.t_s), np.nan)
        for trace in np.unique(self.trace):
            rows, own = traces.rows(trace), self.trace == trace
            edges = np.concatenate([[rows.start], self.index[own], [rows.stop]])
            state[rows] = np.repeat([not self.fills[own][0], *self.fills[own]], np.diff(edges))
        return state

    def dwells_s(self, traces: Traces) -> tuple[Floats, np.ndarray]:
        """Return the complete dwells as they were seen, and whether each was spent charged."""
        whole = (np.diff(self.trace) == 0) & np.diff(self.fills)
        return np.diff(traces.t_s[self.index])[whole], self.fills[:-1][whole]


def _fitted_sizes(size: Floats, sigma: Floats, centres: Floats) -> tuple[float, Floats, Floats]:
    """Fit Gaussians and a flat background; return the log-likelihood, centres and shares."""
    stray = 1 / (size * (1 + np.ptp(np.log(size))))
    amounts = np.full(len(centres) + 1, 1 / (len(centres) + 1))
    for _ in range(25):
        # Student's tails: an unseen switch of another trap spoils a height now and then.
        tail = 1 / (1 + ((size - centres[:, None]) / sigma) ** 2 / 8)
        density = amounts[:, None] * np.vstack([0.387 * tail**4.5 / sigma, stray])
        share = density / density.sum(axis=0)
        amounts = np.maximum(share.mean(axis=1), 1e-4)
        weight = share[:-1] * tail / sigma**2 + 1e-300
        centres = weight @ size / weight.sum(axis=1)
    return float(np.log(density.sum(axis=0)).sum()), centres, share


def _size_classes(size: Floats, sigma: Floats) -> tuple[Floats, Indices]:
    """Return the sizes that recur, and each step's; one past the last for a stray."""
    score, centres, share = _fitted_sizes(size, sigma, np.empty(0))
    while len(centres) < _MOST_TRAPS:
        loose = np.argsort(-share[-1], kind="stable")[: int(np.clip(share[-1].sum(), 5, 1000))]
        company = np.abs(np.subtract.outer(size[loose], size[loose])) < 2 * sigma[loose]
        newcomer = size[loose][company.sum(axis=1).argmax()]
        larger = _fitted_sizes(size, sigma, np.append(centres, newcomer))
        if larger[0] < score + 1.5 * math.log(len(size)):
            break
        score, centres, share = larger
    return centres, share.argmax(axis=0)


def telegraphs(traces: Traces, steps: Steps) -> list[Telegraph]:
    """Return each size of step that recurs in both directions, the largest first."""
    if len(steps.index) < FEWEST_SWITCHES:
        return []
    size = np.abs(steps.height)
    sigma = np.hypot(steps.sigma, _SPREAD * size)
    centres, label = _size_classes(size, sigma)
    trace, rises = np.searchsorted(traces.ends, steps.index, "right") - 1, steps.height > 0

    def of(own: np.ndarray) -> Telegraph:
        weight = sigma[own] ** -2 / np.sum(sigma[own] ** -2)
        height = float(weight @ size[own])
        height_sigma = float(np.linalg.norm(weight * (size[own] - height)))
        return Telegraph(height, height_sigma, steps.index[own], rises[own], trace[own])

    classes = [label == number for number in np.argsort(-centres)]
    classes = [own for own in classes if own.sum() >= FEWEST_SWITCHES]
    joined = classes[:1]
    for own in classes[1:]:
        # Halves of one trap's steps alternate better together than apart.
        apart = max(of(own).alternation, of(joined[-1]).alternation)
        if (
            of(own).height > 0.6 * of(joined[-1]).height
            and of(own | joined[-1]).alternation > apart
        ):
            joined[-1] = own | joined[-1]
        else:
            joined.append(own)
    clear = size / steps.sigma - steps.threshold
    found = [
        of(own) for own in joined if 0.2 < rises[own].mean() < 0.8 and np.median(clear[own]) > 1
    ]
    return _with_joint_switches(found, steps, sigma, trace)


def _with_joint_switches(
    found: list[Telegraph], steps: Steps, sigma: Floats, trace: Indices
) -> list[Telegraph]:
    """Give two traps their parts of a step that they made together, which is then no trap."""
    found = sorted(found, key=lambda one: -len(one.index))
    traps: list[Telegraph] = []
    for one in found:
        common = [trap.height for trap in traps if len(trap.index) > 3 * len(one.index)]
        joint = [abs(a + sign * b) for a in common for b in common if a != b for sign in (1, -1)]
        if one.alternation > 0.85 or not any(abs(h / one.height - 1) < 0.1 for h in joint):
            traps.append(one)
    taken = np.isin(steps.index, np.concatenate([np.empty(0), *(trap.index for trap in traps)]))
    loose = np.flatnonzero(~taken)
    units = np.vstack([np.eye(len(traps)), -np.eye(len(traps))])
    moves = np.unique(np.vstack([units, *(units + unit for unit in units)]), axis=0)
    moves = moves[np.abs(moves).max(axis=1, initial=0) == 1]
    if not len(loose) or not len(moves):
        return sorted(traps, key=lambda trap: -trap.height)
    heights = np.array([trap.height for trap in traps])
    miss = np.abs(steps.height[loose, None] - moves @ heights) / sigma[loose, None]
    best = moves[miss.argmin(axis=1)] * (miss.min(axis=1) < _FAR)[:, None]
    whole = []
    for trap, move in zip(traps, best.T, strict=True):
        more = loose[move != 0]
        index, fills = (
            np.append(trap.index, steps.index[more]),
            np.append(trap.fills, move[move != 0] > 0),
        )
        order = np.argsort(index)
        traces = np.append(trap.trace, trace[more])[order]
        whole.append(Telegraph(trap.height, trap.height_sigma, index[order], fills[order], traces))
    return sorted(whole, key=lambda trap: -trap.height)


def mean_dwells_s(charge: Floats, traces: Traces, blind_samples: float) -> tuple[float, float]:
    """Return the mean times spent empty and charged; NaN if the trap is too fast to follow.

    Dwells shorter than `blind_samples` go unseen and join their neighbours, so plain means read
    high. The chance of being in the other state a few blind times later hardly suffers from that:
    for a trap charged a share p of the time it is 2 p (1 - p) (1 - exp(-lag/tau_c - lag/tau_e)).
    """
    lag = max(2, math.ceil(3 * blind_samples))
    trace = np.repeat(np.arange(len(traces)), np.diff(traces.ends))
    pairs = (trace[lag:] == trace[:-lag]) & np.isfinite(charge[lag:])
    if not pairs.any():
        return math.nan, math.nan
    lag_s = float(np.mean((traces.t_s[lag:] - traces.t_s[:-lag])[pairs]))
    share = float(np.nanmean(charge))
    differing = np.mean((charge[lag:] != charge[:-lag])[pairs]) / (2 * share * (1 - share))
    if not 0 < differing < 0.85:
        return math.nan, math.nan
    rate = -math.log1p(-differing) / lag_s
    return 1 / (rate * share), 1 / (rate * (1 - share))
