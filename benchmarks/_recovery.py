"""Simulated recovery traces with known steps, drawn without the simulated bench."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.tables import Table

TIMES_S = np.geomspace(1e-3, 100, 126)


class KnownTrap(NamedTuple):
    tau_e_s: float
    charged: float
    steps_mv: Sequence[float]
    """One for each drain voltage."""


def flicker(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Return rows of 1/f noise with an rms of 1."""
    frequency = np.fft.rfftfreq(2 * shape[1])
    spectrum = np.fft.rfft(rng.standard_normal((shape[0], 2 * shape[1])))
    noise = np.fft.irfft(spectrum / np.sqrt(np.where(frequency, frequency, np.inf)))[:, : shape[1]]
    return noise / noise.std()


def recoveries(
    traps: Sequence[KnownTrap],
    v_d: Sequence[float] = (-0.1,),
    cycles: int = 50,
    white_mv: float = 0.1,
    flicker_mv: float = 0.05,
    t_s: np.ndarray = TIMES_S,
    seed: int = 0,
) -> Table:
    rng = np.random.default_rng(seed)
    shape = (cycles * len(v_d), len(t_s))
    shift_mv = white_mv * rng.standard_normal(shape) + flicker_mv * flicker(rng, shape)
    for trap in traps:
        emits_s = rng.exponential(trap.tau_e_s, shape[0]) * (rng.random(shape[0]) < trap.charged)
        shift_mv += np.repeat(trap.steps_mv, cycles)[:, None] * (t_s < emits_s[:, None])
    return {
        "cycle": np.repeat(np.arange(1, shape[0] + 1), len(t_s)),
        "v_d": np.repeat(v_d, cycles * len(t_s)),
        "t": np.tile(t_s, shape[0]),
        "delta_v_th": 1e-3 * shift_mv.ravel(),
    }


def random_traps(rng: np.random.Generator, count: int, v_d: Sequence[float]) -> list[KnownTrap]:
    """Return traps of 0.7 to 6 mV and 5 ms to 30 s, whose curves cross and whose times overlap."""
    along = np.linspace(-1, 1, len(v_d))
    traps = []
    for _ in range(count):
        low, high = np.clip(rng.uniform(0.8, 5) * np.exp(rng.normal(0, 0.35, 2)), 0.7, 6)
        bow = rng.uniform(-0.1, 0.1) * min(low, high) * (1 - along**2)
        steps_mv = np.interp(along, [-1, 1], [low, high]) + bow
        tau_e_s = float(np.exp(rng.uniform(np.log(5e-3), np.log(30))))
        traps.append(KnownTrap(tau_e_s, rng.uniform(0.4, 0.95), steps_mv.tolist()))
    return traps
