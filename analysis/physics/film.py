"""Poisson's equation in an undoped film between two gates, with one kind of free carrier.

Potentials `u` are (E_F - E_i)/kT, counted towards the carriers' band. Across the film
u'' = a exp(u), so exp(-u/2) is a sum of two exponentials in beta x, and one equation for
beta^2 replaces a mesh.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    OXIDE_PERMITTIVITY_F_CM,
    SILICON_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.silicon import intrinsic_density_cm3
from analysis.tables import Floats

Trapped = Callable[[Floats], tuple[Floats, Floats]]
"""From u at both surfaces (first axis: front, back) to trapped carriers per cm^2, and d/du."""

_MOST_ITERATIONS = 60


@dataclass(frozen=True)
class FilmState:
    """The solved film. Arrays of two hold the front surface first."""

    u: Floats
    sheet_cm2: Floats
    """Free carriers."""
    log_sheet_by_charge_cm2: Floats
    """The change of ln(sheet) for each carrier per cm^2 that is trapped at either surface."""


def _shape(beta_squared: Floats) -> tuple[Floats, Floats, Floats]:
    """Return cosh(beta), sinh(beta)/beta, and the slope of the latter against beta^2."""
    beta = np.sqrt(np.abs(beta_squared)) + 1e-30
    real = beta_squared >= 0
    cosh = np.where(real, np.cosh(beta), np.cos(beta))
    sinhc = np.where(real, np.sinh(beta), np.sin(beta)) / beta
    small = beta < 1e-3
    slope = np.where(small, 1 / 6, (cosh - sinhc) / (2 * np.where(small, 1, beta_squared)))
    return cosh, sinhc, slope


def _solved_shape(tilt: Floats, filling: Floats) -> tuple[Floats, Floats]:
    """Solve 2 cosh(tilt) = 2 cosh(beta) + filling (sinh(beta)/beta)^2.

    The right side is convex in beta^2, so Newton's method from an empty film never overshoots.
    """
    beta_squared, wanted = tilt**2, 2 * np.cosh(tilt)
    for _ in range(_MOST_ITERATIONS):
        cosh, sinhc, slope = _shape(beta_squared)
        step = (2 * cosh + filling * sinhc**2 - wanted) / (sinhc * (1 + 2 * filling * slope))
        beta_squared = beta_squared - step
        if not np.max(step) > 1e-4:
            break
    return sinhc - slope * step, slope


@dataclass(frozen=True)
class Film:
    """A front oxide, a silicon film and a buried oxide, at one temperature."""

    t_ox_cm: float
    t_si_cm: float
    t_box_cm: float
    temperature_k: float

    @property
    def thermal_v(self) -> float:
        return thermal_voltage_v(self.temperature_k)

    @property
    def c_si_f_cm2(self) -> float:
        return SILICON_PERMITTIVITY_F_CM / self.t_si_cm

    @property
    def c_ox_f_cm2(self) -> Floats:
        """Front and back."""
        return OXIDE_PERMITTIVITY_F_CM / np.array([self.t_ox_cm, self.t_box_cm])

    def empty_u(self, gates_u: Floats) -> Floats:
        """Return the surface potentials of a film without any charge."""
        front, back = self.c_ox_f_cm2
        flux = (gates_u[0] - gates_u[1]) / (1 / front + 1 / self.c_si_f_cm2 + 1 / back)
        return np.stack([gates_u[0] - flux / front, gates_u[1] + flux / back])

    def solve(self, gates_u: Floats, trapped: Trapped, start_u: Floats | None = None) -> FilmState:
        """Solve for the potentials `gates_u` of the two gates, of shape (2, ...)."""
        unit_cm2 = self.c_si_f_cm2 * self.thermal_v / ELEMENTARY_CHARGE_C
        intrinsic = intrinsic_density_cm3(self.temperature_k) * self.t_si_cm / unit_cm2
        oxides = (self.c_ox_f_cm2 / self.c_si_f_cm2).reshape(2, *[1] * (gates_u.ndim - 1))
        crowded_u = -np.log(intrinsic)
        u = np.minimum(self.empty_u(gates_u), crowded_u + 2) if start_u is None else start_u
        for _ in range(_MOST_ITERATIONS):
            tilt, filling = (u[0] - u[1]) / 2, intrinsic / 2 * np.exp((u[0] + u[1]) / 2)
            sinhc, slope = _solved_shape(tilt, filling)
            half_sheet, field = filling * sinhc, 2 * np.sinh(tilt) / sinhc
            # The slopes of ln(sinhc), then of the sheet and the field, against either potential.
            by_tilt, by_mean = np.stack([field, -half_sheet]) * slope
            widening = np.stack([by_mean + by_tilt, by_mean - by_tilt])
            widening /= 2 * sinhc * (1 + 2 * filling * slope)
            log_sheet_by_u = 0.5 + widening
            stiffness = np.cosh(tilt) / sinhc
            field_by_u = np.stack([stiffness, -stiffness]) - field * widening

            charge_cm2, charge_by_u = trapped(u)
            excess = oxides * (u - gates_u) + charge_cm2 / unit_cm2 + half_sheet
            excess += np.stack([field, -field])
            front, back = oxides + charge_by_u / unit_cm2
            front = front + half_sheet * log_sheet_by_u[0] + field_by_u[0]
            back = back + half_sheet * log_sheet_by_u[1] - field_by_u[1]
            across = half_sheet * log_sheet_by_u[1] + field_by_u[1]
            own = np.stack([back, front]) / (front * back - across**2)
            mutual = -across / (front * back - across**2)
            step = -(own * excess + mutual * excess[::-1])
            # Once carriers count, a full step up the exponential would land far too high.
            u = u + np.minimum(step, np.maximum(crowded_u - u, 0) + 2)
            if not np.max(np.abs(step)) > 1e-4:
                break
        sheet_cm2 = 2 * half_sheet * unit_cm2 * np.exp((log_sheet_by_u * step).sum(axis=0))
        response = -(own * log_sheet_by_u + mutual * log_sheet_by_u[::-1]) / unit_cm2
        return FilmState(u, sheet_cm2, response)


def channel_nodes(v_ds_in_kt: Floats) -> tuple[Floats, Floats]:
    """Return points and weights, along a new first axis, for an integral from source to drain."""
    panels = int(np.clip(np.ceil(np.max(np.abs(v_ds_in_kt)) / 2), 1, 40))
    within = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1])
    fractions = (np.arange(panels)[:, None] + within).ravel() / panels
    weights = np.tile([5, 8, 5], panels) / (18 * panels)
    return np.multiply.outer(fractions, v_ds_in_kt), np.multiply.outer(weights, v_ds_in_kt)
