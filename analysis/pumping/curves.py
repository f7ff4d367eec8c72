"""Pumped charge against the swept level, as it would be on an n channel."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.tables import Floats, Mask


@dataclass(frozen=True)
class Curve:
    """Both sweeps of one terminal. Each runs from no pumping to the most."""

    high_v: Floats
    low_v: Floats
    varies_high: Mask
    pumped_per_cm: Floats
    """I / (q f W): the integral of the pumped density along the channel."""
    sigma_per_cm: Floats
    plateau_per_cm: float = np.nan
    plateau_sigma_per_cm: float = np.nan

    @property
    def level_v(self) -> Floats:
        return np.where(self.varies_high, self.high_v, self.low_v)

    @property
    def has_low_sweep(self) -> bool:
        return not self.varies_high.all()

    @property
    def noise(self) -> float:
        """Return the typical noise of a reading, as a share of the plateau."""
        return float(np.median(self.sigma_per_cm)) / self.plateau_per_cm

    def sweep(self, high: bool) -> tuple[Floats, Floats]:
        """Return one sweep's levels and its pumped charge, made monotonic by sorting."""
        rows = self.varies_high == high
        return self.level_v[rows], np.sort(self.pumped_per_cm[rows])

    def level_at(self, pumped_per_cm: Floats | float, high: bool) -> Floats:
        level_v, rising = self.sweep(high)
        return np.asarray(np.interp(pumped_per_cm, rising, level_v))

    def slope(self) -> Floats:
        """Return the size of the derivative by the swept level."""
        slope = np.zeros(len(self.high_v))
        for high in {*self.varies_high}:
            level_v, rising = self.sweep(high)
            slope[self.varies_high == high] = np.abs(np.gradient(rising, level_v))
        return slope

    def rows(self, chosen: Mask | slice) -> "Curve":
        arrays: dict[str, Any] = {k: v[chosen] for k, v in vars(self).items() if np.ndim(v)}
        return replace(self, **arrays)

    def plus(self, other: "Curve", own: float, others: float) -> "Curve":
        """Return a weighted sum, at this curve's levels."""
        pumped, sigma = own * self.pumped_per_cm, abs(own) * self.sigma_per_cm
        for high in {*self.varies_high} & {*other.varies_high}:
            mine, theirs, sign = self.varies_high == high, other.varies_high == high, 2 * high - 1
            levels = sign * self.level_v[mine], sign * other.level_v[theirs]
            pumped[mine] += others * np.interp(*levels, other.pumped_per_cm[theirs])
            added = others * np.interp(*levels, other.sigma_per_cm[theirs])
            sigma[mine] = np.hypot(sigma[mine], added)
        return replace(
            self,
            pumped_per_cm=pumped,
            sigma_per_cm=sigma,
            plateau_per_cm=own * self.plateau_per_cm + others * other.plateau_per_cm,
            plateau_sigma_per_cm=float(
                np.hypot(own * self.plateau_sigma_per_cm, others * other.plateau_sigma_per_cm)
            ),
        )


@dataclass(frozen=True)
class Measurement:
    curves: dict[str, Curve]
    """By terminal: drain, source, sub."""
    frequency_hz: float
    warnings: tuple[str, ...] = ()
    edge_s: float = np.nan
    """The geometric mean of the rise and the fall time, if the data give them."""
