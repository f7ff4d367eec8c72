"""Sweep the gate with the body biased against source and drain, and read the body current."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from pydantic import Field

from acquisition.bench import Bench
from acquisition.contact import ContactSettings
from acquisition.errors import InputError
from acquisition.planner import Planner
from acquisition.recipe import Recipe, Step, TableSpec
from acquisition.recipes import fields
from acquisition.recipes.gate_dc import GateDc
from acquisition.recipes.levels import mirror_sign, staircase_v
from acquisition.recipes.tables import current
from acquisition.run import Run
from analysis.contract import Column
from analysis.physics.device import Device
from analysis.physics.quantities import Amperes, Several, Volts
from instruments.roles.base import Floats
from instruments.roles.source_measure import Bias, CurrentRange, Levels, Sweep

TABLE = TableSpec(
    "dciv",
    (
        Column("v_gb", "V", "gate voltage against the body, as set"),
        Column("v_pn", "V", "junction bias, positive in the forward direction"),
        *current("i_b", "body current"),
    ),
    x="v_gb",
    y="i_b",
    by=("v_pn",),
    log_y=True,
)
_STRONG_FORWARD_V = 0.6
_CONTACT_OVERDRIVE_V = 0.2
_CONTACT_DRAIN_V = 0.05


class DcivSettings(ContactSettings):
    v_gb_start: Volts = -1.0
    """First voltage of the gate against the body, in accumulation."""
    v_gb_stop: Volts = 0.4
    """The last, in inversion."""
    v_gb_step: Volts = 0.005
    """Gate step."""
    v_pn: Several[Volts] = Field((0.2, 0.3, 0.4), min_length=1)
    """Junction biases: positive is forward on both channel types, negative is a gated diode."""
    mirror_for_p: fields.MirrorForP = True
    body_compliance: Amperes = Field(1e-5, gt=0)
    """Highest body current."""
    gate_compliance: fields.GateCompliance = 1e-6
    current_range: fields.LowestRange = None
    speed: fields.Speed = "quiet"
    hold: fields.Hold = 1.0
    delay: fields.Delay = 0.05


def _measure(
    gate: GateDc, sweep: Sweep[str], constants: Mapping[str, float], bench: Bench, run: Run
) -> None:
    gate.sweep(bench, run, sweep, TABLE, sweep.held["body"].volts, **constants)


def _gate_against_body_v(settings: DcivSettings, device: Device, planner: Planner) -> Floats:
    v_gb = staircase_v("v_gb", settings.v_gb_start, settings.v_gb_stop, settings.v_gb_step)
    return v_gb * mirror_sign(v_gb, device, settings.mirror_for_p, planner, n_side=-1) + 0.0


def _held(settings: DcivSettings, body_v: float) -> dict[str, Bias]:
    """The body carries the bias, so that source and drain may be on the ground unit."""
    # Source and drain must never be the first to limit the current.
    at_zero = Bias(0.0, 10 * settings.body_compliance)
    return {"body": Bias(body_v, settings.body_compliance), "source": at_zero, "drain": at_zero}


def dciv_steps(
    settings: DcivSettings, device: Device, planner: Planner, **constants: float
) -> list[Step]:
    """Return one step for each bias, without a contact check, for this recipe and for others.

    Rows go to `TABLE`, with `constants` as further columns that the caller must declare. A gate
    that is also pulsed gets its DC as the planner decides.
    """
    if not all(settings.v_pn):
        raise InputError("v_pn must not be 0 V: no current would flow. Try 0.2, 0.3 and 0.4 V.")
    if not planner.has("body"):
        raise InputError("DCIV needs an SMU on the body. Name one under [terminals].")
    if max(settings.v_pn) > _STRONG_FORWARD_V:
        planner.warn(
            f"At v_pn = {max(settings.v_pn):g} V the junctions' own current will probably hide "
            "the peak. 0.2 to 0.4 V is usual."
        )
    v_gb = _gate_against_body_v(settings, device, planner)
    gate = GateDc.settle(planner, settings.gate_compliance)
    steps = []
    for v_pn in dict.fromkeys(settings.v_pn):
        body_v = device.polarity * v_pn
        gate_v = np.round(v_gb + body_v, 9) + 0.0
        sweep = Sweep(
            swept={"gate": Levels(gate_v, settings.gate_compliance)},
            held=_held(settings, body_v),
            currents={"body": CurrentRange(settings.current_range)},
            speed=settings.speed,
            hold_s=settings.hold,
            delay_s=settings.delay,
        )
        seconds = gate.plan_sweep(planner, sweep)
        do = partial(_measure, gate, sweep, {"v_pn": v_pn, **constants})
        steps.append(Step(f"DCIV at V_PN = {v_pn:g} V", seconds, sweep.points, do))
    return steps


def _contact_check(settings: DcivSettings, device: Device, planner: Planner) -> list[Step]:
    """Only a known threshold says where the channel conducts, and so can show an open drain."""
    biases = _held(settings, 0.0)
    gate_v = float(max(_gate_against_body_v(settings, device, planner), key=abs))
    if device.threshold is not None and planner.has("drain"):
        gate_v = device.threshold + device.polarity * _CONTACT_OVERDRIVE_V
        biases["drain"] = Bias(device.polarity * _CONTACT_DRAIN_V, biases["drain"].compliance_a)
    gate = GateDc.settle(planner, settings.gate_compliance)
    return gate.contact_check(settings, planner, gate_v, biases)


def plan(settings: DcivSettings, device: Device, planner: Planner) -> list[Step]:
    steps = dciv_steps(settings, device, planner)
    if sum(v_pn > 0 for v_pn in set(settings.v_pn)) == 1:
        planner.warn("One forward bias cannot fix the trap level. Give two or more in v_pn.")
    return _contact_check(settings, device, planner) + steps


RECIPE = Recipe(plan, DcivSettings, (TABLE,))
