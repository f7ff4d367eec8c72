"""Families of D_it(E): the three of Ryazantsev and Grudtsov, and a smooth free form.

Densities are in `DENSITY_UNIT`, energies are E - E_v in eV.
"""

from collections.abc import Mapping

import numpy as np

from analysis.cv.settings import FAMILY_PARAMETERS
from analysis.tables import Floats

DENSITY_UNIT = 1e12
"""cm^-2 eV^-1."""
_KNOT_STEP_EV = 0.035
KNOTS_EV = np.arange(-1, 36) * _KNOT_STEP_EV
KNOT_NAMES = tuple(f"knot_{index}" for index in range(len(KNOTS_EV)))
PARAMETERS = FAMILY_PARAMETERS | {"free": KNOT_NAMES}


def splines(energy_ev: Floats) -> Floats:
    """Return the cubic B-splines of the free form, one column for each knot."""
    away = np.abs(energy_ev[:, None] - KNOTS_EV) / _KNOT_STEP_EV
    outer, inner = np.maximum(2 - away, 0), np.maximum(1 - away, 0)
    return (outer * outer * outer - 4 * inner * inner * inner) / 6


def shape(family: str, values: Mapping[str, float], energy_ev: Floats) -> Floats:
    """Return one of the paper's families: eq. 4, 6 or 7.

    The low side of eq. 7 is N_02 - N_01 + N_01 exp(...), which meets the high side at E_0.
    """
    if family == "uniform":
        return np.full(energy_ev.shape, values["n_0"])
    offset = energy_ev - values["e_0"]
    if family == "gaussian":
        return values["n_0"] * np.exp(-((offset / values["e_s"]) ** 2))
    low = values["n_02"] + values["n_01"] * np.expm1(-((offset / values["e_s1"]) ** 2))
    high = values["n_02"] * np.exp(-((offset / values["e_s2"]) ** 2))
    return np.where(offset < 0, np.maximum(low, 0.0), high)


def roughness(knots: Floats) -> Floats:
    """Return the matrix that penalises the free form's curvature, and a little its slope.

    Spectra span decades, so each is measured against the density nearby.
    """
    nearby = np.convolve(np.pad(knots, 2, mode="edge"), [1, 2, 3, 2, 1], "valid") / 9
    size = nearby / max(nearby.max(), 1e-3) + 0.15
    unit = np.eye(len(knots))
    bend = np.diff(unit, 2, axis=0) / size[1:-1, None]
    tilt = np.diff(unit, axis=0) * (0.6 / (size[1:] + size[:-1]))[:, None]
    return bend.T @ bend + tilt.T @ tilt + 1e-4 * unit


def starting_shape(family: str, energy_ev: Floats, density: Floats) -> dict[str, float]:
    """Return a family's parameters that resemble a spectrum."""
    if family == "uniform":
        return {"n_0": float(np.median(density))}
    peak = int(np.argmax(density))
    height, centre, step = max(density[peak], 1e-3), energy_ev[peak], energy_ev[1] - energy_ev[0]
    floor = min(density[: peak + 1].min(), 0.9 * height)
    below = np.sum(density[:peak] - floor) / (height - floor)
    widths = np.clip(np.array([below, density[peak:].sum() / height]) * step / 0.886, 0.03, 0.5)
    if family == "gaussian":
        return {"n_0": height, "e_0": centre, "e_s": widths.mean()}
    sides = {"e_s1": widths[0], "e_s2": widths[1]}
    return {"n_01": height - floor, "n_02": height, "e_0": centre, **sides}
