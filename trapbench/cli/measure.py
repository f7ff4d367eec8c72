"""Commands that put volts on a device."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from trapbench.cli import options, terminal
from trapbench.cli.failure import explained
from trapbench.cli.many import measure_wafer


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
        from trapbench.cli.operator import at_this_terminal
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
        for text in plan.warnings if simulated else (*plan.notes, *plan.warnings):
            terminal.complain(text, "yellow")
        with at_this_terminal(simulated) as here:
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
    """Carry an interrupted session, or a wafer's folder, on."""
    with explained(debug, as_json):
        from acquisition.wafer.record import read_record
        from trapbench import offline, running
        from trapbench.cli.operator import at_this_terminal

        if session.is_dir():
            record = read_record(session)
            given = {"station": station or record.station, "pace": pace, "unattended": unattended}
            measure_wafer(record.plan, session, as_json, **given)
            return
        header = offline.open(session).stored.header
        with at_this_terminal(header.get("station", {}).get("simulated", False)) as here:
            files: Any = {"station": station, "device": device}
            resumed = running.resume(session, pace=pace, unattended=unattended, **files, **here)
        _conclude(resumed, as_json)
