"""The `trap-position` analysis: from each trap's ΔV_th(V_d) to its place along the channel."""

from dataclasses import replace

import numpy as np

from analysis.contract import Analysis, Column
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.result import Result, Value
from analysis.tables import Floats, Table, Tables, groups, rows_of, stack
from analysis.trap_position.library import (
    FEWEST_DEVICES,
    FEWEST_VOLTAGES,
    Library,
    built_in_library,
    library_from_table,
)
from analysis.trap_position.locator import POSITIONS, Curve, Locator
from analysis.trap_position.settings import TrapPositionAnalysisSettings

_PERCOLATION_SCATTER = 0.5
_MODEL_SHAPE_SCATTER = 0.08
"""What the built-in model is off by in ln(shift), as seen against a drift-diffusion solver."""
_DOPANT_SHAPE_SCATTER = 0.12
_UNITS = {
    **dict.fromkeys((*POSITIONS, "x"), "nm"),
    **dict.fromkeys(("v_d", "delta_v_th", "delta_v_th_library", "p_0"), "V"),
    **dict.fromkeys(("density", "density_illarionov"), "nm^-1"),
    "p_2": "V^-1",
    "p_3": "V^-2",
}


def _curves(table: Table) -> list[Curve]:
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
        curve = Curve(trap, rows["v_d"].round(3), shift_v, sigma_v if stated else None)
        curves.append(curve.only(np.flatnonzero(good)[np.argsort(np.abs(curve.v_d[good]))]))
    most = max((curve.voltages for curve in curves), default=0)
    if most < FEWEST_VOLTAGES:
        raise AnalysisError(
            f"A position needs a trap's step at four or more drain voltages, and no trap has more "
            f"than {most}. Measure at more drain voltages, from about 0.1 to 1 V."
        )
    return curves


def _library(
    v_d: Floats,
    device: Device,
    settings: TrapPositionAnalysisSettings,
    table: Table | None,
    result: Result,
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


def _within_library(curves: list[Curve], library: Library, result: Result) -> list[Curve]:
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


def analyze_trap_position(
    table: Table,
    device: Device,
    settings: TrapPositionAnalysisSettings | None = None,
    *,
    library: Table | None = None,
) -> Result:
    """Return each trap's distance from the source-side gate edge, with a 90 % interval.

    `table` holds trap, v_d and delta_v_th in volts, and delta_v_th_sigma if it is known.
    `library` holds device, x_t_nm, v_d and delta_v_th; without it the built-in model is used.
    The interval allows for noise and random dopants, not for a library of another device.
    """
    settings, result = settings or TrapPositionAnalysisSettings(), Result(units=dict(_UNITS))
    measured = _curves(table)
    v_d = np.concatenate([curve.v_d for curve in measured])
    reference = _library(v_d, device, settings, library, result)
    measured = _within_library(measured, reference, result)
    locator = Locator(measured, reference, settings.extraction)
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


def _run(tables: Tables, device: Device, settings: TrapPositionAnalysisSettings) -> Result:
    if "steps" not in tables:
        raise AnalysisError(
            "These data hold no ΔV_th(V_d) curves. For recovery traces use the tdds method, which "
            "gives the positions too."
        )
    return analyze_trap_position(tables["steps"], device, settings, library=tables.get("library"))


ANALYSIS = Analysis(
    _run,
    TrapPositionAnalysisSettings,
    "steps",
    (
        Column("trap", "", "name of the trap"),
        Column("v_d", "V", "drain voltage"),
        Column("delta_v_th", "V", "the trap's threshold shift"),
        Column("delta_v_th_sigma", "V", "its standard uncertainty"),
    ),
    (("v_d", "delta_v_th"),),
)
