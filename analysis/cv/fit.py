"""One model fitted to the curves, and how well it is known."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.cv import traps
from analysis.cv.least_squares import minimise
from analysis.cv.model import GRADING, Model, Values
from analysis.cv.sweep import Sweep
from analysis.tables import Floats


class Limit(NamedTuple):
    low: float
    high: float
    reach: float
    """The longest step that the search takes."""


_DENSITY, _WIDTH = Limit(0.0, 300.0, 10.0), Limit(0.01, 2.0, 0.1)
LIMITS = {
    "log_t_ox": Limit(math.log(0.3), math.log(1e4), 0.3),  # nm
    "log_doping": Limit(math.log(1e12), math.log(5e19), 1.0),  # cm^-3
    "v_fb": Limit(-np.inf, np.inf, 5.0),
    "w_eff": Limit(-np.inf, np.inf, 5.0),
    **dict.fromkeys(("n_0", "n_01", "n_02", *traps.KNOT_NAMES), _DENSITY),
    "e_0": Limit(0.0, 1.2, 0.1),
    **dict.fromkeys(("e_s", "e_s1", "e_s2"), _WIDTH),
    **dict.fromkeys(GRADING, Limit(-12.0, 12.0, 2.0)),
    **dict.fromkeys(("log_n_poly", "log_p_poly"), Limit(math.log(3e18), math.log(3e21), 1.0)),
    "minority": Limit(0.0, 1.0, 0.5),  # The share of the inversion layer that follows at HF.
    "rigidity": Limit(0.0, 1.0, 1.0),  # See QuantumBody.
    "onset": Limit(-0.65, 0.2, 0.06),  # V from mid-gap towards inversion at which ωτ = 1.
    **dict.fromkeys(("stray", "qs_offset"), Limit(-np.inf, np.inf, 100.0)),  # pF
    "qs_gain": Limit(-0.3, 0.3, 0.1),
    "qs_shift": Limit(-np.inf, np.inf, 0.5),
}
_STRENGTHS = np.logspace(-3, 7, 21)
_FEWEST_INDEPENDENT = 25


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    sweeps: tuple[Sweep, ...]
    values: Values
    held: frozenset[str] = frozenset()
    smoothing: Floats | None = None
    """The penalty on the free form's knots."""

    @cached_property
    def names(self) -> list[str]:
        """The parameters that are fitted."""
        return [name for name in self.values if name not in self.held]

    @cached_property
    def vector(self) -> Floats:
        return np.array([self.values[name] for name in self.names])

    def at(self, vector: Floats) -> "Fit":
        moved = dict(zip(self.names, vector.tolist(), strict=True))
        return replace(self, values={**self.values, **moved})

    @cached_property
    def curves_f(self) -> list[Floats]:
        with np.errstate(all="ignore"):  # A wild trial gives NaN, and is turned down for it.
            return [self.model.capacitance_f(self.values, sweep) for sweep in self.sweeps]

    @cached_property
    def residuals(self) -> Floats:
        """Model less reading, in units of the noise."""
        pairs = zip(self.curves_f, self.sweeps, strict=True)
        return np.concatenate([(curve - sweep.c_f) / sweep.sigma_f for curve, sweep in pairs])

    @cached_property
    def jacobian(self) -> Floats:
        with np.errstate(all="ignore"):
            parts = [
                self.model.jacobian(self.values, self.names, sweep) / sweep.sigma_f[:, None]
                for sweep in self.sweeps
            ]
        columns = np.concatenate(parts)
        return np.where(np.isfinite(columns), columns, 0.0)

    @cached_property
    def misfit(self) -> float:
        """The mean squared residual: near 1 if only noise is left."""
        return float(np.nan_to_num(np.mean(self.residuals**2), nan=1e30)) + 1e-6

    @cached_property
    def run_length(self) -> float:
        """How many neighbouring residuals count as one, from their autocorrelation."""
        count = len(self.residuals)
        power = np.abs(np.fft.rfft(np.nan_to_num(self.residuals), 2 * count)) ** 2
        correlation = np.fft.irfft(power)[1:count] / (count * self.misfit)
        lasting = np.cumprod(correlation > 2 / math.sqrt(count))
        return min(1 + 2 * float(correlation @ lasting), max(count / _FEWEST_INDEPENDENT, 1.0))

    @cached_property
    def variance(self) -> float:
        """The factor on the noise's variance that makes error bars cover the misfit."""
        count = len(self.residuals)
        spent = min(len(self.names), 12, count / 2)
        return max(self.misfit * count / (count - spent), 0.5) * self.run_length

    @cached_property
    def deviations_percent(self) -> Floats:
        """Model less reading, as a share of the largest reading: eqs. 11 and 12 sum these up."""
        pairs = zip(self.curves_f, self.sweeps, strict=True)
        return np.concatenate(
            [100 * (curve - sweep.c_f) / sweep.c_f.max() for curve, sweep in pairs]
        )

    @property
    def rms_percent(self) -> float:
        return float(np.sqrt(np.mean(self.deviations_percent**2)))

    def _on_knots(self, matrix: Floats | None) -> Floats:
        whole = np.zeros((len(self.names),) * 2)
        if matrix is not None:
            first = self.names.index(traps.KNOT_NAMES[0])
            whole[first : first + len(matrix), first : first + len(matrix)] = matrix
        return whole

    @cached_property
    def _information(self) -> Floats:
        return self.jacobian.T @ self.jacobian

    @cached_property
    def _vague(self) -> Floats:
        """Keeps the error of a parameter on which the data are silent finite."""
        return np.diag([self.variance / (10 * LIMITS[name].reach) ** 2 for name in self.names])

    @cached_property
    def _curvature(self) -> Floats:
        return self._information + self._on_knots(self.smoothing) + self._vague

    @cached_property
    def inverse(self) -> Floats:
        """Turns a change in the residuals' gradient into the parameters' change."""
        return np.linalg.inv(self._curvature).astype(float)

    @cached_property
    def inverse_within_bounds(self) -> Floats:
        """The same, with the parameters that rest on a bound staying there."""
        pinned = np.isin(self.names, self.on_bounds())
        inverse = np.zeros(self._curvature.shape)
        inverse[np.ix_(~pinned, ~pinned)] = np.linalg.inv(self._curvature[np.ix_(~pinned, ~pinned)])
        return inverse

    @cached_property
    def complexity(self) -> float:
        """The number of parameters, of which smoothed knots count only in part."""
        if self.smoothing is None:
            return len(self.names)
        counted = len(self.names) - float(np.sum(self.inverse * self._on_knots(self.smoothing)))
        return max(counted, len(self.names) - len(self.smoothing) + 2)

    def advantage(self, other: "Fit") -> float:
        """Return by how much the Bayesian information criterion prefers this fit to the other."""
        count, closer = float(len(self.residuals)), min(self, other, key=lambda fit: fit.misfit)
        count /= closer.run_length
        gain = count * math.log(max(other.misfit, 0.1) / max(self.misfit, 0.1))
        return gain - (self.complexity - other.complexity) * math.log(count)

    def promise(self, trial: "Fit", either_sign: bool) -> float:
        """Estimate, without fitting, the fall in chi-squared on the way towards `trial`."""
        change = np.nan_to_num(trial.residuals - self.residuals)
        change -= self.jacobian @ (self.inverse_within_bounds @ (self.jacobian.T @ change))
        pull = -float(change @ self.residuals)
        return pull**2 / float(change @ change + 1e-12) * (either_sign or pull > 0)

    def optimised(self, iterations: int = 20) -> "Fit":
        """Return the best fit that can be reached from here."""
        low, high, reach = np.array([LIMITS[name] for name in self.names]).reshape(-1, 3).T
        visited = {self.vector.tobytes(): self}

        def visit(vector: Floats) -> Fit:
            return visited.setdefault(vector.tobytes(), self.at(vector))

        best = minimise(
            lambda vector: visit(vector).residuals,
            lambda vector: visit(vector).jacobian,
            self.vector,
            (low, high),
            reach=reach,
            penalty=self._on_knots(self.smoothing),
            iterations=iterations,
        )
        return visit(best)

    def resmoothed(self, variance: float) -> "Fit":
        """Return this fit with the smoothing that has the most evidence, to first order."""
        shape = traps.roughness(np.array([self.values[name] for name in traps.KNOT_NAMES]))
        strengths = _STRENGTHS * variance
        penalties = strengths[:, None, None] * self._on_knots(shape)
        curvatures = self._information + self._vague + penalties
        pulls = penalties @ self.vector
        slopes = self.jacobian.T @ self.residuals + pulls
        steps = np.linalg.solve(curvatures, slopes[..., None])[..., 0]
        costs = (pulls @ self.vector - np.sum(slopes * steps, axis=1)) / variance
        costs += np.linalg.slogdet(curvatures)[1] - len(shape) * np.log(strengths)
        return replace(self, smoothing=strengths[np.argmin(costs)] * shape)

    def settled(self) -> "Fit":
        """Return the best fit, with the free form's smoothing chosen along the way."""
        if self.model.family != "free":
            return self.optimised()
        fit = self
        for _ in range(4):
            before = fit.variance
            # While the fit is still far off, most of its misfit is about to go.
            fit = fit.resmoothed(max(1.0, before / 10) if fit.smoothing is None else before)
            fit = fit.optimised(8)
            if fit.variance > 0.7 * before:
                break
        return fit

    def within_bounds(self) -> "Fit":
        low, high, _ = np.reshape([LIMITS[name] for name in self.names], (-1, 3)).T
        return self.at(np.clip(self.vector, low, high))

    def on_bounds(self) -> list[str]:
        return [
            name
            for name in self.names
            if min(self.values[name] - LIMITS[name].low, LIMITS[name].high - self.values[name])
            < 1e-6
        ]
