"""Measure the fresh transistor, then stress and measure it at logarithmic times."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from acquisition.bench import Bench
from acquisition.contact import contact_check
from acquisition.errors import ContactError, DeadDeviceError, InputError, SafetyError
from acquisition.planner import Planner
from acquisition.recipe import Finished, Recipe, Step, TableSpec, status_of
from acquisition.recipes import dciv, pumping
from acquisition.recipes.gate_dc import GateDc
from acquisition.recipes.gate_sweep import staircase_v
from acquisition.recipes.pulsed_gate import Pumping
from acquisition.run import Run
from analysis.contract import Column
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.physics.quantities import Amperes, Seconds, Several, Volts
from analysis.transfer.curve import threshold
from instruments.roles.base import Status
from instruments.roles.source_measure import Bias, CurrentRange, Levels, Sweep

_STRESS_TIME = Column("stress_time", "s", "stress received so far")
PUMPING = replace(
    pumping.TABLE,
    columns=(_STRESS_TIME, *pumping.TABLE.columns),
    by=("stress_time", *pumping.TABLE.by),
)
TRANSFER = TableSpec(
    "transfer",
    (
        _STRESS_TIME,
        Column("v_g", "V", "gate voltage"),
        Column("v_d", "V", "drain voltage"),
        Column("i_d", "A", "drain current"),
        status_of("i_d"),
    ),
    x="v_g",
    y="i_d",
    by=("stress_time",),
)
STRESS = TableSpec(
    "stress",
    (
        _STRESS_TIME,
        Column("i_d", "A", "drain current under stress"),
        status_of("i_d"),
        Column("i_sub", "A", "substrate current under stress"),
        status_of("i_sub"),
    ),
    x="stress_time",
    y="i_d",
)
DCIV = replace(
    dciv.TABLE,
    columns=(replace(_STRESS_TIME, meaning="stress planned so far"), *dciv.TABLE.columns),
    by=("stress_time", *dciv.TABLE.by),
)
_COLLAPSE = 0.02
"""Hot carriers take tens of per cent off the current. A fall to this share is a lost needle."""


class HotCarrierSettings(pumping.PumpingSettings):
    stress_v_d: Volts = 6.5
    """Drain voltage under stress."""
    stress_v_g: Volts = 2.6
    """Gate voltage under stress. On a long channel, 0.4 to 0.5 of the drain's does most harm."""
    stress_start: Seconds = Field(10.0, gt=0)
    """Total stress before the first measurement after the fresh one."""
    stress_stop: Seconds = Field(1e5, gt=0)
    """Total stress before the last."""
    steps_per_decade: int = Field(1, ge=1, le=20)
    """Measurements in each decade of stress time."""
    watch_every: Seconds = Field(300.0, ge=1)
    """Under stress, read the currents and look for a fault so often."""
    stop_i_d_loss: float = Field(0.3, gt=0, le=1)
    """End the run once this share of the linear drain current is lost; 1 for never."""
    stop_v_th_shift: Volts | None = Field(None, gt=0)
    """End the run once the threshold has moved so far, either way."""
    v_g_start: Volts = 0.0
    """First gate voltage of each I_d-V_g curve."""
    v_g_stop: Volts = 3.0
    """Its last."""
    v_g_step: Volts = 0.05
    """Its step."""
    v_d: Volts = 0.1
    """Its drain voltage, in the linear region. It takes the sign of the channel."""
    dciv_v_pn: Several[Volts] = ()
    """Forward biases for an R-DCIV sweep at each stress time. By default there is none."""
    v_gb_start: Volts = -3.0
    """First voltage of the gate against the body in R-DCIV. The extensions peak below flat band."""
    v_gb_stop: Volts = 0.4
    """The last."""
    v_gb_step: Volts = 0.02
    """The step."""
    drain_compliance: Amperes = Field(1e-2, gt=0)
    """Highest current into drain, source or body, under stress and in I_d-V_g."""
    gate_compliance: Amperes = Field(1e-6, gt=0)
    """Highest gate current, where an SMU drives the gate."""

    @model_validator(mode="after")
    def _stresses(self) -> Self:
        if self.stress_stop < self.stress_start:
            raise ValueError("stress_stop must not be less than stress_start")
        if not (self.v_d and self.stress_v_d):
            raise ValueError("v_d and stress_v_d must not be 0 V: no current would flow")
        return self

    def totals_s(self) -> list[float]:
        decades = math.log10(self.stress_stop / self.stress_start)
        count = math.ceil(decades * self.steps_per_decade - 1e-6) + 1
        return np.geomspace(self.stress_start, self.stress_stop, count).tolist()


@dataclass(frozen=True)
class _Experiment:
    settings: HotCarrierSettings
    polarity: int
    gate: GateDc
    stress_gate_v: float
    stress: dict[str, Bias]
    transfer: Sweep[str]
    reads_body: bool

    def apply_stress(self, seconds: float, bench: Bench, run: Run) -> None:
        self.gate.route(bench)
        run.hold_stress(
            {"gate": self.stress_gate_v, "drain": self.stress["drain"].volts},
            seconds,
            partial(self.gate.hold, bench, self.stress_gate_v, self.stress),
            bench.off,
            partial(self._watch, bench, run),
            self.settings.watch_every,
        )

    def _watch(self, bench: Bench, run: Run) -> None:
        stress_s, drain = run.total_stress_s() + run.ledger.elapsed_s(), bench.measure("drain")
        row = {"i_d": drain.amps, "i_d_status": int(drain.status)}
        if self.reads_body:
            body = bench.measure("body")
            row |= {"i_sub": body.amps, "i_sub_status": int(body.status)}
        run.record(STRESS.name, stress_time=stress_s, **row)
        when = f"After {stress_s:.4g} s of stress"
        if not self.gate.by_generator and bench.measure("gate").status & Status.COMPLIANCE:
            raise DeadDeviceError(
                f"{when} the gate is in compliance: its oxide has broken down. The measurements "
                "so far are stored. Lower the stress on the next device."
            )
        if drain.status & Status.COMPLIANCE:
            raise SafetyError(
                f"{when} the drain is in compliance, so it does not get the stress that was asked "
                "for. If the junction has not broken down, raise drain_compliance."
            )
        if run.recall("stress_a") is None:
            run.remember("stress_a", abs(drain.amps))
        if abs(drain.amps) < _COLLAPSE * run.recall("stress_a"):
            raise ContactError(
                f"{when} the drain current fell from {run.recall('stress_a'):.2g} A to "
                f"{abs(drain.amps):.2g} A. Set the needles down again, and resume the run."
            )

    def measure_transfer(self, bench: Bench, run: Run) -> None:
        v_d, gate_v = self.transfer.held["drain"].volts, self.transfer.swept["gate"].volts
        stress_s = run.total_stress_s()
        amps = self.gate.sweep(bench, run, self.transfer, TRANSFER, stress_time=stress_s, v_d=v_d)
        try:
            v_th_v = threshold(gate_v, amps, v_d, self.polarity).v_th_v
        except AnalysisError as error:
            v_th_v = None
            if self.settings.stop_v_th_shift:
                run.warn(f"stop_v_th_shift cannot be applied after {stress_s:.4g} s. {error}")
        on_a = float(np.nan_to_num(np.abs(amps)).max())
        if stress_s and on_a < _COLLAPSE * run.recall("fresh")["i_d"]:
            raise ContactError(
                f"After {stress_s:.4g} s of stress I_d-V_g reaches only {on_a:.2g} A. Set the "
                "needles down again, and resume the run."
            )
        run.remember("latest" if stress_s else "fresh", {"i_d": on_a, "v_th": v_th_v})

    def measure_pumping(self, sweep: Pumping, bench: Bench, run: Run) -> None:
        sweep.measure(bench, run, stress_time=run.total_stress_s())

    def stress_unless_done(self, seconds: float, bench: Bench, run: Run) -> None:
        settings, fresh, latest = self.settings, run.recall("fresh"), run.recall("latest")
        after = f"after {run.total_stress_s():.4g} s of stress"
        if latest and latest["i_d"] < (1 - settings.stop_i_d_loss) * fresh["i_d"]:
            loss = 1 - latest["i_d"] / fresh["i_d"]
            raise Finished(f"The drain current has lost {loss:.1%} {after}: stop_i_d_loss is met.")
        if latest and settings.stop_v_th_shift and None not in (latest["v_th"], fresh["v_th"]):
            shift_v = latest["v_th"] - fresh["v_th"]
            if abs(shift_v) > settings.stop_v_th_shift:
                raise Finished(f"V_th has moved {shift_v:+.3g} V {after}: stop_v_th_shift is met.")
        self.apply_stress(seconds, bench, run)


def _experiment(settings: HotCarrierSettings, device: Device, planner: Planner) -> _Experiment:
    if not planner.has("drain"):
        raise InputError("Stress needs an SMU on the drain. Name one under [terminals].")
    sign, gate = (
        settings.mirror_sign(device, planner),
        GateDc.settle(planner, settings.gate_compliance),
    )
    if sign * settings.stress_v_d * device.polarity < 0:
        raise InputError(
            f"A stress of {sign * settings.stress_v_d:g} V would forward-bias the drain of this "
            f"{device.channel or 'kind of'} channel. Change the sign of stress_v_d and stress_v_g."
        )

    def biases(drain_v: float) -> dict[str, Bias]:
        grounds = dict.fromkeys(("source", "body"), Bias(0.0, settings.drain_compliance))
        return grounds | {"drain": Bias(drain_v, settings.drain_compliance)}

    gate_v = staircase_v("v_g", settings.v_g_start, settings.v_g_stop, settings.v_g_step)
    transfer = Sweep(
        swept={"gate": Levels(sign * gate_v + 0.0, settings.gate_compliance)},
        held=biases(device.polarity * abs(settings.v_d)),
        currents={"drain": CurrentRange()},
        speed=settings.speed,
        hold_s=settings.hold,
        delay_s=settings.delay,
    )
    stress_gate_v, stress = sign * settings.stress_v_g, biases(sign * settings.stress_v_d)
    gate.plan_hold(planner, stress_gate_v, stress)
    return _Experiment(
        settings, device.polarity, gate, stress_gate_v, stress, transfer, planner.has("body")
    )


def _contact_check(experiment: _Experiment, planner: Planner) -> list[Step]:
    gates_v, gate = experiment.transfer.swept["gate"].volts, experiment.gate
    on_v, held = float(gates_v[np.argmax(experiment.polarity * gates_v)]), experiment.transfer.held
    if gate.by_generator:
        return contact_check(experiment.settings, planner, held, on_v)
    conducting = {**held, "gate": Bias(on_v, gate.compliance_a)}
    return contact_check(experiment.settings, planner, conducting)


def _dciv_steps(
    settings: HotCarrierSettings, device: Device, planner: Planner, total_s: float
) -> list[Step]:
    if not settings.dciv_v_pn:
        return []
    shared = dciv.DcivSettings.model_fields.keys() & HotCarrierSettings.model_fields.keys()
    own = dciv.DcivSettings(
        v_pn=settings.dciv_v_pn, **{name: getattr(settings, name) for name in shared}
    )
    return dciv.dciv_steps(own, device, planner, stress_time=total_s)


def plan(settings: HotCarrierSettings, device: Device, planner: Planner) -> list[Step]:
    experiment = _experiment(settings, device, planner)
    sweeps = pumping.plan_sweeps(settings, device, planner)
    transfer_s = experiment.gate.plan_sweep(planner, experiment.transfer)

    def measurements(total_s: float) -> list[Step]:
        when = f"after {total_s:.3g} s" if total_s else "fresh"
        points = experiment.transfer.points
        steps = [Step(f"{when}: I_d-V_g", transfer_s, points, experiment.measure_transfer)]
        for sweep in sweeps:
            step = sweep.step(f"{when}: varying {sweep.points[0][0]} level")
            steps.append(replace(step, do=partial(experiment.measure_pumping, sweep)))
        recombination = _dciv_steps(settings, device, planner, total_s)
        return steps + [replace(step, name=f"{when}: {step.name}") for step in recombination]

    steps = _contact_check(experiment, planner) + measurements(0.0)
    for before_s, total_s in pairwise([0.0, *settings.totals_s()]):
        seconds = total_s - before_s
        stress = partial(experiment.stress_unless_done, seconds)
        readings = math.ceil(seconds / settings.watch_every)
        steps.append(Step(f"stress to {total_s:.3g} s", seconds, readings, stress))
        steps += measurements(total_s)
    return steps


RECIPE = Recipe(plan, HotCarrierSettings, (PUMPING, TRANSFER, STRESS, DCIV), damages=True)
