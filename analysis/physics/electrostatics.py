"""One-dimensional MOS electrostatics: the charge and capacitance of silicon under a gate.

Signs are the laboratory's for both body types. Band bending is the surface's potential less the
bulk's, so a more positive gate raises it and makes the semiconductor's charge more negative:

    V_G = bulk_level + bending - gate_offset - (Q_s + Q_it + Q_fixed) / C_ox

The Fermi level at the surface lies `bulk_level_v + bending` above mid-gap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    SILICON_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.silicon import band_gap_ev, intrinsic_density_cm3
from analysis.tables import Floats

DOPANT_DEPTH_EV = 0.045
"""Of boron and phosphorus alike."""
NO_MINORITY_CARRIERS_V = -1e4
"""The `forward_bias_v` of deep depletion."""

_LARGEST_EXPONENT = 300.0
_NEAR_FLAT_BAND = 1e-5
_PANEL = 0.25


class Body(Protocol):
    """Silicon under a gate. Every method takes band bending in volts, of any shape."""

    @property
    def bulk_level_v(self) -> float:
        """How far the majority carriers' Fermi level lies above mid-gap in the bulk."""

    def charge_c_cm2(self, bending_v: ArrayLike) -> Floats:
        """Return the charge of carriers and dopants."""

    def c_lf_f_cm2(self, bending_v: ArrayLike) -> Floats:
        """Return -dQ/dψ. Source and drain make this a transistor's capacitance at HF too."""

    def c_hf_f_cm2(self, bending_v: ArrayLike) -> Floats:
        """Return a capacitor's HF capacitance: minority carriers move but keep their number."""


@dataclass(frozen=True)
class ClassicalBody:
    """Boltzmann statistics and no confinement, by the first integral of Poisson's equation.

    Split quasi-Fermi levels and deionisation follow eqs. 7 and 9 of Chen, Jie and Sah, "High
    Concentration of Interface Traps in MOS Transistor Modeling", with a neutral bulk.

    >>> f"{ClassicalBody(1e17, polarity=1).c_lf_f_cm2(0.0):.3e}"
    '8.013e-07'
    """

    doping_cm3: float
    polarity: int
    """+1 for a p body, -1 for an n body, as `Device.polarity`."""
    temperature_k: float = 300.0
    forward_bias_v: float = 0.0
    """The split of the quasi-Fermi levels: positive is forward for both body types."""
    deionisation: bool = False
    """Whether dopants hold on to carriers where the Fermi level comes near them."""
    grading: tuple[float, ...] = ()
    """Non-uniform doping, in the depletion approximation; `doping_cm3` is then the surface's.

    The squared depletion charge is that of uniform doping times exp(a z + b z² + ...), where
    z rises with the depletion depth from 0 at flat band through 1 at threshold towards 2.
    """

    def __post_init__(self) -> None:
        if not (self.doping_cm3 > 0 and self.temperature_k > 0 and self.polarity in (1, -1)):
            raise ValueError(f"{self} needs positive doping and temperature, and polarity ±1.")

    @cached_property
    def _thermal_v(self) -> float:
        return thermal_voltage_v(self.temperature_k)

    @cached_property
    def _log_intrinsic(self) -> float:
        return math.log(intrinsic_density_cm3(self.temperature_k))

    @cached_property
    def _log_product(self) -> float:
        return 2 * self._log_intrinsic + self.forward_bias_v / self._thermal_v

    @cached_property
    def _bulk(self) -> tuple[float, float]:
        """The majority density, and the share of dopants that are neutral."""
        ionised, neutral = self.doping_cm3, 0.0
        if self.deionisation:
            degeneracy = 4 if self.polarity > 0 else 2
            height_ev = band_gap_ev(self.temperature_k) / 2 - DOPANT_DEPTH_EV
            half_ionised = math.exp(self._log_intrinsic + height_ev / self._thermal_v) / degeneracy
            ionised *= 2 / (1 + math.sqrt(1 + 4 * self.doping_cm3 / half_ionised))
            neutral = 1 - ionised / self.doping_cm3
        return ionised / 2 + math.sqrt(ionised**2 / 4 + math.exp(self._log_product)), neutral

    @cached_property
    def _log_minority(self) -> float:
        return self._log_product - math.log(self._bulk[0])

    @cached_property
    def bulk_level_v(self) -> float:
        """How far the majority carriers' Fermi level lies above mid-gap in the bulk."""
        return -self.polarity * self._thermal_v * (math.log(self._bulk[0]) - self._log_intrinsic)

    def _reduced(self, bending_v: ArrayLike) -> Floats:
        """Bending in kT/q, positive towards inversion, and kept off the 0/0 at flat band."""
        u = np.asarray(bending_v, float) * (self.polarity / self._thermal_v)
        u = np.maximum(u, -_LARGEST_EXPONENT)
        return np.where(np.abs(u) < _NEAR_FLAT_BAND, np.copysign(_NEAR_FLAT_BAND, u), u)

    def _majority_term(self, u: Floats) -> tuple[Floats, Floats]:
        """The integral over u of the density of dopants less majority carriers, and its slope."""
        majority, neutral = self._bulk
        change = np.expm1(-u)
        integral, density = majority * (change + u), -majority * change
        if neutral:
            integral += self.doping_cm3 * (neutral * u + np.log1p(neutral * change))
            density -= self.doping_cm3 * neutral * (1 - neutral) * change / (1 + neutral * change)
        if self.grading:
            exponent, slope = self._grading_exponent(u)
            factor = np.exp(exponent)
            return integral * factor, (density + integral * slope) * factor
        return integral, density

    def _grading_exponent(self, u: Floats) -> tuple[Floats, Floats]:
        threshold = max(2 * abs(self.bulk_level_v) / self._thermal_v, 4.0)
        depleted = np.logaddexp(0.0, u - 1)
        depth = np.sqrt(depleted / threshold)
        z = 2 * depth / (1 + depth)
        log_slope = -np.expm1(-depleted) / (2 * depleted * (1 + depth))
        terms = [a * z**power for power, a in enumerate(self.grading, 1)]
        slope = sum(power * term for power, term in enumerate(terms, 1)) * log_slope
        return np.sum(terms, axis=0), slope

    def _minority_term(self, u: Floats) -> tuple[Floats, Floats]:
        """The same for the excess of minority carriers."""
        bulk = math.exp(self._log_minority)
        far = np.exp(np.minimum(u + self._log_minority, _LARGEST_EXPONENT))
        excess = np.where(u < 30, bulk * np.expm1(np.minimum(u, 30)), far)
        return excess - bulk * u, excess

    @cached_property
    def _capacitance_scale(self) -> float:
        return math.sqrt(ELEMENTARY_CHARGE_C * SILICON_PERMITTIVITY_F_CM / self._thermal_v)

    def surface_densities_cm3(self, bending_v: ArrayLike) -> tuple[Floats, Floats]:
        """Return the densities of electrons and of holes at the surface."""
        u = np.asarray(bending_v, float) * (self.polarity / self._thermal_v)
        majority = np.exp(np.minimum(math.log(self._bulk[0]) - u, _LARGEST_EXPONENT))
        minority = np.exp(np.minimum(self._log_minority + u, _LARGEST_EXPONENT))
        return (minority, majority) if self.polarity > 0 else (majority, minority)

    def charge_c_cm2(self, bending_v: ArrayLike) -> Floats:
        """Return the charge of carriers and dopants."""
        u = self._reduced(bending_v)
        field = np.sqrt(2 * (self._majority_term(u)[0] + self._minority_term(u)[0]))
        within = np.asarray(bending_v, float) / (self._thermal_v * _NEAR_FLAT_BAND)
        return -self._capacitance_scale * self._thermal_v * field * np.clip(within, -1, 1)

    def c_lf_f_cm2(self, bending_v: ArrayLike) -> Floats:
        """Return -dQ/dψ. Source and drain make this a transistor's capacitance at HF too."""
        u = self._reduced(bending_v)
        (major, major_slope), (minor, minor_slope) = self._majority_term(u), self._minority_term(u)
        density = np.abs(major_slope + minor_slope)
        return self._capacitance_scale * density / np.sqrt(2 * (major + minor))

    def c_hf_f_cm2(self, bending_v: ArrayLike) -> Floats:
        """Return a capacitor's HF capacitance: minority carriers move but keep their number.

        Their quasi-Fermi level follows the signal by just enough to hold the number, as in
        Brews's treatment. The form used here subtracts no large terms in strong inversion.
        """
        u = self._reduced(bending_v)
        (major, major_slope), (minor, minor_slope) = self._majority_term(u), self._minority_term(u)
        field = np.sqrt(2 * (major + minor))
        moved = self._rearrangement(np.clip(u, 1.0, _LARGEST_EXPONENT)) * field
        share = moved / np.maximum(minor + moved, np.finfo(float).tiny)
        density = major_slope + np.where(u > 1, minor_slope * share, 0.0)
        return self._capacitance_scale * np.abs(density) / field

    @property
    def flat_band_bending_v(self) -> float:
        """The bending at zero field."""
        return 0.0

    def evaluate(self, bending_v: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Return the charge and the LF and HF capacitances."""
        return self.charge_c_cm2(bending_v), self.c_lf_f_cm2(bending_v), self.c_hf_f_cm2(bending_v)

    def _rearrangement(self, u: Floats) -> Floats:
        """Integrate minority × majority slope / field³ from 1 to u, by Simpson's rule."""
        panel = ((u.ravel() - 1) / _PANEL).astype(int)
        fixed = 1 + np.arange(2 * panel.max(initial=0) + 1) * (_PANEL / 2)
        start, end = fixed[2 * panel], u.ravel()
        nodes = np.concatenate([fixed, (start + end) / 2, end])
        (major, major_slope), minor = self._majority_term(nodes), self._minority_term(nodes)[0]
        integrand = minor * major_slope / (2 * (major + minor)) ** 1.5
        at_fixed, at_middle, at_end = np.split(integrand, [len(fixed), len(fixed) + len(end)])
        whole = (at_fixed[:-1:2] + 4 * at_fixed[1::2] + at_fixed[2::2]) * (_PANEL / 6)
        part = (at_fixed[2 * panel] + 4 * at_middle + at_end) * (end - start) / 6
        return (np.append(0.0, np.cumsum(whole))[panel] + part).reshape(u.shape)


def series(*capacitances: ArrayLike) -> Floats:
    """Return the capacitance of several in series."""
    return 1 / sum((1 / np.asarray(c, float) for c in capacitances), np.zeros(()))


def solve_bending_v(
    body: Body,
    drive_v: ArrayLike,
    c_ox_f_cm2: float,
    trapped: Callable[[Floats], tuple[Floats, Floats]] | None = None,
) -> Floats:
    """Return the band bending ψ at which ψ - (Q_s + Q_it) / C_ox equals `drive_v`.

    `drive_v` is the gate voltage less the flat-band voltage without traps. `trapped(ψ)` returns
    the traps' charge in C/cm² and their capacitance -dQ_it/dψ in F/cm².
    """
    drive = np.asarray(drive_v, float)
    low, high = np.full(drive.shape, -np.inf), np.full(drive.shape, np.inf)
    bending, last_step = np.zeros(drive.shape), np.full(drive.shape, np.inf)
    for iteration in range(200):
        charge, capacitance = body.charge_c_cm2(bending), body.c_lf_f_cm2(bending)
        if trapped:
            trap_charge, trap_capacitance = trapped(bending)
            charge, capacitance = charge + trap_charge, capacitance + trap_capacitance
        excess = bending - charge / c_ox_f_cm2 - drive
        low, high = np.where(excess <= 0, bending, low), np.where(excess >= 0, bending, high)
        reach = 0.3 * 1.5 ** min(iteration, 30)
        step = np.clip(-excess / (1 + capacitance / c_ox_f_cm2), -reach, reach)
        if not np.any(np.abs(step) > 1e-11):
            return bending + step
        # Newton's method creeps down an exponential, so bisect unless the steps shrink fast.
        slow = (np.abs(step) > np.abs(last_step) / 2) | (np.abs(step) > high - low)
        bisect = slow & np.isfinite(high - low) & (np.abs(step) > 1e-11)
        middle = (np.where(bisect, low, 0.0) + np.where(bisect, high, 0.0)) / 2
        last_step = np.where(bisect, np.inf, step)
        bending = np.where(bisect, middle, bending + step)
    raise ArithmeticError("The surface potential did not converge.")
