"""One half of the fresh transistor: its local threshold and flat band, true to the fresh curve."""

from dataclasses import dataclass

import numpy as np

from analysis.pumping.curves import Curve
from analysis.pumping.forward import Onset, swing
from analysis.pumping.junction import Junction
from analysis.pumping.least_squares import most_probable
from analysis.tables import Floats


@dataclass(frozen=True)
class KnownLevels:
    """V_th(x) and V_fb(x) from elsewhere, with x rising from this half's gate edge."""

    x_cm: Floats
    threshold_v: Floats
    flat_band_v: Floats


@dataclass(frozen=True)
class FreshHalf:
    junction: Junction
    curve: Curve
    electrons: Onset
    holes: Onset
    density_cm2: float
    doubts: tuple[Floats, Floats, Floats]
    """Independent one-sigma changes of V_th(x), V_fb(x) and the density that the curve allows."""
    pumped: Floats
    """At each x, the share of the traps that the largest pulse of the high-level sweep pumps."""
    from_table: bool

    @property
    def x_cm(self) -> Floats:
        return self.junction.half.x_cm

    @property
    def pumped_cm(self) -> float:
        return float(self.pumped @ self.junction.half.widths_cm)

    @property
    def edge_cm(self) -> float:
        """Where pumping ends. It is negative outside the gate."""
        return float(self.x_cm[-1]) - self.pumped_cm

    @property
    def length_sigma(self) -> float:
        return self.junction.length_sigma / (2 if self.from_table else 1)

    def resolution_cm(self) -> Floats:
        """Return the thermal width of the onset over the slope of V_th(x)."""
        slope = np.gradient(self.junction.electrons.onset.level_v, self.x_cm)
        return 1.5 * self.electrons.width_v / np.maximum(slope, 1e-9)

    def resolved_cm(self) -> float:
        """Return how far in from the gate edge the resolution stays useful."""
        half = self.junction.half
        coarse = self.resolution_cm() > min(half.length_cm / 10, half.depletion_cm / 3)
        return float(self.x_cm[np.argmax(coarse & (self.x_cm > max(self.edge_cm, 0)))])


def smooth_prior(places: Floats) -> Floats:
    """Return the Matérn 5/2 correlation between places, given in correlation lengths."""
    apart = np.sqrt(5) * np.abs(np.subtract.outer(places, places))
    return (1 + apart + apart**2 / 3) * np.exp(-apart) + 1e-8 * np.eye(len(places))


def _tabulated(x_cm: Floats, model_v: Floats, table_cm: Floats, table_v: Floats) -> Floats:
    """Follow the table, and the model's shape beyond its ends."""
    known = np.isfinite(table_v)
    inside_cm = np.clip(x_cm, table_cm[known][0], table_cm[known][-1])
    beyond_v = model_v - np.interp(inside_cm, x_cm, model_v)
    return np.interp(x_cm, table_cm[known], table_v[known]) + beyond_v


def calibrate(junction: Junction, curve: Curve, known: KnownLevels | None = None) -> FreshHalf:
    """Bend the model's levels, as little as will do, until they give the fresh curve.

    What the junction model misses would otherwise be read as damage.
    """
    half = junction.half
    models = junction.electrons.onset, junction.holes.onset
    levels_v = [m.level_v + shift for m, shift in zip(models, junction.offsets_v, strict=True)]
    if known:
        tables_v = known.threshold_v, known.flat_band_v
        levels_v = [
            _tabulated(half.x_cm, model_v, known.x_cm, table_v)
            for model_v, table_v in zip(levels_v, tables_v, strict=True)
        ]
    variance, modes = np.linalg.eigh(smooth_prior(np.arange(len(half.mesh.x_cm)) / 8))
    modes = half.refine @ (modes * np.sqrt(variance))[:, variance > 2e-4 * variance[-1]]
    bends = [modes * (0.01 + 0.03 * (v[-1] - v))[:, None] for v in levels_v]
    top = int(np.flatnonzero(curve.varies_high)[-1])

    def onsets(found: Floats) -> list[Onset]:
        parts = zip(levels_v, bends, np.split(found[:-1], 2), models, strict=True)
        return [Onset(v + bend @ part, model.width_v) for v, bend, part, model in parts]

    unbent = np.zeros(2 * modes.shape[1] + 1)
    start_cm2 = curve.plateau_per_cm / (swing(curve, *onsets(unbent))[0][top] @ half.widths_cm)
    # The density is held: the curve cannot tell it from a stretch of the x axis.
    spread_cm2 = 0.003 * start_cm2
    sigma = np.hypot(curve.sigma_per_cm, 0.001 * curve.slope())

    def residuals(found: Floats) -> tuple[Floats, Floats]:
        value, *by_level = swing(curve, *onsets(found))
        traps = (start_cm2 + spread_cm2 * found[-1]) * half.widths_cm
        columns = [(by * traps) @ bend for by, bend in zip(by_level, bends, strict=True)]
        jacobian = np.column_stack([*columns, spread_cm2 * value @ half.widths_cm])
        return (value @ traps - curve.pumped_per_cm) / sigma, jacobian / sigma[:, None]

    prior = np.eye(len(unbent))
    found, misfit, jacobian = most_probable(residuals, unbent, prior, longest_step=2)
    curvature = jacobian.T @ jacobian / max(float(np.mean(misfit**2)), 1) + prior
    root = np.linalg.cholesky(np.linalg.inv(curvature))
    of_threshold, of_flat_band = np.split(root[:-1], 2)
    electrons, holes = onsets(found)
    return FreshHalf(
        junction,
        curve,
        electrons,
        holes,
        float(start_cm2 + spread_cm2 * found[-1]),
        (bends[0] @ of_threshold, bends[1] @ of_flat_band, spread_cm2 * root[-1]),
        swing(curve, electrons, holes)[0][top],
        known is not None,
    )
