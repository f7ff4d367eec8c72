"""Laws of damage against stress time, as plain functions of arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import AnalysisError
from analysis.regression import weighted_line
from analysis.tables import Floats


@dataclass(frozen=True)
class PowerLaw:
    """damage = `size` * (t / `time_s`) ** `exponent`."""

    exponent: float
    exponent_sigma: float
    """From the noise, or from the scatter about the law if that is larger."""
    exponent_sigma_statistical: float
    time_s: float
    size: float
    size_relative_sigma: float

    def at(self, time_s: ArrayLike) -> Floats:
        return self.size * (np.asarray(time_s, float) / self.time_s) ** self.exponent

    def time_to(self, damage: float) -> tuple[float, float]:
        """Return when the law reaches `damage`, and the uncertainty of that, in seconds."""
        lever = np.log(damage / self.size) / self.exponent
        time_s = float(self.time_s * np.exp(np.clip(lever, -200, 200)))
        spread = np.hypot(self.size_relative_sigma, lever * self.exponent_sigma)
        return time_s, float(time_s * spread / abs(self.exponent))


def power_law(time_s: ArrayLike, damage: ArrayLike, sigma: ArrayLike = 0.0) -> PowerLaw:
    """Fit a power of time to the points that stand five sigma above zero.

    Reads low once the damage saturates; the error bar then grows with the scatter.

    >>> f"{power_law([1, 10, 100], [2, 20, 200]).exponent:.2f}"
    '1.00'
    """
    times_s, sizes, sigmas = np.broadcast_arrays(*map(np.asarray, (time_s, damage, sigma)))
    clear = (times_s > 0) & (sizes > 5 * sigmas)
    if len(np.unique(times_s[clear])) < 3:
        raise AnalysisError(
            "A power law needs three stress times with damage clear of the noise, and there are "
            f"{len(np.unique(times_s[clear]))}. Stress for longer or harder."
        )
    x, y, noise = np.log(times_s[clear]), np.log(sizes[clear]), sigmas[clear] / sizes[clear]
    # No device follows the law to better than a per cent, however quiet the readings.
    line = weighted_line(x, y, 1 / (noise**2 + 0.01**2))
    return PowerLaw(
        line.slope,
        line.slope_sigma,
        float(np.linalg.norm(line.gains * noise)),
        float(np.exp(line.x_mean)),
        float(np.exp(line.y_mean)),
        line.y_mean_sigma,
    )


@dataclass(frozen=True)
class TurnAround:
    time_s: float
    time_sigma_s: float
    shift_v: float
    shift_sigma_v: float


def turn_around(time_s: ArrayLike, shift_v: ArrayLike, sigma_v: ArrayLike) -> TurnAround:
    """Return where a threshold shift, having grown one way, starts back the other.

    Both legs must exceed four sigma. The time is the vertex of a parabola in log time.
    """
    times_s, shifts_v, sigmas_v = np.broadcast_arrays(*map(np.asarray, (time_s, shift_v, sigma_v)))
    rows = np.flatnonzero((times_s > 0) & np.isfinite(shifts_v + sigmas_v))
    rows = rows[np.argsort(times_s[rows])]
    x, y, noise = np.log(times_s[rows]), shifts_v[rows], sigmas_v[rows]
    for sign in (-1, 1) if len(rows) >= 3 else ():
        at = int(np.argmax(sign * y))
        back_v = sign * (y[at] - y[-1])
        if sign * y[at] <= 4 * noise[at] or back_v <= 4 * np.hypot(noise[at], noise[-1]):
            continue
        if at == 0:
            raise AnalysisError(
                "The threshold had turned around by the first measurement after stress. Begin "
                "with a shorter stress."
            )
        near = slice(at - 1, at + 2)
        bend, slope, _ = np.polyfit(x[near] - x[at], y[near], 2)
        vertex_s = float(np.exp(x[at] - slope / (2 * bend)))
        # A flat extreme could lie at any time whose shift is the same within the noise.
        level = x[sign * (y[at] - y) < 2 * noise]
        spread = np.hypot(np.ptp(x[near]) / 2 / np.sqrt(12), np.ptp(level) / 2)
        return TurnAround(vertex_s, float(vertex_s * spread), float(y[at]), float(noise[at]))
    raise AnalysisError("The threshold does not turn around within these stress times.")
