"""The command that opens the browser console."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from trapbench.cli import options
from trapbench.cli.failure import explained


def serve(
    folder: Annotated[Path, Argument(help="Where the sessions and your files are.")] = Path(),
    port: Annotated[int, Option(min=0, max=65535, help="0 picks a free port.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    debug: options.Debug = False,
) -> None:
    """Measure, watch and browse in a web page, on this computer only."""
    with explained(debug):
        from acquisition.errors import InputError

        if not (find_spec("starlette") and find_spec("uvicorn")):
            raise InputError(
                "The console needs starlette and uvicorn. Install trapbench with its extra "
                '`console`, as in: pip install ".[console]"'
            )
        from trapbench.console.server import serve_folder

        serve_folder(folder, port, open_browser=not no_browser)
