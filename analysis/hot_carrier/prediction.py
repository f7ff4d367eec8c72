"""The linear I_d-V_g curve that a damage profile should give: a check on the extraction.

The channel is a chain of resistances, each from the 2-D model's electron density. The fresh curve
sets the mobility and the series resistance, so only the change is predicted.
"""

import numpy as np

from analysis.errors import AnalysisError
from analysis.physics.cross_section import State
from analysis.physics.mesh import graded
from analysis.pumping.channel import Channel
from analysis.tables import Floats

_TRAP_CHARGE = -0.5
"""Of a pumped trap in strong inversion, where all are full."""


class Predictor:
    """Voltages and currents are as on an n channel."""

    def __init__(self, channel: Channel, gate_v: Floats, fresh_a: Floats, v_th_v: float) -> None:
        self._channel, self._fresh_a = channel, fresh_a
        self.on = gate_v > v_th_v + 0.15 * (gate_v.max() - v_th_v)
        """The points, well above threshold, at which the prediction holds."""
        if self.on.sum() < 4 or len(channel.halves) < 2:
            raise AnalysisError(
                "Predicting I_d-V_g needs both halves of the channel, and a curve with four or "
                "more points well above threshold."
            )
        junction = channel.halves["drain"].junction
        half, potential_v = junction.half, gate_v - junction.offsets_v[0]
        lowest_v = half.long_channel_v(+1) - half.gap_v / 4
        span_v = max(potential_v.max() - lowest_v, 0) + half.gap_v
        self._knots_v = lowest_v + graded(span_v, lambda v: 0.12 + 0.3 * max(v - half.gap_v, 0))
        self._fresh_states: dict[str, list[State]] = {}
        nothing = np.zeros(len(channel.x_cm))
        self._fresh_chain = self._chain(nothing, nothing, 0.0)

        # V_d/2 and quantum effects put the measured curve a little beside the model's.
        fits = []
        for shift_v in np.linspace(-0.4, 0.4, 161) * half.gap_v:
            chain = self._at(self._fresh_chain, potential_v + shift_v)
            terms = (np.c_[chain / chain[-1], np.ones(len(chain))] * fresh_a[:, None])[self.on]
            sizes = np.linalg.lstsq(terms, np.ones(len(terms)))[0]
            series = max(sizes[1] / sizes[0], 0) * chain[-1]
            fits.append((np.sum((terms @ sizes - 1) ** 2), shift_v, series))
        _, shift_v, self._series = min(fits)
        self._potential_v = potential_v + shift_v

    def _at(self, chain: Floats, potential_v: Floats) -> Floats:
        # Above threshold the conductance is nearly straight.
        return 1 / np.interp(potential_v, self._knots_v, 1 / chain)

    def _chain(self, n_it_cm2: Floats, n_ot_cm2: Floats, scattering_cm2: float) -> Floats:
        """Return the integral of dx over density and relative mobility, at each knot."""
        channel, total = self._channel, np.zeros(len(self._knots_v))
        for side, fresh in channel.halves.items():
            mesh = fresh.junction.half.mesh
            x_cm = channel.position_cm(side, mesh.x_cm)
            traps, charge = (np.interp(x_cm, channel.x_cm, n, 0, 0) for n in (n_it_cm2, n_ot_cm2))
            states = mesh.sweep(
                self._knots_v,
                fresh.junction.donors_cm3,
                charge + _TRAP_CHARGE * traps,
                near=self._fresh_states.get(side),
            )
            self._fresh_states.setdefault(side, states)
            slowing = (1 + scattering_cm2 * np.maximum(traps, 0)) * mesh.widths_cm
            total += [slowing @ (1 / mesh.electrons_cm2(state)) for state in states]
        return total

    def drain_a(self, n_it_cm2: Floats, n_ot_cm2: Floats, scattering_cm2: float) -> Floats:
        """Return the current after this damage, with mobility over 1 + scattering * N_it."""
        chain = self._chain(n_it_cm2, n_ot_cm2, scattering_cm2)
        before, after = (self._at(c, self._potential_v) for c in (self._fresh_chain, chain))
        ratio = (before + self._series) / (after + self._series)
        return np.where(self.on, self._fresh_a * ratio, np.nan)
