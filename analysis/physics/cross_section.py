"""Equilibrium electrostatics of a bulk transistor's cross-section, by finite volumes.

Potentials are in volts from mid-gap, with Boltzmann statistics. x runs along the channel from the
source-side gate edge. The borders of the mesh are mirrors, so half a device stands for a whole one.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    OXIDE_PERMITTIVITY_F_CM,
    SILICON_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.mesh import cell_widths, graded, shared_out
from analysis.physics.silicon import intrinsic_density_cm3
from analysis.tables import Floats, Indices, Mask

_TOLERANCE_V = 3e-3
"""Of the last Newton step; what is left after it is some twenty times less."""


def diffused_edge(distance: Floats) -> Floats:
    """Return the share of an implant that reaches `distance`, in diffusion lengths, past a mask."""
    return np.array([math.erfc(z) / 2 for z in distance])


@dataclass(frozen=True)
class State:
    """The solution at one gate potential."""

    gate_v: float
    potential_v: Floats
    """By x, then by row from the top of the gate down."""
    gain: Floats
    """The derivative of the potential by the gate's."""
    factor: Floats
    """The banded Cholesky factor of the linearised equations."""


class CrossSection:
    """A rectangular gate with side walls, embedded in oxide, over silicon."""

    def __init__(
        self,
        x_cm: Floats,
        depth_cm: Floats,
        *,
        length_cm: float,
        t_ox_cm: float,
        gate_height_cm: float,
        temperature_k: float,
    ) -> None:
        self.x_cm, self.depth_cm = x_cm, depth_cm
        self.thermal_v = thermal_voltage_v(temperature_k)
        self.intrinsic_cm3 = intrinsic_density_cm3(temperature_k)
        wall = graded(gate_height_cm, lambda up: t_ox_cm / 5 + 1.3 * up)
        y = np.r_[-t_ox_cm - wall[::-1], -t_ox_cm * np.array([0.8, 0.45]), depth_cm]
        self.surface = len(y) - len(depth_cm)
        self.shape = len(x_cm), len(y)
        self.widths_cm = cell_widths(x_cm)
        self.volumes_cm2 = np.outer(self.widths_cm, cell_widths(depth_cm))

        layer = np.where(y[1:] > 0, SILICON_PERMITTIVITY_F_CM, OXIDE_PERMITTIVITY_F_CM)
        layer = layer / ELEMENTARY_CHARGE_C
        slab = layer * np.diff(y)
        along, down = np.zeros(self.shape), np.zeros(self.shape)
        along[:-1] = np.outer(1 / np.diff(x_cm), shared_out(slab))
        down[:, :-1] = np.outer(self.widths_cm, layer / np.diff(y))
        gate = np.zeros(self.shape, bool)
        gate[np.abs(x_cm - length_cm / 2) <= length_cm / 2 * (1 + 1e-9), : len(wall)] = True
        self._band, self._drive = self._assemble(along.ravel(), down.ravel(), gate.ravel())

    def _assemble(self, along: Floats, down: Floats, gate: Mask) -> tuple[Floats, Floats]:
        rows = self.shape[1]
        band, drive = np.zeros((rows + 1, len(gate)), order="F"), np.zeros(len(gate))
        for step, link in ((1, down[:-1]), (rows, along[:-rows])):
            band[0, :-step] += link
            band[0, step:] += link
            band[step, :-step] = np.where(gate[:-step] | gate[step:], 0, -link)
            drive[:-step] += link * gate[step:]
            drive[step:] += link * gate[:-step]
        return band, np.where(gate, band[0], drive)

    def _solve(self, gate_v: float, silicon_v: Floats, fixed: Floats, traps: Floats) -> State:
        """Newton's method. The oxide is linear, so only the silicon's potential is iterated."""
        thermal_v, top = self.thermal_v, self.surface
        carriers = 2 * self.intrinsic_cm3 * self.volumes_cm2
        for _ in range(200):
            ratio = np.exp(silicon_v / thermal_v)
            stiffness = carriers * (ratio + 1 / ratio) / (2 * thermal_v)
            load = (self._drive * gate_v).reshape(self.shape)
            load[:, top:] += fixed - carriers * (ratio - 1 / ratio) / 2 + stiffness * silicon_v
            stiffness[:, 0] += traps
            diagonal = self._band[0].reshape(self.shape).copy()
            diagonal[:, top:] += stiffness
            band = self._band.copy(order="F")
            band[0] = diagonal.ravel()
            factor = dpbtrf(band, lower=1, overwrite_ab=1)[0]
            potential_v = dpbtrs(factor, load.ravel(), lower=1)[0].reshape(self.shape)
            if np.abs(potential_v[:, top:] - silicon_v).max() < _TOLERANCE_V:
                gain = dpbtrs(factor, self._drive, lower=1)[0].reshape(self.shape)
                return State(gate_v, potential_v, gain, factor)
            silicon_v = self._limited(silicon_v, potential_v[:, top:])
        raise ArithmeticError(f"Poisson's equation did not converge at {gate_v:.3g} V")

    def _limited(self, old_v: Floats, new_v: Floats) -> Floats:
        """Take steps into high carrier densities logarithmically, as circuit simulators do."""
        knee_v = self.thermal_v * math.log(1e16 / self.intrinsic_cm3)
        side = np.sign(new_v)
        free_v = np.maximum(old_v * side, knee_v)
        excess_v = np.maximum(np.abs(new_v) - free_v, 0)
        return new_v - side * (excess_v - self.thermal_v * np.log1p(excess_v / self.thermal_v))

    def sweep(
        self,
        gates_v: Floats,
        donors_cm3: Floats,
        sheet_cm2: Floats | float = 0.0,
        traps_cm2_ev: Floats | float = 0.0,
        near: list[State] | None = None,
    ) -> list[State]:
        """Solve at each gate potential, starting from `near` if a similar device was solved.

        `donors_cm3` is the net doping by x and depth. `sheet_cm2` is fixed positive charge at the
        interface, and `traps_cm2_ev` are traps there that are neutral when filled to mid-gap.
        """
        fixed = donors_cm3 * self.volumes_cm2
        fixed[:, 0] += sheet_cm2 * self.widths_cm
        states: list[State] = []
        for index, gate_v in enumerate(gates_v):
            if near:
                start_v = near[index].potential_v[:, self.surface :]
            elif states:
                last = states[-1]
                ahead_v = last.potential_v + last.gain * (gate_v - last.gate_v)
                start_v = self._limited(last.potential_v, ahead_v)[:, self.surface :]
            else:
                start_v = self.thermal_v * np.arcsinh(donors_cm3 / (2 * self.intrinsic_cm3))
            states.append(self._solve(gate_v, start_v, fixed, traps_cm2_ev * self.widths_cm))
        return states

    def influence(self, state: State, nodes: Indices) -> Floats:
        """Return the rise of the surface potential at `nodes` per charge (1/cm) at x and depth."""
        probes = np.zeros((len(nodes), *self.shape))
        probes[np.arange(len(nodes)), nodes, self.surface] = 1
        answer = dpbtrs(state.factor, probes.reshape(len(nodes), -1).T, lower=1)[0]
        return answer.T.reshape(probes.shape)[:, :, self.surface :]

    def electrons_cm2(self, state: State) -> Floats:
        """Return the sheet density of electrons at each x, at all depths together."""
        density_cm3 = self.intrinsic_cm3 * np.exp(
            state.potential_v[:, self.surface :] / self.thermal_v
        )
        return (density_cm3 * self.volumes_cm2).sum(axis=1) / self.widths_cm

    def crossing(self, states: list[State], surface_v: float) -> "Crossing":
        """Find, at each x, the gate potential that brings the surface to `surface_v`.

        `states` run from high to low gate potentials. Beyond their range the result is a tangent.
        """
        gates_v = np.array([state.gate_v for state in states])
        excess = np.array([s.potential_v[:, self.surface] for s in states]) - surface_v
        gains = np.maximum([s.gain[:, self.surface] for s in states], 1e-9)
        above = np.clip((excess > 0).sum(axis=0) - 1, 0, len(states) - 2)
        at = np.arange(self.shape[0])
        step_v = gates_v[above + 1] - gates_v[above]
        start, change = excess[above, at], excess[above + 1, at] - excess[above, at]
        first, last = gains[above, at] * step_v, gains[above + 1, at] * step_v
        square, cube = 3 * change - 2 * first - last, first + last - 2 * change
        share = np.clip(-start / np.minimum(change, -1e-12), 0, 1)
        for _ in range(4):
            left = start + share * (first + share * (square + share * cube))
            slope = np.minimum(first + share * (2 * square + 3 * share * cube), -1e-12)
            unbounded = share - left / slope
            share = np.clip(unbounded, 0, 1)
        return Crossing(gates_v[above] + unbounded * step_v, slope / step_v, above, share)


@dataclass(frozen=True)
class Crossing:
    gate_v: Floats
    gain: Floats
    above: Indices
    """The state before the crossing."""
    share: Floats
    """How far on towards the next state the crossing lies; 0 or 1 if it is out of range."""
