"""One measured C-V curve, and its noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.noise import robust_rms, scatter
from analysis.tables import Floats

Kind = Literal["hf", "qs"]
_BEST_PRECISION = 1e-4
"""The model is interpolated, and no better than this share of the capacitance."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """Capacitance against rising gate voltage."""

    kind: Kind
    v_g: Floats
    c_f: Floats
    sigma_f: Floats
    frequency_hz: float = np.nan
    window_v: float = 0.0
    """Each reading is the mean over this span of gate voltage."""

    @classmethod
    def measured(cls, kind: Kind, v_g: ArrayLike, c_f: ArrayLike, **more: float) -> "Sweep":
        """Sort the readings, average those at one voltage, and take the noise from the scatter."""
        volts, farads = np.asarray(v_g, float), np.asarray(c_f, float)
        known = np.isfinite(volts + farads)
        volts, index, count = np.unique(volts[known], return_inverse=True, return_counts=True)
        farads = np.bincount(index, farads[known], len(volts)) / count
        return cls(kind, volts, farads, _noise_f(volts, farads), **more)

    def only(self, rows: NDArray[Any]) -> "Sweep":
        return replace(self, v_g=self.v_g[rows], c_f=self.c_f[rows], sigma_f=self.sigma_f[rows])

    @cached_property
    def steady_f(self) -> Floats:
        """The curve without single stray readings."""
        return running_median(self.c_f, 3 if len(self.c_f) < 100 else 5)

    def from_accumulation(self, polarity: int) -> tuple[Floats, Floats]:
        """Return voltages and the steady curve, starting at the accumulation end."""
        return self.v_g[::polarity], self.steady_f[::polarity]


def running_median(values: Floats, width: int) -> Floats:
    padded = np.pad(values, width // 2, mode="reflect")
    return np.sort(np.lib.stride_tricks.sliding_window_view(padded, width))[:, width // 2]


def _noise_f(volts: Floats, farads: Floats) -> Floats:
    """A meter's noise is constant, proportional to the reading, or between: take the likeliest."""
    samples = scatter(volts, farads)
    if not len(samples) or not farads.any():
        return np.zeros(len(volts))
    size = np.abs(running_median(farads, 3))
    size = np.maximum(size, 0.02 * np.abs(farads).max())
    shapes = [(size / np.exp(np.log(size).mean())) ** power for power in (1.0, 0.5, 0.0)]
    shape = min(shapes, key=lambda shape: robust_rms(samples / shape[2:-2]))
    return np.hypot(robust_rms(samples / shape[2:-2]) * shape, _BEST_PRECISION * size)
