"""Step detection beside KernelCPD, the fastest detector in ruptures.

The peer is given the true white noise, and the penalty that turns out best for it on these very
traces. Ours is told nothing.
"""

import sys

import numpy as np

from analysis.tdds import find_steps
from benchmarks._recovery import flicker
from benchmarks.harness import Row, cpu_s, process

_TOLERANCE = 2
"""Samples between a true step and the one found."""
_PENALTIES = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 9.0, 14.0)
"""Times ln(samples), at a white noise of 1."""


def _traces(
    count: int, samples: int, steps: int, flicker_rms: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return traces with steps of 3 to 12 times the white noise, and where those are."""
    rng = np.random.default_rng(1)
    jumps = np.zeros((count, samples))
    for row in jumps:
        places = 4 * rng.choice(np.arange(1, samples // 4), steps, replace=False)
        row[places] = -np.exp(rng.uniform(np.log(3), np.log(12), steps))
    traces = np.cumsum(jumps, axis=1) + rng.standard_normal(jumps.shape)
    if flicker_rms:
        traces += flicker_rms * flicker(rng, jumps.shape)
    return traces, np.flatnonzero(jumps)


def _scores(found: np.ndarray, true: np.ndarray) -> tuple[float, float]:
    """Return precision and recall. A true step accounts for one found step at most."""
    nearest = np.searchsorted(true, found - _TOLERANCE).clip(max=len(true) - 1)
    hits = len(np.unique(nearest[np.abs(true[nearest] - found) <= _TOLERANCE]))
    return hits / len(found), hits / len(true)


def _peer(traces: np.ndarray, penalty: float) -> np.ndarray:
    import ruptures

    samples, found = traces.shape[1], []
    for number, trace in enumerate(traces):
        detector = ruptures.KernelCPD("linear", min_size=2).fit(trace - trace.mean())
        found += [
            number * samples + at for at in detector.predict(pen=penalty * np.log(samples))[:-1]
        ]
    return np.array(found)


def _compare(what: str, traces: np.ndarray, true: np.ndarray) -> list[Row]:
    scores = {penalty: _scores(_peer(traces, penalty), true) for penalty in _PENALTIES}
    penalty = max(scores, key=lambda one: sum(scores[one]))
    ours_s, peer_s = cpu_s(lambda: find_steps(traces)), cpu_s(lambda: _peer(traces, penalty), 3)
    beside = f"{1e3 * ours_s:.0f} ms against {1e3 * peer_s:.0f} ms"
    rows = [Row(f"{what}: speed over KernelCPD", peer_s / ours_s, "x", at_least=2, beside=beside)]
    ours = _scores(find_steps(traces).index, true)
    for name, own, peer in zip(("precision", "recall"), ours, scores[penalty], strict=True):
        beside = "the bound is KernelCPD's"
        rows.append(Row(f"{what}: {name}", 100 * own, "%", at_least=100 * peer, beside=beside))
    return rows


def _long_trace(samples: int) -> np.ndarray:
    rng = np.random.default_rng(2)
    trace = rng.standard_normal(samples)
    trace += 5 * (np.cumsum(rng.random(samples) < 1 / 500) % 2)
    return trace


def measure() -> list[Row]:
    rows = _compare("1000 traces of 126, with 1/f noise", *_traces(1000, 126, 4, 0.7))
    rows += _compare("20 traces of 1e4, with 1/f noise", *_traces(20, 10_000, 50, 0.7))
    rows += _compare("20 traces of 1e4, white noise only", *_traces(20, 10_000, 50, 0.0))
    short, long = _long_trace(10**6), _long_trace(10**7)
    short_s, long_s = cpu_s(lambda: find_steps(short), 3), cpu_s(lambda: find_steps(long), 1)
    beside = f"{long_s:.2f} s and {short_s:.2f} s"
    usage = process("-m", "benchmarks.steps", 10**7, repeats=1, warm_up=False)
    return [
        *rows,
        Row(
            "time for 1e7 samples over that for 1e6",
            long_s / short_s,
            "x",
            at_most=15,
            beside=beside,
        ),
        Row("peak memory for 1e7 samples, all included", usage.peak_mb, "MB", at_most=1000),
    ]


if __name__ == "__main__":
    find_steps(_long_trace(int(sys.argv[1])))
