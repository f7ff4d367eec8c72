"""Sweep a transistor's gate at a few drain and body or back-gate voltages."""

from functools import partial

import numpy as np
from pydantic import Field

from acquisition.bench import Bench
from acquisition.contact import ContactSettings, contact_check
from acquisition.planner import Planner
from acquisition.recipe import Recipe, Step, TableSpec
from acquisition.recipes import fields
from acquisition.recipes.levels import drain_levels_v, mirror_sign, most_conducting_v, staircase_v
from acquisition.recipes.tables import I_D, SWEEP_TIME, V_D, current
from acquisition.run import Run
from analysis.contract import Column
from analysis.physics.device import Device
from analysis.physics.quantities import Amperes, Several, Volts
from instruments.roles.source_measure import Bias, CurrentRange, Levels, Sweep

TABLE = TableSpec(
    "transfer",
    (
        Column("v_g", "V", "gate voltage, as set"),
        V_D,
        Column("v_b", "V", "body or back-gate voltage"),
        *I_D,
        *current("i_g", "gate current"),
        Column("v_g_read", "V", "gate voltage, as read back"),
        SWEEP_TIME,
    ),
    x="v_g",
    y="i_d",
    by=("v_d", "v_b"),
    log_y=True,
)


class TransferSettings(ContactSettings):
    v_g_start: Volts = -0.2
    """First gate voltage, with the channel off."""
    v_g_stop: Volts = 0.9
    """Last gate voltage, well above threshold."""
    v_g_step: Volts = 0.01
    """Gate step."""
    v_d: Several[Volts] = Field((0.05, 0.8), min_length=1)
    """Drain voltages, each at the first `v_b`. They take the sign of the channel."""
    v_b: Several[Volts] = Field((0.0, -0.5), min_length=1)
    """Body or back-gate voltages, each at the first `v_d`. Mirrored together with the gate."""
    both_ways: bool = True
    """Sweep the first curve there and back, to show hysteresis."""
    mirror_for_p: fields.MirrorForP = True
    drain_compliance: Amperes = Field(1e-3, gt=0)
    """Highest drain current."""
    gate_compliance: fields.GateCompliance = 1e-6
    body_compliance: Amperes = Field(1e-4, gt=0)
    """Highest body current."""
    current_range: fields.LowestRange = None
    speed: fields.Speed = "normal"
    hold: fields.Hold = 0.5
    delay: fields.Delay = 0.01


def _underside(device: Device, planner: Planner) -> str | None:
    """Return the terminal that `v_b` goes to."""
    choices = ("back_gate", "body") if device.t_box else ("body",)
    return next((terminal for terminal in choices if planner.has(terminal)), None)


def _measure(v_b: float, sweep: Sweep[str], bench: Bench, run: Run) -> None:
    run.record_blocks(
        TABLE.name,
        bench.sweep(sweep),
        currents={"i_d": "drain", "i_g": "gate"},
        voltages={"v_g_read": "gate"},
        time="t",
        v_g=sweep.swept["gate"].volts,
        v_d=sweep.held["drain"].volts,
        v_b=v_b,
    )


def plan(settings: TransferSettings, device: Device, planner: Planner) -> list[Step]:
    gate_v = staircase_v("v_g", settings.v_g_start, settings.v_g_stop, settings.v_g_step)
    sign = mirror_sign(gate_v, device, settings.mirror_for_p, planner)
    gate_v = sign * gate_v + 0.0
    drains_v = drain_levels_v(settings.v_d, device)
    bodies_v = [sign * v_b + 0.0 for v_b in settings.v_b]
    underside = _underside(device, planner)
    if underside is None:
        if any(bodies_v):
            planner.note("No SMU is on the body or the back gate, so v_b is left out.")
        bodies_v = [0.0]
    forward_v = most_conducting_v(np.array(bodies_v), device.polarity)
    if underside == "body" and device.polarity * forward_v > 0:
        planner.warn(
            f"{forward_v:g} V on the body forward-biases the source junction of this channel type. "
            "If reverse bias is meant, change the sign of v_b."
        )

    def held(v_d: float, v_b: float) -> dict[str, Bias]:
        biases = {
            "drain": Bias(v_d, settings.drain_compliance),
            "source": Bias(0.0, settings.drain_compliance),
        }
        if underside == "body":
            biases["body"] = Bias(v_b, settings.body_compliance)
        elif underside:
            biases[underside] = Bias(v_b, settings.gate_compliance)
        return biases

    on = Bias(most_conducting_v(gate_v, device.polarity), settings.gate_compliance)
    steps = contact_check(
        settings, planner, held(min(drains_v, key=abs), bodies_v[0]) | {"gate": on}
    )
    biases = [(v_d, bodies_v[0]) for v_d in drains_v] + [(drains_v[0], v_b) for v_b in bodies_v]
    for v_d, v_b in dict.fromkeys(biases):
        returns = settings.both_ways and (v_d, v_b) == biases[0]
        levels_v = np.concatenate([gate_v, gate_v[::-1]]) if returns else gate_v
        sweep = Sweep(
            swept={"gate": Levels(levels_v, settings.gate_compliance)},
            held=held(v_d, v_b),
            currents=dict.fromkeys(("drain", "gate"), CurrentRange(settings.current_range)),
            voltages=("gate",),
            speed=settings.speed,
            hold_s=settings.hold,
            delay_s=settings.delay,
        )
        name = f"V_d = {v_d:g} V, V_b = {v_b:g} V"
        seconds = planner.sweep(sweep).seconds
        steps.append(Step(name, seconds, sweep.points, partial(_measure, v_b, sweep)))
    return steps


RECIPE = Recipe(plan, TransferSettings, (TABLE,))
