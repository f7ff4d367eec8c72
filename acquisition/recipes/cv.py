"""C-V of a MOS capacitor: bias and frequency sweeps of a bridge, and the quasi-static curve."""

import math
from functools import partial

import numpy as np

from acquisition.bench import Bench
from acquisition.contact import contact_check
from acquisition.planner import Planner
from acquisition.recipe import Recipe, Step, TableSpec, status_of
from acquisition.recipes.cv_contact import Watch, bridge_contact_check, oxide_f, watch_for
from acquisition.recipes.cv_corrections import correction_steps
from acquisition.recipes.cv_settings import CvRecipeSettings
from acquisition.recipes.levels import logarithmic, staircase_v
from acquisition.recipes.tables import V_G
from acquisition.run import Run
from analysis.contract import Column
from analysis.physics.device import Device
from instruments.roles.base import Floats, Status
from instruments.roles.capacitance import AdmittanceSweep, QuasiStaticSweep
from instruments.roles.source_measure import Bias

_DIRECTION = Column("direction", "", "+1 on a rising sweep, -1 on a falling one")
_BRIDGE_COLUMNS = (
    Column("frequency", "Hz", "frequency of the signal"),
    _DIRECTION,
    V_G,
    Column("c_p", "F", "parallel capacitance"),
    Column("g_p", "S", "parallel conductance"),
    status_of("c_p"),
)
HF = TableSpec("hf", _BRIDGE_COLUMNS, x="v_g", y="c_p", by=("frequency", "direction"))
CF = TableSpec("cf", _BRIDGE_COLUMNS, x="frequency", y="c_p", by=("v_g",), log_x=True)
QS = TableSpec(
    "qs",
    (
        _DIRECTION,
        V_G,
        Column("c_qs", "F", "quasi-static capacitance over one step, centred on v_g"),
        Column("i_leak", "A", "leakage current"),
        status_of("c_qs"),
    ),
    x="v_g",
    y="c_qs",
    by=("direction",),
)

_THINNEST_OXIDE_CM = 2e-7
"""Assumed, to be on the safe side, where the device does not state its oxide."""
_RANGE_MARGIN = 2.0


def _direction(levels: Floats) -> int:
    return 1 if levels[-1] > levels[0] else -1


def _sweep_bridge(
    table: TableSpec, sweep: AdmittanceSweep, watch: Watch, bench: Bench, run: Run
) -> None:
    direction, blocks = _direction(sweep.volts if table is HF else sweep.frequencies_hz), []
    for block in bench.admittance("gate", sweep):
        blocks.append(block)
        run.record(
            table.name,
            frequency=block.frequency_hz,
            direction=direction,
            v_g=block.volts,
            c_p=block.c_p_f,
            g_p=block.g_p_s,
            c_p_status=block.status,
        )
    if any(block.status.any() for block in blocks):
        run.warn(
            "The bridge was out of balance or out of range at some points. Check the cables and "
            "their shields, or lower ac_level or the frequency."
        )
    if table is HF:
        watch.admittance(blocks)


def _sweep_quasi_statically(
    ramp: QuasiStaticSweep, body: dict[str, Bias], watch: Watch, bench: Bench, run: Run
) -> None:
    bench.route("gate", "smu")
    bench.force(body)
    blocks = []
    for block in bench.quasi_static("gate", ramp):
        blocks.append(block)
        run.record(
            QS.name,
            direction=_direction(ramp.volts),
            v_g=block.volts,
            c_qs=block.capacitance_f,
            i_leak=block.leakage_a,
            c_qs_status=block.status,
        )
    if any((block.status & Status.OVERFLOW).any() for block in blocks):
        run.warn(
            f"The quasi-static current left its range of {ramp.range_a:g} A at some points, which "
            "have no value. Raise qs_range, or narrow the sweep if the gate leaks."
        )
    watch.capacitance(np.concatenate([block.capacitance_f for block in blocks]))


def _there_and_back(levels: Floats, both_ways: bool) -> list[Floats]:
    return [levels, levels[::-1]] if both_ways else [levels]


def _bridge_sweeps(settings: CvRecipeSettings) -> list[tuple[TableSpec, str, AdmittanceSweep]]:
    sweeps = []
    make = partial(
        AdmittanceSweep,
        ac_level_v=settings.ac_level,
        speed=settings.speed,
        hold_s=settings.hold,
        delay_s=settings.delay,
    )
    if "hf" in settings.measure:
        gate_v = staircase_v("v_g", settings.v_g_start, settings.v_g_stop, settings.v_g_step)
        for hz in settings.frequencies:
            for volts in _there_and_back(gate_v, settings.both_ways):
                name = f"{hz / 1e3:g} kHz, {volts[0]:g} V to {volts[-1]:g} V"
                sweeps.append((HF, name, make(volts, np.array([hz]))))
    if "cf" in settings.measure:
        ends_hz = settings.frequency_start, settings.frequency_stop
        all_hz = logarithmic(*ends_hz, settings.points_per_decade)
        for v_g in settings.cf_v_g:
            sweeps.append((CF, f"frequency sweep at {v_g:g} V", make(np.array([v_g]), all_hz)))
    return sweeps


def _ramps(settings: CvRecipeSettings, device: Device, planner: Planner) -> list[QuasiStaticSweep]:
    if "qs" not in settings.measure:
        return []
    step_v = settings.v_g_step if settings.qs_step is None else settings.qs_step
    gate_v = staircase_v("v_g", settings.v_g_start, settings.v_g_stop, step_v)
    if (range_a := settings.qs_range) is None:
        charging_a = oxide_f(device, _THINNEST_OXIDE_CM) * abs(step_v) / settings.qs_integration
        range_a = float(f"1e{max(math.ceil(math.log10(_RANGE_MARGIN * charging_a)), -11)}")
        planner.note(f"The quasi-static current range is {range_a:g} A; qs_range sets another.")
    return [
        QuasiStaticSweep(
            volts,
            settings.qs_integration,
            range_a,
            settings.gate_compliance,
            settings.leakage_compensation,
            settings.hold,
            settings.delay,
        )
        for volts in _there_and_back(gate_v, settings.qs_both_ways)
    ]


def plan(settings: CvRecipeSettings, device: Device, planner: Planner) -> list[Step]:
    device.require("area")
    named, ramps = _bridge_sweeps(settings), _ramps(settings, device, planner)
    sweeps, watch = [sweep for _, _, sweep in named], watch_for(settings, device)
    body = {"body": Bias(0.0, settings.gate_compliance)} if planner.has("body") else {}

    steps = correction_steps(settings, planner, sweeps, ramps[0] if ramps else None)
    if not sweeps:
        gentle_v = float(np.clip(max(ramps[0].volts[[0, -1]], key=abs), -0.5, 0.5))
        gate = Bias(gentle_v, settings.gate_compliance)
        steps += contact_check(settings, planner, body | {"gate": gate})
    elif settings.contact_check:
        steps.append(bridge_contact_check(sweeps, watch, planner))
    for table, name, sweep in named:
        forecast = planner.admittance("gate", sweep)
        do = partial(_sweep_bridge, table, sweep, watch)
        # A sweep back finds the gate biased, so that charge which has moved stays where it is.
        returns = table is HF and settings.both_ways and sweep.volts[0] == sweeps[0].volts[0]
        steps.append(Step(name, forecast.seconds, forecast.points, do, stay_on=bool(returns)))
    for ramp in ramps:
        planner.force(body)
        forecast = planner.quasi_static("gate", ramp)
        name = f"quasi-static, {ramp.volts[0]:g} V to {ramp.volts[-1]:g} V"
        do = partial(_sweep_quasi_statically, ramp, body, watch)
        steps.append(Step(name, forecast.seconds, forecast.points, do))
    return steps


RECIPE = Recipe(plan, CvRecipeSettings, (HF, QS, CF))
