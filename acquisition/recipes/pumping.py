"""Charge pumping with a varying high level, then a varying low level."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from acquisition.planner import Planner
from acquisition.recipe import Recipe, Step, TableSpec
from acquisition.recipes.levels import staircase_v
from acquisition.recipes.pulsed_gate import (
    PULSE_COLUMNS,
    PulseSettings,
    Pumping,
    current_columns,
    plan_pumping,
)
from analysis.physics.device import Device
from analysis.physics.quantities import Hertz, Volts

TABLE = TableSpec(
    "pumping",
    (
        *PULSE_COLUMNS,
        *current_columns("body", "drain", "source"),
    ),
    x="swept",
    y="i_cp_sub",
    by=("sweep", "frequency"),
    labels={"sweep": ("high", "low")},
)


class PumpingSettings(PulseSettings):
    v_gl: Volts = -5.0
    """The low level while the high one varies: deep in accumulation, also under the gate edges."""
    v_gh_start: Volts = -4.0
    """First high level, below every local threshold."""
    v_gh_stop: Volts = 3.0
    """Last high level, a volt or more above threshold."""
    v_gh_step: Volts = 0.02
    """Step of the high level."""
    v_gh: Volts = 4.0
    """The high level while the low one varies."""
    v_gl_start: Volts = 3.0
    """First low level, above flat band."""
    v_gl_stop: Volts = -5.0
    """Last low level, best the same as `v_gl`."""
    v_gl_step: Volts = 0.02
    """Step of the low level."""
    leakage_frequency: Hertz = Field(1e3, gt=0)
    """Some levels are read again at this frequency, where little is pumped."""
    leakage_every: int = Field(10, ge=0)
    """Read the leakage at every so many levels; 0 for never."""
    currents: Literal["all", "substrate"] = "all"
    """Drain, source and substrate, or only the last, which cannot tell the two halves apart."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.leakage_every and self.leakage_frequency > self.frequency / 5:
            raise ValueError("leakage_frequency must be a fifth of frequency, or less")
        return self


def plan_sweeps(settings: PumpingSettings, device: Device, planner: Planner) -> list[Pumping]:
    """Return the two sweeps, each followed by its leakage readings."""
    sign = settings.mirror_sign(device, planner)
    highs_v = staircase_v("v_gh", settings.v_gh_start, settings.v_gh_stop, settings.v_gh_step)
    lows_v = staircase_v("v_gl", settings.v_gl_start, settings.v_gl_stop, settings.v_gl_step)
    trains = (
        [settings.pulse(settings.v_gl, high_v, sign) for high_v in highs_v],
        [settings.pulse(low_v, settings.v_gh, sign) for low_v in lows_v],
    )
    wanted = ("body", "drain", "source") if settings.currents == "all" else ("body",)
    sweeps = []
    for name, pulses in zip(("high", "low")[::sign], trains, strict=True):
        # On the way back, so that the levels never jump.
        again = [*pulses[:: -settings.leakage_every], pulses[0]] if settings.leakage_every else []
        slow = [replace(p, frequency_hz=settings.leakage_frequency) for p in dict.fromkeys(again)]
        points = [(name, pulse) for pulse in pulses + slow]
        sweeps.append(plan_pumping(settings, planner, TABLE.name, points, wanted))
    if sweeps[0].terminals == ("body",):
        planner.note("Only the substrate current is read: damage is assumed to be at the drain.")
    return sweeps


def plan(settings: PumpingSettings, device: Device, planner: Planner) -> list[Step]:
    sweeps = plan_sweeps(settings, device, planner)
    steps = [sweep.step(f"varying {sweep.points[0][0]} level") for sweep in sweeps]
    return sweeps[0].contact_check(device, planner) + steps


RECIPE = Recipe(plan, PumpingSettings, (TABLE,))
