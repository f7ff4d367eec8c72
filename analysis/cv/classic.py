"""The classic readings of C-V curves, which need no fit. Capacitances are per area, in F/cm²."""

import numpy as np
from numpy.typing import ArrayLike

from analysis.cv.circuit import Admittances
from analysis.physics.constants import ELEMENTARY_CHARGE_C, SILICON_PERMITTIVITY_F_CM
from analysis.regression import local_slopes
from analysis.tables import Floats

_SMOOTHING_V = 0.045


def high_low_d_it(
    c_hf_f_cm2: ArrayLike, c_qs_f_cm2: ArrayLike, c_ox_f_cm2: Floats | float
) -> Floats:
    """Return D_it in cm^-2 eV^-1 by the high-low method of Castagné and Vapaille.

    Reads low near flat band, where traps follow the HF signal, and high in inversion.
    """
    c_ox = np.asarray(c_ox_f_cm2)
    slow, fast = (c_ox * c / (c_ox - c) for c in map(np.asarray, (c_qs_f_cm2, c_hf_f_cm2)))
    return (slow - fast) / ELEMENTARY_CHARGE_C


def berglund_bending_v(
    v_g: Floats, c_qs_f_cm2: Floats, c_ox_f_cm2: Floats | float, v_fb: float
) -> Floats:
    """Return the band bending at rising `v_g`, as Berglund's integral from flat band."""
    share = 1 - c_qs_f_cm2 / c_ox_f_cm2
    integral = np.append(0.0, np.cumsum(np.diff(v_g) * (share[1:] + share[:-1]) / 2))
    return integral - np.interp(v_fb, v_g, integral)


def terman_d_it(
    v_g: Floats, c_hf: Floats, ideal: tuple[Floats, Floats, Floats], c_ox_f_cm2: float
) -> tuple[Floats, Floats]:
    """Return surface potentials, and D_it there from the stretch-out of an HF curve (Terman).

    `ideal` holds the surface potential, gate voltage and capacitance of the same capacitor without
    traps, over a range in which the capacitance is monotonic. An error in the doping reads
    as traps.
    """
    order = np.argsort(ideal[2])
    ideal_potential, ideal_v, ideal_c = (column[order] for column in ideal)
    inside = (c_hf > ideal_c[0]) & (c_hf < ideal_c[-1])
    potential = np.interp(c_hf[inside], ideal_c, ideal_potential)
    shift = v_g[inside] - np.interp(c_hf[inside], ideal_c, ideal_v)
    potential, shift = np.sort(potential), shift[np.argsort(potential)]
    if len(potential) < 3:
        return np.empty(0), np.empty(0)
    reach = max(_SMOOTHING_V, 1.2 * float(np.median(np.diff(potential))))
    slope = local_slopes(potential, shift, potential - reach, potential + reach)[0]
    return potential, slope * c_ox_f_cm2 / ELEMENTARY_CHARGE_C


def doping_profile(
    v_g: Floats, c_hf_f_cm2: Floats, c_ox_f_cm2: Floats | float, c_qs_f_cm2: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return depths in cm and the doping there in cm^-3, from the slope of 1/C² at rising `v_g`.

    Holds in depletion only. Traps make it read high, unless the quasi-static curve is given.
    """
    reach = max(np.ptp(v_g) / 12, 1.2 * float(np.median(np.diff(v_g))))
    slope = local_slopes(v_g, c_hf_f_cm2**-2, v_g - reach, v_g + reach)[0]
    slope = np.where(slope != 0, np.abs(slope), np.nan)
    doping = 2 / (ELEMENTARY_CHARGE_C * SILICON_PERMITTIVITY_F_CM * slope)
    if c_qs_f_cm2 is not None:
        doping = doping * (1 - c_qs_f_cm2 / c_ox_f_cm2) / (1 - c_hf_f_cm2 / c_ox_f_cm2)
    return SILICON_PERMITTIVITY_F_CM * (1 / c_hf_f_cm2 - 1 / np.asarray(c_ox_f_cm2)), doping


def parallel_conductance_f_cm2(
    frequency_hz: ArrayLike, admittance_s_cm2: Admittances, c_ox_f_cm2: Floats | float
) -> Floats:
    """Return G_p/ω of the silicon and its traps, with the oxide taken out."""
    total = admittance_s_cm2 / (2j * np.pi * np.asarray(frequency_hz))
    return -(total * c_ox_f_cm2 / (c_ox_f_cm2 - total)).imag


def conductance_d_it(
    frequency_hz: Floats, g_over_omega_f_cm2: Floats
) -> tuple[float, float, float]:
    """Return D_it, its error and the traps' time constant in s, from G_p/ω at one bias.

    Fits Nicollian and Goetzberger's continuum, q D_it ln(1 + ω²τ²) / 2ωτ, on top of a leak.
    All are NaN unless the peak lies among the frequencies and stands out. Reads
    low where the surface potential varies over the area.
    """
    if len(np.unique(frequency_hz)) < 5:
        return np.nan, np.nan, np.nan
    omega = 2 * np.pi * frequency_hz
    taus = np.geomspace(2 / omega.max(), 2 / omega.min(), 120)
    late = np.outer(taus, omega)
    shapes = np.log1p(late**2) / (2 * late)
    leak = 1 / omega / np.linalg.norm(1 / omega)
    shapes -= np.outer(shapes @ leak, leak)
    loss = g_over_omega_f_cm2 - (g_over_omega_f_cm2 @ leak) * leak
    sizes = np.sum(shapes**2, axis=1)
    heights = shapes @ loss / sizes
    left = np.maximum(loss @ loss - np.maximum(heights, 0) ** 2 * sizes, 0.0)
    best = int(np.argmin(left))
    sigma = np.sqrt(left[best] / (len(omega) - 3) / sizes[best])
    if best in (0, len(taus) - 1) or heights[best] < 5 * sigma:
        return np.nan, np.nan, np.nan
    return heights[best] / ELEMENTARY_CHARGE_C, sigma / ELEMENTARY_CHARGE_C, taus[best]


def shift_v(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> tuple[float, float]:
    """Return how far the second monotonic edge (volts, farads) lies above the first, and the error.

    The error is NaN if the edges share fewer than three points.
    """
    order = np.argsort(first[1])
    inside = (second[1] > first[1].min()) & (second[1] < first[1].max())
    gaps = second[0][inside] - np.interp(second[1][inside], first[1][order], first[0][order])
    if len(gaps) < 3:
        return np.nan, np.nan
    # Neighbouring gaps share their readings and any change of shape, hence no factor 1/√n.
    return float(gaps.mean()), float(gaps.std(ddof=1) / min(len(gaps), 4) ** 0.5)
