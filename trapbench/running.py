"""Measure: plan, run and resume."""

import logging
import math
import secrets
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from acquisition import measuring
from acquisition.config.validation import as_written
from acquisition.control import Control
from acquisition.errors import InputError, StorageError
from acquisition.hands import Attendance
from acquisition.history import Gap
from acquisition.monitor import Watcher
from acquisition.plan import Plan, make_plan
from acquisition.prompts import Operator
from acquisition.rig import HardwareRig, Rig
from acquisition.setup import Setup
from acquisition.storage import store
from trapbench import analysing
from trapbench.offline import concluded, session_path
from trapbench.resolving import Overrides, Source, check_unchanged, resolve, stored_setup
from trapbench.session import Session
from trapbench.version import SOFTWARE

log = logging.getLogger(__name__)

Ending = tuple[Path, BaseException | None]


def choose_seed(simulated: bool, seed: int | None, pace: float | None) -> int:
    """Check the options of a simulation, and return its seed. A real station's is 0."""
    if not simulated and (seed is not None or pace is not None):
        raise InputError("--seed and --pace are for simulated stations. This one is real.")
    if seed is not None and not 0 <= seed < 2**63:
        raise InputError(f"--seed must be a whole number from 0 to 2^63 - 1, not {seed}.")
    if pace is not None and not 0 < pace < math.inf:
        raise InputError(f"--pace must be above 0, not {pace}. 1 is real time.")
    return secrets.randbelow(10**6) if seed is None and simulated else seed or 0


def make_rig(setup: Setup, seed: int, pace: float | None, control: Control) -> Rig:
    if not setup.station.simulated:
        return HardwareRig(setup.equipment)
    from trapbench.simulation import SimulatedRig

    rig = SimulatedRig(setup.station, setup.device, seed, pace)
    rig.clock.hurry = control.look
    return rig


def attend(
    simulated: bool,
    unattended: bool,
    operator: Operator | None = None,
    progress: Watcher | None = None,
    control: Control | None = None,
) -> Attendance:
    """By default a simulated operator does all that is asked. A real one is at the terminal."""
    attendance = Attendance(operator, control or Control(), progress or (lambda _: None))
    if unattended or operator:
        return replace(attendance, operator=None if unattended else operator)
    if simulated:
        return replace(attendance, operator=lambda _: True)
    from trapbench.cli.operator import TerminalOperator

    return replace(attendance, operator=TerminalOperator(attendance.control))


def analysed(
    ending: Ending, request: Callable[[Session], analysing.Request], report: bool
) -> Session:
    """Analyse what a run left, however it ended. Raises what ended it, or failed after it."""
    path, fault = ending
    if isinstance(fault, StorageError) or store.journal_of(path).exists():
        raise fault or StorageError(f"The run's data are in {store.journal_of(path)}.")
    session = Session(store.open_session(path), path)
    if session.raw or fault is None:
        stored, failure = analysing.add_analysis(session.stored, request(session))
        session = Session(stored, path)
        fault = fault or failure
        try:
            if report:
                session.report()
        except InputError as obstacle:
            log.warning("The session is stored, but not its report. %s", obstacle)
    return concluded(session, fault)


def run_on(
    rig: Rig, setup: Setup, path: Path, attendance: Attendance, seed: int, report: bool = True
) -> Session:
    """Measure into a new session on a rig that the caller has reserved, and analyse it."""
    inputs = analysing.read_inputs(setup.analysis_settings)
    request = analysing.Request(setup.method, setup.analysis_settings, setup.device, inputs)
    ending = measuring.measure(setup, rig, path, attendance, {"software": SOFTWARE, "seed": seed})
    return analysed(ending, lambda _: request, report)


def resume_on(
    rig: Rig, setup: Setup, path: Path, attendance: Attendance, gap: Gap, report: bool = True
) -> Session:
    def request(session: Session) -> analysing.Request:
        device = as_written(setup.device, given_only=True)
        return analysing.make_request(setup.method, {}, device, "the device", session.stored)

    return analysed(measuring.resume(setup, rig, path, attendance, gap), request, report)


def start(
    setup: Setup,
    out: str | Path | None,
    stem: str,
    attendance: Attendance,
    seed: int | None,
    pace: float | None,
    report: bool = True,
) -> Session:
    """Run on the set-up's own station, into `out` or the next free name that begins with `stem`."""
    seed = choose_seed(setup.station.simulated, seed, pace)
    rig = make_rig(setup, seed, pace, attendance.control)
    with rig.reserved():
        path = session_path(out) if out else store.free_name(stem)
        return run_on(rig, setup, path, attendance, seed, report)


def plan(
    recipe: Source,
    *,
    station: Source | None = None,
    device: Source | None = None,
    settings: Overrides | None = None,
    unattended: bool = False,
) -> Plan:
    """Work out a run without touching anything. `check_limits` on the plan raises if it must."""
    return make_plan(resolve(recipe, station, device, settings), attended=not unattended)


def run(
    recipe: Source,
    *,
    station: Source | None = None,
    device: Source | None = None,
    settings: Overrides | None = None,
    out: str | Path | None = None,
    seed: int | None = None,
    pace: float | None = None,
    unattended: bool = False,
    operator: Operator | None = None,
    progress: Watcher | None = None,
    control: Control | None = None,
    report: bool = True,
) -> Session:
    """Measure, store, analyse and report. Without `station`, everything is simulated.

    An error that is raised after the session was begun holds it as `error.session`.
    """
    setup = resolve(recipe, station, device, settings)
    stem = Path(recipe).stem if isinstance(recipe, str | Path) else setup.method
    attendance = attend(setup.station.simulated, unattended, operator, progress, control)
    return start(setup, out, stem, attendance, seed, pace, report)


def resume(
    session: str | Path,
    *,
    station: Source | None = None,
    device: Source | None = None,
    pace: float | None = None,
    unattended: bool = False,
    operator: Operator | None = None,
    progress: Watcher | None = None,
    control: Control | None = None,
    report: bool = True,
) -> Session:
    """Carry a run on after its last complete step. `station` and `device` are only compared."""
    path = Path(session)
    with store.writing(path):
        stored = store.open_as_writer(path)
    measuring.check_resumable(stored)
    setup, begin = stored_setup(stored.header), stored.events[0]
    check_unchanged(setup, begin["origin"], station, device)
    choose_seed(setup.station.simulated, None, pace)
    unattended = unattended or not (begin["attended"] or operator)
    attendance = attend(setup.station.simulated, unattended, operator, progress, control)
    rig = make_rig(setup, stored.header["seed"], pace, attendance.control)
    with rig.reserved():
        gap = measuring.gap_since(stored, path)
        rig.restore(stored, gap.seconds)
        return resume_on(rig, setup, path, attendance, gap, report)
