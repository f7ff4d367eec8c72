"""The bias near threshold at which single traps are watched, and the I_d-V_g curve around it."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from acquisition.bench import Bench
from acquisition.contact import ContactSettings, contact_check
from acquisition.errors import ContactError, InputError
from acquisition.planner import Planner
from acquisition.recipe import Step
from acquisition.recipes import fields
from acquisition.recipes.gate_dc import GateDc
from acquisition.recipes.levels import drain_levels_v, mirror_sign, most_conducting_v, staircase_v
from acquisition.recipes.tables import TRANSFER
from acquisition.run import Run
from analysis.physics.device import Device
from analysis.physics.quantities import Amperes, Several, Volts
from instruments.roles.base import Floats
from instruments.roles.source_measure import Bias, CurrentRange, Levels, Sweep

_HEADROOM = 1.6
"""Traps that empty raise the current above the curve's, and the range must still hold it."""


class ReadSettings(ContactSettings):
    v_d: Several[Volts] = Field((0.1,), min_length=1)
    """Drain voltages. They take the sign of the channel."""
    v_g_start: Volts = 0.2
    """Start of the I_d-V_g curve at each drain voltage, well below threshold."""
    v_g_stop: Volts = 0.7
    """Its end, above threshold."""
    v_g_step: Volts = 0.01
    """Its step."""
    mirror_for_p: fields.MirrorForP = True
    read_current: Amperes = Field(5e-8, gt=0)
    """The gate is set, at each drain voltage, to where the curve has this current."""
    read_v_g: Volts | None = None
    """Or else a fixed gate voltage, within the curve."""
    speed: fields.Speed = "fast"
    drain_compliance: Amperes = Field(1e-4, gt=0)
    """Highest current through drain, source and body."""
    gate_compliance: fields.GateCompliance = 1e-6


@dataclass(frozen=True)
class ReadPoint:
    held: dict[str, Bias]
    currents: dict[str, CurrentRange]


class ReadPoints:
    """Plans the curves, and later tells each sampling run its bias and its fixed range."""

    def __init__(self, settings: ReadSettings, device: Device, planner: Planner) -> None:
        self._settings, self._planner = settings, planner
        gate_v = staircase_v("v_g", settings.v_g_start, settings.v_g_stop, settings.v_g_step)
        self.sign = mirror_sign(gate_v, device, settings.mirror_for_p, planner)
        self._gate_v = self.sign * gate_v + 0.0
        self._on_v = most_conducting_v(self._gate_v, device.polarity)
        self.drains_v = drain_levels_v(settings.v_d, device)
        if settings.read_v_g is not None and not gate_v.min() < settings.read_v_g < gate_v.max():
            raise InputError(
                f"read_v_g = {settings.read_v_g:g} V must lie between v_g_start and v_g_stop "
                f"({gate_v[0]:g} and {gate_v[-1]:g} V), whose curve turns current into ΔV_th."
            )
        if _HEADROOM * settings.read_current > settings.drain_compliance:
            raise InputError(
                f"read_current = {settings.read_current:g} A is too near drain_compliance = "
                f"{settings.drain_compliance:g} A. Allow at least twice the read current."
            )
        self._at_zero = {"source": Bias(0.0, settings.drain_compliance)}
        if planner.has("body"):
            self._at_zero["body"] = self._at_zero["source"]
        if planner.has("back_gate") and device.t_box:
            self._at_zero["back_gate"] = Bias(0.0, settings.gate_compliance)

    def _point(self, v_g: float, v_d: float, amps: float) -> ReadPoint:
        settings = self._settings
        gate, drain = Bias(v_g, settings.gate_compliance), Bias(v_d, settings.drain_compliance)
        held = {"gate": gate, "drain": drain, **self._at_zero}
        return ReadPoint(held, {"drain": CurrentRange(_HEADROOM * amps, fixed=True)})

    def contact_check(self) -> list[Step]:
        on = self._point(self._on_v, min(self.drains_v, key=abs), 0.0)
        return contact_check(self._settings, self._planner, on.held)

    def planned(self, v_d: float) -> ReadPoint:
        """Return a stand-in for planning. The real gate level lies within the planned curve."""
        return self._point(float(self._gate_v.mean()), v_d, self._settings.read_current)

    def found(self, v_d: float, run: Run) -> ReadPoint:
        v_g, amps = run.recall(f"read point at {v_d:g} V")
        return self._point(v_g, v_d, amps)

    def curve_step(self, v_d: float) -> Step:
        held = self.planned(v_d).held
        sweep = Sweep(
            swept={"gate": Levels(self._gate_v, held.pop("gate").compliance_a)},
            held=held,
            currents={"drain": CurrentRange()},
            hold_s=0.1,
        )

        def measure(bench: Bench, run: Run) -> None:
            gate = GateDc(by_generator=False, compliance_a=self._settings.gate_compliance)
            amps = np.abs(gate.sweep(bench, run, sweep, TRANSFER, v_d=v_d))
            run.remember(f"read point at {v_d:g} V", self._choose(amps, v_d))

        name = f"I_d-V_g at V_d = {v_d:g} V"
        return Step(name, self._planner.sweep(sweep).seconds, sweep.points, measure)

    def _choose(self, amps: Floats, v_d: float) -> list[float]:
        """Return the gate level, in the whole millivolts that any SMU sets, and its current."""
        settings, order = self._settings, np.argsort(-np.abs(self._gate_v - self._on_v))
        order = order[amps[order] > 0]
        gate_v, log_amps = self._gate_v[order], np.maximum.accumulate(np.log(amps[order]))
        if len(order) and settings.read_v_g is not None:
            v_g, rising = self.sign * settings.read_v_g, np.argsort(gate_v)
            return [v_g, float(f"{np.exp(np.interp(v_g, gate_v[rising], log_amps[rising])):.3g}")]
        wanted = np.log(settings.read_current)
        if not len(order) or not log_amps[0] < wanted < log_amps[-1]:
            low_a, high_a = np.exp(log_amps[[0, -1]]) if len(order) else (0.0, 0.0)
            raise ContactError(
                f"At V_d = {v_d:g} V the drain current runs from {low_a:.2g} to {high_a:.2g} A and "
                f"never passes read_current = {settings.read_current:g} A, so nothing was sampled "
                "there. Check the needles, or widen the sweep with v_g_start and v_g_stop."
            )
        return [round(float(np.interp(wanted, log_amps, gate_v)), 3), settings.read_current]
