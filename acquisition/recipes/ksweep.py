"""Sweep both gates of an FD-SOI transistor together, V_BG = k V_FG + V_0, for several k."""

from functools import partial
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from acquisition.bench import Bench
from acquisition.contact import ContactSettings, contact_check
from acquisition.planner import Planner
from acquisition.recipe import Recipe, Step, TableSpec
from acquisition.recipes import fields
from acquisition.recipes.levels import mirror_sign, most_conducting_v, staircase_v
from acquisition.recipes.tables import I_D, SWEEP_TIME
from acquisition.run import Run
from analysis.contract import Column
from analysis.physics.device import Device
from analysis.physics.quantities import Amperes, Several, Volts
from instruments.roles.source_measure import Bias, CurrentRange, Levels, Sweep

TABLE = TableSpec(
    "ksweep",
    (
        Column("k", "", "ratio of the back gate's sweep to the front gate's"),
        Column("v_fg", "V", "front-gate voltage, as set"),
        Column("v_bg", "V", "back-gate voltage, as set"),
        Column("v_ds", "V", "drain voltage"),
        *I_D,
        Column("v_fg_read", "V", "front-gate voltage, as read back"),
        Column("v_bg_read", "V", "back-gate voltage, as read back"),
        SWEEP_TIME,
    ),
    x="v_fg",
    y="i_d",
    by=("k",),
    log_y=True,
)


class KSweepSettings(ContactSettings):
    k: Several[float] = Field((0.8, 0.9, 1.0, 1.2, 1.5, 2.0), min_length=1)
    """Volts on the back gate for each volt on the front gate. One sweep for each."""
    v_fg_start: Volts = 0.0
    """First front-gate voltage, deep in subthreshold."""
    v_fg_stop: Volts = 0.3
    """Last front-gate voltage, near threshold."""
    v_fg_step: Volts = 2e-4
    """Front-gate step."""
    v_bg_offset: Volts | None = None
    """V_0, never mirrored. By default gate_offset - back_gate_offset, which leaves no field."""
    v_ds: Volts = 0.025
    """Drain voltage. It takes the sign of the channel."""
    mirror_for_p: fields.MirrorForP = True
    drain_compliance: Amperes = Field(1e-5, gt=0)
    """Highest drain current."""
    gate_compliance: fields.GateCompliance = 1e-6
    current_range: fields.LowestRange = None
    fixed_range: bool = False
    """Stay on `current_range`: no range steps, but a higher noise floor."""
    speed: fields.Speed = "quiet"
    hold: fields.Hold = 1.0
    delay: fields.Delay = 0.01

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if len(set(self.k)) < len(self.k):
            raise ValueError("k names a value twice")
        if not self.v_ds:
            raise ValueError("v_ds must not be 0 V: no current would flow")
        if self.fixed_range and self.current_range is None:
            raise ValueError('fixed_range needs a current_range, such as "1 uA"')
        return self


def _offset_v(settings: KSweepSettings, device: Device, planner: Planner) -> float:
    if settings.v_bg_offset is not None:
        return settings.v_bg_offset
    if device.gate_offset is None or device.back_gate_offset is None:
        planner.note("V_0 is 0 V, since the device lacks gate_offset or back_gate_offset.")
        return 0.0
    return device.gate_offset - device.back_gate_offset


def _measure(k: float, sweep: Sweep[str], bench: Bench, run: Run) -> None:
    run.record_blocks(
        TABLE.name,
        bench.sweep(sweep),
        currents={"i_d": "drain"},
        voltages={"v_fg_read": "gate", "v_bg_read": "back_gate"},
        time="t",
        k=k,
        v_fg=sweep.swept["gate"].volts,
        v_bg=sweep.swept["back_gate"].volts,
        v_ds=sweep.held["drain"].volts,
    )


def plan(settings: KSweepSettings, device: Device, planner: Planner) -> list[Step]:
    front_v = staircase_v("v_fg", settings.v_fg_start, settings.v_fg_stop, settings.v_fg_step)
    front_v = front_v * mirror_sign(front_v, device, settings.mirror_for_p, planner) + 0.0
    offset_v, gate_a = _offset_v(settings, device, planner), settings.gate_compliance
    held = {
        "drain": Bias(device.polarity * abs(settings.v_ds), settings.drain_compliance),
        # The source must never be the first to limit the current.
        "source": Bias(0.0, 10 * settings.drain_compliance),
    }
    if len(settings.k) == 1:
        planner.warn("A single k cannot tell front traps from back traps. Give two or more.")

    on_v = most_conducting_v(front_v, device.polarity)
    back_on_v = round(max(settings.k) * on_v + offset_v, 9)
    conducting = held | {"gate": Bias(on_v, gate_a), "back_gate": Bias(back_on_v, gate_a)}
    steps = contact_check(settings, planner, conducting)
    for k in settings.k:
        back_v = np.round(k * front_v + offset_v, 9) + 0.0
        sweep = Sweep(
            swept={"gate": Levels(front_v, gate_a), "back_gate": Levels(back_v, gate_a)},
            held=held,
            currents={"drain": CurrentRange(settings.current_range, settings.fixed_range)},
            voltages=("gate", "back_gate"),
            speed=settings.speed,
            hold_s=settings.hold,
            delay_s=settings.delay,
        )
        seconds = planner.sweep(sweep).seconds
        steps.append(Step(f"k = {k:g}", seconds, sweep.points, partial(_measure, k, sweep)))
    return steps


RECIPE = Recipe(plan, KSweepSettings, (TABLE,))
