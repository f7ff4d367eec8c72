"""Measure the fresh transistor, then stress and measure it at logarithmic times."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from acquisition.bench import Bench
from acquisition.errors import ContactError, DeadDeviceError, InputError, SafetyError
from acquisition.planner import Planner
from acquisition.recipe import Finished, Recipe, Step, TableSpec
from acquisition.recipes import dciv, pumping, tables
from acquisition.recipes.gate_dc import GateDc
from acquisition.recipes.hot_carrier_settings import HotCarrierSettings
from acquisition.recipes.levels import most_conducting_v, staircase_v
from acquisition.recipes.pulsed_gate import Pumping
from acquisition.recipes.tables import current, repeated
from acquisition.run import Run
from analysis.contract import Column
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.transfer.curve import threshold
from instruments.roles.base import Status
from instruments.roles.source_measure import Bias, CurrentRange, Levels, Sweep

_STRESS_TIME = Column("stress_time", "s", "stress received so far")
PUMPING = repeated(pumping.TABLE, _STRESS_TIME)
TRANSFER = replace(repeated(tables.TRANSFER, _STRESS_TIME), by=("stress_time",), log_y=False)
STRESS = TableSpec(
    "stress",
    (
        _STRESS_TIME,
        *current("i_d", "drain current under stress"),
        *current("i_b", "body current under stress"),
    ),
    x="stress_time",
    y="i_d",
)
DCIV = repeated(dciv.TABLE, replace(_STRESS_TIME, meaning="stress planned so far"))
_COLLAPSE = 0.02
"""Hot carriers take tens of per cent off the current. A fall to this share is a lost needle."""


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
            row |= {"i_b": body.amps, "i_b_status": int(body.status)}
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
    sign = settings.mirror_sign(device, planner)
    gate = GateDc.settle(planner, settings.gate_compliance)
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
    transfer = experiment.transfer
    on_v = most_conducting_v(transfer.swept["gate"].volts, experiment.polarity)
    return experiment.gate.contact_check(experiment.settings, planner, on_v, transfer.held)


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
