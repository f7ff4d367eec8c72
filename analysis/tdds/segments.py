"""Cut noisy traces into flat pieces, in a time proportional to their length.

Every sample starts as a piece of its own. In each round, all the boundaries that matter less than
both their neighbours are removed at once, so the rounds shrink geometrically and numpy does the
work. Many traces are cut together, end to end in one array.
"""

import numpy as np

from analysis.tables import Floats, Indices, Mask

_BLOCK = 1 << 15
"""Samples that are merged at a time: they stay in the cache, and temporaries stay small."""
_REACH = np.arange(-6, 7)[:, None]


class RunningSums:
    """Gives the weighted mean of any stretch of samples, and its variance, at a fixed cost."""

    def __init__(self, values: Floats, white: Floats | float) -> None:
        self.count = len(values)
        self._sums = np.zeros(self.count + 1)
        self._weights = np.zeros(self.count + 1)
        self._weights[1:] = np.asarray(white) ** -2.0
        np.subtract(values, values[0], out=self._sums[1:])
        self._sums *= self._weights
        np.cumsum(self._sums, out=self._sums)
        np.cumsum(self._weights, out=self._weights)
        self._origin = float(values[0])

    def means(self, first: Indices, after: Indices) -> tuple[Floats, Floats]:
        variance = 1 / (self._weights[after] - self._weights[first])
        return (self._sums[after] - self._sums[first]) * variance + self._origin, variance

    def significances(self, edges: Indices, flicker: float) -> Floats:
        """Return (step / its noise)^2 at each inner edge."""
        sums, weights = self._sums[edges], self._weights[edges]
        variance = 1 / (weights[1:] - weights[:-1])
        mean = (sums[1:] - sums[:-1]) * variance
        return (mean[1:] - mean[:-1]) ** 2 / step_variance(variance[:-1], variance[1:], flicker)

    def best_places(self, first: Indices, guess: Indices, after: Indices) -> Indices:
        """Return where, near each guess, one step fits its stretch best."""
        places = np.minimum(np.maximum(guess + _REACH, first + 1), after - 1)
        total, weight = (run[after] - run[first] for run in (self._sums, self._weights))
        left, left_weight = (run[places] - run[first] for run in (self._sums, self._weights))
        gain = (left - left_weight * (total / weight)) ** 2 / (left_weight * (weight - left_weight))
        return places[gain.argmax(axis=0), np.arange(len(guess))]


def step_variance(before: Floats, after: Floats, flicker: float) -> Floats:
    """Return the variance of a difference of two adjacent means, given their white variances.

    Averaging does not reduce 1/f noise, and a long stretch drifts further from a short one.
    """
    if not flicker:
        return before + after
    return before + after + flicker**2 * (1 + 0.35 * np.abs(np.log(before / after)))


def _merged(
    sums: RunningSums, edges: Indices, is_end: Mask, flicker: float, least: float
) -> Indices:
    while len(edges) > 2:
        significance = sums.significances(edges, flicker)
        significance[is_end[edges[1:-1]]] = np.inf
        # Rounding, with every other rank raised, lets a run of near-equals halve in one round.
        rank = np.floor(significance)
        rank[::2] += 0.5
        goes = significance < least
        goes[1:] &= rank[1:] < rank[:-1]
        goes[:-1] &= rank[:-1] < rank[1:]
        if not goes.any():
            break
        kept = np.ones(len(edges), bool)
        np.logical_not(goes, out=kept[1:-1])
        edges = edges.compress(kept)
    return edges


def _settle(sums: RunningSums, edges: Indices, is_end: Mask) -> None:
    """Move each step to the best place nearby, with its neighbours held."""
    movable = np.flatnonzero(~is_end[edges])
    for parity in (0, 1):
        chosen = movable[movable % 2 == parity]
        for start in range(0, len(chosen), _BLOCK // 16):
            which = chosen[start : start + _BLOCK // 16]
            edges[which] = sums.best_places(edges[which - 1], edges[which], edges[which + 1])


class Cutter:
    """Holds the edges of the flat pieces. They include `ends`, which delimit the traces.

    At first a step is kept if it is `threshold` times its white noise.
    """

    def __init__(self, sums: RunningSums, ends: Indices, threshold: float) -> None:
        self._sums = sums
        self._is_end = np.zeros(sums.count + 1, bool)
        self._is_end[ends] = True
        blocks = (
            np.arange(at, min(at + _BLOCK, sums.count) + 1) for at in range(0, sums.count, _BLOCK)
        )
        # A weak step that is a little out of place looks weaker still, so it is moved first.
        rough = [_merged(sums, block, self._is_end, 0.0, threshold**2 / 2)[:-1] for block in blocks]
        self.edges: Indices = np.concatenate([*rough, [sums.count]])
        self.polish(0.0, threshold)

    def prune(self, flicker: float, threshold: float) -> None:
        self.edges = _merged(self._sums, self.edges, self._is_end, flicker, threshold**2)

    def polish(self, flicker: float, threshold: float) -> None:
        _settle(self._sums, self.edges, self._is_end)
        self.prune(flicker, threshold)
