"""What is in a sweep's readings besides pumped current: noise, spikes and leakage."""

import numpy as np

from analysis.noise import MAD_TO_SIGMA, neighbourhoods
from analysis.tables import Floats, Mask


def noise_of(values: Floats) -> Floats:
    """Return each reading's noise: a floor and a share of the reading, from third differences."""
    rough = np.abs(np.diff(values, 3)) / np.sqrt(20)
    size = np.abs(values[1:-2])
    small, large = size <= np.quantile(size, 0.3), size >= np.quantile(size, 0.7)
    floor, top = (MAD_TO_SIGMA * np.median(rough[rows]) for rows in (small, large))
    scale = max(float(np.median(size[large])), 1e-300)
    share = np.sqrt(max(top**2 - floor**2, 0)) / scale
    distinct = np.unique(values)
    rounded = 1 < len(distinct) < 0.9 * len(values)
    digit = np.diff(distinct).min() if rounded else 0.0
    return np.hypot(max(floor, 1e-4 * scale, digit / 2), share * values)


def spikes(values: Floats) -> Mask:
    """Return the readings that stand far off both neighbours. A pumping curve has no such point."""
    near = np.sort(neighbourhoods(values, 2, "reflect"), axis=1)
    allowed = (
        8 * np.median(noise_of(values)) + 2 * (near[:, 3] - near[:, 1]) + 0.02 * np.abs(near[:, 2])
    )
    return np.abs(values - near[:, 2]) > allowed


def leakage_a(level_v: Floats, amps: Floats, slow: tuple[Floats, Floats], ratio: float) -> Floats:
    """Extrapolate readings at a low frequency to 0 Hz, and smooth them along the sweep."""
    slow_v, slow_a = slow
    fast_a = np.interp(slow_v, level_v, amps)
    leak_a = (slow_a - ratio * fast_a) / (1 - ratio)
    # Slower pulses reach further, so the extrapolation is poor where the curve is steep.
    reach_a = np.interp(slow_v + 0.3, level_v, amps) - np.interp(slow_v - 0.1, level_v, amps)
    sigma_a = np.hypot(np.interp(slow_v, level_v, noise_of(amps)), 2 * ratio * reach_a)
    for degree in range(min(5, len(slow_v) - 2)):
        smooth = np.polynomial.Polynomial.fit(slow_v, leak_a, degree, w=1 / sigma_a)
        if np.mean(((smooth(slow_v) - leak_a) / sigma_a) ** 2) < 1.5:
            return smooth(level_v)
    return np.interp(level_v, slow_v, leak_a)


def baseline_a(amps: Floats) -> float:
    """Return the current before pumping starts, if the sweep begins flat and off zero."""
    count = max(len(amps) // 20, 3)
    first, second = amps[:count].mean(), amps[count : 2 * count].mean()
    error = noise_of(amps)[0] / np.sqrt(count)
    flat = abs(second - first) < max(4 * error, 0.1 * abs(first))
    return float(first) if flat and abs(first) > 4 * error else 0.0
