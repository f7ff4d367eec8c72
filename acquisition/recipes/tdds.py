"""Charge a small transistor's traps and watch them empty, many times at each drain voltage."""

import math
from functools import partial
from typing import Annotated

from pydantic import Field

from acquisition.bench import Bench
from acquisition.errors import InputError
from acquisition.planner import Planner
from acquisition.recipe import Recipe, Step, TableSpec
from acquisition.recipes.read_point import ReadPoint, ReadPoints, ReadSettings
from acquisition.recipes.tables import I_D, TRANSFER
from acquisition.run import Run
from analysis.contract import Column
from analysis.physics.device import Device
from analysis.physics.quantities import Seconds, Several, Volts
from instruments.roles.source_measure import Sampling

TABLE = TableSpec(
    "tdds",
    (
        Column("cycle", "", "number of the stress and recovery cycle"),
        Column("v_d", "V", "drain voltage during the recovery"),
        Column("v_g", "V", "gate voltage during the recovery"),
        Column("t", "s", "time stamp, from the end of the stress"),
        *I_D,
        Column("t_stress_set", "s", "stress time, as asked for"),
        Column("t_stress", "s", "stress time, as the instrument applied it"),
    ),
    x="t",
    y="i_d",
    by=("cycle",),
    log_x=True,
)
_MOST_CYCLES = 100_000


class TddsSettings(ReadSettings):
    v_d: Several[Volts] = Field((0.1, 0.3, 0.5, 0.75, 1.0), min_length=1)
    """Drain voltages during the recovery. They take the sign of the channel."""
    cycles: int = Field(40, ge=1)
    """Stress and recovery cycles at each drain voltage."""
    stress_v_g: Volts = 1.95
    """Gate voltage that charges the traps. The drain is at 0 V meanwhile."""
    stress_time: Seconds = Field(1.0, gt=0)
    """How long each charging lasts."""
    stress_series: Several[Annotated[Seconds, Field(gt=0)]] = ()
    """Further charging times, at the first drain voltage, for capture times."""
    series_cycles: int | None = Field(None, ge=1)
    """Cycles at each of those. By default as many as `cycles`."""
    recovery_time: Seconds = Field(30.0, gt=0)
    """How long each recovery is sampled."""
    first_sample: Seconds = Field(0.0, ge=0)
    """When logarithmic sampling begins. 0 for as early as the instrument can."""
    points_per_decade: int = Field(25, ge=5, le=500)
    """Samples in each decade of time."""
    fast_segment: bool = True
    """Begin with linear samples at the top rate, on an instrument that can."""


def _sampling(
    settings: TddsSettings, point: ReadPoint, stress_v: float, stress_s: float
) -> Sampling[str]:
    return Sampling(
        held=point.held,
        currents=point.currents,
        interval_s=settings.first_sample,
        duration_s=settings.recovery_time,
        per_decade=settings.points_per_decade,
        stress_v={"gate": stress_v, "drain": 0.0},
        stress_s=stress_s,
        fast_segment=settings.fast_segment,
        speed=settings.speed,
    )


def _cycle(
    settings: TddsSettings,
    points: ReadPoints,
    number: int,
    v_d: float,
    stress_s: float,
    bench: Bench,
    run: Run,
) -> None:
    point = points.found(v_d, run)
    sampling = _sampling(settings, point, points.sign * settings.stress_v_g, stress_s)
    with run.stressing(sampling.stress_v, stress_s) as stress:
        last = run.record_blocks(
            TABLE.name,
            bench.sample(sampling),
            currents={"i_d": "drain"},
            time="t",
            stress="t_stress",
            cycle=number,
            v_d=v_d,
            v_g=point.held["gate"].volts,
            t_stress_set=stress_s,
        )
        if last is not None and math.isfinite(last.stress_s):
            stress.received_s = last.stress_s


def _check_timing(settings: TddsSettings, planner: Planner) -> None:
    timing = planner.sampler_timing("drain")
    shortest_s = min((settings.stress_time, *settings.stress_series))
    if shortest_s < timing.shortest_stress_s * (1 - 1e-9):
        raise InputError(
            f"A stress of {shortest_s:g} s is out of reach: this instrument's shortest is "
            f"{timing.shortest_stress_s:g} s. Lengthen stress_time and stress_series."
        )
    first_s = max(timing.first_sample_s, settings.first_sample)
    if settings.recovery_time <= 2 * first_s:
        raise InputError(
            f"recovery_time = {settings.recovery_time:g} s leaves no trace after a first sample at "
            f"{first_s:g} s. Sample for several decades of time."
        )
    planner.note(
        f"This instrument's shortest stress is {1e3 * timing.shortest_stress_s:.3g} ms. Its first "
        f"sample comes {1e3 * timing.first_sample_s:.3g} ms after the stress at best: that is the "
        "shortest emission time in reach."
    )


def plan(settings: TddsSettings, device: Device, planner: Planner) -> list[Step]:
    points = ReadPoints(settings, device, planner)
    stress_v = points.sign * settings.stress_v_g
    if device.polarity * stress_v <= device.polarity * points.planned(1.0).held["gate"].volts:
        raise InputError(
            f"stress_v_g = {settings.stress_v_g:g} V would charge no traps. It must lie beyond the "
            f"read bias, and have the sign of v_g_stop = {settings.v_g_stop:g} V."
        )
    _check_timing(settings, planner)
    series = [
        (s, settings.series_cycles or settings.cycles) for s in sorted(settings.stress_series)
    ]
    total = settings.cycles * len(points.drains_v) + sum(count for _, count in series)
    if total > _MOST_CYCLES:
        raise InputError(f"These settings make {total} cycles. A run holds {_MOST_CYCLES} at most.")
    steps, number = points.contact_check(), 0
    for v_d in points.drains_v:
        steps.append(points.curve_step(v_d))
        for stress_s, count in [*series, (settings.stress_time, settings.cycles)]:
            forecast = planner.sample(_sampling(settings, points.planned(v_d), stress_v, stress_s))
            for _ in range(count):
                number += 1
                name = f"cycle {number} of {total}: V_d = {v_d:g} V, {stress_s:g} s of stress"
                cycle = partial(_cycle, settings, points, number, v_d, stress_s)
                steps.append(Step(name, forecast.seconds, forecast.points, cycle))
        series = []
    return steps


RECIPE = Recipe(plan, TddsSettings, (TABLE, TRANSFER))
