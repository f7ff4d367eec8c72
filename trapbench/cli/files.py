"""Commands that work on files, with no instrument."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from trapbench.cli import options, terminal
from trapbench.cli.failure import explained

_MOST_RECORDS_SHOWN = 30


def analyze(
    method: Annotated[str, Argument(help="See `trapbench list`.")],
    files: Annotated[list[Path], Argument(help="Sessions or your own files: one measurement.")],
    device: options.Device = None,
    settings: options.Set = None,
    columns: options.Columns = None,
    out: options.Out = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Analyse sessions or your own files."""
    with explained(debug, as_json):
        from trapbench import offline

        changes, chosen = options.pairs(settings), options.pairs(columns, "--column")
        session = offline.analyze(
            method, *files, device=device, settings=changes, columns=chosen, out=out
        )
        terminal.show_session(session, as_json)
        if not as_json:
            terminal.show_files(session)


def replay(
    session: options.SessionPath,
    wire: Annotated[
        bool, Option("--wire", help="Run recipe and drivers against the recorded conversation.")
    ] = False,
    settings: options.Set = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Analyse a session's raw data again."""
    with explained(debug, as_json):
        from trapbench import offline

        replayed = offline.replay(session, wire=wire, settings=options.pairs(settings))
        terminal.show_session(replayed, as_json)
        if not (as_json or wire):
            terminal.say("`trapbench report` draws the latest analysis in the session.")


def report(
    session: options.SessionPath,
    out: Annotated[Path | None, Option(metavar="FILE.html", help="By default beside it.")] = None,
    debug: options.Debug = False,
) -> None:
    """Write a session's report: one HTML file that works offline."""
    with explained(debug):
        from trapbench import offline

        opened = offline.with_result(offline.open(session))
        terminal.say(f"{'SIMULATED ' * opened.simulated}Report: {opened.report(out)}")


def import_file(
    file: Annotated[Path, Argument(help="A file from a vendor's software, or any table.")],
    out: options.Out = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Read one of your files, and show what it holds."""
    with explained(debug, as_json):
        from trapbench import offline

        session = offline.import_file(file, out=out)
        if as_json:
            terminal.show_json(session.to_json())
            return
        stored, rows = session.stored, []
        for name, table in list(stored.raw.items())[:_MOST_RECORDS_SHOWN]:
            heads = (f"{c} ({unit})" if unit else c for c, unit in table.units.items())
            rows.append((name, stored.row_counts[name], ", ".join(heads)))
        kind = "SIMULATED " * session.simulated + stored.header["file_format"]
        terminal.say(f"{file}: {kind}, {len(stored.raw)} record(s)", "bold")
        terminal.show_table(("record", "rows", "columns"), rows)
        terminal.show_remarks(session.notes, session.warnings)
        terminal.show_files(session)


def export(
    session: options.SessionPath,
    to: Annotated[
        Path, Option(metavar="FILE", help="Tables: .csv .xlsx .json .mdm. Figures: .pdf .svg .png")
    ],
    overwrite: options.Overwrite = False,
    debug: options.Debug = False,
) -> None:
    """Write a session's tables or figures for other programs."""
    with explained(debug):
        from trapbench import offline

        opened = offline.with_result(offline.open(session))
        for path in opened.export(to, overwrite=overwrite):
            terminal.say(f"{'SIMULATED ' * opened.simulated}{path}")


def lineshapes(
    device: options.Device = None,
    vary: Annotated[
        str | None,
        Option(metavar="KEY=A,B,...", help="One family, in which this parameter varies."),
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help=".html, .pdf, .svg or .png")] = Path(
        "lineshapes.html"
    ),
    overwrite: options.Overwrite = False,
    debug: options.Debug = False,
) -> None:
    """Draw computed R-DCIV and C-V lineshape families."""
    with explained(debug):
        from trapbench.lineshapes import write_lineshapes

        varied = next(iter(options.pairs([vary] if vary else [], "--vary").items()), None)
        for path in write_lineshapes(device, varied, out, overwrite):
            terminal.say(f"SIMULATED lineshapes: {path}")
