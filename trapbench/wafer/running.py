"""Run or resume a wafer: one session for each measurement, then the wafer's report."""

import contextlib
import logging
import shutil
from dataclasses import replace
from pathlib import Path

from acquisition import measuring
from acquisition.config.overrides import first_difference
from acquisition.control import Control
from acquisition.errors import InputError
from acquisition.hands import Attendance
from acquisition.monitor import Progress, Watcher
from acquisition.prompts import Operator, Prompt
from acquisition.rig import HardwareRig, Rig
from acquisition.setup import Setup
from acquisition.storage import store
from acquisition.wafer.plan import checked_dies
from acquisition.wafer.record import RECORD_NAME, Measurement, Number, WaferRecord, read_record
from acquisition.wafer.route import Route
from acquisition.wafer.stage import Stage
from analysis.errors import AnalysisError
from trapbench import offline, running
from trapbench.exporting import json_values
from trapbench.figures.page import plotly_script
from trapbench.report.writing import write_report
from trapbench.resolving import Source, read, stored_setup
from trapbench.session import Session
from trapbench.wafer.jobs import WaferJobs, resolve_wafer
from trapbench.wafer.report import SCRIPT_NAME, SUMMARY_NAME, write_wafer_report
from trapbench.wafer.simulated import SimulatedWafer

log = logging.getLogger(__name__)


def _check_same(session: Session, setup: Setup) -> None:
    stored, wanted = stored_setup(session.stored.header).as_written(), setup.as_written()
    for written in (stored, wanted):
        del written["station"], written["recipe"]["temperature_timeout"]
        written["device"].pop("simulation", None)
    if difference := first_difference(stored, wanted):
        raise InputError(f"{session.path} is of another plan: {difference}. Choose another folder.")


class WaferRun:
    def __init__(self, jobs: WaferJobs, rig: Rig, folder: Path, attendance: Attendance) -> None:
        self._jobs, self._rig, self._folder, self._attendance = jobs, rig, folder, attendance
        operator = attendance.operator and self._ask
        self._stage = Stage(jobs.equipment, rig, operator, attendance.control)
        self._record: WaferRecord | None = None
        self._begun_here: set[str] = set()

    def run(self, record: WaferRecord) -> None:
        """Measure what `record` has pending. One without measurements gets them first."""
        control, path = self._attendance.control, self._folder / RECORD_NAME
        with self._rig.reserved(), control.listening(path), control.catching_signals():
            for text in self._stage.switch_off():
                log.warning("%s", text)
            if not record.measurements:
                record.measurements = self._jobs.measurements(self._jobs.dies or self._mapped())
            pending = [entry for entry in record.measurements if entry.status == "pending"]
            store.check_room(path, sum(self._jobs.jobs[e.job].plan.disk_bytes for e in pending))
            shutil.copyfile(plotly_script(), self._folder / SCRIPT_NAME)
            self._record, plan = record, self._jobs.plan
            route = Route(plan, record, self._folder, self._stage, self._measure, control.look)
            try:
                route.walk()
            finally:
                try:
                    write_wafer_report(record, self._folder)
                except InputError as obstacle:
                    log.warning("The sessions are stored, but not the report. %s", obstacle)

    def _mapped(self) -> list[tuple[int, int]]:
        self._stage.separate()
        return checked_dies(self._stage.with_prober(lambda p: p.mapped_dies()), "The prober's map")

    def _show_prompt(self, text: str) -> None:
        if self._record:
            self._record.prompt = text
            self._record.save(self._folder)

    def _ask(self, prompt: Prompt) -> bool:
        self._attendance.control.forget_answers()
        self._show_prompt(prompt.text)
        done = bool(self._attendance.operator and self._attendance.operator(prompt))
        self._show_prompt("")
        return done

    def _ask_within_session(self, prompt: Prompt) -> bool:
        """The wafer has just put the needles on the device, so that needs no confirming."""
        operator = self._attendance.operator
        return prompt.action == "confirm" or bool(operator and operator(prompt))

    def _watcher(self, entry: Measurement) -> Watcher:
        entries = self._record.measurements if self._record else []
        seconds = [self._jobs.jobs[e.job].plan.seconds for e in entries]
        later_s = sum(s for s, e in zip(seconds, entries, strict=True) if e.status == "pending")
        later_s -= self._jobs.jobs[entry.job].plan.seconds
        total_s = sum(seconds)

        def watch(progress: Progress) -> None:
            left_s = later_s + progress.seconds_left
            step = f"die ({entry.x}, {entry.y}) {entry.recipe}: {progress.step}"
            self._attendance.watcher(Progress(step, 1 - left_s / total_s, left_s, progress.points))

        return watch

    def _session(self, entry: Measurement, setup: Setup, attendance: Attendance) -> Session:
        path, rig = self._folder / entry.session, self._rig
        new_here = entry.session not in self._begun_here
        self._begun_here.add(entry.session)
        if store.journal_of(path).exists():
            with store.writing(path):
                store.finalise(path)
        if not path.exists():
            seed = self._record.seed if self._record else 0
            return running.run_on(rig, setup, path, attendance, seed, report=False)
        _check_same(session := offline.open(path), setup)
        if session.outcome == "done":
            return session if session.result else offline.replay(path)
        gap = measuring.gap_since(session.stored, path)
        if new_here:
            rig.restore(session.stored, gap.seconds)
        return running.resume_on(rig, setup, path, attendance, gap, report=False)

    def _measure(self, entry: Measurement) -> None:
        setup = self._jobs.setup_for(entry)
        if isinstance(self._rig, SimulatedWafer):
            setup = self._rig.with_truth(setup, (entry.x, entry.y), entry.device)
        operator = self._attendance.operator and self._ask_within_session
        attendance = replace(self._attendance, operator=operator, watcher=self._watcher(entry))
        session: Session | None = None
        try:
            session = self._session(entry, setup, attendance)
            values = json_values(session.values)
            entry.values = {name: Number(**value) for name, value in values.items()}
            entry.status, entry.reason, entry.warnings = "measured", "", session.warnings
        except Exception as fault:
            session = vars(fault).pop("session", None)
            if not isinstance(fault, AnalysisError):
                raise
            entry.status, entry.reason = "no result", str(fault)
        finally:
            if session and self._record:
                self._record.simulated |= session.simulated
                with contextlib.suppress(InputError):  # A report can be made again later.
                    write_report(session, None, f"../../{SCRIPT_NAME}")


def _located(kind: str, source: Source | None) -> str | None:
    if not isinstance(source, str | Path):
        return None
    return str(read(kind, source).path or source)  # type: ignore[arg-type]


def _record_for(
    jobs: WaferJobs, folder: Path, plan: Source, station: Source | None, seed: int
) -> WaferRecord:
    resolved = jobs.as_written()
    if not (folder / RECORD_NAME).exists():
        if (folder / SUMMARY_NAME).exists() and not (folder / SCRIPT_NAME).exists():
            raise InputError(f"{folder} has a {SUMMARY_NAME} of yours. Choose another folder.")
        return WaferRecord(
            plan=_located("plan", plan) or "",
            station=_located("station", station),
            resolved=resolved,
            simulated=jobs.equipment.station.simulated,
            seed=seed,
            lot=jobs.plan.lot,
            wafer=jobs.plan.wafer,
            measurements=[],
        )
    record = read_record(folder)
    if difference := first_difference(record.resolved, resolved):
        raise InputError(
            f"{folder} holds a wafer that was begun with another plan: {difference}. Nothing was "
            "switched on. Restore that to resume it, or choose another folder."
        )
    return record


def run_wafer(
    plan: Source,
    *,
    out: str | Path,
    station: Source | None = None,
    seed: int | None = None,
    pace: float | None = None,
    unattended: bool = False,
    operator: Operator | None = None,
    progress: Watcher | None = None,
    control: Control | None = None,
) -> WaferRecord:
    """Measure a wafer into the folder `out`, or carry on the one that is there."""
    jobs, folder = resolve_wafer(plan, station, unattended), Path(out)
    for job in jobs.jobs:
        job.plan.check_limits()
    simulated = jobs.equipment.station.simulated
    seed = running.choose_seed(simulated, seed, pace)
    attendance = running.attend(simulated, unattended, operator, progress, control)
    with store.writing(folder / RECORD_NAME):
        record = _record_for(jobs, folder, plan, station, seed)
        if record.outcome == "done":
            write_wafer_report(record, folder)
            return record
        rig = SimulatedWafer(jobs, record.seed, pace) if simulated else HardwareRig(jobs.equipment)
        if isinstance(rig, SimulatedWafer):
            rig.clock.hurry = attendance.control.look
        try:
            WaferRun(jobs, rig, folder, attendance).run(record)
        except Exception as fault:
            if record.measurements:
                fault.add_note(f"`trapbench resume {folder}` carries the wafer on.")
            raise
    return record
