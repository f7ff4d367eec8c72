"""Find the steps in traces with white and 1/f noise, with no threshold to tune."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.tables import Floats, Indices
from analysis.tdds.segments import Cutter, RunningSums, step_variance

_NOISE_SAMPLES = 20_000
_FINEST_OF_RANGE = 1e-4
_LOWEST_THRESHOLD = 3.3


@dataclass(frozen=True)
class Steps:
    """The steps of traces that lie end to end in one array."""

    index: Indices
    """The first sample after each step."""
    last_before: Indices
    """`index` - 1, or earlier where a sample was caught on its way between the levels."""
    height: Floats
    """After less before."""
    sigma: Floats
    edges: Indices
    levels: Floats
    """The mean from each edge to the next. The ends of the traces are edges too."""
    white: float
    """The rms noise of a typical sample."""
    flicker: float
    """The rms difference of adjacent means that no averaging removes."""
    threshold: float

    def fitted(self) -> Floats:
        """Return the staircase, at every sample."""
        return np.repeat(self.levels, np.diff(self.edges))

    def smallest(self, samples: float) -> float:
        """Return the step that is found half the time between plateaus this long."""
        return self.threshold * math.sqrt(2 * self.white**2 / samples + self.flicker**2)


def white_noise(differences: Floats) -> float:
    """Return the noise of one sample from differences of neighbours, some of which are steps."""
    size = np.abs(differences[:: 1 + len(differences) // _NOISE_SAMPLES])
    rms = float(np.percentile(size, 60)) / 0.8416
    for _ in range(3):
        rms = float(np.sqrt(np.mean(size[size <= 3.5 * rms] ** 2))) / 0.997
    return max(rms / math.sqrt(2), _coarse_count(differences[:_NOISE_SAMPLES]) / 2)


def _coarse_count(differences: Floats) -> float:
    """Return the resolution of readings so coarse that noise shows only as blips of one count."""
    if np.mean(differences == 0) < 0.3 or not differences.any():
        return 0.0
    count = float(np.abs(differences[differences != 0]).min())
    single = np.abs(differences) < 1.5 * count
    blips = single[1:] & single[:-1] & (differences[1:] * differences[:-1] < 0)
    return count if blips.sum() >= 3 else 0.0


def _flicker(sums: RunningSums, edges: Indices, white: float) -> float:
    """Return what adjacent means within the flat pieces scatter beyond white noise."""
    lengths = np.diff(edges)
    for half in (32, 16, 8, 4):
        windows = np.maximum(lengths // half - 1, 0)
        if windows.sum() < 24 or windows.sum() * half < 0.3 * edges[-1]:
            continue
        ordinal = np.arange(windows.sum()) - np.repeat(np.cumsum(windows) - windows, windows)
        middle = np.repeat(edges[:-1], windows) + (ordinal + 1) * half
        (left, left_var), (right, right_var) = (
            sums.means(middle - half, middle),
            sums.means(middle, middle + half),
        )
        excess = np.mean((right - left) ** 2 - left_var - right_var)
        chance = 2 * white**2 / half * math.sqrt(2 / len(middle))
        return math.sqrt(excess / (1 - 1 / half)) if excess > chance else 0.0
    return 0.0


def _cut(sums: RunningSums, ends: Indices, white: float, threshold: float) -> tuple[Indices, float]:
    """Return the edges and the 1/f noise.

    False steps hide some of that noise, so its estimate rises as they go, until it holds. A missed
    step would count as noise and cause more misses, so the threshold stays low meanwhile.
    """
    low = min(threshold, _LOWEST_THRESHOLD)
    cutter = Cutter(sums, ends, low)
    flicker = 0.0
    for _ in range(6):
        before, flicker = flicker, max(flicker, _flicker(sums, cutter.edges, white))
        if flicker <= 1.05 * before:
            break
        cutter.prune(flicker, low)
    cutter.prune(flicker, (low + threshold) / 2)
    cutter.polish(flicker, threshold)
    return cutter.edges, flicker


def _measured(
    sums: RunningSums, edges: Indices, ends: Indices, white: float, flicker: float
) -> tuple[Indices, Indices, Floats, Floats]:
    """Return each step's place and height, with a lone sample part way down taken as no level."""
    levels = sums.means(edges[:-1], edges[1:])[0]
    is_step = np.ones(len(edges), bool)
    is_step[np.searchsorted(edges, ends)] = False
    direction = np.concatenate([[0.0], np.sign(np.diff(levels)), [0.0]]) * is_step
    on_the_way = (np.diff(edges) == 1) & (direction[:-1] * direction[1:] > 0)
    opens = np.flatnonzero(is_step & ~np.concatenate([[False], on_the_way]))
    closes = np.flatnonzero(is_step & ~np.concatenate([on_the_way, [False]]))
    # Beyond this many samples a mean gains more 1/f noise than it loses white noise.
    reach = int(np.clip(4 * (white / flicker) ** 2, 6, 200)) if flicker else 200
    start, index = edges[opens], edges[closes]
    before, before_var = sums.means(np.maximum(edges[opens - 1], start - reach), start)
    after, after_var = sums.means(index, np.minimum(edges[closes + 1], index + reach))
    return index, start - 1, after - before, np.sqrt(step_variance(before_var, after_var, flicker))


def find_steps(
    values: ArrayLike,
    starts: ArrayLike = (0,),
    *,
    white: Floats | float | None = None,
    threshold: float | None = None,
) -> Steps:
    """Return the steps of one trace, of each row of a matrix, or of traces that begin at `starts`.

    The noise is learnt from the data; `white` may give each sample's. `threshold` is in standard
    deviations of a step's height, and by default rises with the length of a trace so that noise
    alone gives a step in about one trace of five. Steps in fewer than about five samples of
    one another, all along a trace, are mistaken for noise.

    >>> steps = find_steps([5.0, 5.1, 4.9, 5.0, 5.1, 2.0, 2.1, 1.9, 2.0, 2.1])
    >>> steps.index, steps.height.round(1)
    (array([5]), array([-3.]))
    """
    given = np.asarray(values, float)
    flat = given.ravel()
    if len(flat) < 2 or not np.isfinite(flat).all():
        raise ValueError("Steps can only be found in two or more samples, all of them finite.")
    first = np.arange(0, len(flat), given.shape[1]) if given.ndim == 2 else np.asarray(starts)
    ends = np.union1d(first, [0, len(flat)]).astype(np.intp)
    if white is None:
        white = white_noise(np.diff(flat))
    white = np.maximum(white, _FINEST_OF_RANGE * (np.ptp(flat) or 1.0))
    typical = float(np.median(white))
    samples = len(flat) / (len(ends) - 1)
    threshold = threshold or math.sqrt(max(2.7 * math.log(samples) - 2, _LOWEST_THRESHOLD**2))

    sums = RunningSums(flat, white)
    edges, flicker = _cut(sums, ends, typical, threshold)
    index, last_before, height, sigma = _measured(sums, edges, ends, typical, flicker)
    levels = sums.means(edges[:-1], edges[1:])[0]
    return Steps(index, last_before, height, sigma, edges, levels, typical, flicker, threshold)
