"""The figures of one I_d-V_g curve, as plain functions of arrays.

`polarity` is +1 for an n channel and -1 for a p channel. Points may come in any order, and
currents may be signed or magnitudes. Each function raises `AnalysisError` if the curve cannot
support its result.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import AnalysisError
from analysis.noise import robust_rms, scatter
from analysis.regression import local_slopes
from analysis.sweeps import rising
from analysis.tables import Floats

FEWEST_POINTS = 5
_ABOVE_FLOOR = 10.0
_MOST_WINDOWS = 150


class Estimate(NamedTuple):
    value: float
    sigma: float


@dataclass(frozen=True)
class Tangent:
    """The tangent at peak transconductance."""

    v_th_v: float
    sigma_v: float
    """Noise, and how much the choice between neighbouring points matters."""
    sigma_statistical_v: float
    intercept_v: float
    touch_v: float
    g_m_s: Estimate
    at_end: bool
    """g_m was still rising where the sweep ended."""


@dataclass(frozen=True)
class Swing:
    mv_per_decade: float
    sigma_mv_per_decade: float
    window_v: tuple[float, float]
    window_a: tuple[float, float]
    """The fitted line's currents at the ends of the window."""
    at_floor: bool
    """The curve was still getting steeper where it met the noise or the end of the sweep."""


class _Curve:
    """A curve turned so that voltage and current rise together, with its noise."""

    def __init__(self, v_g: ArrayLike, i_d: ArrayLike, polarity: int) -> None:
        volts, amps = polarity * np.asarray(v_g, float), np.asarray(i_d, float)
        known = np.isfinite(volts) & np.isfinite(amps)
        order = rising(volts[known])
        self.volts, amps = volts[known][order], amps[known][order]
        if len(amps) < FEWEST_POINTS:
            raise AnalysisError(
                f"The curve has {len(amps)} usable points and needs {FEWEST_POINTS}. "
                "Use a smaller gate step."
            )
        self.amps = amps = amps * np.sign(amps[np.argmax(np.abs(amps))])
        off = slice(0, max(6, len(amps) // 8))
        if amps[off].min() > 0:
            wobble_a = scatter(self.volts[off], np.log(amps[off])) * amps[off][2:-2]
            self.noise_a = min(robust_rms(wobble_a), float(amps[off].min()))
        else:
            self.noise_a = float(np.std(amps[: max(3, np.flatnonzero(amps[off] <= 0)[-1] + 2)]))
        # A negative offset would make the foot of the curve look steeper than it is.
        self.floor_a = max(self.noise_a, -float(amps[np.argmin(np.abs(amps)) :].min()), 0.0)
        self.floor_a = max(self.floor_a, -float(np.median(amps[off])))
        buried = np.flatnonzero(amps[: np.argmax(amps) + 1] <= _ABOVE_FLOOR * self.floor_a)
        first = buried[-1] + 1 if len(buried) else 0
        self.clear = (np.arange(len(amps)) >= first) & (amps > _ABOVE_FLOOR * self.floor_a)
        if np.count_nonzero(self.clear) < 3:
            raise AnalysisError(
                f"The curve is in the noise: it reaches {amps.max():.2g} A over a floor of "
                f"{self.floor_a:.2g} A. Check the needles, and sweep the gate further on."
            )
        relative = robust_rms(scatter(self.volts[self.clear], np.log(amps[self.clear])))
        self.sigma_a = np.hypot(self.noise_a, relative * amps)

    def slopes(self, y: Floats, sigma_y: Floats) -> tuple[Floats, Floats, Floats]:
        """Return y and its slope, smoothed until the peak slope is good to 0.5 %, and its error."""
        index, last = np.arange(len(y)), len(y) - 1
        half = 1
        while True:
            low, high = np.maximum(index - half, 0), np.minimum(index + half, last)
            slope, per_noise = local_slopes(self.volts, y, self.volts[low], self.volts[high])
            sigma = per_noise * sigma_y
            peak = np.argmax(np.where(self.clear, slope - 2 * sigma, -np.inf))
            if sigma[peak] < 0.005 * slope[peak] or 2 * half > len(y) / 20:
                break
            half *= 2
        if half > 1:
            total = np.pad(np.cumsum([self.volts, y], axis=1), ((0, 0), (1, 0)))
            mean_v, mean_y = (total[:, high + 1] - total[:, low]) / (high + 1 - low)
            y = mean_y + slope * (self.volts - mean_v)
        return y, slope, sigma

    def tangent(self, y: Floats, sigma_y: Floats, polarity: int, shift_v: float) -> Tangent:
        y, slope, sigma = self.slopes(y, sigma_y)
        peak = int(np.argmax(np.where(self.clear, slope - 2 * sigma, -np.inf)))
        if not slope[peak] > 3 * sigma[peak] or self.amps.max() < 1.5 * self.amps.min():
            raise AnalysisError(
                "The gate hardly changes the current. Check the gate needle, and that the gate "
                "and drain columns are the right ones."
            )
        reach_v = y[peak] / slope[peak]
        at_end = bool(slope[-1] > slope[peak] - 2 * sigma[peak] and peak > 0.85 * (len(y) - 1))
        if at_end and self._still_exponential():
            raise AnalysisError(
                "The sweep ends in subthreshold, so there is no threshold to find. Sweep the gate "
                "further on."
            )
        if peak == 0:
            raise AnalysisError(
                "g_m is highest at the first point: the sweep starts above threshold. Start it "
                "with the channel off."
            )
        near = np.arange(peak - 1, min(peak + 2, len(y)))
        near = near[slope[near] > slope[peak] / 2]
        choice_v = np.ptp(self.volts[near] - y[near] / slope[near]) / 2
        noise_v = float(np.hypot(sigma_y[peak], reach_v * sigma[peak]) / slope[peak])
        intercept_v = float(self.volts[peak] - reach_v)
        return Tangent(
            polarity * (intercept_v - shift_v),
            float(np.hypot(noise_v, choice_v)),
            noise_v,
            polarity * intercept_v,
            polarity * float(self.volts[peak]),
            Estimate(float(slope[peak]), float(sigma[peak])),
            at_end,
        )

    def _still_exponential(self) -> bool:
        volts, log_a = self.volts[self.clear], np.log(self.amps[self.clear])
        reach_v = max(np.ptp(volts) / 10, 1.01 * np.diff(volts).max())
        slope = local_slopes(volts, log_a, volts - reach_v, volts + reach_v)[0]
        return bool(slope[-1] > 0.4 * slope.max())


def transconductance_s(v_g: ArrayLike, i_d: ArrayLike, polarity: int = 1) -> tuple[Floats, Floats]:
    """Return gate voltages and g_m, smoothed no more than the noise demands."""
    curve = _Curve(v_g, i_d, polarity)
    return polarity * curve.volts, curve.slopes(curve.amps, curve.sigma_a)[1]


def threshold(v_g: ArrayLike, i_d: ArrayLike, v_d: float = 0.0, polarity: int = 1) -> Tangent:
    """Extrapolate the tangent at peak g_m to zero current, and take V_d/2 off.

    Holds in the linear region only. Series resistance makes it read low.
    """
    curve = _Curve(v_g, i_d, polarity)
    return curve.tangent(curve.amps, curve.sigma_a, polarity, abs(v_d) / 2)


def saturation_threshold(v_g: ArrayLike, i_d: ArrayLike, polarity: int = 1) -> Tangent:
    """Extrapolate the steepest tangent of sqrt(I_d), whose slope then stands in `g_m_s`."""
    curve = _Curve(v_g, i_d, polarity)
    root = np.sqrt(np.maximum(curve.amps, 0))
    sigma = curve.sigma_a / np.maximum(2 * root, np.sqrt(curve.sigma_a) + 1e-30)
    return curve.tangent(root, sigma, polarity, 0.0)


def swing(v_g: ArrayLike, i_d: ArrayLike, polarity: int = 1) -> Swing:
    """Return the steepest regression over about a decade of current, well above the noise.

    Windows compete with four standard errors taken off, so that noise does not pick the winner.
    """
    curve = _Curve(v_g, i_d, polarity)
    volts, amps = curve.volts[curve.clear], curve.amps[curve.clear]
    decades, sigma = np.log10(amps), curve.sigma_a[curve.clear] / amps / np.log(10)
    highest = np.maximum.accumulate(decades)
    starts = np.flatnonzero(decades[:-2] + 0.9 <= highest[-1])
    if not len(starts):
        raise AnalysisError(
            f"The curve is never in subthreshold above its noise: it runs from {amps.min():.2g} A "
            f"to {amps.max():.2g} A, less than a decade. Start the sweep further off, or "
            "integrate for longer."
        )
    fits = []
    for start in starts[:: len(starts) // _MOST_WINDOWS + 1]:
        end = start + max(2, int(np.argmax(decades[start:] >= decades[start] + 0.9)))
        window = slice(start, end + 1)
        lever = volts[window] - volts[window].mean()
        weights = lever / (lever @ lever)
        slope, error = weights @ decades[window], np.linalg.norm(weights * sigma[window])
        fits.append((slope - 4 * error, slope, error, window))
    _, slope, error, window = max(fits, key=lambda fit: fit[0])
    if not slope > 0:
        raise AnalysisError("The current falls as the gate turns on. Check the channel type.")
    ends_v = volts[window][[0, -1]]
    ends_a = 10 ** (decades[window].mean() + slope * (ends_v - volts[window].mean()))
    later = next((fit for fit in fits if fit[3].start >= (window.start + window.stop) // 2), None)
    return Swing(
        float(1e3 / slope),
        float(1e3 * error / slope**2),
        (polarity * float(ends_v[0]), polarity * float(ends_v[1])),
        (float(ends_a[0]), float(ends_a[1])),
        bool(window.start == 0 and (later is None or later[1] < 0.9 * slope)),
    )


def gate_voltage_at(v_g: ArrayLike, i_d: ArrayLike, amps: float, polarity: int = 1) -> Estimate:
    """Return the gate voltage at which the current last rises through `amps`."""
    curve = _Curve(v_g, i_d, polarity)
    top = int(np.argmax(curve.amps))
    below = np.flatnonzero(curve.amps[: top + 1] < amps)
    if not len(below) or below[-1] == top or not curve.clear[below[-1]]:
        raise AnalysisError(f"The curve does not pass through {amps:.2g} A above its noise.")
    pair = slice(below[-1], below[-1] + 2)
    volts, log_a = curve.volts[pair], np.log(curve.amps[pair])
    found_v = float(np.interp(np.log(amps), log_a, volts))
    slope = (log_a[1] - log_a[0]) / (volts[1] - volts[0])
    # The neighbours tell how far ln I bends between the two points: it corrects and bounds.
    near = np.flatnonzero(curve.clear & (np.abs(np.arange(len(curve.amps)) - below[-1] - 0.5) < 2))
    bend_v = 0.0
    if len(near) > 2:
        bend = np.polyfit(curve.volts[near] - found_v, np.log(curve.amps[near]), 2)[0]
        bend_v = bend * (found_v - volts[0]) * (volts[1] - found_v) / slope
        found_v = float(np.clip(found_v + bend_v, *volts))
    noise_v = curve.sigma_a[pair].mean() / amps / slope
    return Estimate(polarity * found_v, float(np.hypot(noise_v, bend_v / 4)))
