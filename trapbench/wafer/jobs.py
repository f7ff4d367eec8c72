"""A plan file resolved: one validated set-up for each recipe of each device."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from acquisition.config.files import ConfigFile
from acquisition.config.recipe import Conditions
from acquisition.config.validation import as_written, validated
from acquisition.errors import InputError
from acquisition.plan import Plan, check_repeatable, make_plan
from acquisition.setup import Equipment, Setup
from acquisition.temperature import ROOM_K, settling_s
from acquisition.wafer.plan import FROM_PROBER, Die, WaferPlan, checked_dies, file_word, read_dies
from acquisition.wafer.record import Measurement
from trapbench.resolving import Source, read, resolve, with_simulated_chuck

_STEP_S = {"prober": 3.0, "hand": 60.0}


@dataclass(frozen=True)
class Job:
    device: str
    recipe: str
    setup: Setup
    plan: Plan


@dataclass(frozen=True)
class WaferJobs:
    plan: WaferPlan
    jobs: list[Job]
    dies: list[Die] | None
    """None until the prober has been asked for its map."""

    @property
    def equipment(self) -> Equipment:
        return self.jobs[0].setup.equipment

    @property
    def by_hand(self) -> bool:
        return not self.equipment.station.automatic_prober

    def seconds(self, dies: int) -> float:
        moving_s = len(self.plan.devices) * _STEP_S["hand" if self.by_hand else "prober"]
        pass_s = dies * (moving_s + sum(job.plan.seconds for job in self.jobs))
        kelvins = self.plan.temperature
        changes = zip((ROOM_K, *kelvins), kelvins, strict=False)
        return max(len(kelvins), 1) * pass_s + sum(settling_s(*k, self.plan) for k in changes)

    def as_written(self) -> dict[str, Any]:
        """What must stay the same for a wafer to be resumed."""
        setups = {f"{job.device} {n}": job.setup.as_written() for n, job in enumerate(self.jobs, 1)}
        for setup in setups.values():
            setup["station"].pop("faults", None)
        plan = as_written(self.plan)
        del plan["stop_after_dead"], plan["temperature_timeout"]
        return plan | {"dies": [list(die) for die in self.dies or ()], "set-ups": setups}

    def measurements(self, dies: list[Die]) -> list[Measurement]:
        entries = []
        for kelvin in self.plan.temperature or (None,):
            warmth = f"-{kelvin:g}K" if kelvin else ""
            for x, y in dies:
                for index, job in enumerate(self.jobs):
                    name = f"{index + 1}-{file_word(job.device)}-{file_word(job.recipe)}{warmth}"
                    facts: Any = {"device": job.device, "recipe": job.recipe, "job": index}
                    session = f"dies/x{x}_y{y}/{name}.h5"
                    entries.append(
                        Measurement(x=x, y=y, temperature_k=kelvin, session=session, **facts)
                    )
        return entries

    def setup_for(self, entry: Measurement) -> Setup:
        setup, plan = self.jobs[entry.job].setup, self.plan
        labels = {"lot": plan.lot, "wafer": plan.wafer, "name": entry.device}
        labels = {key: text for key, text in labels.items() if text}
        device = setup.device.model_copy(update=labels | {"die": f"({entry.x}, {entry.y})"})
        if entry.temperature_k is None:
            return replace(setup, device=device)
        # The wafer has waited already, so a session only confirms the temperature and stores it.
        conditions = Conditions(
            temperature=(entry.temperature_k,),
            temperature_tolerance=plan.temperature_tolerance,
            temperature_stable=0.0,
            temperature_timeout=plan.temperature_timeout,
        )
        return replace(setup, device=device, conditions=conditions)


def _near(file: ConfigFile, name: str) -> str | Path:
    """A name in a plan is a file beside the plan if there is one."""
    path = file.path.parent / name if file.path else None
    return path if path and path.is_file() else name


def _dies(plan: WaferPlan, file: ConfigFile) -> list[Die] | None:
    if plan.dies == FROM_PROBER:
        return None
    if isinstance(plan.dies, str):
        return read_dies(Path(_near(file, plan.dies)))
    return checked_dies(list(plan.dies), file.name)


def _check_station(jobs: WaferJobs, named: bool, unattended: bool) -> None:
    station = jobs.equipment.station
    if not (named or station.simulated):
        raise InputError("The plan's station is real. Name a real station with --station.")
    if jobs.by_hand and (unattended or jobs.dies is None):
        need = "someone to move it" if unattended else "a list of dies, since it has no map"
        raise InputError(f"The station has no automatic prober, so the wafer needs {need}.")
    for job in jobs.jobs:
        check_repeatable(job.setup, jobs.plan.temperature)
        if job.setup.conditions.temperature:
            raise InputError(
                f"The recipe {job.recipe} sets a temperature. On a wafer, the plan must: the "
                "chuck is heated with the needles up, once for all dies."
            )
    for entry in jobs.measurements([(0, 0)]):
        make_plan(jobs.setup_for(entry), not unattended)


def resolve_wafer(source: Source, station: Source | None, unattended: bool) -> WaferJobs:
    file = read("plan", source)
    plan = validated(WaferPlan, file.content, file.name)
    station_file = read("station", _near(file, plan.station) if station is None else station)
    if plan.temperature:
        station_file = with_simulated_chuck(station_file)
    jobs = []
    for device in plan.devices:
        for asked in device.recipes:
            recipe, described = _near(file, asked.recipe), _near(file, device.device)
            setup = resolve(recipe, station_file, described, asked.set)
            planned = make_plan(setup, not unattended)
            jobs.append(Job(device.name, Path(asked.recipe).stem, setup, planned))
    resolved = WaferJobs(plan, jobs, _dies(plan, file))
    _check_station(resolved, station is not None, unattended)
    return resolved
