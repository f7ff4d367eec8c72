"""The published models applied to measured curves, one front-gate voltage at a time."""

from dataclasses import dataclass

import numpy as np

from analysis.errors import AnalysisError
from analysis.ksweep.curves import Curve
from analysis.ksweep.published import surface_potentials_v, vermeer_analytic, vermeer_numerical
from analysis.ksweep.settings import Condition
from analysis.ksweep.stack import KEYS, Stack
from analysis.physics.silicon import intrinsic_density_cm3
from analysis.tables import Floats

_FREE_CARRIER_LIMIT_CM2_EV = 1e10
_TRIALS = 24


@dataclass(frozen=True)
class LocalProfile:
    level_ev: Floats
    densities_cm2_ev: Floats
    """Front, back and total."""
    k_0: Floats
    valid: np.ndarray
    """Free carriers respond like less than 1e10 traps per cm^2 and eV."""


class LocalSlopes:
    """Slopes every 5 mV. A `condition` of None means the numerical model."""

    def __init__(self, curves: list[Curve], stack: Stack) -> None:
        self._curves, self._stack = curves, stack
        low_v, high_v = min(c.volts[0] for c in curves), max(c.volts[-1] for c in curves)
        self.volts = np.arange(np.ceil(low_v / 0.005), high_v / 0.005) * 0.005
        self.k = np.array([curve.k for curve in curves])
        self.slopes_per_v = self._slopes()

    def _slopes(self, rng: np.random.Generator | None = None) -> Floats:
        rows = []
        for curve in self._curves:
            log_a = curve.without_steps()
            if rng:
                rises = np.diff(rng.normal(0, curve.sigma), prepend=0.0)
                # Taking out a jump takes the noise of that one rise with it.
                rises[curve.step_at] = 0.0
                log_a += np.cumsum(rises)
            rows.append(curve.slopes_per_v(self.volts, self._stack.film.thermal_v, log_a)[0])
        return np.array(rows)

    def profile(
        self, condition: Condition | None, stack: Stack | None = None, slopes: Floats | None = None
    ) -> LocalProfile:
        stack, slopes = stack or self._stack, self.slopes_per_v if slopes is None else slopes
        film, v_0 = stack.film, np.array([curve.v_0 for curve in self._curves])
        back_v = np.outer(self.k, self.volts) + v_0[:, None]
        gates_v = np.stack([self.volts + 0 * back_v, back_v]) + stack.offsets_v[:, None, None]
        if condition:
            k_0, densities = vermeer_analytic(film, self.k, slopes, condition)
        else:
            densities = vermeer_numerical(film, self.k, gates_v, slopes)
            k_0 = np.full(len(self.volts), np.nan)
        # Eq. 9 takes the front potential where the film has no field, which is near k = 1.
        at_k_0 = np.stack([self.volts, np.nan_to_num(k_0, nan=1.0) * self.volts + v_0.mean()])
        traps = np.maximum(np.nan_to_num(densities), 0)
        level_ev = surface_potentials_v(film, at_k_0 + stack.offsets_v[:, None], traps)[0]
        fullest_v = surface_potentials_v(film, gates_v, traps).mean(axis=0).max(axis=0)
        intrinsic_cm2 = intrinsic_density_cm3(film.temperature_k) * film.t_si_cm
        limit = np.log(_FREE_CARRIER_LIMIT_CM2_EV * film.thermal_v / intrinsic_cm2)
        known = np.isfinite(densities[0])
        # Free carriers taken for traps lower the potential, so the first crossing counts.
        valid = known & ~np.logical_or.accumulate(known & (fullest_v > limit * film.thermal_v))
        return LocalProfile(level_ev, np.vstack([densities, densities.sum(axis=0)]), k_0, valid)

    def deviations(self, condition: Condition | None) -> tuple[LocalProfile, Floats, Floats]:
        """Return the profile, and how it moves with the noise and with each tolerance.

        Squares summed along the first axis of either give a variance.
        """
        profile = self.profile(condition)
        if not profile.valid.any():
            raise AnalysisError(
                "The published model finds no density below the onset of free carriers. It needs "
                "two or more k, and the analytic one needs them on both sides of k_0 (below 1 for "
                "condition=front, above 1 for back). Add such k, or use --set extraction=global."
            )
        rng = np.random.default_rng(0)
        noisy = [self.profile(condition, slopes=self._slopes(rng)) for _ in range(_TRIALS)]
        moved = [self.profile(condition, self._stack.moved(0.1 * e)) for e in np.eye(len(KEYS))]
        by_noise, by_stack = (
            np.nan_to_num([other.densities_cm2_ev - profile.densities_cm2_ev for other in others])
            for others in (noisy, moved)
        )
        return profile, by_noise / np.sqrt(_TRIALS), by_stack / 0.1
