"""From a meter's C_p and G_p to the capacitor's own admittance.

3 elements: C and G in parallel, behind a series resistance
4 elements: with an inductance in series too
5 elements: with a stray capacitance across the meter's terminals too
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.cv.least_squares import minimise
from analysis.tables import Floats

Admittances = NDArray[np.complex128]


def admittance_s(frequency_hz: ArrayLike, c_p_f: ArrayLike, g_p_s: ArrayLike) -> Admittances:
    return np.asarray(g_p_s) + 2j * np.pi * np.asarray(frequency_hz) * np.asarray(c_p_f)


def three_element(
    frequencies_hz: tuple[float, float], c_p_f: ArrayLike, g_p_s: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """Return C (F), G (S) and R_s (ohm) at each bias, from one row of readings per frequency.

    The closed form of Yang and Hu, IEEE Trans. Electron Devices 46, 1500 (1999). It goes wrong
    where C or G depend on frequency, as they do where traps answer.
    """
    first, second = 2 * np.pi * np.asarray(frequencies_hz, float)
    if first == second:
        raise ValueError("The three-element model needs two different frequencies.")
    rows = zip(frequencies_hz, np.asarray(c_p_f), np.asarray(g_p_s), strict=True)
    z_1, z_2 = (1 / admittance_s(*row) for row in rows)
    y_1, y_2 = -first / z_1.imag, -second / z_2.imag  # Each is G²/C + ω²C.
    capacitance = (y_1 - y_2) / (first**2 - second**2)
    conductance = capacitance * (z_1.real - z_2.real) / (1 / y_1 - 1 / y_2)
    return capacitance, conductance, z_1.real - conductance / (capacitance * y_1)


@dataclass(frozen=True)
class Parasitics:
    """The elements round the capacitor, which do not depend on bias."""

    r_series_ohm: float = 0.0
    l_series_h: float = 0.0
    c_stray_f: float = 0.0
    sigmas: tuple[float, ...] = ()
    """Of as many of these as the model has."""
    misfit: float = math.nan
    """The mean squared residual, in units of the noise."""

    def removed_from(self, frequency_hz: ArrayLike, measured_s: Admittances) -> Admittances:
        omega = 2 * np.pi * np.asarray(frequency_hz)
        inner = measured_s - 1j * omega * self.c_stray_f
        return inner / (1 - inner * (self.r_series_ohm + 1j * omega * self.l_series_h))


def fit_parasitics(
    frequencies_hz: Floats,
    measured_s: Admittances,
    sigma_s: Floats,
    elements: int = 3,
    r_series_ohm: float | None = None,
) -> Parasitics:
    """Return the elements without which C and G are the same at every frequency.

    `measured_s` and its noise are [frequency, bias]; give biases in accumulation, where no traps
    lag. `r_series_ohm` holds the resistance.
    """
    hertz = frequencies_hz[:, None]
    omega, top = 2 * np.pi * hertz, int(np.argmax(frequencies_hz))
    ohms = float(np.median(1 / np.abs(measured_s[top])))
    units = np.array([ohms, ohms / omega[top, 0], 1 / (ohms * omega[top, 0])])[: elements - 2]

    def residuals(scaled: Floats) -> Floats:
        own = Parasitics(*scaled * units).removed_from(hertz, measured_s)
        weight = np.abs(measured_s / own) ** 2 / sigma_s
        conductance = np.average(own.real, 0, weight**2)
        capacitance = np.average(own.imag / omega, 0, (weight * omega) ** 2)
        return ((own - conductance - 1j * omega * capacitance) * weight).ravel().view(float)

    def jacobian(scaled: Floats) -> Floats:
        nudges = 1e-6 * np.eye(len(scaled))
        return np.transpose([residuals(scaled + n) - residuals(scaled - n) for n in nudges]) / 2e-6

    start, low, high = np.zeros(len(units)), np.full(len(units), -1.0), np.full(len(units), 2.0)
    start[0], low[0] = 0.9 * np.median((1 / measured_s[top]).real) / ohms, 0.0
    if r_series_ohm is not None:
        low[0] = high[0] = r_series_ohm / ohms
    found = minimise(residuals, jacobian, start, (low, high), reach=np.full(len(units), 0.2))
    spare = 2 * (measured_s.size - measured_s.shape[1])
    misfit, columns = float(np.sum(residuals(found) ** 2)) / spare, jacobian(found)
    # What the model misses is the same at every bias, so it does not average out.
    variance = 1 + max(misfit - 1 - 3 * math.sqrt(2 / spare), 0.0) * measured_s.shape[1]
    sigmas = np.sqrt(variance * np.diag(np.linalg.pinv(columns.T @ columns))) * units
    r, inductance, stray = np.pad(found * units, (0, 5 - elements)).tolist()
    return Parasitics(r, inductance, stray, tuple(sigmas.tolist()), misfit)


def accumulation_resistance(measured_s: Admittances) -> Parasitics | None:
    """Return R_s from one frequency, as the impedance's real part in accumulation.

    That holds without leakage only, when the real part does not move with bias; else None.
    """
    real = (1 / measured_s).real
    ends = [float(np.median(third)) for third in np.array_split(real, 3)]
    middle, drift = float(np.median(real)), max(ends) - min(ends)
    if middle <= 0 or drift > 0.1 * middle:
        return None
    return Parasitics(middle, sigmas=(math.hypot(drift, real.std() / math.sqrt(len(real))),))
