"""The forward integral: which traps a pulse pumps, given the local threshold and flat band."""

from dataclasses import dataclass

import numpy as np

from analysis.pumping.curves import Curve
from analysis.tables import Floats

_LN2 = np.log(2)


@dataclass(frozen=True)
class Onset:
    """Along the channel, the gate level at which half the traps capture within one pulse."""

    level_v: Floats
    width_v: Floats
    """The change of level that multiplies the surface carrier density by e."""


def capture(overdrive_v: Floats, width_v: Floats) -> tuple[Floats, Floats]:
    """Return the probability of capture within a pulse, and its derivative by the overdrive."""
    rate = _LN2 * np.exp(np.clip(overdrive_v / width_v, -30, 4))
    missed = np.exp(-rate)
    return 1 - missed + 1e-15, missed * rate / width_v


def swing(curve: Curve, electrons: Onset, holes: Onset) -> tuple[Floats, Floats, Floats]:
    """Return the steady swing of occupancy by reading and x, and its derivatives by the onsets."""
    parts = []
    for high in sorted({*curve.varies_high}, reverse=True):
        rows = curve.varies_high == high
        high_v, low_v = curve.high_v[rows, None], curve.low_v[rows, None]
        if high:
            low_v = np.median(low_v, keepdims=True)
        else:
            high_v = np.median(high_v, keepdims=True)
        fill, by_high = capture(high_v - electrons.level_v, electrons.width_v)
        empty, by_low = capture(holes.level_v - low_v, holes.width_v)
        either = 1 / (fill + empty - fill * empty)
        share = empty * either
        parts.append((fill * share, -by_high * share**2, by_low * (fill * either) ** 2))
    value, by_threshold, by_flat_band = (np.vstack(p) for p in zip(*parts, strict=True))
    return value, by_threshold, by_flat_band
