"""Sweep the gate with the body biased against source and drain, and read the body current."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from acquisition.bench import Bench
from acquisition.contact import ContactSettings, contact_check
from acquisition.errors import InputError
from acquisition.planner import Planner
from acquisition.recipe import Recipe, Step, TableSpec, status_of
from acquisition.recipes.gate_sweep import mirror_sign, staircase_v
from acquisition.run import Run
from analysis.contract import Column
from analysis.physics.device import Device
from analysis.physics.quantities import Amperes, Seconds, Several, Volts
from instruments.roles.base import Floats, Speed
from instruments.roles.source_measure import Bias, CurrentRange, Levels, Sweep

TABLE = TableSpec(
    "dciv",
    (
        Column("v_gb", "V", "gate voltage against the body, as set"),
        Column("v_pn", "V", "junction bias, positive in the forward direction"),
        Column("i_b", "A", "body current"),
        status_of("i_b"),
    ),
    x="v_gb",
    y="i_b",
    by=("v_pn",),
    log_y=True,
)
_STRONG_FORWARD_V = 0.6
_CONTACT_OVERDRIVE_V = 0.2
_CONTACT_DRAIN_V = 0.05
_GENERATOR_CHANGE_S = 0.02


class DcivSettings(ContactSettings):
    v_gb_start: Volts = -1.0
    """First voltage of the gate against the body, in accumulation."""
    v_gb_stop: Volts = 0.4
    """The last, in inversion."""
    v_gb_step: Volts = 0.005
    """Gate step."""
    v_pn: Several[Volts] = Field((0.2, 0.3, 0.4), min_length=1)
    """Junction biases: positive is forward on both channel types, negative is a gated diode."""
    mirror_for_p: bool = True
    """On a p channel, mirror a sweep that was written for an n channel."""
    body_compliance: Amperes = Field(1e-5, gt=0)
    """Highest body current."""
    gate_compliance: Amperes = Field(1e-6, gt=0)
    """Highest gate current."""
    current_range: Amperes | None = Field(None, gt=0)
    """The lowest range that autoranging may use. By default the lowest there is."""
    speed: Speed = "quiet"
    """Integration time of each reading."""
    hold: Seconds = Field(1.0, ge=0)
    """Wait at the first point of each sweep."""
    delay: Seconds = Field(0.05, ge=0)
    """Wait before each reading."""


@dataclass(frozen=True)
class _Curve:
    v_pn: float
    v_gb: Floats
    sweep: Sweep[str]
    constants: Mapping[str, float]

    def by_smu(self, bench: Bench, run: Run) -> None:
        bench.route("gate", "smu")
        blocks = bench.sweep(self.sweep)
        columns: dict[str, Any] = {"v_gb": self.v_gb, "v_pn": self.v_pn, **self.constants}
        run.record_blocks(TABLE.name, blocks, currents={"i_b": "body"}, **columns)

    def by_generator(self, bench: Bench, run: Run) -> None:
        sweep, gate_v = self.sweep, self.sweep.swept["gate"].volts
        bench.hold_by_generator("gate", float(gate_v[0]))
        bench.force(sweep.held)
        run.wait(sweep.hold_s)
        for wanted_v in gate_v:
            v_gb = bench.hold_by_generator("gate", float(wanted_v)) - sweep.held["body"].volts
            run.wait(sweep.delay_s)
            reading = bench.measure("body", sweep.currents["body"], sweep.speed)
            told = {"i_b": reading.amps, "i_b_status": int(reading.status)}
            run.record(TABLE.name, v_gb=v_gb, v_pn=self.v_pn, **told, **self.constants)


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
    by_generator = planner.has("gate", "pulse") and planner.dc_source("gate") == "pulse"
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
        curve = _Curve(v_pn, v_gb, sweep, constants)
        if by_generator:
            for level_v in (gate_v[0], gate_v[-1]):
                planner.hold_by_generator("gate", float(level_v))
            each_s = (
                planner.force(sweep.held, settings.speed) + settings.delay + _GENERATOR_CHANGE_S
            )
            seconds, do = settings.hold + sweep.points * each_s, curve.by_generator
        else:
            seconds, do = planner.sweep(sweep).seconds, curve.by_smu
        steps.append(Step(f"DCIV at V_PN = {v_pn:g} V", seconds, sweep.points, do))
    return steps


def _contact_check(settings: DcivSettings, device: Device, planner: Planner) -> list[Step]:
    """Only a known threshold says where the channel conducts, and so can show an open drain."""
    biases = _held(settings, 0.0)
    gate_v = float(max(_gate_against_body_v(settings, device, planner), key=abs))
    if device.threshold is not None and planner.has("drain"):
        gate_v = device.threshold + device.polarity * _CONTACT_OVERDRIVE_V
        biases["drain"] = Bias(device.polarity * _CONTACT_DRAIN_V, biases["drain"].compliance_a)
    if planner.has("gate", "pulse") and planner.dc_source("gate") == "pulse":
        return contact_check(settings, planner, biases, generator_gate_v=gate_v)
    biases["gate"] = Bias(gate_v, settings.gate_compliance)
    return contact_check(settings, planner, biases)


def plan(settings: DcivSettings, device: Device, planner: Planner) -> list[Step]:
    steps = dciv_steps(settings, device, planner)
    if sum(v_pn > 0 for v_pn in set(settings.v_pn)) == 1:
        planner.warn("One forward bias cannot fix the trap level. Give two or more in v_pn.")
    return _contact_check(settings, device, planner) + steps


RECIPE = Recipe(plan, DcivSettings, (TABLE,))
