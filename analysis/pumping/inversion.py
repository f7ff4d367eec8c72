"""The joint inversion: N_it(x) and N_ot(x) of one half, fitted to both sweeps at once.

A charge shifts the local threshold and flat band beside itself too, as the 2-D model of the
junction says. Both profiles have Gaussian-process priors whose size and smoothness the data choose.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from analysis.errors import AnalysisError
from analysis.pumping.curves import Curve
from analysis.pumping.forward import Onset, swing
from analysis.pumping.fresh import FreshHalf, smooth_prior
from analysis.pumping.least_squares import most_probable
from analysis.tables import Floats

_REACHES = (4.0, 6.0, 9.0, 14.0)
"""Correlation lengths on offer, in mesh nodes."""
_LEVEL_ERROR_V = 1.5e-3
"""How well the model places an onset, given the charges."""


class TrapCharge(NamedTuple):
    """A pumped trap holds minus this many charges at threshold, and plus as many at flat band."""

    value: float
    sigma: float


@dataclass(frozen=True)
class Inversion:
    """The damage that stress added, on the half's fine grid. Rows are N_it and N_ot."""

    added_cm2: Floats
    doubts_cm2: Floats
    """Along the last axis, independent one-sigma changes that the noise allows."""
    by_trap_charge_cm2: Floats
    """How the profiles would change with the charge that a trap holds."""
    trap_charge: TrapCharge
    fitted_per_cm: Floats
    misfit: float
    """Root mean square, in units of the expected error."""


def _drifts(curve: Curve) -> Floats:
    """Return one-sigma errors that whole sweeps share: of leakage, and of the plateau's slope."""
    amplitude_v = np.maximum(curve.high_v - curve.low_v, 0.1)
    growth = np.log(amplitude_v / amplitude_v[curve.varies_high][-1])
    floor = curve.sigma_per_cm.min()
    columns = [0.003 * growth * curve.pumped_per_cm]
    for rows in (curve.varies_high, ~curve.varies_high):
        columns += [0.3 * floor * rows, 0.3 * floor * rows * growth]
    return np.column_stack(columns)


class _Problem:
    """The parameters are N_it and N_ot at the mesh nodes, in `unit_cm2`, and then in units of their
    spread: the fresh half's doubts, the drifts of the stressed curve, and the trap's charge.
    """

    def __init__(self, fresh: FreshHalf, curve: Curve, charge: TrapCharge) -> None:
        self.fresh, self.curve, self.charge, self.half = fresh, curve, charge, fresh.junction.half
        self.nodes = len(self.half.mesh.x_cm)
        added_per_cm = abs(curve.plateau_per_cm - fresh.curve.plateau_per_cm)
        self.unit_cm2 = added_per_cm / self.half.depletion_cm + fresh.density_cm2
        self.onsets = [fresh.electrons, fresh.holes]
        self.by_sheet = [fresh.junction.electrons.by_sheet, fresh.junction.holes.by_sheet]
        self.sigma, self.drifts = curve.sigma_per_cm, _drifts(curve)
        self._ends = np.cumsum([self.nodes, self.nodes, len(fresh.doubts[2]), self.drifts.shape[1]])
        self.size = self._ends[-1] + 1
        # Towards mid-channel nothing tells one place from another, so profiles are held flatter.
        inside = np.maximum(self.half.mesh.x_cm / fresh.resolved_cm() - 1, 0)
        self._places = np.cumsum(1 / (1 + 8 * inside))

    def allow(self, level_error_v: float) -> None:
        self.sigma = np.hypot(self.curve.sigma_per_cm, level_error_v * self.curve.slope())

    def profiles_cm2(self, found: Floats) -> Floats:
        return found[: 2 * self.nodes].reshape(2, self.nodes, *found.shape[1:]) * self.unit_cm2

    def trap_charge(self, found: Floats) -> float:
        return float(self.charge.value + self.charge.sigma * found[-1])

    def residuals(self, found: Floats) -> tuple[Floats, Floats]:
        (n_it, n_ot), (doubt, drift) = self.profiles_cm2(found), np.split(found, self._ends)[2:4]
        half, (*bends, density_doubt), held = self.half, self.fresh.doubts, self.trap_charge(found)
        parts = zip(self.onsets, self.by_sheet, (-held, held), bends, strict=True)
        onsets = [
            Onset(onset.level_v + by_sheet @ (n_ot + charge * n_it) + bend @ doubt, onset.width_v)
            for onset, by_sheet, charge, bend in parts
        ]
        value, *by_level = swing(self.curve, *onsets)
        density_cm2 = self.fresh.density_cm2 + density_doubt @ doubt + half.refine @ n_it
        traps = density_cm2 * half.widths_cm
        high, low = (by * traps for by in by_level)
        by_high, by_low = high @ self.by_sheet[0], low @ self.by_sheet[1]
        jacobian = np.c_[
            ((value * half.widths_cm) @ half.refine + held * (by_low - by_high)) * self.unit_cm2,
            (by_high + by_low) * self.unit_cm2,
            high @ bends[0] + low @ bends[1] + np.outer(value @ half.widths_cm, density_doubt),
            self.drifts,
            self.charge.sigma * (by_low - by_high) @ n_it,
        ]
        misfit = value @ traps + self.drifts @ drift - self.curve.pumped_per_cm
        return misfit / self.sigma, jacobian / self.sigma[:, None]

    def solve_poisson(self, found: Floats) -> None:
        """Make the shifts exact at this damage. They are linear only while it is small."""
        n_it, n_ot = self.profiles_cm2(found)
        junction, half = self.fresh.junction, self.half
        unstressed = (
            (self.fresh.electrons, junction.electrons.onset, +1),
            (self.fresh.holes, junction.holes.onset, -1),
        )
        for index, (onset, model, carrier) in enumerate(unstressed):
            sheet_cm2 = n_ot - carrier * self.trap_charge(found) * n_it
            if np.abs(self.by_sheet[index] @ sheet_cm2).max() < half.mesh.thermal_v:
                continue
            states = half.mesh.sweep(
                half.gates_v, junction.donors_cm3, sheet_cm2, near=junction.states
            )
            now = half.response(states, carrier)
            rest_v = now.onset.level_v - model.level_v - now.by_sheet @ sheet_cm2
            self.onsets[index] = Onset(onset.level_v + rest_v, now.onset.width_v)
            self.by_sheet[index] = now.by_sheet

    def precision(self, n_it_size: Floats, n_ot_size: Floats, reach: float) -> Floats:
        inverse = np.linalg.inv(smooth_prior(self._places / reach))
        matrix = np.eye(self.size)
        for first, size in ((0, n_it_size), (self.nodes, n_ot_size)):
            block = slice(first, first + self.nodes)
            matrix[block, block] = inverse / np.outer(size, size)
        return matrix


def _envelope(profile: Floats) -> Floats:
    """Return a prior size that is large where damage was found, so that peaks do not ring."""
    apart = np.subtract.outer(np.arange(len(profile)), np.arange(len(profile)))
    weights = np.exp(-((apart / 3) ** 2) / 2)
    local = np.sqrt(weights @ profile**2 / weights.sum(axis=1))
    return local + 0.15 * local.max() + 0.01


def _best_prior(problem: _Problem, found: Floats, with_charge: bool) -> Floats:
    """Return the precision under which the data are most probable, in the linearised model."""
    misfit, jacobian = problem.residuals(found)
    curvature, pull = jacobian.T @ jacobian, jacobian.T @ (jacobian @ found - misfit)
    traps, charges = map(_envelope, problem.profiles_cm2(found) / problem.unit_cm2)
    charges += 0.2 * traps

    def surprise(precision: Floats) -> float:
        total = curvature + precision
        spread = np.linalg.slogdet(total)[1] - np.linalg.slogdet(precision)[1]
        return float(spread - pull @ np.linalg.solve(total, pull))

    offers = product(_REACHES, (0.3, 1.0) if with_charge else (1e-4,))
    return min(
        (problem.precision(traps, share * charges, reach) for reach, share in offers), key=surprise
    )


def invert(fresh: FreshHalf, stressed: Curve, charge: TrapCharge) -> Inversion:
    """Fit the damage of one half, and the trap's charge within its spread, which must not be 0.

    Without a low-level sweep, N_ot is taken to be zero.
    """
    problem = _Problem(fresh, stressed, charge)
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
    by_charge = covariance[:, -1] / covariance[-1, -1] / charge.sigma
    refine = problem.half.refine
    return Inversion(
        problem.profiles_cm2(found) @ refine.T,
        refine @ problem.profiles_cm2(modes * np.sqrt(np.maximum(variance, 0))),
        problem.profiles_cm2(by_charge) @ refine.T,
        TrapCharge(problem.trap_charge(found), charge.sigma * float(np.sqrt(covariance[-1, -1]))),
        stressed.pumped_per_cm + misfit * problem.sigma,
        rms,
    )
