"""Self-consistent Schrödinger-Poisson solution: eqs. 1 to 3 of Ryazantsev and Grudtsov.

The oxide is a hard wall, dopants are ionised, and both carriers obey Fermi-Dirac statistics.
Each ladder is solved in a box of sine waves with all its states, bound or not. A carrier feels
a wall only within a few thermal wavelengths, so well short of the box's far end its density is
handed over to the unconfined continuum, which carries the majority charge near flat band.
Newton's method uses the exact density response, and so do the capacitances.

Inside, potentials are in kT/q and positive towards inversion, for both body types.
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis.physics.bands import Ladder, bulk_fermi_kt, carriers
from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    SILICON_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.silicon import band_gap_ev
from analysis.tables import Floats

_BOX_WAVELENGTHS = 10.0
_HANDOVER_WAVELENGTHS, _HANDOVER_WIDTH = 5.5, 0.5
_WAVES, _BOX_POINTS = 48, 112
_EMPTY_KT = -30.0


class Well:
    """One ladder's states between hard walls, `length_cm` apart."""

    def __init__(self, ladder: Ladder, temperature_k: float, length_cm: float) -> None:
        self.step_cm = length_cm / _BOX_POINTS
        self.depth_cm = (np.arange(_BOX_POINTS) + 0.5) * self.step_cm
        wave_numbers = np.arange(1, _WAVES + 1) * math.pi / length_cm
        self._waves = np.sin(np.outer(self.depth_cm, wave_numbers)) * math.sqrt(2 / _BOX_POINTS)
        self._kinetic_kt = np.diag((wave_numbers * ladder.wavelength_cm(temperature_k)) ** 2)

    def states(self, energy_kt: Floats) -> tuple[Floats, Floats]:
        """Return the levels in the potential energy at `depth_cm`, and their states as columns."""
        hamiltonian = self._kinetic_kt + self._waves.T @ (energy_kt[:, None] * self._waves)
        levels, mixtures = np.linalg.eigh(hamiltonian)
        return levels, self._waves @ mixtures


def _hats(nodes_cm: Floats, depth_cm: Floats) -> Floats:
    """The matrix that interpolates linearly from the nodes to the depths."""
    return np.array([np.interp(depth_cm, nodes_cm, unit) for unit in np.eye(len(nodes_cm))]).T


class _Population:
    """One ladder's carriers, as sheet densities on the nodes of the mesh."""

    def __init__(self, ladder: Ladder, temperature_k: float, nodes_cm: Floats) -> None:
        self._ladder, self._temperature_k = ladder, temperature_k
        wavelength = ladder.wavelength_cm(temperature_k)

        def confined(depth_cm: Floats) -> Floats:
            past = depth_cm / wavelength - _HANDOVER_WAVELENGTHS
            return 0.5 * np.vectorize(math.erfc)(past / (2 * _HANDOVER_WIDTH))

        self._well = Well(ladder, temperature_k, _BOX_WAVELENGTHS * wavelength)
        self._near = int(np.searchsorted(nodes_cm, self._well.depth_cm[-1])) + 1
        self._to_box = _hats(nodes_cm[: self._near], self._well.depth_cm)
        self._from_box = self._to_box * confined(self._well.depth_cm)[:, None]
        widths = np.diff(nodes_cm)
        gauss = (nodes_cm[:-1] + np.outer(0.5 + np.array([-1, 1]) / 12**0.5, widths)).ravel()
        weights = np.tile(widths / 2, 2) * (1 - confined(gauss))
        self._to_bulk = _hats(nodes_cm, gauss[weights > 1e-7 * np.tile(widths, 2)])
        self._from_bulk = self._to_bulk.T * weights[weights > 1e-7 * np.tile(widths, 2)]

    def fill(self, fermi_kt: Floats) -> tuple[Floats, Floats]:
        """Return the sheet densities for a Fermi level this far in the band, and their Jacobian."""
        density, slope = self._ladder.continuum_cm3(self._to_bulk @ fermi_kt, self._temperature_k)
        sheet, response = self._from_bulk @ density, (self._from_bulk * slope) @ self._to_bulk
        near = slice(self._near)
        if fermi_kt[near].max() < _EMPTY_KT:
            return sheet, response
        offset_kt = self._ladder.offset_ev / thermal_voltage_v(self._temperature_k)
        levels, states = self._well.states(offset_kt - self._to_box @ fermi_kt[near])
        capacity = self._ladder.subband_states_cm2(self._temperature_k)
        filled = capacity * np.logaddexp(0, -levels)
        sheet[near] += (states**2 @ filled) @ self._from_box
        # First-order perturbation theory, over each pair of states of which one is occupied.
        lower, upper = np.triu_indices(_WAVES)
        matters = filled[lower] > 1e-6 * filled[0]
        lower, upper = lower[matters], upper[matters]
        gap, same = levels[upper] - levels[lower], lower == upper
        strength = 2 * (filled[lower] - filled[upper]) / np.where(same, 1.0, gap)
        strength[same] = -capacity * np.expm1(-filled[lower[same]] / capacity)
        pairs = states.T[lower] * states.T[upper]
        response[near, near] += self._from_box.T @ ((pairs.T * strength) @ pairs) @ self._to_box
        return sheet, response


@dataclass(frozen=True)
class Solution:
    charge_c_cm2: float
    c_lf_f_cm2: float
    c_hf_f_cm2: float
    """Minority carriers move but keep their number."""
    c_rigid_f_cm2: float
    """Minority carriers do not even move: the other usual definition of the HF capacitance."""
    minority_cm2: float


class SchrodingerPoisson:
    """A uniformly doped body. Each solution starts from the last, so solve in order of bending."""

    def __init__(
        self,
        doping_cm3: float,
        polarity: int,
        temperature_k: float = 300.0,
        orientation: str = "100",
        *,
        gap_ev: float | None = None,
        minority_carriers: bool = True,
    ) -> None:
        self._polarity, self._thermal_v = polarity, thermal_voltage_v(temperature_k)
        self._gap_kt = (gap_ev or band_gap_ev(temperature_k)) / self._thermal_v
        majority, minority = carriers(polarity, orientation)
        self._fermi_kt = bulk_fermi_kt(majority, doping_cm3, temperature_k)
        self.bulk_level_v = -polarity * self._thermal_v * (self._gap_kt / 2 + self._fermi_kt)

        screening = SILICON_PERMITTIVITY_F_CM * self._thermal_v / ELEMENTARY_CHARGE_C
        debye_cm = math.sqrt(screening / doping_cm3)
        depth_cm = max(debye_cm * (math.sqrt(2 * self._gap_kt + 80) + 8), 6e-6)
        nodes = [0.0]
        while nodes[-1] < depth_cm:
            nodes.append(nodes[-1] + 1 / (1 / (3e-9 + 0.1 * nodes[-1]) + 1 / (debye_cm / 4 + 3e-8)))
        self.depth_cm = np.array(nodes)
        widths, difference = np.diff(self.depth_cm), np.diff(np.eye(len(nodes)), axis=0)
        self._stiffness = screening * difference.T @ (difference / widths[:, None])
        self._dopants_cm2 = doping_cm3 * np.convolve(widths, [0.5, 0.5])
        self._majority = [_Population(one, temperature_k, self.depth_cm) for one in majority]
        present = minority if minority_carriers else ()
        self._minority = [_Population(one, temperature_k, self.depth_cm) for one in present]
        self._potential = np.zeros(len(nodes))
        self._tangent = np.exp(-self.depth_cm / debye_cm)

    def _sum(self, populations: list[_Population], fermi_kt: Floats) -> tuple[Floats, Floats]:
        sheet, response = np.zeros(len(fermi_kt)), np.zeros((len(fermi_kt),) * 2)
        for population in populations:
            more, more_response = population.fill(fermi_kt)
            sheet, response = sheet + more, response + more_response
        return sheet, response

    def solve(self, bending_v: float) -> Solution:
        """Return charge and capacitances where the surface lies `bending_v` above the bulk."""
        target = self._polarity * bending_v / self._thermal_v
        steps = max(1, math.ceil(abs(target - self._potential[0]) / 4))
        for surface in np.linspace(self._potential[0], target, steps + 1)[1:]:
            solution = self._converge(surface)
        return solution

    def _converge(self, surface: float) -> Solution:
        potential = self._potential + (surface - self._potential[0]) * self._tangent
        for _ in range(100):
            major, major_response = self._sum(self._majority, self._fermi_kt - potential)
            minor, response = self._sum(self._minority, potential - self._gap_kt - self._fermi_kt)
            # Gauss's law at each node. What is left over at the surface is the gate's charge.
            excess = self._stiffness @ potential + self._dopants_cm2 + minor - major
            jacobian = self._stiffness + major_response + response
            loads = np.column_stack([excess, jacobian[:, 0], response.sum(axis=1)])
            moves = np.pad(-np.linalg.solve(jacobian[1:, 1:], loads[1:]), ((1, 0), (0, 0)))
            largest = np.abs(moves[:, 0]).max()
            potential = potential + moves[:, 0] / max(1.0, largest / 2)
            if largest < 2e-5:
                break
        else:
            raise ArithmeticError(f"No self-consistent solution at a bending of {surface:g} kT.")
        moves[0, 1] = 1.0
        self._potential, self._tangent = potential, moves[:, 1]
        gate = excess[0] + jacobian[0] @ moves[:, 0]
        slope = jacobian[0] @ self._tangent
        # At HF the minority carriers' quasi-Fermi level shifts by just enough to hold their number.
        gained, shifted = response.sum(axis=0) @ self._tangent, 1 + moves[:, 2]
        shift = -gained / (response.sum(axis=0) @ shifted) if gained else 0.0
        frozen = slope + shift * (jacobian[0] @ moves[:, 2] + loads[0, 2])
        fixed = self._stiffness + major_response
        rigid = fixed[0, 0] - fixed[0, 1:] @ np.linalg.solve(fixed[1:, 1:], fixed[1:, 0])
        per_volt = ELEMENTARY_CHARGE_C / self._thermal_v
        charge = -self._polarity * ELEMENTARY_CHARGE_C * gate
        return Solution(
            charge, per_volt * slope, per_volt * frozen, per_volt * rigid, float(minor.sum())
        )
