"""The joint inversion: N_it(x) and N_ot(x) of one half, fitted to both sweeps at once.

A charge shifts the local threshold and flat band beside itself too, as the 2-D model of the
junction says. Both profiles have Gaussian-process priors whose size and smoothness the data choose.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from analysis.errors import AnalysisError
from analysis.pumping.curves import Curve
from analysis.pumping.forward import Onset, most_probable, swing
from analysis.pumping.fresh import FreshHalf, smooth_prior
from analysis.tables import Floats

_TRAP_CHARGE = (-0.5, +0.5)
"""Of one interface trap at the high and at the low level: eq. 4 of Starkov et al."""
_REACHES = (4.0, 6.0, 9.0, 14.0)
"""Correlation lengths on offer, in mesh nodes."""
_LEVEL_ERROR_V = 1.5e-3
"""How well the model places an onset, given the charges."""


@dataclass(frozen=True)
class Inversion:
    """The damage that stress added, on the half's fine grid."""

    n_it_cm2: Floats
    n_ot_cm2: Floats
    n_it_doubt: Floats
    """Columns are independent one-sigma changes of the profile."""
    n_ot_doubt: Floats
    fitted_per_cm: Floats
    misfit: float
    """Root mean square, in units of the expected error."""


class _Problem:
    """Parameters: N_it and N_ot at the mesh nodes, in `unit_cm2`, then the fresh half's doubts."""

    def __init__(self, fresh: FreshHalf, curve: Curve) -> None:
        self.fresh, self.curve, self.half = fresh, curve, fresh.junction.half
        self.nodes = len(self.half.mesh.x_cm)
        added_per_cm = abs(curve.plateau_per_cm - fresh.curve.plateau_per_cm)
        self.unit_cm2 = added_per_cm / self.half.depletion_cm + fresh.density_cm2
        self.onsets = [fresh.electrons, fresh.holes]
        self.by_sheet = [fresh.junction.electrons.by_sheet, fresh.junction.holes.by_sheet]
        self.sigma = curve.sigma_per_cm
        self.size = 2 * self.nodes + len(fresh.doubts[2])

    def allow(self, level_error_v: float) -> None:
        self.sigma = np.hypot(self.curve.sigma_per_cm, level_error_v * self.curve.slope())

    def split(self, found: Floats) -> tuple[Floats, Floats, Floats]:
        n_it, n_ot, doubt = np.split(found, [self.nodes, 2 * self.nodes])
        return n_it * self.unit_cm2, n_ot * self.unit_cm2, doubt

    def residuals(self, found: Floats) -> tuple[Floats, Floats]:
        n_it, n_ot, doubt = self.split(found)
        half, (*bends, density_doubt) = self.half, self.fresh.doubts
        parts = zip(self.onsets, self.by_sheet, _TRAP_CHARGE, bends, strict=True)
        onsets = [
            Onset(onset.level_v + by_sheet @ (n_ot + charge * n_it) + bend @ doubt, onset.width_v)
            for onset, by_sheet, charge, bend in parts
        ]
        value, *by_level = swing(self.curve, *onsets)
        density_cm2 = self.fresh.density_cm2 + density_doubt @ doubt + half.refine @ n_it
        traps = density_cm2 * half.widths_cm
        high, low = (by * traps for by in by_level)
        by_high, by_low = high @ self.by_sheet[0], low @ self.by_sheet[1]
        by_n_it = (value * half.widths_cm) @ half.refine
        by_n_it += _TRAP_CHARGE[0] * by_high + _TRAP_CHARGE[1] * by_low
        by_doubt = high @ bends[0] + low @ bends[1]
        by_doubt += np.outer(value @ half.widths_cm, density_doubt)
        jacobian = np.c_[by_n_it * self.unit_cm2, (by_high + by_low) * self.unit_cm2, by_doubt]
        misfit = (value @ traps - self.curve.pumped_per_cm) / self.sigma
        return misfit, jacobian / self.sigma[:, None]

    def solve_poisson(self, found: Floats) -> None:
        """Make the shifts exact at this damage. They are linear only while it is small."""
        n_it, n_ot, _ = self.split(found)
        junction, half = self.fresh.junction, self.half
        unstressed = (
            (self.fresh.electrons, junction.electrons.onset, +1),
            (self.fresh.holes, junction.holes.onset, -1),
        )
        for index, (onset, model, carrier) in enumerate(unstressed):
            sheet_cm2 = n_ot + _TRAP_CHARGE[index] * n_it
            states = half.mesh.sweep(
                half.gates_v, junction.donors_cm3, sheet_cm2, near=junction.states
            )
            now = half.response(states, carrier)
            rest_v = now.onset.level_v - model.level_v - now.by_sheet @ sheet_cm2
            self.onsets[index] = Onset(onset.level_v + rest_v, now.onset.width_v)
            self.by_sheet[index] = now.by_sheet

    def precision(self, n_it_size: Floats, n_ot_size: Floats, reach: float) -> Floats:
        inverse = np.linalg.inv(smooth_prior(self.nodes, reach))
        matrix = np.eye(self.size)
        for first, size in ((0, n_it_size), (self.nodes, n_ot_size)):
            block = slice(first, first + self.nodes)
            matrix[block, block] = inverse / np.outer(size, size)
        return matrix


def _envelope(profile: Floats, floor: float) -> Floats:
    """Return a prior size that is large where damage was found, so that peaks do not ring."""
    apart = np.subtract.outer(np.arange(len(profile)), np.arange(len(profile)))
    weights = np.exp(-((apart / 3) ** 2) / 2)
    local = np.sqrt(weights @ profile**2 / weights.sum(axis=1))
    return local + 0.15 * local.max() + floor


def _best_prior(problem: _Problem, found: Floats, with_charge: bool) -> Floats:
    """Return the precision under which the data are most probable, in the linearised model."""
    misfit, jacobian = problem.residuals(found)
    curvature, pull = jacobian.T @ jacobian, jacobian.T @ (jacobian @ found - misfit)
    n_it, n_ot = (part / problem.unit_cm2 for part in problem.split(found)[:2])
    traps = _envelope(n_it, 0.01)
    charges = _envelope(n_ot, 0.01) + 0.2 * traps

    def surprise(precision: Floats) -> float:
        total = curvature + precision
        spread = np.linalg.slogdet(total)[1] - np.linalg.slogdet(precision)[1]
        return float(spread - pull @ np.linalg.solve(total, pull))

    offers = product(_REACHES, (0.3, 1.0) if with_charge else (1e-4,))
    return min(
        (problem.precision(traps, share * charges, reach) for reach, share in offers), key=surprise
    )


def invert(fresh: FreshHalf, stressed: Curve) -> Inversion:
    """Fit the damage of one half. Without a low-level sweep, N_ot is taken to be zero."""
    problem = _Problem(fresh, stressed)
    with_charge = stressed.has_low_sweep and fresh.curve.has_low_sweep
    even = np.ones(problem.nodes)
    precision = problem.precision(even, even * (0.5 if with_charge else 1e-4), 8.0)
    found = np.zeros(problem.size)
    # A loose fit first: onsets may have to move by many times their width.
    for level_error_v in (0.1, 0.015):
        problem.allow(level_error_v)
        found = most_probable(problem.residuals, found, precision, enough=3)[0]
    problem.allow(_LEVEL_ERROR_V)
    for _ in range(2):
        try:
            problem.solve_poisson(found)
        except ArithmeticError:
            raise AnalysisError(
                "No damage profile turns the fresh curves into the stressed ones. Check that both "
                "are of the same transistor, with the fresh one first."
            ) from None
        precision = _best_prior(problem, found, with_charge)
        found, misfit, jacobian = most_probable(problem.residuals, found, precision)
    rms = float(np.sqrt(np.mean(misfit**2)))
    covariance = np.linalg.inv(jacobian.T @ jacobian / max(rms**2, 1) + precision)
    variance, modes = np.linalg.eigh(covariance[: 2 * problem.nodes, : 2 * problem.nodes])
    doubts = np.split(modes * np.sqrt(np.maximum(variance, 0)) * problem.unit_cm2, 2)
    n_it, n_ot, n_it_doubt, n_ot_doubt = (
        problem.half.refine @ part for part in (*problem.split(found)[:2], *doubts)
    )
    fitted_per_cm = stressed.pumped_per_cm + misfit * problem.sigma
    return Inversion(n_it, n_ot, n_it_doubt, n_ot_doubt, fitted_per_cm, rms)
