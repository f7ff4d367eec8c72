"""A bulk transistor with lightly doped extensions, solved in 2-D, that hot carriers damage.

Everything is worked out for an n channel, of which a p channel is the mirror image.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    OXIDE_PERMITTIVITY_F_CM,
    SILICON_PERMITTIVITY_F_CM,
)
from analysis.physics.cross_section import CrossSection, State, diffused_edge
from analysis.physics.device import Device
from analysis.physics.mesh import cell_widths, graded
from analysis.physics.quantities import Settings
from analysis.physics.silicon import (
    band_gap_ev,
    depletion_depth_cm,
    fermi_potential_v,
    thermal_velocity_cm_s,
)
from simulators.devices.base import Floats, SimulatedDevice, Voltages, Waveform
from simulators.devices.ldd_damage import LddTruth

_MOBILITY_CM2_VS = 420.0
_MOBILITY_HALVED_CM2 = 1.5e13
_TRAP_SCATTERING_CM2_EV = 1.5e-12
_CONTACT_OHM_CM = 0.04
_SATURATION_V_CM = 4e4
_TABLE_POINTS = 2000


@dataclass(frozen=True)
class _Solution:
    """The device at one temperature and age, tabulated over the gate voltage."""

    temperature_k: float
    stress_s: float
    mesh: CrossSection
    gates_v: Floats
    surface_v: Floats
    """By gate voltage, then along the fine grid."""
    d_it_cm2_ev: Floats
    gap_v: Floats
    """The local threshold less the local flat band."""
    log_siemens: Floats

    def surface_at(self, gate_v: float) -> Floats:
        place = (gate_v - self.gates_v[0]) / (self.gates_v[1] - self.gates_v[0])
        place = min(max(place, 0.0), len(self.gates_v) - 1.001)
        below, share = int(place), place % 1
        return (1 - share) * self.surface_v[below] + share * self.surface_v[below + 1]


def _hermite(at: Floats, knots: Floats, values: Floats, slopes: Floats) -> Floats:
    first = np.clip(np.searchsorted(knots, at) - 1, 0, len(knots) - 2)
    step = np.diff(knots)[first, None]
    s = (at - knots[first])[:, None] / step
    start = (1 + 2 * s) * values[first] + s * step * slopes[first]
    end = (3 - 2 * s) * values[first + 1] + (s - 1) * step * slopes[first + 1]
    return (1 - s) ** 2 * start + s**2 * end


class LddTransistor(SimulatedDevice):
    """Pumping has capture and emission at each x, leakage and a geometric component."""

    terminals = ("gate", "drain", "source", "body")
    Truth = LddTruth

    def __init__(self, device: Device, truth: Settings, rng: np.random.Generator) -> None:
        super().__init__(device, truth, rng)
        assert isinstance(truth, LddTruth)
        device.require("channel", "width", "length", "t_ox", "doping")
        self.truth, self._sign = truth, device.polarity
        self.stress_s = truth.stressed_for
        """The damage so far, as seconds at the worst-case bias."""
        self._length_cm, self._width_cm = device.number("length"), device.number("width")
        self._t_ox_cm, self._body_cm3 = device.number("t_ox"), device.number("doping")
        self._c_ox_f_cm2 = OXIDE_PERMITTIVITY_F_CM / self._t_ox_cm
        finest, spread = min(self._t_ox_cm / 4, truth.ldd_spread / 10), truth.ldd_spread
        inside = graded(self._length_cm / 2, lambda x: finest + 0.1 * max(x - 2.5 * spread, 0))
        outside = graded(truth.spacer + spread, lambda x: finest + 0.2 * x)
        half = np.r_[-outside[:0:-1], inside]
        self._nodes_cm = np.r_[half, self._length_cm - half[-2::-1]]
        self.x_cm = np.sort(np.r_[self._nodes_cm, (self._nodes_cm[1:] + self._nodes_cm[:-1]) / 2])
        depletion_cm = depletion_depth_cm(self._body_cm3, 0.9)
        self._depth_cm = graded(3 * depletion_cm, lambda y: depletion_cm / 150 + 0.35 * y)
        self._donors_cm3 = self._doping_cm3(self._nodes_cm, self._depth_cm)
        self._in_extension = self._doping_cm3(self.x_cm, np.zeros(1))[:, 0] > 0
        drain_share = (1 + np.sign((self.x_cm / self._length_cm - 0.5).round(9))) / 2
        area_cm2 = self._width_cm * cell_widths(self.x_cm)
        self._areas_cm2 = np.array([drain_share, 1 - drain_share]) * area_cm2
        """Of each point of the fine grid, as it counts towards the drain and the source."""
        self._solution: _Solution | None = None
        self._states: list[State] | None = None
        self._last_pulsed: tuple[object, dict[str, float]] = None, {}

    def _doping_cm3(self, x_cm: Floats, depth_cm: Floats) -> Floats:
        truth, inside_cm = self.truth, np.minimum(x_cm, self._length_cm - x_cm)
        extension = truth.ldd_doping * diffused_edge(
            (inside_cm - truth.ldd_edge) / truth.ldd_spread
        )
        contact = 1e20 * diffused_edge((inside_cm + truth.spacer) / (truth.ldd_spread / 2))
        shallow, deep = (np.exp(-((depth_cm / d / truth.ldd_depth) ** 2)) for d in (1.0, 1.2))
        return np.outer(extension, shallow) + np.outer(contact, deep) - self._body_cm3

    def damage(self, x_cm: Floats) -> tuple[Floats, Floats]:
        """Return the added D_it at mid-gap (cm^-2 eV^-1) and oxide charge (cm^-2, as if n)."""
        truth, inside_cm = self.truth, np.minimum(x_cm, self._length_cm - x_cm)
        junction_cm = truth.ldd_edge + truth.ldd_spread
        in_channel = diffused_edge((junction_cm - inside_cm) / (truth.ldd_spread / 2))
        where = self._length_cm - x_cm, in_channel, self.stress_s
        return (
            sum((term.d_it * term.share(*where) for term in truth.traps), 0 * x_cm),
            sum((term.n_ot * term.share(*where) for term in truth.charges), 0 * x_cm),
        )

    def _solved(self, follow_age: bool = True) -> _Solution:
        """Solve again once the temperature or the age has moved."""
        old = self._solution
        aged = old is not None and follow_age and self.stress_s > 1.002 * old.stress_s + 1e-6
        if old is not None and not aged and abs(old.temperature_k - self.temperature_k) <= 0.05:
            return old
        self._solution = self._solve()
        return self._solution

    def _solve(self) -> _Solution:
        mesh = CrossSection(
            self._nodes_cm,
            self._depth_cm,
            length_cm=self._length_cm,
            t_ox_cm=self._t_ox_cm,
            gate_height_cm=self.device.gate_height or 7 * self._t_ox_cm,
            temperature_k=self.temperature_k,
        )
        added_cm2_ev, charge_cm2 = self.damage(self._nodes_cm)
        traps_cm2_ev = self.truth.d_it + added_cm2_ev
        reach_v = 2 + 5e6 * self._t_ox_cm
        above = graded(reach_v, lambda v: 0.1 + 0.3 * max(v - 1.1, 0))
        below = graded(reach_v, lambda v: 0.1 + 0.05 * v + 0.15 * max(v - 3, 0))
        knots_v = np.r_[above[:0:-1], -below]
        self._states = states = mesh.sweep(
            knots_v, self._donors_cm3, charge_cm2, traps_cm2_ev, near=self._states
        )
        table_v = np.linspace(-reach_v, reach_v, _TABLE_POINTS)
        rising = states[::-1]
        surface_v = np.array([state.potential_v[:, mesh.surface] for state in rising])
        gains = np.array([state.gain[:, mesh.surface] for state in rising])
        at_nodes_v = _hermite(table_v, knots_v[::-1], surface_v, gains)
        fine_v = np.repeat(at_nodes_v, 2, axis=1)
        fine_v = (fine_v[:, 1:] + fine_v[:, :-1]) / 2
        critical_v = fermi_potential_v(1e14, self.temperature_k)
        gap_v = (np.abs(fine_v) < critical_v).sum(axis=0) * (table_v[1] - table_v[0])

        sheets_cm2 = np.array([mesh.electrons_cm2(state) for state in rising])
        mobility = _MOBILITY_CM2_VS * (self.temperature_k / 300) ** -1.5
        slowing = 1 + np.minimum(sheets_cm2 / _MOBILITY_HALVED_CM2, 3)
        slowing += _TRAP_SCATTERING_CM2_EV * added_cm2_ev
        ohm_cm = slowing / (ELEMENTARY_CHARGE_C * mobility * sheets_cm2) @ mesh.widths_cm
        log_siemens = np.log(self._width_cm / (ohm_cm + _CONTACT_OHM_CM))[:, None]
        slopes = np.gradient(log_siemens, knots_v[::-1], axis=0)
        gate_offset_v = self.device.gate_offset
        return _Solution(
            self.temperature_k,
            self.stress_s,
            mesh,
            table_v - (0.56 if gate_offset_v is None else self._sign * gate_offset_v),
            fine_v,
            self.truth.d_it + self.damage(self.x_cm)[0],
            np.maximum(gap_v, 0.3),
            _hermite(table_v, knots_v[::-1], log_siemens, slopes)[:, 0],
        )

    def dwell(self, volts: Mapping[str, float], seconds: float) -> None:
        v_gs, v_ds = (self._sign * (volts[name] - volts["source"]) for name in ("gate", "drain"))
        self.stress_s += seconds * self.truth.stress_rate(v_gs, v_ds, self.temperature_k)

    def _channel_a(self, solution: _Solution, v_gs: Floats, v_ds: Floats, v_sb: Floats) -> Floats:
        """Integrate the 2-D conductance along a gradual channel, for V_ds >= 0."""
        charge = 2 * ELEMENTARY_CHARGE_C * SILICON_PERMITTIVITY_F_CM * self._body_cm3
        gamma = math.sqrt(charge) / self._c_ox_f_cm2
        bending_v = np.maximum(0.85 + v_sb, 0.1)
        v_gs = v_gs - gamma * (np.sqrt(bending_v) - math.sqrt(0.85))
        slope = 1 + gamma / (2 * np.sqrt(bending_v))
        along = np.linspace(0, 1, 40)[:, None] ** 2
        local_v = v_gs - slope * v_ds * along
        siemens = np.exp(np.interp(local_v, solution.gates_v, solution.log_siemens))
        weights = cell_widths(along[:, 0])
        conducting_v = v_ds * (weights @ siemens) / siemens[0]
        return siemens[0] * conducting_v / (1 + conducting_v / _SATURATION_V_CM / self._length_cm)

    def _recombination_a(self, solution: _Solution, v_gb: float, forward_v: float) -> Floats:
        """Return the Shockley-Read-Hall current at the interface, of the drain and the source."""
        thermal_v, intrinsic_cm3 = solution.mesh.thermal_v, solution.mesh.intrinsic_cm3
        own_v = np.where(
            self._in_extension,
            solution.surface_at(v_gb + forward_v) - forward_v,
            solution.surface_at(v_gb),
        )
        carriers = np.exp((own_v + forward_v) / thermal_v) + np.exp(-own_v / thermal_v)
        # The integral of 1 / (carriers + 2 cosh(E / kT)) over the gap.
        half = np.maximum(carriers / 2, 1.001)
        energy_ev = thermal_v * np.arccosh(half) / np.sqrt(half**2 - 1)
        capture = self.truth.cross_section * thermal_velocity_cm_s(self.temperature_k)
        rate = capture * intrinsic_cm3 * math.expm1(forward_v / thermal_v) * energy_ev
        return ELEMENTARY_CHARGE_C * self._areas_cm2 @ (rate * solution.d_it_cm2_ev)

    def currents(self, volts: Voltages) -> dict[str, Floats]:
        truth = self.truth
        gate, drain, source, body = (self._sign * volts[name] for name in self.terminals)
        v_ds, lower = np.abs(drain - source), np.minimum(drain, source)
        # Readings under stress keep the solution from its start: a new one takes 0.1 s.
        solution = self._solved(follow_age=v_ds.max() < 0.5 * truth.worst_v_d)
        channel_a = self._channel_a(solution, gate - lower, v_ds, lower - body)
        impact_a = 2 * channel_a * np.exp(-4 * truth.worst_v_d / np.maximum(v_ds, 0.1))
        amps = {"body": 0 * gate, "gate": 0 * gate}
        for side, (name, own, other) in enumerate(
            (("drain", drain, source), ("source", source, drain))
        ):
            forward_v = np.minimum(body - own, 0.9)
            junction_a = truth.junction_leakage * (own - body) + impact_a * (own > other)
            junction_a -= self._diode_a(solution, forward_v)
            for row in np.flatnonzero(forward_v > 0.02):
                bias_v = gate[row] - body[row], forward_v[row]
                junction_a[row] -= self._recombination_a(solution, *bias_v)[side]
            oxide_a = self._oxide_a(gate - own) / 4
            amps[name] = np.sign(own - other) * channel_a + junction_a - oxide_a
            amps["body"] -= junction_a
            amps["gate"] += oxide_a
        oxide_a = self._oxide_a(gate - body) / 2
        amps["body"] -= oxide_a
        amps["gate"] += oxide_a
        return {name: self._sign * value for name, value in amps.items()}

    def _diode_a(self, solution: _Solution, forward_v: Floats) -> Floats:
        saturation_a = 1e-19 * (solution.mesh.intrinsic_cm3 / 1e10) ** 2
        return saturation_a * np.expm1(forward_v / solution.mesh.thermal_v)

    def _oxide_a(self, across_v: Floats | float) -> Floats:
        return self.truth.gate_leakage / math.sinh(5 / 1.5) * np.sinh(across_v / 1.5)

    def pumped_cm2(self, gate: Waveform, reverse_v: float = 0.0) -> Floats:
        """Return the traps that each cycle pumps along `x_cm`, for levels as on an n channel."""
        solution, truth = self._solved(), self.truth
        thermal_v = solution.mesh.thermal_v
        capture = truth.cross_section * thermal_velocity_cm_s(self.temperature_k)
        rate_hz = capture * solution.mesh.intrinsic_cm3
        edges_s = (gate.rise_s + gate.fall_s) / 2
        high_s, low_s = (
            max(s - edges_s, edges_s / 20) for s in (gate.width_s, gate.period_s - gate.width_s)
        )
        electrons = np.exp((solution.surface_at(gate.high_v) - reverse_v) / thermal_v)
        holes = np.exp(-solution.surface_at(gate.low_v) / thermal_v)
        filled = 1e-12 - np.expm1(-rate_hz * high_s * electrons)
        emptied = 1e-12 - np.expm1(-rate_hz * low_s * holes)
        # Traps emit while an edge crosses from threshold to flat band, and so escape the count.
        crossing = rate_hz * solution.gap_v / max(gate.high_v - gate.low_v, 0.3)
        beyond_gap = math.exp(-band_gap_ev(self.temperature_k) / (2 * thermal_v))
        window_ev = 0.0 * crossing
        for edge_s in (gate.fall_s, gate.rise_s):
            reach_ev = np.maximum(-thermal_v * np.log(crossing * edge_s + beyond_gap), 0)
            window_ev += reach_ev * (1 + truth.d_it_curvature * (reach_ev / 0.5) ** 2 / 3)
        return solution.d_it_cm2_ev * window_ev / (1 / filled + 1 / emptied - 1)

    def _stranded_c(self, gate: Waveform) -> float:
        """Return the channel charge that a fast edge leaves to recombine in the body."""
        solution, middle = self._solved(), len(self.x_cm) // 2
        if solution.surface_at(gate.low_v)[middle] > -fermi_potential_v(1e14, self.temperature_k):
            return 0.0
        inverted_v = fermi_potential_v(self._body_cm3, self.temperature_k)
        threshold_v = solution.gates_v[solution.surface_v[:, middle].searchsorted(inverted_v) - 1]
        escape_s = self._length_cm**2 / (4 * _MOBILITY_CM2_VS * solution.mesh.thermal_v)
        share = 0.1 * (escape_s / (escape_s + gate.fall_s)) ** 2
        gate_f = self._c_ox_f_cm2 * self._length_cm * self._width_cm
        return share * gate_f * max(gate.high_v - threshold_v, 0)

    def _steady_a(self, gate: Waveform, volts: Mapping[str, float]) -> dict[str, float]:
        """Return what flows at any frequency. Under a millivolt, terminals count as grounded."""
        if max(abs(volts[name]) for name in ("drain", "source", "body")) > 1e-3:
            return super().pulsed_currents(gate, volts)
        if self.truth.drain_offset:
            grounded = dict.fromkeys(self.terminals, 0.0)
            return super().pulsed_currents(gate, grounded | {"drain": self.truth.drain_offset})
        duty = gate.width_s / gate.period_s
        leak_a = float(duty * self._oxide_a(gate.high_v) + (1 - duty) * self._oxide_a(gate.low_v))
        return {"gate": leak_a, "drain": -leak_a / 4, "source": -leak_a / 4, "body": -leak_a / 2}

    def pulsed_currents(self, gate: Waveform, volts: Mapping[str, float]) -> dict[str, float]:
        key = gate, *volts.values(), self.stress_s, self.temperature_k
        if key == self._last_pulsed[0]:
            return self._last_pulsed[1]
        sign, body_v = self._sign, volts["body"]
        low_v, high_v = sorted(sign * (level - body_v) for level in (gate.low_v, gate.high_v))
        rise_s, fall_s = (gate.rise_s, gate.fall_s)[::sign]
        width_s = gate.width_s if sign > 0 else gate.period_s - gate.width_s
        mirrored = Waveform(low_v, high_v, gate.period_s, rise_s, fall_s, width_s)
        reverse_v = [sign * (volts[name] - body_v) for name in ("drain", "source")]
        charge_c = ELEMENTARY_CHARGE_C * self._areas_cm2 @ self.pumped_cm2(mirrored, min(reverse_v))
        drain_a, source_a = (charge_c + self._stranded_c(mirrored) / 2) / gate.period_s
        pumped = {"gate": 0.0, "drain": drain_a, "source": source_a, "body": -drain_a - source_a}
        steady = self._steady_a(gate, volts)
        amps = {name: steady[name] + sign * float(pumped[name]) for name in self.terminals}
        self._last_pulsed = key, amps
        return amps
