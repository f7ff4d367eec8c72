"""The `trap-position` analysis: from each trap's ΔV_th(V_d) to its place along the channel."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from analysis.contract import Analysis, Column
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.physics.quantities import Centimetres, Settings
from analysis.result import Result, Value
from analysis.tables import Floats, Table, Tables, groups, rows_of, stack
from analysis.trap_position import likelihood
from analysis.trap_position.illarionov import CubicRule, cubic
from analysis.trap_position.library import (
    FEWEST_DEVICES,
    FEWEST_VOLTAGES,
    Library,
    built_in_library,
    library_from_table,
)

_PERCOLATION_SCATTER = 0.5
_MODEL_SHAPE_SCATTER = 0.08
"""What the built-in model is off by in ln(shift), as seen against a drift-diffusion solver."""
_DOPANT_SHAPE_SCATTER = 0.12
_SECOND_MODE = 0.1
_POSITIONS = ("x_t", "x_t_low", "x_t_high", "x_t_second", "x_t_illarionov")
_UNITS = {
    **dict.fromkeys((*_POSITIONS, "x"), "nm"),
    **dict.fromkeys(("v_d", "delta_v_th", "delta_v_th_library", "p_0"), "V"),
    **dict.fromkeys(("density", "density_illarionov"), "nm^-1"),
    "p_2": "V^-1",
    "p_3": "V^-2",
}


class PositionSettings(Settings):
    library: Path | None = None
    """A TCAD table of device, x_t_nm, v_d and delta_v_th. By default the built-in 2-D model."""
    rule: Literal["likelihood", "illarionov"] = "likelihood"
    """What gives x_t: the posterior, or the published least K."""
    library_devices: int = Field(64, ge=FEWEST_DEVICES, le=5000)
    """Random devices of the built-in model."""
    amplitude_scatter: float | None = Field(None, ge=0, le=5)
    """Scatter of ln(step height) to add to the library's: by default 0.5 to the built-in model's,
    which has no percolation paths, and none to a table's."""
    overlap: Centimetres | None = Field(None, gt=0)
    """How far source and drain reach under the gate, for the built-in model."""
    junction_depth: Centimetres | None = Field(None, gt=0)
    """How deep they reach, for the built-in model."""


@dataclass(frozen=True)
class _Curve:
    trap: Any
    v_d: Floats
    shift_v: Floats
    sigma_v: Floats | None

    @property
    def voltages(self) -> int:
        return len(np.unique(np.abs(self.v_d)))

    def only(self, rows: np.ndarray) -> "_Curve":
        sigma_v = None if self.sigma_v is None else self.sigma_v[rows]
        return _Curve(self.trap, self.v_d[rows], self.shift_v[rows], sigma_v)


def _curves(table: Table) -> list[_Curve]:
    curves = []
    several_files = "file" in table and np.ptp(table["file"]) > 0
    for rows in groups(table, "file", "trap"):
        trap = rows["trap"][0].item() if "trap" in rows else 1
        trap = int(trap) if isinstance(trap, float) and trap.is_integer() else trap
        trap = f"{int(rows['file'][0]) + 1}:{trap}" if several_files else trap
        shift_v = rows["delta_v_th"] * (np.sign(np.nansum(rows["delta_v_th"])) or 1)
        good = np.isfinite(rows["v_d"] + shift_v) & (shift_v > 0)
        sigma_v = rows.get("delta_v_th_sigma")
        stated = sigma_v is not None and np.all(sigma_v[good] > 0)
        curve = _Curve(trap, rows["v_d"].round(3), shift_v, sigma_v if stated else None)
        curves.append(curve.only(np.flatnonzero(good)[np.argsort(np.abs(curve.v_d[good]))]))
    most = max((curve.voltages for curve in curves), default=0)
    if most < FEWEST_VOLTAGES:
        raise AnalysisError(
            f"A position needs a trap's step at four or more drain voltages, and no trap has more "
            f"than {most}. Measure at more drain voltages, from about 0.1 to 1 V."
        )
    return curves


def _library(
    v_d: Floats, device: Device, settings: PositionSettings, table: Table | None, result: Result
) -> Library:
    if table is None:
        voltages = np.unique(np.abs(v_d))
        library = built_in_library(
            device,
            voltages if len(voltages) <= 12 else np.linspace(voltages[0], voltages[-1], 12),
            settings.library_devices,
            overlap_cm=settings.overlap,
            junction_depth_cm=settings.junction_depth,
        )
        amplitude, shape = _PERCOLATION_SCATTER, _MODEL_SHAPE_SCATTER
        result.notes.append(
            f"Positions rest on the built-in 2-D model: {len(library.log_shift)} planar devices "
            "with random dopants and no halo, read in weak inversion."
        )
    else:
        library, amplitude, shape = library_from_table(table, device, result.warnings), 0.0, 0.0
        if len(library.log_shift) < FEWEST_DEVICES:
            amplitude, shape = _PERCOLATION_SCATTER, _DOPANT_SHAPE_SCATTER
            result.warnings.append(
                f"With {len(library.log_shift)} of the {FEWEST_DEVICES} devices that it takes, the "
                "library cannot show how random dopants scatter the curves. Typical scatter is "
                "assumed, and the intervals are a guide only."
            )
    if settings.amplitude_scatter is not None:
        amplitude = settings.amplitude_scatter
    return replace(library, amplitude_scatter=amplitude, shape_scatter=shape)


def _within_library(curves: list[_Curve], library: Library, result: Result) -> list[_Curve]:
    v_d = np.unique(np.abs(np.concatenate([curve.v_d for curve in curves])))
    outside = v_d[~library.covers(v_d)]
    curves = [curve.only(library.covers(curve.v_d)) for curve in curves]
    clash = (
        f"The library holds drain voltages of {library.v_d[0]:g} to {library.v_d[-1]:g} V, and "
        f"not the measured {', '.join(f'{v:g}' for v in outside)} V"
    )
    if max(curve.voltages for curve in curves) < FEWEST_VOLTAGES:
        raise AnalysisError(
            f"{clash}, which leaves fewer than four. Use a library for these voltages, or leave "
            "`library` out for the built-in model."
        )
    if len(outside):
        result.warnings.append(f"{clash}. Those points are left out.")
    return curves


def _mismatch(curve: _Curve, evidence: likelihood.Evidence, noise: float) -> str:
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


class _Locator:
    """Weighs all curves first, since they share one noise level, and then reports each."""

    def __init__(self, curves: list[_Curve], library: Library, rule: str) -> None:
        self._rule, self._x_nm = rule, library.grid_nm()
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

    def locate(self, curve: _Curve) -> tuple[dict[str, float], str]:
        """Return the trap's row, and the reason if it holds no position."""
        row = dict.fromkeys(
            (*_POSITIONS, "second_probability", "p_0", "p_1", "p_2", "p_3"), math.nan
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
        if self._rule == "likelihood":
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


def locate_traps(
    curves: Table,
    device: Device,
    settings: PositionSettings | None = None,
    library: Table | None = None,
) -> Result:
    """Return each trap's distance from the source-side gate edge, with a 90 % interval.

    `curves` holds trap, v_d and delta_v_th in volts, and delta_v_th_sigma if it is known.
    `library` holds device, x_t_nm, v_d and delta_v_th; without it the built-in model is used.
    The interval allows for noise and random dopants, not for a library of another device.
    """
    settings, result = settings or PositionSettings(), Result(units=dict(_UNITS))
    measured = _curves(curves)
    v_d = np.concatenate([curve.v_d for curve in measured])
    reference = _library(v_d, device, settings, library, result)
    measured = _within_library(measured, reference, result)
    locator = _Locator(measured, reference, settings.rule)
    rows = []
    for curve in measured:
        row, reason = locator.locate(curve)
        rows.append(rows_of(trap=curve.trap, **row))
        if reason:
            result.withheld[f"x_t_{curve.trap}"] = f"Trap {curve.trap} has no position: {reason}"
            continue
        meaning = f"trap {curve.trap}, from the source-side gate edge"
        result.values[f"x_t_{curve.trap}"] = Value(row["x_t"], row["x_t_sigma"], "nm", meaning)
        if np.isfinite(row["x_t_second"]):
            result.warnings.append(
                f"Trap {curve.trap} fits two places: {row['x_t']:.0f} nm, and with "
                f"{row['second_probability']:.0%} probability {row['x_t_second']:.0f} nm. More "
                "drain voltages, or a second run with source and drain swapped, would decide."
            )
    if not result.values:
        raise AnalysisError(" ".join(list(result.withheld.values())[:3]))
    if any(curve.sigma_v is None for curve in measured):
        result.notes.append(f"The curves' noise, judged from them, is about {locator.noise:.1%}.")
    result.tables = {
        "traps": stack(rows),
        "curves": stack(locator.fits),
        "position_density": stack(locator.densities),
    }
    return result


def _run(tables: Tables, device: Device, settings: PositionSettings) -> Result:
    if "steps" not in tables:
        raise AnalysisError(
            "These data hold no ΔV_th(V_d) curves. For recovery traces use the tdds method, which "
            "gives the positions too."
        )
    return locate_traps(tables["steps"], device, settings, tables.get("library"))


ANALYSIS = Analysis(
    _run,
    PositionSettings,
    "steps",
    (
        Column("trap", "", "name of the trap"),
        Column("v_d", "V", "drain voltage"),
        Column("delta_v_th", "V", "the trap's threshold shift"),
        Column("delta_v_th_sigma", "V", "its standard uncertainty"),
    ),
    (("v_d", "delta_v_th"),),
)
