"""What one cluster says of its trap, at one temperature."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.sweeps import classes
from analysis.tables import Floats, Table
from analysis.tdds.clusters import Cluster
from analysis.tdds.emissions import Emissions
from analysis.tdds.kinetics import UNKNOWN, TimeConstant, capture_time, charged_share, emission_time
from analysis.tdds.mixture import chance_between

_REWEIGHTING = 1.5
"""Weights that follow the mean hide this much of its variance: ((8 + 3) / (8 + 1))^2."""
_SAME_STRESS = 0.15
"""Stress times whose logarithms differ by less are one point of a series."""


@dataclass(frozen=True)
class Trap:
    """Arrays lie along the drain voltages, with NaN where the trap was not seen well enough."""

    cluster: Cluster
    v_d: Floats
    height_v: Floats
    height_sigma_v: Floats
    counts: Floats
    emission: TimeConstant
    emission_by_v_d: list[TimeConstant]
    varies_with_v_d: bool
    capture: TimeConstant
    series: Table
    """How often it was charged, by stress time. Empty without a series."""


def _heights(cluster: Cluster, e: Emissions, counts: Floats) -> tuple[Floats, Floats]:
    height_v = cluster.by_cell(e, e.height_v)
    weight, scatter = (
        np.bincount(e.cell, terms, len(counts)) + 1e-30
        for terms in (cluster.weight, (cluster.weight * (e.height_v - height_v[e.cell])) ** 2)
    )
    # The noise model's word counts for three emissions, so that few emissions do not look exact.
    variance = (counts * _REWEIGHTING * scatter / weight**2 + 3 / weight) / (counts + 2)
    # Near the threshold only the steps that noise has enlarged are found.
    margin = np.clip((height_v[e.cell] - e.height_v) / e.sigma_v + e.excess, -1, 8)
    favoured = np.exp(-(margin**2) / 2) / 2.5066 * (1 + np.exp(-1.7 * margin))
    bias_v = cluster.by_cell(e, favoured * e.sigma_v)
    rate = counts / e.traces_per_cell
    seen = (counts >= 2.5) & (rate > 0.12 * rate.max()) & (bias_v < 0.08 * height_v)
    seen &= variance < (0.3 * height_v) ** 2
    sigma_v = np.sqrt(variance + bias_v**2)
    return np.where(seen, height_v, np.nan), np.where(seen, sigma_v, np.nan)


def _emission_time(cluster: Cluster, e: Emissions, cells: np.ndarray) -> TimeConstant:
    own = cells[e.cell] & (cluster.share > 0.01)
    if not own.any():
        return UNKNOWN
    looked = cells[e.trace_cell]
    windows = np.round(np.log([e.first_s[looked], e.last_s[looked]]) / 0.03)
    windows, index = np.unique(windows, axis=1, return_inverse=True)
    silent = np.maximum(np.bincount(index.ravel(), 1 - cluster.by_trace(e)[looked]), 0)
    rows = np.column_stack([*np.exp(0.03 * windows), silent])
    return emission_time(e.after_s[own], e.before_s[own], rows, cluster.share[own])


def _across_v_d(pooled: TimeConstant, each: list[TimeConstant]) -> tuple[TimeConstant, bool]:
    """Return the pooled time, or the geometric mean of times that clearly differ."""
    known = [one for one in each if one is not UNKNOWN]
    if len(known) < 2:
        return pooled, False
    log_tau, sigma = np.log([one.seconds for one in known]), np.array([o.log_sigma for o in known])
    misfit = np.sum(((log_tau - np.average(log_tau, weights=sigma**-2)) / sigma) ** 2)
    freedom = len(known) - 1
    if misfit < freedom + 5 * math.sqrt(2 * freedom) + 3:
        return pooled, False
    mean_sigma = float(np.linalg.norm(sigma)) / len(known)
    return pooled._replace(seconds=math.exp(log_tau.mean()), log_sigma=mean_sigma), True


def _capture(
    cluster: Cluster, e: Emissions, cells: np.ndarray, tau_e_s: Floats
) -> tuple[TimeConstant, Table]:
    looked = cells[e.trace_cell] & (e.stress_s > 0)
    if not looked.any() or not (label := classes(np.log(e.stress_s[looked]), _SAME_STRESS)).any():
        return UNKNOWN, {}
    rate, traces = 1 / tau_e_s[e.trace_cell[looked]], np.bincount(label)
    stress_s, visible, kept = (
        np.bincount(label, of_trace) / traces
        for of_trace in (
            e.stress_s[looked],
            chance_between(e.first_s[looked], e.last_s[looked], rate),
            np.exp(-rate * e.last_s[looked]),
        )
    )
    seen = np.bincount(label, cluster.by_trace(e)[looked])
    capture = capture_time(stress_s, seen, traces, visible, kept)
    share = np.minimum((seen + 1) / (traces + 2), 0.99)
    return capture, {
        "t_stress": stress_s,
        "charged": seen / traces / visible,
        "charged_sigma": np.sqrt(share * (1 - share) / traces) / visible,
        "charged_fit": charged_share(stress_s, capture.seconds, capture.charged, kept),
    }


def describe(cluster: Cluster, e: Emissions) -> Trap | None:
    """Return the trap, or None if at no drain voltage it was seen well enough."""
    counts = np.bincount(e.cell, cluster.share, len(e.v_d)).astype(float)
    height_v, sigma_v = _heights(cluster, e, counts)
    seen = np.isfinite(height_v)
    if not seen.any():
        return None
    each = [_emission_time(cluster, e, seen & only) for only in np.eye(len(seen), dtype=bool)]
    emission, varies = _across_v_d(_emission_time(cluster, e, seen), each)
    tau_e_s = np.array([(own if varies else emission).seconds for own in each])
    capture, series = _capture(cluster, e, seen, tau_e_s)
    if series:
        longest = min(series["charged"][-1], 1.0), series["charged_sigma"][-1]
        emission = TimeConstant(emission.seconds, emission.log_sigma, *longest)
    return Trap(cluster, e.v_d, height_v, sigma_v, counts, emission, each, varies, capture, series)
