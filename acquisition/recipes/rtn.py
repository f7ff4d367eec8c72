"""Sample a small transistor's current at a steady bias, while its traps fill and empty."""

from functools import partial

from pydantic import Field

from acquisition.bench import Bench
from acquisition.planner import Planner
from acquisition.recipe import Recipe, Step, TableSpec
from acquisition.recipes.read_point import ReadPoint, ReadPoints, ReadSettings
from acquisition.recipes.tables import I_D, TRANSFER, V_D, V_G
from acquisition.run import Run
from analysis.contract import Column
from analysis.physics.device import Device
from analysis.physics.quantities import Seconds
from instruments.roles.source_measure import Sampling

TABLE = TableSpec(
    "rtn",
    (
        Column("cycle", "", "number of the trace"),
        V_D,
        V_G,
        Column("t", "s", "time stamp, from the start of the trace"),
        *I_D,
    ),
    x="t",
    y="i_d",
    by=("cycle",),
)


class RtnSettings(ReadSettings):
    interval: Seconds = Field(0.0, ge=0)
    """Between samples. 0 for the shortest that the instrument can."""
    duration: Seconds = Field(60.0, gt=0)
    """Of each trace."""
    traces: int = Field(5, ge=1, le=10_000)
    """At each drain voltage."""


def _sampling(settings: RtnSettings, point: ReadPoint) -> Sampling[str]:
    return Sampling(
        point.held, point.currents, settings.interval, settings.duration, speed=settings.speed
    )


def _trace(
    settings: RtnSettings, points: ReadPoints, number: int, v_d: float, bench: Bench, run: Run
) -> None:
    point = points.found(v_d, run)
    run.record_blocks(
        TABLE.name,
        bench.sample(_sampling(settings, point)),
        currents={"i_d": "drain"},
        time="t",
        cycle=number,
        v_d=v_d,
        v_g=point.held["gate"].volts,
    )


def plan(settings: RtnSettings, device: Device, planner: Planner) -> list[Step]:
    points = ReadPoints(settings, device, planner)
    steps, number = points.contact_check(), 0
    for v_d in points.drains_v:
        steps.append(points.curve_step(v_d))
        forecast = planner.sample(_sampling(settings, points.planned(v_d)))
        for _ in range(settings.traces):
            number += 1
            trace = partial(_trace, settings, points, number, v_d)
            name = f"trace {number}: V_d = {v_d:g} V"
            steps.append(Step(name, forecast.seconds, forecast.points, trace))
    spacing_s = settings.duration / max(forecast.points, 1)
    planner.note(
        f"Samples are {1e3 * spacing_s:.3g} ms apart, so dwell times from about "
        f"{5 * spacing_s:.2g} s up are in reach."
    )
    return steps


RECIPE = Recipe(plan, RtnSettings, (TABLE, TRANSFER))
