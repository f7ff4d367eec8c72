"""Wafers: start one from a plan, and show its map as it fills in."""

import contextlib
import json
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from acquisition.control import answer_prompt
from acquisition.errors import InputError
from acquisition.plan import make_plan
from acquisition.storage import store
from acquisition.wafer.record import RECORD_NAME, Measurement, WaferRecord, read_record
from trapbench.cli.terminal import plan_object
from trapbench.console import choices
from trapbench.console.folder import Folder, checked_name
from trapbench.console.measuring import Resume, check_as_shown
from trapbench.console.runs import Runs
from trapbench.formatting import duration, with_sigma
from trapbench.resolving import stored_setup
from trapbench.running import choose_seed
from trapbench.wafer.jobs import WaferJobs, resolve_wafer
from trapbench.wafer.report import group_name, quantities


class Draft(BaseModel):
    plan: str
    station: str = ""
    unattended: bool = False


class Start(Draft):
    simulated: bool
    name: str
    pace: float | None = None


class Map(BaseModel):
    path: str
    group: str = ""
    quantity: str = ""


def _jobs(folder: Folder, draft: Draft) -> tuple[WaferJobs, Path | str | None]:
    station = choices.source(folder, "station", draft.station) if draft.station else None
    plan = choices.source(folder, "plan", draft.plan)
    return resolve_wafer(plan, station, draft.unattended), station


def check(folder: Folder, draft: Draft) -> dict[str, Any]:
    jobs = _jobs(folder, draft)[0]
    simulated, dies = jobs.equipment.station.simulated, len(jobs.dies or ())
    return {
        "simulated": simulated,
        "dies": jobs.dies,
        "seconds": jobs.seconds(dies or 1),
        "duration": duration(jobs.seconds(dies or 1)),
        "jobs": [
            plan_object(job.plan, simulated) | {"name": f"{job.device}, {job.recipe}"}
            for job in jobs.jobs
        ],
    }


def start(folder: Folder, runs: Runs, order: Start) -> dict[str, Any]:
    jobs, station = _jobs(folder, order)
    for job in jobs.jobs:
        job.plan.check_limits()
    check_as_shown(simulated := jobs.equipment.station.simulated, order.simulated, order.pace)
    record = folder.run(f"{checked_name(order.name.strip())}/{RECORD_NAME}")
    if record.exists():
        raise InputError(f"{record.parent} holds a wafer. Choose another name, or resume that one.")
    record.parent.mkdir(exist_ok=True)
    options = {"out": record.parent, "station": station, "pace": order.pace}
    plan = choices.source(folder, "plan", order.plan)
    runs.launch(record, "run_wafer", plan, options | {"unattended": order.unattended}, simulated)
    return {"path": folder.name_of(record)}


def resume(folder: Folder, runs: Runs, order: Resume) -> dict[str, Any]:
    record = read_record((path := folder.run(order.path)).parent)
    choose_seed(record.simulated, None, order.pace)
    options = {"out": path.parent, "station": record.station, "pace": order.pace}
    runs.launch(path, "run_wafer", record.plan, options, record.simulated)
    return {"path": order.path}


@lru_cache(maxsize=8)
def _read(path: Path, version: str) -> WaferRecord:
    return read_record(path.parent)


def _record(path: Path) -> tuple[WaferRecord, str]:
    """The version also tells one prompt from the next, even if their words are the same."""
    stat = path.stat()
    version = f"{stat.st_mtime_ns}-{stat.st_ino}"
    return _read(path, version), version


def answer(runs: Runs, path: Path, prompt_id: str, done: bool) -> None:
    record, version = _record(path)
    if not (record.prompt and version == prompt_id and runs.first_answer(path, prompt_id)):
        raise InputError("That prompt has been answered already.")
    answer_prompt(path, done)


def _outcome(record: WaferRecord, running: bool) -> str:
    return "running" if running else "killed" if record.outcome == "running" else record.outcome


def brief(folder: Folder, runs: Runs, path: Path) -> dict[str, Any]:
    """Return a wafer's state in the words of a single run's."""
    about = {"path": folder.name_of(path), "wafer": True, "stopping": runs.is_stopping(path)}
    launch, alive = runs.launched(path), runs.is_ours_and_alive(path)
    if launch and not launch.has_measured():
        about |= {"simulated": launch.simulated, "error": folder.worded(launch.failure)}
        if alive or not path.exists():
            return about | {"state": "starting" if alive else "refused"}
    running = alive or store.is_being_written(path)
    if running and not path.exists():
        return about | {"state": "starting", "simulated": None}
    record, version = _record(path)
    done = sum(entry.status != "pending" for entry in record.measurements)
    about |= {
        "state": "running" if running else "ended",
        "outcome": _outcome(record, running),
        "simulated": record.simulated,
        "fraction": done / max(len(record.measurements), 1),
        "step": f"{done} of {len(record.measurements)} measurements",
    }
    if running and record.prompt:
        about["prompt"] = {"id": version, "text": record.prompt, "optional": False}
    if running and record.current is not None:
        session = path.parent / record.measurements[record.current].session
        about["current"] = name = folder.name_of(session)
        about["session_prompt"] = bool(runs.state(folder.session(name)).get("prompt"))
    return about


def _die(entry: Measurement, quantity: str, place: str, outlying: set[str]) -> dict[str, Any]:
    number = entry.values.get(quantity)
    value = number.value if number else None
    return {
        **entry.model_dump(include={"x", "y", "status", "reason"}),
        "session": f"{place}{entry.session}",
        "value": value,
        "text": "" if number is None or value is None else with_sigma(value, number.sigma),
        "outlier": entry.session in outlying,
    }


@lru_cache(maxsize=64)
def _seconds(written_setup: str) -> float:
    return make_plan(stored_setup(json.loads(written_setup)), attended=True).seconds


def _seconds_left(record: WaferRecord) -> float:
    """The measurements alone, without moves and changes of temperature."""
    seconds = [_seconds(json.dumps(setup)) for setup in record.resolved["set-ups"].values()]
    return sum(seconds[entry.job] for entry in record.measurements if entry.status == "pending")


def view(folder: Folder, runs: Runs, asked: Map) -> dict[str, Any]:
    about = brief(folder, runs, path := folder.run(asked.path))
    if about["state"] in ("starting", "refused"):
        return about
    record, place = _record(path)[0], about["path"].removesuffix(RECORD_NAME)
    groups = list(dict.fromkeys(map(group_name, record.measurements)))
    group = asked.group if asked.group in groups else next(iter(groups), "")
    found = {q.name: q for q in quantities(record) if q.group == group}
    shown = found.get(asked.quantity) or next(iter(found.values()), None)
    outlying = {entry.session for entry in shown.outlying} if shown else set()
    entries = [entry for entry in record.measurements if group_name(entry) == group]
    return about | {
        "labels": {"lot": record.lot, "wafer": record.wafer},
        "message": folder.worded(record.message),
        "counts": Counter(entry.status for entry in record.measurements),
        "left": duration(_seconds_left(record)) if about["state"] == "running" else "",
        "groups": groups,
        "group": group,
        "quantities": list(found),
        "quantity": shown
        and {"name": shown.name, "unit": shown.unit, "meaning": shown.meaning}
        | {"median": with_sigma(shown.median, None), "spread": with_sigma(shown.spread, None)},
        "dies": [_die(entry, shown.name if shown else "", place, outlying) for entry in entries],
    }


def summary_table(folder: Folder, asked: Map) -> tuple[str, bytes]:
    place = folder.run(asked.path).parent
    table = folder.inside(folder.name_of(place / "summary.csv"))
    return f"{place.name}-summary.csv", table.read_bytes()


def listed(folder: Folder) -> dict[str, Any]:
    rows = []
    for path in sorted(folder.files(RECORD_NAME)):
        with contextlib.suppress(InputError, OSError):
            record = _record(path)[0]
            rows.append(
                record.model_dump(include={"lot", "wafer", "simulated"})
                | {"path": folder.name_of(path), "measurements": len(record.measurements)}
                | {"outcome": _outcome(record, store.is_being_written(path))}
            )
    return {"wafers": rows}
