"""How many traps there are, and which cluster at one drain voltage is which at the next.

Traps are added while each pays for its parameters. Then they are dropped, joined, halved and
crossed over for as long as that helps. Nothing is random.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from analysis.tables import Floats
from analysis.tdds.mixture import Fit, Mixture, Model, chance_between, roughness_cost

MOST_TRAPS = 20
_TRIED_CHANCES = (0.1, 0.6)
_DECISIVE = 3.0
_MOST_WORK = 2e8
_WORK_PER_EMISSION = 4e4


def _gains(model: Model, fit: Fit, heights_v: Floats, log_taus: Floats) -> Floats:
    """Return what one more cluster would add to the score, as [drain voltage, height, time]."""
    e = model.emissions
    visible = model.visible(log_taus[:, None])
    blur = max(0.7 * np.log(heights_v[1] / heights_v[0]), fit.mixture.spread)
    gains = np.zeros((len(e.v_d), len(heights_v), len(log_taus)))
    for cell, gain in enumerate(gains):
        loose = np.flatnonzero((e.cell == cell) & (fit.unexplained.sum(axis=1) > 0.02))
        sigma_v = np.hypot(e.sigma_v[loose], blur * e.height_v[loose])
        z = (e.height_v[loose] - heights_v[:, None]) / sigma_v
        height, near = np.nonzero(np.abs(z) < 3.5)
        density = np.exp(-(z[height, near] ** 2) / 2) / (2.5 * sigma_v * fit.intensity[loose])[near]
        in_time = chance_between(e.after_s[loose, None], e.before_s[loose, None], np.exp(-log_taus))
        rows, starts = np.unique(height, return_index=True)
        for charged in _TRIED_CHANCES if len(near) else ():
            won = np.add.reduceat(np.log1p(charged * density[:, None] * in_time[near]), starts)
            cost = charged * model.traces[cell] * visible[:, cell]
            gain[rows] = np.maximum(gain[rows], won - cost)
    return gains


def _with_newcomer(model: Model, fit: Fit) -> Mixture:
    """Add the best path through the spectral maps that keeps its time and bends gently."""
    e = model.emissions
    low_v, high_v = 0.97 * e.height_v.min(), 1.03 * e.height_v.max()
    heights_v = np.geomspace(low_v, high_v, int(np.clip(np.log(high_v / low_v) / 0.03, 3, 150)))
    log_taus = np.arange(np.log(model.first_s.min() / 2), np.log(3 * model.last_s.max()), 0.7)
    gains = _gains(model, fit, heights_v, log_taus)
    jump = np.subtract.outer(np.log(heights_v), np.log(heights_v)) ** 2
    best, came_from = gains[0], []
    for gain, apart_v in zip(gains[1:], np.abs(np.diff(model.drain_v)), strict=True):
        options = best[None] - (jump / (0.05 + apart_v) ** 2)[..., None]
        came_from.append(options.argmax(axis=1))
        best = options.max(axis=1) + gain
    height, time = np.unravel_index(best.argmax(), best.shape)
    path = [height]
    for origins in reversed(came_from):
        path.insert(0, origins[path[0], time])
    old, cells = fit.mixture, len(e.v_d)
    return replace(
        old,
        height_v=np.vstack([old.height_v, heights_v[path]]),
        log_tau=np.vstack([old.log_tau, np.full(cells, log_taus[time])]),
        charged=np.vstack([old.charged, np.full(cells, 0.4)]),
        spread=max(old.spread, 0.008),
    )


def _without(mixture: Mixture, trap: int) -> Mixture:
    return mixture.take(np.delete(np.arange(len(mixture)), trap))


def _joined(fit: Fit, one: int, other: int) -> Mixture:
    mixture = fit.mixture.take(np.arange(len(fit.mixture)))
    pair = [one, other]
    counts, heights_v = fit.counts[pair] + 1e-6, mixture.height_v[pair]
    close = np.abs(np.log(heights_v[0] / heights_v[1])) < 0.15
    stronger_v = np.where(counts[0] > counts[1], *heights_v)
    mixture.height_v[one] = np.where(close, np.average(heights_v, 0, counts), stronger_v)
    mixture.log_tau[one] = np.average(mixture.log_tau[pair], 0, counts)
    mixture.charged[one] = mixture.charged[pair].sum(axis=0)
    return _without(mixture, other)


def _halved(model: Model, mixture: Mixture, trap: int) -> Iterator[Mixture]:
    """Yield the mixture with a trap cut in two: by height, by slope and by time."""
    width = np.hypot(np.median(model.emissions.sigma_v) / mixture.height_v[trap], mixture.spread)
    width = np.minimum(width, 0.2)
    tilt = np.linspace(-1.5, 1.5, len(width))
    for by_height, by_time in ((width, 0.0), (width * tilt, 0.0), (0.0, 0.8)):
        halves = mixture.take([*range(len(mixture)), trap])
        for half, side in ((trap, -1), (-1, 1)):
            halves.height_v[half] *= 1 + side * by_height
            halves.log_tau[half] += side * by_time
            halves.charged[half] /= 2
        yield replace(halves, spread=mixture.spread / 2)


def _parted_in_time(mixture: Mixture, one: int, other: int) -> Iterator[Mixture]:
    """Yield two traps of like heights and times as a fast and a slow one of the same height.

    Sorted by height alone, each may hold the fast trap at some drain voltages and the slow one at
    the rest, which makes their times look equal.
    """
    pair = [one, other]
    heights_v, log_tau = mixture.height_v[pair], mixture.log_tau[pair]
    alike = np.abs(np.log(heights_v[0] / heights_v[1])).max() < 0.15
    if alike and np.ptp(log_tau.mean(axis=1)) < 1:
        parted = mixture.take(np.arange(len(mixture)))
        parted.height_v[pair] = heights_v.mean(axis=0)
        parted.log_tau[pair] = log_tau.mean(axis=0) + np.array([[-1.0], [0.6]])
        yield replace(parted, spread=max(mixture.spread, 0.03))


def _neighbours(mixture: Mixture) -> Iterator[tuple[int, int]]:
    """Yield the pairs of traps whose times are too near to tell them apart for certain."""
    log_tau = mixture.log_tau.mean(axis=1)
    return (p for p in combinations(range(len(mixture)), 2) if np.ptp(log_tau[list(p)]) < 2.5)


def _crossed(model: Model, fit: Fit, one: int, other: int) -> Iterator[Mixture]:
    """Yield the most promising other ways to share two traps' clusters out between them."""
    heights_v, cell = fit.mixture.height_v[[one, other]], np.arange(len(model.traces))
    if len(cell) < 2:
        return
    ranges = [
        (first <= cell) & (cell < after) for first, after in combinations(range(len(cell) + 1), 2)
    ]
    sorting = [(heights_v[0] > heights_v[1]) ^ (cell >= first) for first in cell]
    swaps = np.array(ranges + sorting)
    swaps = np.unique(swaps ^ swaps[:, :1], axis=0)
    curves_v = np.where(swaps[:, None], heights_v[::-1], heights_v)
    counts = np.tile(fit.counts[[one, other]], (len(swaps), 1))
    roughness = model.height_surprises(curves_v.reshape(-1, len(cell)), counts)[0]
    # The first way swaps nothing. A rough likelihood of the times spares most trial fits.
    share = fit.share[:, [one, other]].T
    seen, waited_s = (
        np.where(swaps[:, None], sums[::-1], sums).sum(axis=2) + 1e-9
        for sums in (share @ model.in_cell, (share * model.emissions.after_s) @ model.in_cell)
    )
    promise = -np.sum(seen * np.log(waited_s / seen), axis=1) - roughness_cost(
        roughness.reshape(-1, 2)
    ).sum(axis=1)
    for way in np.argsort(-promise[1:])[:3] + 1:
        if promise[way] > promise[0] - 8:
            crossed = fit.mixture.take(np.arange(len(fit.mixture)))
            crossed.height_v[[one, other]] = curves_v[way]
            yield crossed


def doubtful_pairs(model: Model, fit: Fit) -> Iterator[tuple[int, int]]:
    """Yield the pairs whose curves fit about as well when crossed over in another way."""
    for pair in _neighbours(fit.mixture):
        found_v = fit.mixture.height_v[list(pair)]
        for crossed in _crossed(model, fit, *pair):
            rival = model.fit(crossed, to_beat=fit.score - _DECISIVE)
            rival_v = rival.mixture.height_v[list(pair)]
            change = min(np.abs(np.log(way / found_v)).max() for way in (rival_v, rival_v[::-1]))
            if rival.score > fit.score - _DECISIVE and change > 0.05:
                yield pair
                break


def _seldom_together(model: Model, one: Floats, other: Floats) -> bool:
    first, second = (np.bincount(model.emissions.trace, share) for share in (one, other))
    return bool(first @ second < 0.6 * one.sum() * other.sum() / model.traces.sum())


def _broadness(model: Model, fit: Fit) -> Floats:
    """Return each trap's variance of heights over that of the noise, without outliers."""
    e, alone = model.emissions, fit.weight / (fit.weight.max(axis=0) + 1e-30) > 0.02
    miss = ((e.height_v - fit.mixture.height_v[:, e.cell]) / e.sigma_v).T ** 2
    return np.sum(np.minimum(miss, 9) * fit.share * alone, axis=0) / (
        np.sum(fit.share * alone, axis=0) + 1
    )


def _changes(model: Model, fit: Fit) -> Iterator[Mixture]:
    mixture = fit.mixture
    _, predicted_v, surprise = model.height_surprises(mixture.height_v, fit.counts)
    crossings = [way for pair in _neighbours(mixture) for way in _crossed(model, fit, *pair)]
    yield from sorted(crossings, key=lambda way: -model.log_prior(way, fit.counts))
    counts = fit.counts.sum(axis=1)
    shared = np.sum(fit.share * (1 - fit.share), axis=0) / (counts + 1e-9)
    weak = (shared > 0.15) | (counts < 0.2 * model.traces.sum())
    for trap in np.flatnonzero(weak).tolist():
        yield _without(mixture, trap)
    for pair in _neighbours(mixture):
        one, other = fit.share[:, pair].T
        if weak[list(pair)].any() or _seldom_together(model, one, other):
            yield _joined(fit, *pair)
        yield from _parted_in_time(mixture, *pair)
    doubtful = (np.abs(surprise) > 2.5) | (fit.counts < 0.4 * fit.counts.mean(axis=1)[:, None])
    for trap, cell in np.argwhere(doubtful):
        smoothed = mixture.take(np.arange(len(mixture)))
        smoothed.height_v[trap, cell] = predicted_v[trap, cell]
        smoothed.charged[trap, cell] = smoothed.charged[trap].mean()
        yield smoothed
    for trap in np.flatnonzero(doubtful.any(axis=1)).tolist():
        yield _with_newcomer(model, model.fit(_without(mixture, trap), rounds=4))
    for trap in np.flatnonzero(_broadness(model, fit) > 1.25).tolist():
        yield from _halved(model, mixture, trap)


def is_exhausted(model: Model, fit: Fit) -> bool:
    """Tell whether the search was cut short by more traps than it can sort out."""
    return len(fit.mixture) >= MOST_TRAPS or model.work > _MOST_WORK + _WORK_PER_EMISSION * len(
        fit.share
    )


def _grown(model: Model, fit: Fit) -> Fit:
    while not is_exhausted(model, fit):
        larger = model.fit(_with_newcomer(model, fit), to_beat=fit.score)
        if larger.score <= fit.score:
            break
        fit = larger
    return fit


def _bettered(model: Model, fit: Fit) -> Fit | None:
    """Return the first change that helps by more than further climbing alone would."""
    to_beat = max(fit.score, model.fit(fit.mixture).score) + 0.3
    for change in _changes(model, fit):
        if is_exhausted(model, fit):
            break
        if (trial := model.fit(change, to_beat=to_beat)).score > to_beat:
            return trial
    return None


def find_traps(model: Model) -> Fit:
    nothing = np.zeros((0, len(model.traces)))
    fit = _grown(model, model.fit(Mixture(nothing, nothing, nothing)))
    while len(fit.mixture) and (better := _bettered(model, fit)):
        fit = _grown(model, better)
    return fit
