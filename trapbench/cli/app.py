"""Gathers the commands. Each imports what it needs only when it runs."""

from collections.abc import Callable
from typing import Annotated

import typer

from trapbench.cli import files, many, measure, serve, station
from trapbench.version import SOFTWARE

app = typer.Typer(
    help="Measure and analyse traps in MOS devices. Try: trapbench run ksweep",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(SOFTWARE)
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """`--debug` may stand before the command too; `failure` looks for it there."""


_COMMANDS: dict[str, Callable[..., None]] = {
    "run": measure.run,
    "resume": measure.resume,
    "analyze": files.analyze,
    "replay": files.replay,
    "report": files.report,
    "import": files.import_file,
    "export": files.export,
    "wafer": many.wafer,
    "batch": many.batch,
    "lineshapes": files.lineshapes,
    "init": station.init,
    "list": station.list_shipped,
    "check": station.check,
    "simulate": station.simulate,
    "serve": serve.serve,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)
