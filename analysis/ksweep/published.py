"""The two models of Vermeer et al., IEEE Trans. Electron Devices (2021).

Both read the local slope d ln I_D / dV_FG at several k, and both take free carriers for traps.
Slopes have one row for each k and one column for each V_FG, with NaN where there is none.
"""

import numpy as np
from numpy.typing import ArrayLike

from analysis.ksweep.settings import Condition
from analysis.physics.constants import ELEMENTARY_CHARGE_C
from analysis.physics.film import Film
from analysis.tables import Floats


def surface_potentials_v(film: Film, gates_v: Floats, densities_cm2_ev: Floats) -> Floats:
    """Return front and back potentials by eqs. 4 and 5. `gates_v` include the gates' offsets."""
    (c_ox_f, c_ox_b), c_si = film.c_ox_f_cm2, film.c_si_f_cm2
    c_f = c_si + c_ox_f + ELEMENTARY_CHARGE_C * densities_cm2_ev[0]
    c_b = c_si + c_ox_b + ELEMENTARY_CHARGE_C * densities_cm2_ev[1]
    front, back = c_ox_f * gates_v[0], c_ox_b * gates_v[1]
    return np.stack([front * c_b + back * c_si, back * c_f + front * c_si]) / (c_f * c_b - c_si**2)


def slope_per_v(film: Film, k: Floats, gates_v: Floats, densities_cm2_ev: Floats) -> Floats:
    """Return d ln I_D / dV_FG by eqs. 1 and 3 to 5."""
    front_v, back_v = surface_potentials_v(film, gates_v, densities_cm2_ev)
    front, back = surface_potentials_v(film, np.stack([np.ones_like(k), k]), densities_cm2_ev)
    tilt = np.clip((back_v - front_v) / film.thermal_v, -500, 500)
    level = np.abs(tilt) < 1e-3
    safe = np.where(level, 1.0, tilt)
    back_share = np.where(level, 0.5 + tilt / 12, -1 / np.expm1(-safe) - 1 / safe)
    return ((1 - back_share) * front + back_share * back) / film.thermal_v


def vermeer_analytic(
    film: Film, k: ArrayLike, slopes_per_v: ArrayLike, condition: Condition
) -> tuple[Floats, Floats]:
    """Return k_0 and the front and back densities in cm^-2 eV^-1, by eqs. 6 to 8.

    k_0 is interpolated, and NaN outside the measured k. Traps at the interface that `condition`
    takes for clean are counted at the other one, though not in full.
    """
    c_f, c_b = film.c_ox_f_cm2
    order = np.argsort(k)
    ks, steepness = np.asarray(k, float)[order], np.asarray(slopes_per_v)[order] * film.thermal_v
    # Eqs. 6 and 7 with each condition are a straight line in the plane of k and u_T times slope.
    miss = {
        "back": steepness - 1,
        "front": ks[:, None] - steepness,
        "equal": (1 - c_b / c_f) * steepness + c_b / c_f * ks[:, None] - 1,
    }[condition]
    k_0, at_k_0 = np.full((2, steepness.shape[1]), np.nan)
    for column in range(len(k_0)):
        known = np.flatnonzero(np.isfinite(miss[:, column]))
        below = miss[known, column] <= 1e-9
        if len(crossings := np.flatnonzero(below[:-1] & ~below[1:])):
            pair = known[crossings[0] : crossings[0] + 2]
            k_0[column] = np.interp(0, miss[pair, column], ks[pair])
            at_k_0[column] = np.interp(0, miss[pair, column], steepness[pair, column])
    front = c_f * (1 / at_k_0 - 1)
    back = k_0 * c_b / at_k_0 - c_b
    clean = 0 * k_0
    both = {"back": (clean, back), "front": (front, clean), "equal": (front, front)}[condition]
    return k_0, np.stack(both) / ELEMENTARY_CHARGE_C


def vermeer_numerical(film: Film, k: ArrayLike, gates_v: Floats, slopes_per_v: ArrayLike) -> Floats:
    """Fit the front and back densities, in cm^-2 eV^-1, to all k at each V_FG on its own.

    `gates_v` holds both gates' voltages plus offsets at each slope. NaN without two different k.
    """
    ks, slopes = np.asarray(k, float)[:, None], np.asarray(slopes_per_v)
    known = np.isfinite(slopes)
    enough = (
        np.where(known, ks, -np.inf).max(axis=0) - np.where(known, ks, np.inf).min(axis=0) > 0.02
    )
    densities = np.zeros((2, slopes.shape[1]))
    unit = 1e9
    for _ in range(12):
        model = slope_per_v(film, ks, gates_v, densities)
        nudged = [slope_per_v(film, ks, gates_v, densities + unit * e[:, None]) for e in np.eye(2)]
        jacobian = ((np.array(nudged) - model) * known).T
        step = unit * (np.linalg.pinv(jacobian) @ np.nan_to_num(slopes - model).T[..., None])
        densities = np.clip(densities + step[..., 0].T, -3e12, 1e14)
        if np.abs(step[enough]).max(initial=0.0) < 1e6:
            break
    return np.where(enough & (np.abs(step).max(axis=(1, 2)) < 1e9), densities, np.nan)
