"""A 2-D model of half the fresh transistor, with its junction fitted to the fresh curves.

The curves give V_th and V_fb only against the share of the pumped length. The model adds what they
lack: that length, and how far a charge shifts the levels beside itself. x runs from the gate edge
to mid-channel.
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis.errors import AnalysisError
from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    OXIDE_PERMITTIVITY_F_CM,
    SILICON_PERMITTIVITY_F_CM,
)
from analysis.physics.cross_section import CrossSection, State, diffused_edge
from analysis.physics.device import Device
from analysis.physics.interpolation import local_cubic_weights
from analysis.physics.mesh import cell_widths, graded
from analysis.physics.silicon import depletion_depth_cm, fermi_potential_v, intrinsic_density_cm3
from analysis.pumping.curves import Curve
from analysis.pumping.forward import Onset, swing
from analysis.pumping.least_squares import most_probable
from analysis.tables import Floats

_CONTACT_CM3 = 1e20
_DOPING_PARAMETERS = 6


@dataclass(frozen=True)
class Response:
    """An onset on the fine grid, and how it moves."""

    onset: Onset
    by_sheet: Floats
    """Volts per cm^-2 of positive interface charge at each mesh node."""
    by_volume: Floats
    """At the mesh nodes: volts per cm^-3 of donors, by x and depth."""


@dataclass(frozen=True)
class Junction:
    half: "HalfDevice"
    donors_cm3: Floats
    states: list[State]
    electrons: Response
    holes: Response
    offsets_v: tuple[float, float]
    """From the model's gate potential to the measured level, for electrons and for holes."""
    density_cm2: float
    length_sigma: float
    """The relative uncertainty of the pumped length."""
    misfit: float
    """Root mean square, as a share of the plateau."""


class HalfDevice:
    """The mesh, the gate potentials that span the sweeps, and the fine grid of the integral."""

    def __init__(self, device: Device, critical_cm3: float, fresh: Curve) -> None:
        self.length_cm, self.t_ox_cm = device.number("length"), device.number("t_ox")
        self.body_cm3, kelvin = device.number("doping"), device.number("temperature")
        self.c_ox_f_cm2 = OXIDE_PERMITTIVITY_F_CM / self.t_ox_cm
        self.fermi_v = fermi_potential_v(self.body_cm3, kelvin)
        self.critical_v = fermi_potential_v(min(critical_cm3, self.body_cm3 / 20), kelvin)
        self.depletion_cm = depletion_depth_cm(self.body_cm3, self.fermi_v + self.critical_v)
        finest = min(self.t_ox_cm / 4, self.length_cm / 100)
        reach = 3 * self.depletion_cm
        inside = graded(
            self.length_cm / 2, lambda x: finest + x * (0.04 + 0.02 * min(x / reach, 9))
        )
        outside = graded(6 * self.t_ox_cm + self.depletion_cm, lambda x: finest + 0.25 * x)
        self.mesh = CrossSection(
            np.r_[-outside[:0:-1], inside],
            graded(reach, lambda y: self.depletion_cm / 80 + 0.3 * y),
            length_cm=self.length_cm,
            t_ox_cm=self.t_ox_cm,
            gate_height_cm=device.gate_height or 7 * self.t_ox_cm,
            temperature_k=kelvin,
        )
        nodes = np.arange(len(self.mesh.x_cm))
        self.x_cm = np.interp(np.arange(0, nodes[-1] + 0.1, 1 / 3), nodes, self.mesh.x_cm)
        self.widths_cm = cell_widths(self.x_cm)
        self.refine = local_cubic_weights(self.x_cm, self.mesh.x_cm)

        threshold_v, flat_band_v = self.long_channel_v(+1), self.long_channel_v(-1)
        self.gap_v = threshold_v - flat_band_v
        level_v = fresh.level_at(0.9 * fresh.plateau_per_cm, high=True)
        self.offset_v = float(level_v) - threshold_v
        self.lowest_v = float(fresh.low_v.min()) - self.offset_v
        step_v = self.gap_v / 5
        span_v = max(1.3 * (threshold_v - self.lowest_v), 2 * self.gap_v)
        falls_v = graded(span_v, lambda v: step_v + 0.2 * max(v - 1.3 * self.gap_v, 0))
        self.gates_v = threshold_v + step_v / 2 - falls_v

    def long_channel_v(self, carrier: int) -> float:
        """Return the gate potential for the critical density of electrons (+1) or holes (-1)."""
        surface_v = carrier * self.critical_v
        depth_cm = depletion_depth_cm(self.body_cm3, surface_v + self.fermi_v - self.mesh.thermal_v)
        return surface_v + ELEMENTARY_CHARGE_C * self.body_cm3 * depth_cm / self.c_ox_f_cm2

    def response(self, states: list[State], carrier: int) -> Response:
        mesh = self.mesh
        crossing = mesh.crossing(states, carrier * self.critical_v)
        shift = np.zeros((len(mesh.x_cm), *mesh.volumes_cm2.shape))
        for index, state in enumerate(states):
            weight = np.maximum(1 - np.abs(crossing.above + crossing.share - index), 0)
            if len(nodes := np.flatnonzero(weight)):
                # The crossing lies in depletion; a neighbour that is screened says little of it.
                gain = np.maximum(state.gain[nodes, mesh.surface], 1e-9)
                shift[nodes] -= mesh.influence(state, nodes) * (weight[nodes] / gain)[:, None, None]
        # Far outside the gate no level reaches; a soft floor keeps the interpolation smooth.
        floor_v = self.gates_v[-1]
        beyond = np.maximum(floor_v - crossing.gate_v, 0) / self.gap_v
        level_v = np.maximum(crossing.gate_v, floor_v) - self.gap_v * np.log1p(beyond)
        shift /= (1 + beyond)[:, None, None]
        width_v = np.minimum(mesh.thermal_v / crossing.gain, (self.gates_v[0] - floor_v) / 25)
        onset = Onset(self.refine @ level_v, np.exp(self.refine @ np.log(width_v)))
        by_sheet = self.refine @ (shift[:, :, 0] * mesh.widths_cm)
        return Response(onset, by_sheet, shift * mesh.volumes_cm2)

    def donors_cm3(self, shape: Floats) -> Floats:
        """Return the doping: a diffused extension, a contact implant further out, and the body."""
        peak, edge_cm, spread, depth, contact_cm, body = shape
        spread_cm, x_cm = math.exp(spread), self.mesh.x_cm
        along = math.exp(peak) * diffused_edge((x_cm - edge_cm) / spread_cm)
        along += _CONTACT_CM3 * diffused_edge((x_cm - contact_cm) / (0.6 * spread_cm))
        down = np.exp(-((self.mesh.depth_cm / math.exp(depth)) ** 2))
        return np.outer(along, down) - self.body_cm3 * math.exp(body)


def _first_guess(half: HalfDevice, fresh: Curve) -> tuple[Floats, Floats]:
    """Return the parameters and their spreads, as 1-D electrostatics reads them off the curve."""
    level_v, rising = fresh.sweep(high=True)

    def position_cm(potential_v: float) -> float:
        share = np.interp(potential_v + half.offset_v, level_v, rising) / fresh.plateau_per_cm
        return float(share) * half.length_cm / 2

    def oxide_drop_v(donors_cm3: float, bending_v: float) -> float:
        charge = 2 * ELEMENTARY_CHARGE_C * SILICON_PERMITTIVITY_F_CM * donors_cm3 * bending_v
        return math.sqrt(charge) / half.c_ox_f_cm2

    deepest_v = max(-half.critical_v - half.lowest_v, half.gap_v)
    reached_cm3 = 1e18 * (deepest_v / oxide_drop_v(1e18, 0.45 + half.critical_v)) ** 2
    peak_cm3 = float(np.clip(reached_cm3 / 2, 4 * half.body_cm3, 1e19))
    junction_cm = position_cm(half.critical_v + 0.25 * (half.long_channel_v(1) - half.critical_v))
    edge_cm = position_cm(half.critical_v - oxide_drop_v(peak_cm3 / 2, 0.45 - half.critical_v))
    spread_cm = float(np.clip(junction_cm - edge_cm, half.depletion_cm / 8, 2 * half.depletion_cm))
    edge_cm = min(edge_cm - half.t_ox_cm / 2, half.length_cm / 4)
    contact_cm = min(edge_cm - spread_cm, -half.t_ox_cm / 2) - 1.5 * spread_cm
    start_and_spread = [
        (math.log(peak_cm3), 1.0),
        (edge_cm, spread_cm),
        (math.log(spread_cm), 0.6),
        (math.log(1.5 * spread_cm), 0.5),
        (contact_cm, spread_cm),
        (0.0, 0.1),
        (half.offset_v, 0.1),
        (0.0, 0.02),
        (math.log(2 * fresh.plateau_per_cm / half.length_cm), 0.2),
    ]
    start, spread = np.array(start_and_spread).T
    return start, spread


def _check_range(device: Device) -> None:
    ranges = {
        "temperature": (200.0, 500.0, "K"),
        "doping": (
            max(1e14, 1e3 * intrinsic_density_cm3(device.number("temperature"))),
            1e19,
            "cm^-3",
        ),
        "length": (4 * device.number("t_ox"), 0.1, "cm"),
    }
    for key, (low, high, unit) in ranges.items():
        if not low <= device.number(key) <= high:
            raise AnalysisError(
                f"The device's {key} is {device.number(key):.3g} {unit}, and the model of lateral "
                f"profiles holds from {low:.3g} to {high:.3g} {unit}. Check the device file, or "
                "use the method pumping-sweeps for the mean density."
            )


def fit_junction(fresh: Curve, device: Device, critical_cm3: float) -> Junction:
    """Fit the doping to the fresh curve of one half, whose traps are taken to be uniform."""
    _check_range(device)
    half = HalfDevice(device, critical_cm3, fresh)
    curve = fresh.rows(slice(None, None, max(len(fresh.high_v) // 250, 1)))
    # The shape of a real junction is only roughly known, which limits how closely to follow it.
    model_error = np.hypot(0.002 * fresh.plateau_per_cm, 0.004 * curve.slope())
    sigma = np.hypot(curve.sigma_per_cm, model_error)
    start, spread = _first_guess(half, fresh)
    solved: dict[bytes, tuple[Floats, list[State], Response, Response]] = {}

    def residuals(scaled: Floats) -> tuple[Floats, Floats]:
        values = start + spread * scaled
        shape, (offset_v, split_v, density) = np.split(values, [_DOPING_PARAMETERS])
        donors = half.donors_cm3(shape)
        near = next(reversed(solved.values()))[1] if solved else None
        states = half.mesh.sweep(half.gates_v, donors, near=near)
        responses = half.response(states, +1), half.response(states, -1)
        solved[scaled.tobytes()] = donors, states, *responses
        onsets = [
            Onset(response.onset.level_v + shift_v, response.onset.width_v)
            for response, shift_v in zip(responses, (offset_v, offset_v + split_v), strict=True)
        ]
        value, *by_level = swing(curve, *onsets)
        traps = math.exp(density) * half.widths_cm
        nudges = 1e-4 * np.diag(spread[:_DOPING_PARAMETERS])
        changes = np.array([(half.donors_cm3(shape + n) - donors).ravel() / 1e-4 for n in nudges])
        by_shape = sum(
            (by * traps) @ (half.refine @ (r.by_volume.reshape(len(donors), -1) @ changes.T))
            for by, r in zip(by_level, responses, strict=True)
        )
        others = np.c_[sum(by_level) @ traps, by_level[1] @ traps, value @ traps]
        jacobian = np.c_[by_shape, others * spread[_DOPING_PARAMETERS:]]
        return (value @ traps - curve.pumped_per_cm) / sigma, jacobian / sigma[:, None]

    prior = np.eye(len(start))
    try:
        scaled, misfit, jacobian = most_probable(
            residuals, np.zeros(len(start)), prior, steps=14, enough=2, longest_step=0.8
        )
    except ArithmeticError as error:
        raise AnalysisError(
            f"No transistor of this size and doping gives the fresh curves ({error}). Check "
            "length, t_ox, doping and temperature in the device file."
        ) from None
    offset_v, split_v, density = (start + spread * scaled)[_DOPING_PARAMETERS:]
    covariance = np.linalg.inv(jacobian.T @ jacobian / max(float(np.mean(misfit**2)), 1) + prior)
    # Junctions of another shape fit as well and end elsewhere, by a fraction of the fringe's reach.
    length_sigma = math.hypot(
        spread[-1] * math.sqrt(covariance[-1, -1]), half.t_ox_cm / 2 / half.length_cm
    )
    return Junction(
        half,
        *solved[scaled.tobytes()],
        offsets_v=(offset_v, offset_v + split_v),
        density_cm2=math.exp(density),
        length_sigma=length_sigma,
        misfit=float(np.sqrt(np.mean((misfit * sigma) ** 2)) / fresh.plateau_per_cm),
    )
