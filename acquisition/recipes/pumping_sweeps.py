"""The standard charge-pumping sweeps: of the base level, the frequency, and each edge."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from acquisition.planner import Planner
from acquisition.recipe import Recipe, Step, TableSpec
from acquisition.recipes.levels import logarithmic, staircase_v
from acquisition.recipes.pulsed_gate import (
    PULSE_COLUMNS,
    PulseSettings,
    current_columns,
    plan_pumping,
)
from analysis.physics.device import Device
from analysis.physics.quantities import Hertz, Seconds, Several, Volts
from instruments.roles.pulse_source import Pulse

Kind = Literal["base", "frequency", "rise", "fall"]
TABLE = TableSpec(
    "pumping_sweeps",
    (*PULSE_COLUMNS, *current_columns("body")),
    x="swept",
    y="i_cp_sub",
    by=("sweep",),
    labels={"sweep": ("base", "frequency", "rise", "fall")},
)


class PumpingSweepsSettings(PulseSettings):
    sweeps: Several[Kind] = Field(("base",), min_length=1)
    """Any of base, frequency, rise and fall."""
    amplitude: Volts = Field(5.0, gt=0)
    """From the low level to the high one, in every sweep. Well above |V_th - V_fb|."""
    v_gl_start: Volts = -5.5
    """First base level, at which the pulse stays below threshold."""
    v_gl_stop: Volts = 0.5
    """Last base level, above flat band."""
    v_gl_step: Volts = 0.05
    """Step of the base level."""
    v_gl: Volts = -4.0
    """The base level of the other sweeps, on the plateau."""
    frequency_start: Hertz = Field(1e5, gt=0)
    """First frequency of the frequency sweep."""
    frequency_stop: Hertz = Field(2e6, gt=0)
    """Its last."""
    edge_share: float = Field(0.1, ge=0, le=0.5)
    """In the frequency sweep each edge takes this share of the period; 0 keeps the edges fixed."""
    edge_start: Seconds = Field(3e-8, gt=0)
    """Shortest edge of the rise and fall sweeps, from 0 to 100 %."""
    edge_stop: Seconds = Field(1.2e-6, gt=0)
    """Their longest."""
    points_per_decade: int = Field(8, ge=1, le=1000)
    """Of frequency or edge time."""
    leakage_ratio: float = Field(20.0, ge=0)
    """Each pulse is read again at a frequency so many times lower, for its leakage; 0 for never."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if 0 < self.leakage_ratio < 3:
            raise ValueError("leakage_ratio must be 3 or more, or 0 to leave leakage unmeasured")
        if self.frequency_start == self.frequency_stop or self.edge_start == self.edge_stop:
            raise ValueError("the start and stop of frequency, and of edge, must differ")
        return self


def _round_series(start: float, stop: float, per_decade: int) -> list[float]:
    return [float(f"{value:.3g}") for value in logarithmic(start, stop, per_decade)]


def _pulses(kind: Kind, settings: PumpingSweepsSettings, sign: int) -> list[Pulse]:
    if kind == "base":
        bases_v = staircase_v("v_gl", settings.v_gl_start, settings.v_gl_stop, settings.v_gl_step)
        return [settings.pulse(base_v, base_v + settings.amplitude, sign) for base_v in bases_v]
    pulse = settings.pulse(settings.v_gl, settings.v_gl + settings.amplitude, sign)
    if kind == "frequency":
        span_hz = settings.frequency_start, settings.frequency_stop
        pulses = []
        for hertz in _round_series(*span_hz, settings.points_per_decade):
            edge_s = float(f"{settings.edge_share / hertz:.3g}")
            rise_s, fall_s = edge_s or pulse.rise_s, edge_s or pulse.fall_s
            pulses.append(replace(pulse, frequency_hz=hertz, rise_s=rise_s, fall_s=fall_s))
        return pulses
    edges_s = _round_series(settings.edge_start, settings.edge_stop, settings.points_per_decade)
    if kind == "rise":
        return [replace(pulse, rise_s=edge_s) for edge_s in edges_s]
    return [replace(pulse, fall_s=edge_s) for edge_s in edges_s]


def plan(settings: PumpingSweepsSettings, device: Device, planner: Planner) -> list[Step]:
    sign, sweeps = settings.mirror_sign(device, planner), {}
    for kind in dict.fromkeys(settings.sweeps):
        pulses = _pulses(kind, settings, sign)
        if ratio := settings.leakage_ratio:
            pulses += [replace(p, frequency_hz=p.frequency_hz / ratio) for p in pulses[::-1]]
        points = [(kind, pulse) for pulse in pulses]
        sweeps[kind] = plan_pumping(settings, planner, TABLE.name, points, ("body",))
    check = next(iter(sweeps.values())).contact_check(device, planner)
    return check + [sweep.step(f"{kind} sweep") for kind, sweep in sweeps.items()]


RECIPE = Recipe(plan, PumpingSweepsSettings, (TABLE,))
