"""Clusters of emissions: which of them are traps, and how they are merged and split."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from analysis.tables import Floats
from analysis.tdds.emissions import Emissions
from analysis.tdds.mixture import Fit, Model
from analysis.tdds.search import doubtful_pairs, find_traps, is_exhausted

FEWEST_EMISSIONS = 5


@dataclass(frozen=True)
class Cluster:
    """A trap's part in each emission."""

    share: Floats
    """The probability that it emitted then."""
    weight: Floats
    """The emission's weight in its height: 0 where it did not emit alone."""

    def __add__(self, other: "Cluster") -> "Cluster":
        return Cluster(np.minimum(self.share + other.share, 1), self.weight + other.weight)

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weight + 1e-30))

    def by_cell(self, e: Emissions, values: Floats) -> Floats:
        """Return the weighted mean at each drain voltage."""
        total, weight = (np.bincount(e.cell, x * self.weight, len(e.v_d)) for x in (values, 1.0))
        return total / (weight + 1e-30)

    def by_trace(self, e: Emissions, least: float = 0.0) -> Floats:
        """Return its emissions in each trace, counting those with a share above `least`."""
        counted = self.share * (self.share > least)
        return np.bincount(e.trace, counted, len(e.trace_cell)).astype(float)

    def repeats(self, e: Emissions) -> float:
        """Return how often it emits twice in a trace, which one trap cannot."""
        counts = self.by_trace(e, 0.8)
        return int(np.sum(counts > 1.5)) / max(int(np.sum(counts > 0)), 10)


def _is_clear_of_noise(cluster: Cluster, e: Emissions) -> bool:
    counts = np.bincount(e.cell, cluster.share, len(e.v_d))
    clear = cluster.by_cell(e, e.excess) > 1.5
    return bool(counts[clear].sum() >= FEWEST_EMISSIONS - 0.5)


def _fixed_time_s(cluster: Cluster, e: Emissions, tau_s: float) -> float | None:
    """Return the time of a step that always comes at once, as no exponential would."""
    order = np.argsort(e.before_s)
    below = np.cumsum(cluster.share[order]) / cluster.share.sum()
    early, late = order[np.searchsorted(below, [0.15, 0.85])]
    first_s, after_s, before_s = e.first_s.min(), e.after_s[early], e.before_s[late]
    rates = np.geomspace(0.1, 10, 20) / tau_s
    most = np.max(np.exp(-rates * (after_s - first_s)) - np.exp(-rates * (before_s - first_s)))
    return float(before_s) if most < 0.3 and cluster.share.sum() >= 8 else None


def _are_one_trap(one: Cluster, other: Cluster, e: Emissions) -> bool:
    """Tell whether two like clusters avoid each other, as when a neighbour modulates a height."""
    heights = [cluster.mean(np.log(e.height_v)) for cluster in (one, other)]
    times = [cluster.mean(np.log(e.before_s)) for cluster in (one, other)]
    if np.ptp(heights) > 0.4 or np.ptp(times) > 1.5:
        return False
    first, second = one.by_trace(e, 0.5), other.by_trace(e, 0.5)
    sums = [np.bincount(e.trace_cell, counts) for counts in (first, second)]
    by_chance = np.sum(sums[0] * sums[1] / e.traces_per_cell)
    return bool(by_chance > 10 and first @ second < 0.2 * by_chance)


def _echoes(fit: Fit, e: Emissions) -> set[int]:
    """Return the clusters that a trap which keeps switching makes, alone or with another trap."""
    heights_v, counts = fit.mixture.height_v, fit.counts.sum(axis=1)
    allowed_v = 2 * np.median(e.sigma_v) + 0.03 * heights_v
    echoes = set()
    for trap, height_v in enumerate(heights_v):
        cells = zip(e.rises_v, height_v, allowed_v[trap], strict=True)
        if sum(np.sum(np.abs(rises - h) < near) for rises, h, near in cells) < 0.3 * counts[trap]:
            continue
        mixed_v = np.vstack([height_v, heights_v + height_v, np.abs(heights_v - height_v)])
        parents = np.concatenate([counts[[trap]], np.tile(np.minimum(counts, counts[trap]), 2)])
        for other in np.flatnonzero(counts < counts[trap]):
            like = (np.abs(mixed_v - heights_v[other]) < allowed_v[other]) @ fit.counts[other]
            if np.any((like > 0.6 * counts[other]) & (parents > counts[other])):
                echoes.add(int(other))
    return echoes


def _vetted(fit: Fit, e: Emissions, warnings: list[str]) -> dict[int, Cluster]:
    clusters, echoes = {}, _echoes(fit, e)
    for trap, log_tau in enumerate(fit.mixture.log_tau):
        cluster = Cluster(fit.share[:, trap], fit.weight[:, trap])
        if trap in echoes or not _is_clear_of_noise(cluster, e):
            continue
        if at_s := _fixed_time_s(cluster, e, float(np.exp(log_tau.mean()))):
            warnings.append(
                f"A step of {1e3 * cluster.mean(e.height_v):.2g} mV comes at about {at_s:.3g} s "
                "every time, as a change of range or of sampling rate does. It counts as no trap."
            )
        else:
            clusters[trap] = cluster
    return clusters


def _doubts(model: Model, fit: Fit, traps: Collection[int]) -> Iterator[str]:
    if is_exhausted(model, fit):
        yield (
            "More traps are active than can be told apart, so their number and their curves are "
            "uncertain. Stress more gently or more briefly, so that fewer are charged."
        )
        return
    for pair in doubtful_pairs(model, fit):
        if all(trap in traps for trap in pair):
            one, other = np.exp(fit.mixture.log_tau[list(pair)].mean(axis=1))
            yield (
                f"The traps that emit after about {one:.2g} and {other:.2g} s may be mixed up at "
                "some drain voltages: their curves fit about as well crossed over. Measure at "
                "drain voltages in between, or run more cycles."
            )


def find_clusters(e: Emissions, warnings: list[str]) -> list[Cluster]:
    """Return one cluster for each trap, followed through all drain voltages."""
    if len(e) < FEWEST_EMISSIONS:
        return []
    model = Model(e)
    fit = find_traps(model)
    vetted = _vetted(fit, e, warnings)
    warnings += _doubts(model, fit, vetted)
    clusters = list(vetted.values())
    while True:
        pairs = combinations(range(len(clusters)), 2)
        same = next(((i, j) for i, j in pairs if _are_one_trap(clusters[i], clusters[j], e)), None)
        if same is None:
            return clusters
        clusters[same[0]] += clusters.pop(same[1])


def split(cluster: Cluster, e: Emissions) -> tuple[Cluster, Cluster]:
    """Cut a cluster in two: by time if it often emits twice in a trace, else by height."""
    if cluster.repeats(e) > 0.1:
        side = _is_late(cluster, e)
    else:
        off_v = e.height_v - cluster.by_cell(e, e.height_v)[e.cell]
        side = (off_v > 0).astype(float)
        for _ in range(10):
            low, high = (Cluster(cluster.share, cluster.weight * half) for half in (1 - side, side))
            between_v = (low.by_cell(e, off_v) + high.by_cell(e, off_v)) / 2
            side = (off_v > between_v[e.cell]).astype(float)
    first, second = (Cluster(cluster.share * x, cluster.weight * x) for x in (1.0 - side, side))
    return first, second


def _is_late(cluster: Cluster, e: Emissions) -> Floats:
    """Return each emission's probability of being the slower trap's, of two with one height."""
    t_s, own = np.sqrt(e.after_s * e.before_s), cluster.share > 0.5
    paired = own & (np.bincount(e.trace, own)[e.trace] == 2)
    early, later = np.flatnonzero(paired).reshape(-1, 2).T
    late = (np.log(t_s) > cluster.mean(np.log(t_s))).astype(float)
    for _ in range(20):
        fast, slow = (np.average(t_s, weights=own * side + 1e-9) for side in (1 - late, late))
        log_odds = t_s * (1 / fast - 1 / slow) + np.log(fast / slow)
        log_odds[later] -= log_odds[early]
        log_odds[early] = -log_odds[later]
        late = (1 + np.tanh(log_odds / 2)) / 2
    return late
