"""The drain current of a long FD-SOI transistor with given trap spectra, and its derivatives.

A level is an energy from mid-gap towards the carriers' band, in eV.
"""

from dataclasses import dataclass

import numpy as np

from analysis.physics.film import Film
from analysis.tables import Floats

_TABLE_STEP_EV = 1e-3


class Spectra:
    """Spectra that are straight between knots and flat beyond, filled by Fermi statistics."""

    def __init__(self, knots_ev: Floats, thermal_v: float) -> None:
        self.knots_ev = knots_ev
        low_ev, high_ev = min(knots_ev[0], 0.0) - 0.4, max(knots_ev[-1], 0.0) + 0.4
        self._levels_ev = np.arange(low_ev, high_ev, _TABLE_STEP_EV)
        reach = min(round(14 * thermal_v / _TABLE_STEP_EV), 390)
        kernel = np.cosh(np.arange(-reach, reach + 1) * _TABLE_STEP_EV / (2 * thermal_v)) ** -2
        padded = np.pad(self.weights(self._levels_ev).T, ((0, 0), (reach, reach)), "edge")
        felt = np.array([np.convolve(hat, kernel / kernel.sum(), "valid") for hat in padded]).T
        filled = (np.cumsum(felt, axis=0) - felt / 2) * _TABLE_STEP_EV
        self._filled_ev = filled - filled[np.argmin(np.abs(self._levels_ev))]
        self._felt = felt

    def weights(self, levels_ev: Floats) -> Floats:
        """Return the matrix that turns densities at the knots into densities at `levels_ev`."""
        hats = np.eye(len(self.knots_ev))
        return np.array([np.interp(levels_ev, self.knots_ev, hat) for hat in hats]).T

    def filled_ev(self, levels_ev: Floats) -> Floats:
        """Return, along a new last axis, the charge that unit density at each knot holds."""
        place = (levels_ev - self._levels_ev[0]) / _TABLE_STEP_EV
        place = np.clip(place, 0, len(self._levels_ev) - 1.001)
        below, share = place.astype(np.intp), (place % 1)[..., None]
        return self._filled_ev[below] * (1 - share) + self._filled_ev[below + 1] * share

    def held(self, densities: Floats, levels_ev: Floats) -> tuple[Floats, Floats]:
        """Return the charge at both interfaces, and its slope against the level."""
        charge, slope = (
            np.stack(
                [np.interp(levels_ev[s], self._levels_ev, table @ densities[s]) for s in (0, 1)]
            )
            for table in (self._filled_ev, self._felt)
        )
        return charge, slope


@dataclass(frozen=True)
class Channel:
    """The solved channel at each bias. Arrays of two hold the front first."""

    log_carriers: Floats
    """ln of the sheet density integrated from source to drain, in V/cm^2: I = q mu W/L times it."""
    sheet_cm2: Floats
    """The mean, weighted as the current weights it."""
    levels_ev: Floats
    """Of shape (2, points along the channel, biases)."""
    by_charge_cm2: Floats
    """The change of `log_carriers` for each carrier per cm^2 trapped at each of `levels_ev`."""


def solve_channel(
    film: Film,
    gates_v: Floats,
    channel_v: tuple[Floats, Floats],
    spectra: Spectra,
    densities_cm2_ev: Floats,
    fixed_cm2: Floats,
    start_ev: Floats | None = None,
) -> Channel:
    """Solve at `gates_v`, the two gates' Fermi levels above mid-gap, of shape (2, biases).

    `channel_v` holds the points and weights of the integral from source to drain.
    """
    thermal_v = film.thermal_v

    def trapped(u: Floats) -> tuple[Floats, Floats]:
        charge_cm2, slope = spectra.held(densities_cm2_ev, u * thermal_v)
        # A trial spectrum may be negative; the solver still needs a slope that leads home.
        return charge_cm2 + fixed_cm2[:, None, None], np.maximum(slope, -5e11) * thermal_v

    along_v, weights_v = channel_v
    start_u = None if start_ev is None else start_ev / thermal_v
    state = film.solve((gates_v[:, None] - along_v) / thermal_v, trapped, start_u)
    carriers = state.sheet_cm2 * weights_v
    shares = carriers / carriers.sum(axis=0)
    return Channel(
        np.log(carriers.sum(axis=0)),
        (shares * state.sheet_cm2).sum(axis=0),
        state.u * thermal_v,
        shares * state.log_sheet_by_charge_cm2,
    )
