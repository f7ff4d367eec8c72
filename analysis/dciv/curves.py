"""From one table of readings to I_B-V_GB curves, and a first look at each one's peak."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.errors import AnalysisError
from analysis.meters import usable
from analysis.noise import neighbourhoods, robust_rms, scatter
from analysis.sweeps import rising, settled, split_sweeps
from analysis.tables import Floats, Table, groups, select

FEWEST_POINTS = 8
_NEVER_FORWARD_V = 1.2


@dataclass(frozen=True)
class Curve:
    """One sweep in rising order. The current is turned so that the peak points up."""

    v_pn: float
    """Positive for forward bias, NaN if the data do not say."""
    volts: Floats
    amps: Floats

    @cached_property
    def smooth_a(self) -> Floats:
        """A running median, which keeps edges and drops spikes."""
        half = int(np.clip(len(self.amps) // 60, 1, 5))
        return np.median(neighbourhoods(self.amps, half, "reflect"), axis=1)

    @cached_property
    def noise_a(self) -> float:
        """The scatter where the current is lowest."""
        samples = scatter(self.volts, self.amps)
        lowest = np.argsort(self.smooth_a[2:-2], kind="stable")[: max(4, len(samples) // 3)]
        return max(robust_rms(samples[lowest]), 1e-9 * float(np.abs(self.amps).max()), 1e-20)

    @cached_property
    def ends_a(self) -> tuple[float, float]:
        """The levels to which the current falls on either side of its highest point."""
        top = int(np.argmax(self.smooth_a))
        sides = self.smooth_a[: top + 1], self.smooth_a[top:]
        low, high = (float(np.percentile(side, 5, method="lower")) for side in sides)
        return low, high

    @property
    def rise_a(self) -> float:
        return float(self.smooth_a.max()) - min(self.ends_a)

    @property
    def visible(self) -> bool:
        return self.rise_a > 6 * self.noise_a

    @property
    def faint(self) -> bool:
        """No single reading shows the peak, but means of many do."""
        count = max(len(self.amps) // 12, 1)
        means_a = np.convolve(self.amps, np.ones(count) / count, "valid")
        rise_a = means_a.max() - means_a[[0, -1]].max()
        return not self.visible and bool(rise_a > 8 * self.noise_a / np.sqrt(count))

    @property
    def enclosed(self) -> bool:
        """The sweep passes over the peak, and not only up one of its flanks."""
        return float(self.smooth_a.max()) - max(self.ends_a) > 0.3 * self.rise_a


def _forward_although_negative(curves: list[Curve], thermal_v: float) -> bool:
    """A p channel's forward bias is often written as negative. Its current grows exponentially."""
    low, high = max(curves, key=lambda c: c.v_pn), min(curves, key=lambda c: c.v_pn)
    growth = (low.v_pn - high.v_pn) / thermal_v / 4
    if not (-_NEVER_FORWARD_V < high.v_pn < low.v_pn < 0 and growth > 0.4):
        return False
    return bool(high.amps.max() > np.exp(growth) * low.amps.max())


def split_curves(
    table: Table, stated_v_pn: float | None, thermal_v: float
) -> tuple[list[Curve], list[str]]:
    """Return the curves, and warnings about readings that had to be left out."""
    table = select(table, np.isfinite(table["v_gb"]))
    unknown = np.full(len(table["v_gb"]), np.nan if stated_v_pn is None else stated_v_pn)
    table["v_pn"] = settled(table.get("v_pn", unknown))
    curves, clipped = [], 0
    for group in groups(table, "file", "record", "v_pn"):
        for rows in split_sweeps(group["v_gb"]):
            leg = select(select(group, rows), rising(group["v_gb"][rows]))
            clipped += int(np.count_nonzero(leg.get("i_b_compliance", False)))
            good = usable(leg, "i_b")
            if np.count_nonzero(good) >= FEWEST_POINTS:
                v_pn, amps = float(leg["v_pn"][0]), leg["i_b"][good]
                v_pn = -v_pn if v_pn > _NEVER_FORWARD_V else v_pn
                curves.append(Curve(v_pn, leg["v_gb"][good], amps * (np.sign(amps.sum()) or 1)))
    compliance = (
        f"{clipped} readings are in compliance and were left out. Lower the forward bias, or "
        "raise body_compliance."
    )
    if not curves:
        raise AnalysisError(
            compliance
            if clipped
            else f"The data hold no gate sweep of {FEWEST_POINTS} or more readings. Use a smaller "
            "step, and check that v_gb is the swept column (--column v_gb=NAME)."
        )
    if _forward_although_negative(curves, thermal_v):
        curves = [replace(curve, v_pn=-curve.v_pn) for curve in curves]
    return curves, [compliance] if clipped else []
