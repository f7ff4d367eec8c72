"""Silicon with confinement and Fermi-Dirac statistics, interpolated from the charge database.

The database holds what the Schrödinger-Poisson solver changes in the classical first integral,
Q² = Q_majority² + Q_minority², because these changes are small and smooth:

- the `shift` of bending at which Boltzmann majority carriers would hold the same charge;
- the logarithm of the factor by which the minority term is suppressed (`suppression`);
- the `lag`: the HF capacitance is that of deep depletion at so much less bending, for an
  inversion layer that can change its depth and for a rigid one.

All are in kT and positive towards inversion. `python -m analysis.physics.charge_database`
rebuilds it.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from analysis.physics.bands import ORIENTATIONS, band_states_cm3, bulk_fermi_kt, carriers
from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    SILICON_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.electrostatics import NO_MINORITY_CARRIERS_V, ClassicalBody
from analysis.physics.interpolation import hermite, polynomial_weights
from analysis.physics.silicon import band_gap_ev
from analysis.tables import Floats

DATABASE = "charge_database.npz"
TEMPERATURES_K = np.array([150.0, 300.0, 600.0])
DOPING_RANGE_CM3 = (3e13, 2e19)
"""At 300 K. Like the bands' density of states, the tabulated dopings scale as T^1.5."""
LOG_DOPINGS = np.interp(-np.cos(np.linspace(0, np.pi, 11)), [-1, 1], np.log(DOPING_RANGE_CM3))
TABLE_GAP_KT = 1.12 / thermal_voltage_v(300.0)
"""Tables keep this gap at every temperature, which keeps hot silicon from turning intrinsic."""


@cache
def _database() -> dict[str, Floats]:
    with files(__package__).joinpath(DATABASE).open("rb") as file, np.load(file) as stored:
        return {name: stored[name].astype(float) for name in stored.files}


@cache
def _at_temperature(part: str, polarity: int, orientation: str, temperature_k: float) -> Floats:
    """A part of the database as [doping, quantity, node]."""
    table = _database()[part][ORIENTATIONS.index(orientation), int(polarity < 0)]
    return np.tensordot(polynomial_weights(temperature_k**-0.5, TEMPERATURES_K**-0.5), table, 1)


def minority_term(u: Floats, log_density_cm3: Floats | float) -> tuple[Floats, Floats]:
    """Return n (e^u - 1 - u) and its slope at constant n, without overflow."""
    bulk, far = np.exp(log_density_cm3), np.exp(np.minimum(u + log_density_cm3, 300.0))
    excess = np.where(u < 30, bulk * np.expm1(np.minimum(u, 30)), far)
    return excess - bulk * u, excess


@dataclass(frozen=True)
class QuantumBody:
    """A `Body` whose band edges lie E_g/2 from mid-gap; n_i follows from the effective masses.

    >>> body = QuantumBody(1e18, polarity=1)
    >>> f"{body.bulk_level_v:.2f} V, {body.c_lf_f_cm2(-0.3):.1e} F/cm^2"
    '-0.50 V, 7.5e-06 F/cm^2'
    """

    doping_cm3: float
    polarity: int
    """+1 for a p body, -1 for an n body."""
    temperature_k: float = 300.0
    orientation: str = "100"
    minority_carriers: bool = True
    """False for deep depletion."""
    grading: tuple[float, ...] = ()
    """As in `ClassicalBody`."""
    rigidity: float = 0.0
    """0 if the inversion layer changes its depth with the HF signal, 1 if it does not."""

    def __post_init__(self) -> None:
        if not TEMPERATURES_K[0] <= self.temperature_k <= TEMPERATURES_K[-1]:
            raise ValueError(f"The charge database covers 150 to 600 K, not {self.temperature_k}.")

    @cached_property
    def _thermal_v(self) -> float:
        return thermal_voltage_v(self.temperature_k)

    @cached_property
    def _gap_kt(self) -> float:
        return band_gap_ev(self.temperature_k) / self._thermal_v

    @cached_property
    def _fermi_kt(self) -> float:
        majority = carriers(self.polarity, self.orientation)[0]
        return bulk_fermi_kt(majority, self.doping_cm3, self.temperature_k)

    @cached_property
    def _boltzmann(self) -> ClassicalBody:
        return ClassicalBody(
            self.doping_cm3, 1, self.temperature_k, NO_MINORITY_CARRIERS_V, grading=self.grading
        )

    def _look_up(self, part: str, doping_cm3: float) -> Floats:
        scaled = math.log(doping_cm3 * (300 / self.temperature_k) ** 1.5)
        weights = polynomial_weights(min(max(scaled, LOG_DOPINGS[0]), LOG_DOPINGS[-1]), LOG_DOPINGS)
        table = _at_temperature(part, self.polarity, self.orientation, self.temperature_k)
        return np.einsum("d,dqn->qn", weights, table)

    @cached_property
    def _majority_nodes(self) -> Floats:
        return self._look_up("majority", self.doping_cm3)

    @cached_property
    def _minority_nodes(self) -> Floats:
        """An inversion layer feels the field behind it, so take the doping that gives it."""
        nodes = self._look_up("minority", self.doping_cm3)
        threshold = max(self._gap_kt + self._fermi_kt + nodes[0, 7], 4.0)
        charge = float(self._boltzmann.charge_c_cm2(threshold * self._thermal_v))
        product = charge**2 / self._charge_scale
        doping = product / max(threshold + TABLE_GAP_KT - self._gap_kt - 1, 4.0)
        # The tabulated threshold itself moves with doping, by kT for a factor e.
        moved = math.log(doping / self.doping_cm3)
        doping = product / max(threshold + TABLE_GAP_KT - self._gap_kt - 1 + moved, 4.0)
        return self._look_up("minority", doping)

    @cached_property
    def _charge_scale(self) -> float:
        return 2 * ELEMENTARY_CHARGE_C * SILICON_PERMITTIVITY_F_CM * self._thermal_v

    @cached_property
    def bulk_level_v(self) -> float:
        """How far the Fermi level lies above mid-gap in the bulk."""
        return -self.polarity * self._thermal_v * (self._gap_kt / 2 + self._fermi_kt)

    @cached_property
    def flat_band_bending_v(self) -> float:
        """The bending at zero field. It is not 0, since carriers keep away from the oxide."""
        u = np.zeros(())
        for _ in range(4):
            shift, slope = hermite(u, *self._majority_nodes)
            u = u - (u + shift) / (1 + slope)
        return self.polarity * self._thermal_v * float(u)

    def _majority(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The equivalent Boltzmann bending, its slope, and the deep-depletion capacitance."""
        nodes = self._majority_nodes
        shift, slope = hermite(np.minimum(u, nodes[0, -1]), *nodes)
        stretch = 1 + np.where(u < nodes[0, -1], slope, 0.0)
        return (
            u + shift,
            stretch,
            stretch * self._boltzmann.c_lf_f_cm2((u + shift) * self._thermal_v),
        )

    def evaluate(self, bending_v: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Return the charge and the LF and HF capacitances together, which is quicker."""
        u = np.asarray(bending_v, float) * (self.polarity / self._thermal_v)
        equivalent, stretch, depletion = self._majority(u)
        majority = self._boltzmann.charge_c_cm2(equivalent * self._thermal_v)
        if not self.minority_carriers:
            return self.polarity * majority, depletion, depletion
        edge = self._gap_kt + self._fermi_kt
        nodes, suppressions, slopes = self._minority_nodes[:3]
        mixture = np.array([1 - self.rigidity, self.rigidity])
        lags, lag_slopes = mixture @ self._minority_nodes[3:].reshape(2, 2, -1)
        fermi = np.maximum(u - edge, nodes[0])
        suppression, slope = hermite(fermi, nodes, suppressions, slopes)
        states = band_states_cm3(carriers(self.polarity, self.orientation)[1], self.temperature_k)
        term, term_slope = minority_term(
            np.maximum(equivalent, 0.0), math.log(states) - edge - suppression
        )
        term_slope = term_slope * stretch - term * np.where(fermi > nodes[0], slope, 0.0)
        size = np.sqrt(majority**2 + self._charge_scale * term)
        growth = np.abs(majority) * depletion + self._charge_scale * term_slope / (
            2 * self._thermal_v
        )
        c_lf = np.where(size > 0, growth / np.where(size > 0, size, 1.0), depletion)
        lag = hermite(fermi, nodes, lags, lag_slopes)[0] - lags[0]
        return self.polarity * np.sign(majority) * size, c_lf, self._majority(u - lag)[2]

    def charge_c_cm2(self, bending_v: ArrayLike) -> Floats:
        """Return the charge of carriers and dopants."""
        return self.evaluate(bending_v)[0]

    def c_lf_f_cm2(self, bending_v: ArrayLike) -> Floats:
        """Return -dQ/dψ. Source and drain make this a transistor's capacitance at HF too."""
        return self.evaluate(bending_v)[1]

    def c_hf_f_cm2(self, bending_v: ArrayLike) -> Floats:
        """Return a capacitor's HF capacitance: minority carriers move but keep their number."""
        return self.evaluate(bending_v)[2]
