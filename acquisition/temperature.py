"""Bring the chuck to a temperature, and repeat a recipe's steps at each of several."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from acquisition.bench import Bench
from acquisition.config.recipe import Conditions
from acquisition.prompts import Prompt
from acquisition.recipe import Step
from acquisition.run import Run
from analysis.contract import Column
from instruments.errors import InstrumentError
from instruments.link import Clock
from instruments.roles.prober import Chuck

TEMPERATURE = Column("temperature", "K", "chuck temperature, measured once it was stable")
ROOM_K = 298.15
_POLL_S = 5.0
_TYPICAL_K_PER_S = 0.1
LIFT_ABOVE_K = 10.0


def settling_s(from_k: float, to_k: float, conditions: Conditions) -> float:
    return abs(to_k - from_k) / _TYPICAL_K_PER_S + conditions.temperature_stable


def stabilise(chuck: Chuck, clock: Clock, kelvin: float, conditions: Conditions) -> float:
    """Set the chuck, wait until it has stayed within tolerance, and return its mean reading."""
    chuck.set_temperature(kelvin)
    started_s = since_s = clock.now()
    readings_k: list[float] = []
    while True:
        readings_k.append(reading_k := chuck.temperature_k())
        if abs(reading_k - kelvin) > conditions.temperature_tolerance:
            readings_k, since_s = [], clock.now()
        elif clock.now() - since_s >= conditions.temperature_stable:
            return round(statistics.fmean(readings_k), 3)
        if clock.now() - started_s > conditions.temperature_timeout:
            raise InstrumentError(
                f"After {conditions.temperature_timeout:g} s the chuck is at {reading_k:.1f} K "
                f"and not stable at {kelvin:.1f} K. Check its air and coolant, or raise "
                "temperature_timeout or temperature_tolerance."
            )
        clock.sleep(_POLL_S)


def _reach(kelvin: float, conditions: Conditions, bench: Bench, run: Run) -> None:
    lifted = False
    if abs(bench.chuck.temperature_k() - kelvin) > LIFT_ABOVE_K:
        text = f"Lift the needles: the chuck goes to {kelvin - 273.15:.0f} °C and will expand."
        if not (lifted := bench.ask(Prompt("lift", text, optional=True))):
            run.warn("The temperature changed with the needles down, so they may have slid.")
    measured_k = stabilise(bench.chuck, run.clock, kelvin, conditions)
    if lifted:
        bench.ask(Prompt("lower", "Align the needles and set them down again."))
    # A resumed series keeps its first reading, which is what tells its rows from the next series.
    run.remember(f"temperature {kelvin}", run.recall(f"temperature {kelvin}", measured_k))
    run.on_every_row[TEMPERATURE.name] = run.recall(f"temperature {kelvin}")


def _watched(step: Step, kelvin: float, conditions: Conditions, bench: Bench, run: Run) -> None:
    if abs(bench.chuck.temperature_k() - kelvin) > 2 * conditions.temperature_tolerance:
        run.warn(f"The chuck drifted from {kelvin:.1f} K by more than twice the tolerance.")
    step.do(bench, run)


def at_each_temperature(steps: Sequence[Step], conditions: Conditions) -> list[Step]:
    repeated, before_k = [], ROOM_K
    for kelvin in conditions.temperature:
        seconds, reach = (
            settling_s(before_k, kelvin, conditions),
            partial(_reach, kelvin, conditions),
        )
        repeated.append(Step("reach the temperature", seconds, 0, reach, prepares=True))
        repeated += [replace(s, do=partial(_watched, s, kelvin, conditions)) for s in steps]
        before_k = kelvin
    return repeated
