"""The four extractions that Starkov et al. compare, each with the local C_ox(x).

All take a charge to shift V_th and V_fb only where it sits (their eq. 4), and an onset to be
sharp. Each works on one half of an n-channel device, with x from the gate edge inwards, and
returns the added N_it and N_ot in cm^-2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.physics.constants import ELEMENTARY_CHARGE_C, OXIDE_PERMITTIVITY_F_CM
from analysis.pumping.curves import Curve
from analysis.pumping.forward import capture
from analysis.pumping.fresh import FreshHalf
from analysis.tables import Floats

_SLICES = 80


def local_oxide_capacitance_f_cm2(inside_cm: ArrayLike, t_ox_cm: float) -> Floats:
    """Return C_ox at a distance inside the gate edge: eq. 6 of Starkov et al., for a thin gate.

    As printed, their x starts t_ox/pi inside the edge. Here it starts at the edge.

    >>> c_ox = local_oxide_capacitance_f_cm2([0.0, 1e-4], 15e-7)
    >>> f"{c_ox[0] / c_ox[1]:.2f}"
    '0.78'
    """
    phi = np.linspace(-30, 8, 1500)
    outside_cm = t_ox_cm / np.pi * (1 + phi + np.exp(phi))
    at = np.interp(-np.asarray(inside_cm, float), outside_cm, phi)
    return OXIDE_PERMITTIVITY_F_CM / t_ox_cm / (1 + np.exp(at))


@dataclass(frozen=True)
class Slices:
    """The pumped part of a fresh half, cut into equal slices. Arrays hold their middles."""

    fresh: FreshHalf
    x_cm: Floats
    width_cm: float
    threshold_v: Floats
    flat_band_v: Floats
    per_volt_cm2: Floats
    """C_ox(x) / q."""

    @property
    def outside_per_cm(self) -> Floats:
        """Return the fresh traps between the end of pumping and each slice's middle."""
        return self.fresh.density_cm2 * (self.x_cm - self.fresh.edge_cm)

    def balance(self, threshold_v: Floats, flat_band_v: Floats) -> tuple[Floats, Floats]:
        """Solve eq. 4 for N_it and N_ot, given the levels after stress."""
        up_v, down_v = threshold_v - self.threshold_v, flat_band_v - self.flat_band_v
        return self.per_volt_cm2 * (up_v - down_v), -self.per_volt_cm2 * (up_v + down_v) / 2


def _levels_v(curve: Curve, outside_per_cm: Floats) -> tuple[Floats, Floats]:
    """Return V_th and V_fb where this many traps lie further out: the two sides of eq. 8."""
    # Within the noise of either end, a current no longer tells a level.
    margin = 3 * curve.sigma_per_cm.max()
    outside_per_cm = np.clip(outside_per_cm, 0, curve.plateau_per_cm - margin)
    inside_per_cm = curve.plateau_per_cm - outside_per_cm
    return curve.level_at(outside_per_cm, high=True), curve.level_at(inside_per_cm, high=False)


def slices(fresh: FreshHalf) -> Slices:
    """Read V_th(x) and V_fb(x) off the fresh curves, or take those of the user's table."""
    width_cm = fresh.pumped_cm / _SLICES
    x_cm = fresh.edge_cm + width_cm * (np.arange(_SLICES) + 0.5)
    threshold_v, flat_band_v = _levels_v(fresh.curve, fresh.density_cm2 * (x_cm - fresh.edge_cm))
    if fresh.from_table:
        threshold_v = np.interp(x_cm, fresh.x_cm, fresh.electrons.level_v)
        flat_band_v = np.interp(x_cm, fresh.x_cm, fresh.holes.level_v)
    c_ox = local_oxide_capacitance_f_cm2(x_cm, fresh.junction.half.t_ox_cm)
    return Slices(fresh, x_cm, width_cm, threshold_v, flat_band_v, c_ox / ELEMENTARY_CHARGE_C)


def chim(cut: Slices, stressed: Curve) -> tuple[Floats, Floats]:
    """March inwards, choosing at each x the V_th for which both sweeps meet eq. 8."""
    trials_per_cm = np.linspace(0, stressed.plateau_per_cm, 20000)
    gaps_v = np.subtract(*_levels_v(stressed, trials_per_cm))
    outside_per_cm, density_cm2 = np.zeros(_SLICES), cut.fresh.density_cm2
    passed_per_cm, step_per_cm = -density_cm2 * cut.width_cm / 2, density_cm2 * cut.width_cm
    for at, fresh_gap_v in enumerate(cut.threshold_v - cut.flat_band_v):
        # Each trial V_th gives N_it twice: from the current (eq. 2), and from the shifts (eq. 4).
        counted = (trials_per_cm - passed_per_cm) / cut.width_cm - density_cm2
        excess = counted - cut.per_volt_cm2[at] * (gaps_v - fresh_gap_v)
        roots = trials_per_cm[1:][(excess[:-1] < 0) & (excess[1:] >= 0)]
        # Noise makes several solutions or none: stay near the course so far.
        ahead_per_cm = min(passed_per_cm + step_per_cm, stressed.plateau_per_cm)
        found = min(roots, key=lambda root: abs(root - ahead_per_cm), default=ahead_per_cm)
        step_per_cm = max(found - passed_per_cm, 0)
        outside_per_cm[at] = passed_per_cm = passed_per_cm + step_per_cm
    n_it = np.gradient(outside_per_cm, cut.width_cm) - density_cm2
    return n_it, cut.balance(*_levels_v(stressed, outside_per_cm))[1]


def _best_trial(cut: Slices, stressed: Curve, added_per_cm: Floats) -> tuple[Floats, Floats]:
    """Pick, among rows of damage summed from the edge, the one that agrees best with eq. 4."""
    n_it = np.gradient(added_per_cm, cut.width_cm, axis=1)
    shifted, n_ot = cut.balance(*_levels_v(stressed, cut.outside_per_cm + added_per_cm))
    # Where V_th(x) is steep, the noise of the curves is worth the most volts.
    slope = np.abs(np.gradient(cut.threshold_v - cut.flat_band_v))
    weight = 1 / (slope + 5 * np.median(slope) + 1e-6)
    best = np.argmin((((shifted - n_it) * weight) ** 2).sum(axis=1))
    return n_it[best], n_ot[best]


def mahapatra(cut: Slices, stressed: Curve) -> tuple[Floats, Floats]:
    """Fit one peak of the shape 1/cosh² (eq. 9), whose area is the rise of the plateau."""
    peaks_cm = np.linspace(cut.x_cm[0], cut.x_cm[-1], 2 * _SLICES)[:, None, None]
    spreads_cm = np.geomspace(cut.width_cm, cut.fresh.pumped_cm, 40)[:, None]
    bounds_cm = np.r_[cut.fresh.edge_cm, cut.x_cm, cut.fresh.x_cm[-1]]
    summed = np.tanh((bounds_cm - peaks_cm) / spreads_cm).reshape(-1, len(bounds_cm))
    share = (summed[:, 1:-1] - summed[:, :1]) / (summed[:, -1:] - summed[:, :1])
    rise_per_cm = stressed.plateau_per_cm - cut.fresh.curve.plateau_per_cm
    return _best_trial(cut, stressed, rise_per_cm * share)


def lee(cut: Slices, stressed: Curve) -> tuple[Floats, Floats]:
    """Give V_th the logarithmic shape of eq. 10 across the damage, and fit its one parameter."""
    level_v, rising = stressed.sweep(high=True)
    rise_per_cm = stressed.plateau_per_cm - cut.fresh.curve.plateau_per_cm
    unshifted = np.interp(cut.threshold_v, level_v, rising) - cut.outside_per_cm
    # The damage lies where the slope of the curve has changed: all but 1 % of the rise at each end.
    share = np.maximum.accumulate(unshifted / (rise_per_cm or 1.0))
    first = int(np.clip(np.searchsorted(share, 0.01) - 1, 0, _SLICES - 3))
    last = int(np.clip(np.searchsorted(share, 0.99), first + 2, _SLICES - 1))
    along = np.linspace(0, 1, last - first + 1)
    bends = np.linspace(-6, 6, 240)[:, None]  # ln(1 - (x2 - x1) / A)
    threshold_v = np.tile(cut.threshold_v, (len(bends), 1))
    span_v = cut.threshold_v[last] - cut.threshold_v[first]
    shape = np.log1p(along * np.expm1(bends)) / bends
    threshold_v[:, first : last + 1] = cut.threshold_v[first] + span_v * shape
    added_per_cm = np.interp(threshold_v, level_v, rising) - cut.outside_per_cm
    added_per_cm[:, :first], added_per_cm[:, last:] = added_per_cm[:, [first]], rise_per_cm
    return _best_trial(cut, stressed, added_per_cm)


def li(cut: Slices, stressed: Curve) -> tuple[Floats, Floats]:
    """Divide the current between two low levels by the integral of their windows (eq. 11).

    The window F is the probability of hole capture in the 2-D model of the fresh device. N_ot is
    the effective charge, interface traps included, from the half maximum of that difference.
    """
    fresh, holes = cut.fresh, cut.fresh.holes
    low_v, pumped_per_cm = stressed.sweep(high=False)
    windows = capture(holes.level_v - low_v[:, None], holes.width_v)[0]
    reached_cm = windows @ fresh.junction.half.widths_cm
    inside_cm = np.linspace(reached_cm[-1], 0, _SLICES // 3 + 1)
    inside_per_cm = np.r_[np.interp(inside_cm[:-1], reached_cm, pumped_per_cm), 0]
    n_it = np.diff(inside_per_cm) / np.diff(inside_cm) - fresh.density_cm2
    middles_cm = fresh.x_cm[-1] - (inside_cm[1:] + inside_cm[:-1]) / 2
    half_way = stressed.plateau_per_cm - (inside_per_cm[1:] + inside_per_cm[:-1]) / 2
    half_v = np.interp(cut.x_cm, middles_cm, stressed.level_at(half_way, high=True))
    return np.interp(cut.x_cm, middles_cm, n_it), cut.per_volt_cm2 * (cut.threshold_v - half_v)


PUBLISHED: dict[str, Callable[[Slices, Curve], tuple[Floats, Floats]]] = {
    "chim": chim,
    "mahapatra": mahapatra,
    "lee": lee,
    "li": li,
}
