"""The emission model of charge pumping, as plain functions of arrays.

While an edge carries the gate between threshold and flat band, traps near the band edges emit and
escape the count. The time that this takes, t_em = t_edge |V_th - V_fb| / amplitude, sets the
window of energy that is pumped.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import AnalysisError
from analysis.noise import robust_rms, scatter
from analysis.physics.constants import ELEMENTARY_CHARGE_C, thermal_voltage_v
from analysis.physics.silicon import intrinsic_density_cm3, thermal_velocity_cm_s
from analysis.regression import local_slopes
from analysis.tables import Floats


def pumped_density_cm2(current_a: ArrayLike, frequency_hz: ArrayLike, area_cm2: float) -> Floats:
    """Return |I| / (q f A). Reads high with leakage or a geometric component in the current.

    >>> f"{pumped_density_cm2(1.602e-10, 1e6, 1e-7):.2e}"
    '1.00e+10'
    """
    return np.abs(current_a) / (ELEMENTARY_CHARGE_C * np.asarray(frequency_hz, float) * area_cm2)


def _emission_per_cm2_s(temperature_k: float) -> float:
    return thermal_velocity_cm_s(temperature_k) * intrinsic_density_cm3(temperature_k)


def emission_depth_ev(
    emission_s: ArrayLike, cross_section_cm2: float, temperature_k: float
) -> Floats:
    """Return how far from mid-gap a trap can lie and still keep its carrier for `emission_s`."""
    rate_hz = cross_section_cm2 * _emission_per_cm2_s(temperature_k)
    return -thermal_voltage_v(temperature_k) * np.log(rate_hz * np.asarray(emission_s, float))


@dataclass(frozen=True)
class EmissionFit:
    d_it_cm2_ev: float
    d_it_sigma_cm2_ev: float
    cross_section_cm2: float
    """The geometric mean of that for electrons and that for holes."""
    cross_section_log_sigma: float
    fitted_cm2: Floats


def fit_emission(emission_s: ArrayLike, pumped_cm2: ArrayLike, temperature_k: float) -> EmissionFit:
    """Fit N = -2 kT D_it ln(sigma v_th n_i t), with t the geometric mean of both emission times.

    The slope is D_it at the ends of the window. The cross-section comes from extending the line to
    mid-gap, so it is far off if D_it is not flat: 10 % make a factor of about four.
    """
    x, y = np.log(np.asarray(emission_s, float)), np.asarray(pumped_cm2, float)
    if len(x) < 4 or np.ptp(x) < np.log(2):
        raise AnalysisError(
            "The slope against edge time needs four or more points, with edges that change by a "
            "factor of two at least. Sweep the edges, or the frequency with edges that follow it."
        )
    lever = x - x.mean()
    slope = float(lever @ y / (lever @ lever))
    fitted = y.mean() + slope * lever
    sigma = float(np.sqrt(np.sum((y - fitted) ** 2) / (len(x) - 2) / (lever @ lever)))
    depth = y.mean() / max(-slope, 1e-300)
    if not -slope > 4 * sigma or depth > 60:
        raise AnalysisError(
            "The charge per cycle does not fall with slower edges as emission would make it. "
            "Check that the edges reach the gate as set, or integrate for longer."
        )
    two_kt_ev = 2 * thermal_voltage_v(temperature_k)
    return EmissionFit(
        -slope / two_kt_ev,
        sigma / two_kt_ev,
        float(np.exp(-depth - x.mean()) / _emission_per_cm2_s(temperature_k)),
        float(depth * sigma / -slope),
        fitted,
    )


def spectrum_cm2_ev(
    edge_s: ArrayLike, pumped_cm2: ArrayLike, temperature_k: float
) -> tuple[Floats, Floats]:
    """Return D_it = -dN/dln(t) / kT and its noise, at each of the rising times of one edge."""
    x, y = np.log(np.asarray(edge_s, float)), np.asarray(pumped_cm2, float)
    if len(x) < 5:
        raise AnalysisError(f"D_it(E) needs five or more edge times, and there are {len(x)}.")
    # Emission blurs energies over about kT, so a window of that width loses nothing.
    reach = max(0.6, 1.01 * np.diff(x).max())
    slope, per_noise = local_slopes(x, y, x - reach, x + reach)
    thermal_v = thermal_voltage_v(temperature_k)
    return -slope / thermal_v, per_noise * robust_rms(scatter(x, y)) / thermal_v
