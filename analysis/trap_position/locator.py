"""Weigh each trap's curve against the library, by the likelihood and by the published rule."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.tables import Floats, Indices, Mask, Table
from analysis.trap_position import likelihood
from analysis.trap_position.illarionov import CubicRule, cubic
from analysis.trap_position.library import (
    FEWEST_VOLTAGES,
    Library,
)

_SECOND_MODE = 0.1
POSITIONS = ("x_t", "x_t_low", "x_t_high", "x_t_second", "x_t_illarionov")


@dataclass(frozen=True)
class Curve:
    trap: Any
    v_d: Floats
    shift_v: Floats
    sigma_v: Floats | None

    @property
    def voltages(self) -> int:
        return len(np.unique(np.abs(self.v_d)))

    def only(self, rows: Mask | Indices) -> "Curve":
        sigma_v = None if self.sigma_v is None else self.sigma_v[rows]
        return Curve(self.trap, self.v_d[rows], self.shift_v[rows], sigma_v)


def _mismatch(curve: Curve, evidence: likelihood.Evidence, noise: float) -> str:
    whole, shape = evidence.misfits(noise)
    limit = likelihood.chi_squared_limit(len(curve.v_d))
    if whole <= limit:
        return ""
    if shape <= limit / 2:
        return (
            f"its step of {1e3 * curve.shift_v.mean():.3g} mV matches no position at which its "
            "shape does. Check the units, the width and the oxide, or raise amplitude_scatter."
        )
    return (
        f"its ΔV_th(V_d) matches no position (chi-squared {whole:.0f} for {len(curve.v_d)} "
        "points). It may be two traps confused, or the library may not describe this device."
    )


class Locator:
    """Weighs all curves first, since they share one noise level, and then reports each."""

    def __init__(self, curves: list[Curve], library: Library, extraction: str) -> None:
        self._extraction, self._x_nm = extraction, library.grid_nm()
        enough = [curve for curve in curves if curve.voltages >= FEWEST_VOLTAGES]
        self._models = {
            v_d: (likelihood.Expectation(library, np.array(v_d)), CubicRule(library, np.array(v_d)))
            for v_d in {tuple(curve.v_d) for curve in enough}
        }
        self._evidence = {
            curve.trap: self._models[tuple(curve.v_d)][0].weigh(curve.shift_v, curve.sigma_v)
            for curve in enough
        }
        self.noise = likelihood.common_noise(list(self._evidence.values()))
        self.densities: list[Table] = []
        self.fits: list[Table] = []

    def locate(self, curve: Curve) -> tuple[dict[str, float], str]:
        """Return the trap's row, and the reason if it holds no position."""
        row = dict.fromkeys(
            (*POSITIONS, "second_probability", "p_0", "p_1", "p_2", "p_3"), math.nan
        )
        fit = {"trap": np.full(len(curve.v_d), curve.trap), "v_d": curve.v_d}
        fit["delta_v_th"] = curve.shift_v
        fit["delta_v_th_sigma"] = (
            self.noise * curve.shift_v if curve.sigma_v is None else curve.sigma_v
        )
        fit["delta_v_th_library"] = np.full(len(curve.v_d), np.nan)
        self.fits.append(fit)
        if curve.trap not in self._evidence:
            return row, f"its step is known at {curve.voltages} drain voltages, and it takes four."
        row |= {f"p_{i}": p for i, p in enumerate(cubic(curve.v_d, curve.shift_v))}
        evidence, x_nm = self._evidence[curve.trap], self._x_nm
        if reason := _mismatch(curve, evidence, self.noise):
            return row, reason
        expectation, cubic_rule = self._models[tuple(curve.v_d)]
        posterior, published = evidence.posterior(self.noise), cubic_rule.match(curve.shift_v)
        row["x_t"] = row["x_t_illarionov"] = published.x_nm
        probability = published.probability
        if self._extraction == "likelihood":
            probability, peaks = posterior, likelihood.modes(x_nm, posterior)
            row["x_t"] = peaks[0][0]
            if len(peaks) > 1 and peaks[1][1] >= _SECOND_MODE:
                row["x_t_second"], row["second_probability"] = peaks[1]
        row["x_t_low"] = likelihood.quantile_nm(x_nm, probability, 0.05)
        row["x_t_high"] = likelihood.quantile_nm(x_nm, probability, 0.95)
        row["x_t_sigma"] = math.sqrt(probability @ (x_nm - row["x_t"]) ** 2)
        expected = expectation.mean[np.abs(x_nm - row["x_t"]).argmin()]
        fit["delta_v_th_library"] = np.exp(expected + np.mean(np.log(curve.shift_v) - expected))
        self.densities.append(
            {
                "trap": np.full(len(x_nm), curve.trap),
                "x": x_nm,
                "density": posterior / (x_nm[1] - x_nm[0]),
                "density_illarionov": published.probability / (x_nm[1] - x_nm[0]),
                "k": published.k,
            }
        )
        return row, ""
