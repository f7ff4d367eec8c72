"""Least squares of one level to all curves, each with a baseline of its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analysis.dciv.curves import Curve
from analysis.dciv.forward import along_bending
from analysis.dciv.settings import DcivAnalysisSettings
from analysis.dciv.shared_errors import Discount, shared_errors_a
from analysis.noise import neighbourhoods, robust_rms, scatter
from analysis.physics.constants import OXIDE_PERMITTIVITY_F_CM
from analysis.physics.device import Device
from analysis.physics.electrostatics import ClassicalBody
from analysis.physics.recombination import Level
from analysis.tables import Floats

LOG_PRODUCT, LEVEL, SHIFT, LOG_CAPTURE, SPREAD = range(5)
"""ln(c N_IT), E_T - E_i, the gate shift, ln c, and half the range of that shift along the gate.

The device's tolerances follow, each in its sigmas.
"""
COUNT = 10
_TOLERANCES = ("t_ox", "doping", "area", "temperature")
_NUDGE = np.array([1e-5, 1e-5, 1e-5, 1e-3, 1e-4, *[1e-2] * 5])
_LONGEST_STEP = np.array([1.5, 0.05, 0.2, 1.0, 0.1, *[5.0] * 5])
_SLICES = np.linspace(-1, 1, 19)[1::2]
_MODEL_ERROR = 3e-4


@dataclass(frozen=True)
class Fit:
    parameters: Floats
    free: list[int]
    residual: Floats
    """In sigmas: the readings, then the tolerances."""
    jacobian: Floats
    """Of the model, by the free parameters."""
    discount: Discount

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def misfit(self) -> float:
        """Chi-squared for each reading."""
        return self.cost / max(len(self.residual) - len(self.free) - 5, 1)

    @property
    def inflation(self) -> float:
        """The factor on variances for a misfit, which counts more where neighbours share it."""
        if self.misfit < 1 + 4 * math.sqrt(2 / len(self.residual)):
            return 1.0
        alike = float(np.clip(self.residual[1:] @ self.residual[:-1] / self.cost, 0, 0.95))
        return self.misfit * (1 + alike) / (1 - alike)

    def holding(self, index: int) -> "Fit":
        """Return the same fit, as if one parameter were known."""
        kept = [place for place, free in enumerate(self.free) if free != index]
        free = [self.free[place] for place in kept]
        return Fit(self.parameters, free, self.residual, self.jacobian[:, kept], self.discount)

    def sigmas(self, weights: dict[int, float]) -> tuple[float, float]:
        """Return the whole and the statistical sigma of a weighted sum of parameters."""
        row = np.array([weights.get(index, 0.0) for index in self.free])
        gain = row @ np.linalg.pinv(self.jacobian, rcond=1e-13)
        readings, noise = (
            math.sqrt(self.inflation) * float(np.linalg.norm(part))
            for part in (gain[:-5], self.discount(gain[:-5]))
        )
        return math.hypot(readings, *gain[-5:]), noise


class Problem:
    """Starts with weights that forgive a poor guess; `weigh` then sets those of the noise.

    `loose` allows 10 % in the oxide, a factor of two in the doping, and a curved baseline.
    """

    def __init__(
        self, curves: list[Curve], device: Device, settings: DcivAnalysisSettings, loose: bool
    ) -> None:
        self._terms = {"constant": 1, "linear": 4 if loose else 2, "cubic": 4}[settings.baseline]
        self.curves, self._settings, self._polarity = curves, settings, device.polarity
        self._offset_v = device.gate_offset or 0.0
        self._stated = np.array([device.number(key) for key in _TOLERANCES])
        sigmas = np.array([device.number(f"{key}_sigma") for key in _TOLERANCES])
        self._shares = sigmas / self._stated
        if not device.area:
            sides = [device.number(f"{k}_sigma") / device.number(k) for k in ("width", "length")]
            self._shares[2] = math.hypot(self._shares[2], *sides)
        if loose:
            self._shares[:2] = np.maximum(self._shares[:2], [0.1, math.log(2)])
        uncertain = [*self._shares, settings.junction_bias_sigma]
        self.tolerances = [5 + index for index, sigma in enumerate(uncertain) if sigma]
        self.amps = np.concatenate([curve.amps for curve in curves])
        edges = np.cumsum([0, *(len(curve.amps) for curve in curves)])
        self.rows = [slice(first, after) for first, after in pairwise(edges)]
        self._discount = Discount(np.zeros((len(self.amps), 1)))
        self._set_sigma(
            np.concatenate([np.hypot(c.noise_a, 0.005 * c.rise_a) + 0 * c.amps for c in curves])
        )

    def _set_sigma(self, sigma_a: Floats) -> None:
        self.sigma_a, self._baselines = sigma_a, []
        for curve, rows in zip(self.curves, self.rows, strict=True):
            shapes = np.vander(curve.volts, self._terms) / sigma_a[rows, None]
            self._baselines.append(np.linalg.qr(shapes)[0])

    def level(self, parameters: Floats) -> Level:
        capture, tilt = math.exp(parameters[LOG_CAPTURE]), math.sqrt(self._settings.capture_ratio)
        density = math.exp(parameters[LOG_PRODUCT]) / capture
        return Level(density, parameters[LEVEL], capture * tilt, capture / tilt)

    def device_values(self, parameters: Floats) -> Floats:
        """Return t_ox, doping, area and temperature."""
        return self._stated * np.exp(self._shares * parameters[5:9])

    def model_a(self, parameters: Floats) -> Floats:
        """Return the surface current at every reading."""
        t_ox, doping, area, kelvin = self.device_values(parameters)
        error_v = parameters[9] * self._settings.junction_bias_sigma
        shifts_v = parameters[SPREAD] * _SLICES if parameters[SPREAD] else np.zeros(1)
        shifts_v = shifts_v[:, None] + parameters[SHIFT] - self._offset_v
        levels, parts = [self.level(parameters)], []
        for curve in self.curves:
            bias_v, deionisation = curve.v_pn + error_v, self._settings.deionisation
            body = ClassicalBody(doping, self._polarity, kelvin, bias_v, deionisation)
            gate_v, surface = along_bending(body, OXIDE_PERMITTIVITY_F_CM / t_ox, levels)
            log_a = np.interp(curve.volts - shifts_v, gate_v, np.log(surface.current_a_cm2))
            parts.append(np.exp(log_a).mean(axis=0))
        return area * np.concatenate(parts)

    def residual(self, parameters: Floats) -> Floats:
        left = self._less_baselines((self.amps - self.model_a(parameters)) / self.sigma_a)
        return np.concatenate([self._discount(left), -parameters[5:]])

    def _less_baselines(self, left: Floats) -> Floats:
        for rows, shapes in zip(self.rows, self._baselines, strict=True):
            left[rows] -= shapes @ (shapes.T @ left[rows])
        return left

    def weigh(self, fit: Fit) -> None:
        """Take a floor and a share of the reading for each curve from the scatter about `fit`."""
        left_a, sigmas = fit.residual[:-5] * self.sigma_a, []
        for curve, rows in zip(self.curves, self.rows, strict=True):
            size_a = np.abs(curve.smooth_a)
            samples, inner_a = scatter(curve.volts, left_a[rows]), size_a[2:-2]
            order = np.argsort(inner_a, kind="stable")
            low, high = order[: max(3, len(order) // 3)], order[-max(3, len(order) // 6) :]
            floor_a = max(robust_rms(samples[low]), 1e-6 * curve.rise_a)
            beyond = robust_rms(samples[high] / inner_a[high]) ** 2
            share = math.sqrt(max(beyond - np.mean((floor_a / inner_a[high]) ** 2), 0.0))
            above_a = np.sqrt(np.maximum(size_a**2 - np.median(inner_a[low]) ** 2, 0))
            model_a = _MODEL_ERROR * (size_a - size_a.min())
            sigma_a = np.sqrt(floor_a**2 + (share * above_a) ** 2 + model_a**2)
            around = neighbourhoods(left_a[rows], 1, "edge")
            spike = np.abs(left_a[rows] - np.median(around, axis=1)) > 8 * sigma_a
            sigmas.append(np.where(spike, 1e3 * np.abs(left_a[rows]) + sigma_a, sigma_a))
        self._set_sigma(np.concatenate(sigmas))
        errors_a = shared_errors_a(self.curves, self.rows, self.model_a(fit.parameters))
        self._discount = Discount(self._less_baselines(errors_a / self.sigma_a[:, None]))

    def _jacobian(self, parameters: Floats, free: list[int], residual: Floats) -> Floats:
        nudged = parameters + np.diag(_NUDGE)[free]
        return np.array([residual - self.residual(one) for one in nudged]).T / _NUDGE[free]

    def fit(self, start: Floats, free: Sequence[int], most_steps: int = 30) -> Fit:
        """Levenberg and Marquardt's method, with a longest step for each parameter."""
        free, parameters, damping = list(free), start, 1e-6
        residual = self.residual(parameters)
        for _ in range(most_steps):
            jacobian = self._jacobian(parameters, free, residual)
            normal, cost = jacobian.T @ jacobian, residual @ residual
            for _ in range(8):
                brake = np.diag(damping * np.diag(normal) + _LONGEST_STEP[free] ** -2)
                step = np.linalg.solve(normal + brake, jacobian.T @ residual)
                trial = parameters.copy()
                trial[free] += step / max(1.0, np.abs(step / _LONGEST_STEP[free]).max())
                trial[LEVEL] = np.clip(trial[LEVEL], -0.56, 0.56)
                if (tried := self.residual(trial)) @ tried < cost:
                    parameters, residual, damping = trial, tried, damping / 20
                    break
                damping = max(20 * damping, 1e-5)
            if cost - residual @ residual < 0.1 * max(1.0, float(cost) / len(residual)):
                break
        return Fit(parameters, free, residual, jacobian, self._discount)
