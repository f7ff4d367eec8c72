"""One fit of smooth front and back spectra to all curves, with free carriers in the model.

Whatever else is not known exactly is fitted too, within its tolerance: the stack, fixed
charge, mobility, leakage and the ammeter's ranges. Their share of the error follows from that.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from analysis.errors import AnalysisError
from analysis.ksweep.curves import Curve
from analysis.ksweep.drift import SlowNoise
from analysis.ksweep.forward import Channel, Spectra, solve_channel
from analysis.ksweep.readings import Readings
from analysis.ksweep.settings import KSweepAnalysisSettings
from analysis.ksweep.smoothness import LinearProblem, Roughness
from analysis.ksweep.stack import KEYS, Stack
from analysis.physics.film import channel_nodes
from analysis.tables import Floats, Mask

_KNOT_STEP_EV = 0.0125
_MEAN_SIGMA_CM2_EV = 1e13
_CROWDING_SIGMA_CM2 = 2e-13
"""Of the fall of ln I with each carrier per cm^2: mobility, series resistance, confinement."""
_MODEL_ERROR = 3e-6
_MOST_ITERATIONS = 25
_DECISIVE = 12.0

# Where each unknown sits among the parameters. All are in units of their prior width.
_MEANS, _STACK, _FIXED, _CROWDING, _LEAKAGE = (
    slice(0, 2),
    slice(2, 8),
    slice(8, 10),
    slice(10, 11),
    slice(11, 13),
)
_METER = 13


@dataclass(frozen=True)
class Uncertain:
    """Linear functions of the fitted spectra."""

    value: Floats
    sigma: Floats
    sigma_statistical: Floats


class GlobalFit:
    """Fits on construction. `used` marks the means below the free-carrier limit."""

    def __init__(self, curves: list[Curve], stack: Stack, settings: KSweepAnalysisSettings) -> None:
        self._stack, self._settings = stack, settings
        self._thermal_v = thermal_v = stack.film.thermal_v
        self.readings = readings = Readings(curves, thermal_v)
        along, weights = channel_nodes(readings.v_ds / thermal_v)
        self._channel_v = along * thermal_v, weights * thermal_v
        empty_ev = stack.film.empty_u(readings.gates_v + stack.offsets_v[:, None])
        low_ev = max(empty_ev.min(), -0.45) - min(readings.v_ds.max(), 0.1) - 0.08
        high_ev = max(min(empty_ev.max(), 0.5), low_ev + 0.1) + 0.06
        self._spectra = Spectra(np.arange(low_ev, high_ev, _KNOT_STEP_EV), thermal_v)
        self._plain = _METER + readings.meter.shape[1]
        self._parameters = np.zeros(self._plain + 2 * len(self._spectra.knots_ev))
        self._means_cm2_ev = _MEAN_SIGMA_CM2_EV * np.eye(2)
        self.excess = 0.0
        """The slow scatter of ln I about the fit, beyond the noise of single readings."""
        self.roughness = Roughness()
        self._iterate(single_k=np.ptp([curve.k for curve in curves]) < 0.02)

    def _densities(self, parameters: Floats) -> Floats:
        """Return the front and back densities at the knots, for any number of last axes."""
        structure = parameters[self._plain :].reshape(2, -1, *parameters.shape[1:])
        return structure + (self._means_cm2_ev @ parameters[_MEANS])[:, None]

    def _solve(self, stack: Stack, start_ev: Floats | None = None) -> Channel:
        return solve_channel(
            stack.film,
            self.readings.gates_v + stack.offsets_v[:, None],
            self._channel_v,
            self._spectra,
            self._densities(self._parameters),
            self._parameters[_FIXED] * self._settings.fixed_charge_sigma,
            start_ev,
        )

    def _linearise(self) -> Floats:
        """Solve the model, set `residual`, and return its derivatives by every parameter."""
        now, readings = self._parameters, self.readings
        self.stack = stack = self._stack.moved(now[_STACK])
        self._channel = channel = self._solve(stack)
        by_stack = np.zeros((len(channel.sheet_cm2), len(KEYS)))
        for index in np.flatnonzero(stack.sigmas):
            nudged = self._solve(stack.moved(1e-3 * np.eye(len(KEYS))[index]), channel.levels_ev)
            by_stack[:, index] = (nudged.log_carriers - channel.log_carriers) / 1e-3
        filled_ev = self._spectra.filled_ev(channel.levels_ev)
        by_knot = np.einsum("spb,spbk->bsk", channel.by_charge_cm2, filled_ev)
        by_fixed = channel.by_charge_cm2.sum(axis=1).T * self._settings.fixed_charge_sigma
        crowding = -_CROWDING_SIGMA_CM2 * channel.sheet_cm2[:, None]
        device = np.hstack([by_knot.sum(axis=2) @ self._means_cm2_ev, by_stack, by_fixed, crowding])
        self.log_a, by_leakage = readings.log_a(now[_LEAKAGE])
        model = readings.from_nodes @ (channel.log_carriers + crowding @ now[_CROWDING])
        self.residual = self.log_a - model - readings.meter @ now[_METER : self._plain]
        structure = readings.from_nodes @ by_knot.reshape(len(by_knot), -1)
        return np.hstack([readings.from_nodes @ device, by_leakage, readings.meter, structure])

    def _choose_readings(self) -> None:
        sheet_cm2 = np.exp(self.readings.from_nodes @ np.log(self._channel.sheet_cm2))
        self.used: Mask = sheet_cm2 < self._settings.free_carrier_limit * self._thermal_v
        if np.count_nonzero(self.used) < 4:
            raise AnalysisError(
                "By the device's gate_offset, free carriers outweigh the traps all along these "
                "curves. Check gate_offset and its sign, or start the sweep further off."
            )
        readings, used = self.readings, self.used
        sigma = np.hypot(readings.sigma[used], _MODEL_ERROR)
        self._slow = SlowNoise(readings.curve[used], readings.volts[used], sigma)

    def _iterate(self, single_k: bool) -> None:
        for iteration in range(_MOST_ITERATIONS):
            jacobian = self._linearise()
            if iteration < 4:
                self._choose_readings()
            jacobian = self._slow.turn @ jacobian[self.used]
            data = self._slow.turn @ self.residual[self.used] + jacobian @ self._parameters
            # Early steps are far from linear, and must not chase the last digits.
            sigma = self._slow.sigma(max(self.excess, (1e-2, 1e-3, 0.0)[min(iteration, 2)]))
            design = jacobian / sigma[:, None]
            plain, structure = design[:, : self._plain], design[:, self._plain :]
            problem = LinearProblem(data / sigma, plain, structure, self._spectra.knots_ev)
            if 0 < iteration < 10:
                self.roughness, choices = problem.choices()
            solution = problem.solve(self.roughness)
            step = solution.mean - self._parameters
            freedom = len(data) - np.einsum("ij,ji", design, solution.gain)
            self._parameters += step / max(1.0, np.abs(self._densities(step)).max() / 5e12)
            before = self.excess
            if iteration < 10:
                self.excess = self._slow.size(data - jacobian @ solution.mean, freedom)
            if single_k and iteration == 0:
                self._leave_split_open()
            settled = abs(self.excess - before) <= 0.2 * before
            if iteration > 2 and settled and np.abs(design @ step).max() < 0.3:
                break
        self.converged = bool(np.abs(design @ step).max() < 3)
        self.strain = float(np.abs(self._parameters[_STACK.start : _CROWDING.stop]).max())
        """The most that a number of the device was moved, in its tolerances."""
        scales = np.log(sigma).sum() + np.log(self.readings.sigma[self.used]).sum()
        # Each mean counts against a yardstick of 0.1 %, since two fits may not use quite the same.
        self.surprise = solution.surprise + 2 * float(scales - len(sigma) * np.log(1e-3))
        self._linearise()
        self._solution = solution
        # A source's rounding looks like noise from one reading to the next, but cancels in means.
        scatter = np.linalg.norm(data / sigma - design @ solution.mean) / np.sqrt(max(freedom, 1))
        self._rivals = [(problem.solve(choice), odds) for choice, odds in choices]
        averaged = [(solution, 1.0)] if self.roughness.flat else self._rivals
        self._mean = sum(odds * one.mean for one, odds in averaged)
        gain = sum(odds * one.gain for one, odds in averaged)
        self._noise_gain = gain * (np.clip(scatter, 0.5, 1) if freedom > 100 else 1)

    def _leave_split_open(self) -> None:
        """With one k, let the traps lie anywhere between all at the front and all at the back."""
        mean_cm2_ev = float(self._densities(self._parameters).mean())
        split_cm2_ev = 0.6 * abs(mean_cm2_ev) + 1e10
        self._means_cm2_ev = np.array([[1, 1], [1, -1]]) * [_MEAN_SIGMA_CM2_EV, split_cm2_ev]
        self._parameters[_MEANS] = mean_cm2_ev / _MEAN_SIGMA_CM2_EV, 0.0

    def levels_ev(self) -> Floats:
        """Return levels every 5 meV over the range that the fitted readings probe."""
        source_ev = self.readings.from_nodes @ self._channel.levels_ev[:, 0].mean(axis=0)
        low_ev, high_ev = source_ev[self.used].min(), source_ev[self.used].max()
        high_ev = max(high_ev - self._thermal_v, (low_ev + high_ev) / 2)
        return np.arange(np.floor(low_ev / 0.005), np.floor(high_ev / 0.005) + 1) * 0.005

    def _functional(self, sides: tuple[int, int], weights: Floats) -> Floats:
        at_knots = self._densities(np.eye(len(self._parameters)))
        return weights @ (sides[0] * at_knots[0] + sides[1] * at_knots[1])

    def density(self, sides: tuple[int, int], levels_ev: Floats, mean: bool = False) -> Uncertain:
        """Return `sides` times the front and back densities at `levels_ev`, or their mean."""
        weights = self._spectra.weights(levels_ev)
        rows = self._functional(sides, weights.mean(axis=0, keepdims=True) if mean else weights)
        value = rows @ self._mean
        # Other degrees of smoothness that the data allow widen the band.
        variance = sum(
            odds * (((rows @ rival.spread) ** 2).sum(axis=1) + (rows @ rival.mean - value) ** 2)
            for rival, odds in self._rivals
        )
        statistical = np.linalg.norm(rows @ self._noise_gain, axis=1)
        return Uncertain(value, np.maximum(np.sqrt(variance), statistical), statistical)

    def budget(self, sides: tuple[int, int], levels_ev: Floats) -> dict[str, float]:
        """Return what each source adds to the uncertainty of a mean density."""
        row = self._functional(sides, self._spectra.weights(levels_ev).mean(axis=0))
        shares = row @ self._solution.spread @ self._solution.spread[: self._plain].T
        named = {
            "fixed charge": _FIXED,
            "free carriers": _CROWDING,
            "leakage": _LEAKAGE,
            "source and ammeter": slice(_METER, None),
        }
        return (
            {"noise": float(np.linalg.norm(row @ self._noise_gain))}
            | dict(zip(KEYS, map(float, np.abs(shares[_STACK])), strict=True))
            | {name: float(np.linalg.norm(shares[where])) for name, where in named.items()}
        )

    def log_current_scale(self) -> float:
        """Return ln(q mu W/L), in SI with cm."""
        scales = self.log_a - self.readings.from_nodes @ self._channel.log_carriers
        return float(np.median(scales[self.used]))


def fit_spectra(curves: list[Curve], stack: Stack, settings: KSweepAnalysisSettings) -> GlobalFit:
    """Fit within the device's tolerances, or beyond them if the curves leave no choice."""
    fit = GlobalFit(curves, stack, settings)
    # A wrong thickness or offset can pass for structure in the spectra.
    if fit.excess or fit.strain > (3 if fit.roughness.flat else 1.5) or not fit.converged:
        with contextlib.suppress(AnalysisError):
            looser = GlobalFit(curves, stack.loosened(), settings)
            if looser.converged and (
                not fit.converged or looser.surprise < fit.surprise - _DECISIVE
            ):
                fit = looser
    if not fit.converged:
        raise AnalysisError(
            "The model cannot follow these curves. Check t_ox, t_si, t_box, the temperature and "
            "both gate offsets, or try --set extraction=vermeer-numerical."
        )
    return fit
