"""Commands that put volts on a device."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from trapbench.cli import options, terminal
from trapbench.cli.failure import explained


def attendance(simulated: bool) -> dict[str, Any]:
    """Return the arguments that tie a run to this terminal."""
    from acquisition.control import Control
    from trapbench.cli.operator import TerminalOperator
    from trapbench.cli.progress import ProgressDisplay

    control, display = Control(), ProgressDisplay(simulated)
    operator = None if simulated else TerminalOperator(control, display.hide)
    return {"control": control, "progress": display, "operator": operator}


def _conclude(session: Any, as_json: bool) -> None:
    terminal.show_session(session, as_json)
    if not as_json:
        terminal.show_files(session)


def run(
    recipe: Annotated[str, Argument(help="A recipe file, or a shipped recipe's name.")],
    station: options.Station = None,
    device: options.Device = None,
    settings: options.Set = None,
    out: options.Out = None,
    seed: options.Seed = None,
    pace: options.Pace = None,
    dry_run: options.DryRun = False,
    unattended: options.Unattended = False,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Measure, store, analyse and report. Simulated without --station."""
    with explained(debug, as_json):
        from acquisition.plan import make_plan
        from trapbench import running
        from trapbench.resolving import resolve

        setup = resolve(recipe, station, device, options.pairs(settings))
        plan, simulated = make_plan(setup, not unattended), setup.station.simulated
        if dry_run and as_json:
            terminal.show_json(terminal.plan_object(plan, simulated))
        elif dry_run:
            terminal.show_plan(plan, simulated)
        plan.check_limits()
        if dry_run:
            return
        terminal.complain(terminal.plan_in_a_line(plan, simulated), "bold")
        for text in () if simulated else (*plan.notes, *plan.warnings):
            terminal.complain(text, "yellow")
        here = attendance(simulated)
        with here["progress"].shown():
            watching = running.attend(simulated, unattended, **here)
            session = running.start(setup, out, Path(recipe).stem, watching, seed, pace)
        _conclude(session, as_json)


def resume(
    session: options.SessionPath,
    station: options.Station = None,
    device: options.Device = None,
    pace: options.Pace = None,
    unattended: options.Unattended = False,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Carry an interrupted run on after its last complete step."""
    with explained(debug, as_json):
        from trapbench import offline, running

        stored = offline.open(session).stored
        here = attendance(stored.header.get("station", {}).get("simulated", False))
        with here["progress"].shown():
            files: Any = {"station": station, "device": device}
            resumed = running.resume(session, pace=pace, unattended=unattended, **files, **here)
        _conclude(resumed, as_json)
