"""Turn every failure into a message and an exit status."""

import contextlib
import logging
import sys
import traceback
from collections.abc import Iterator

import typer


def exit_status(failure: BaseException) -> int:
    from acquisition.errors import InputError, SafetyError, Stopped, StorageError
    from analysis.errors import AnalysisError
    from analysis.physics.device import MissingKeysError
    from instruments.errors import InstrumentError, UnsupportedError

    statuses: dict[int, tuple[type[BaseException], ...]] = {
        2: (InputError, MissingKeysError, OSError),
        3: (InstrumentError, UnsupportedError, SafetyError, StorageError),
        4: (AnalysisError,),
        130: (Stopped, KeyboardInterrupt),
    }
    return next((status for status, kinds in statuses.items() if isinstance(failure, kinds)), 1)


def in_words(failure: BaseException) -> str:
    """Return the message, with what it means for the outputs and the data."""
    status, lines = exit_status(failure), [str(failure) or "Interrupted."]
    if isinstance(failure, OSError) and failure.filename:
        lines = [f"{failure.filename}: {failure.strerror}. Check the name, and who may use it."]
    if status == 1:
        lines = [f"trapbench failed ({failure!r}). Please report this with the output of --debug."]
    lines += getattr(failure, "__notes__", [])
    session = getattr(failure, "session", None)
    if session is not None and session.path:
        lines.append(f"The data are stored in {session.path}.")
        if status == 4:
            lines.append("`trapbench replay` with --set analyses them again.")
        elif session.partial:
            lines.append("`trapbench resume` carries the run on.")
    return "\n".join(lines)


def _debugging(debug: bool) -> bool:
    return debug or "--debug" in sys.argv


@contextlib.contextmanager
def explained(debug: bool, as_json: bool = False) -> Iterator[None]:
    from trapbench.cli import terminal

    terminal.prepare(logging.DEBUG if _debugging(debug) else logging.WARNING)
    try:
        yield
    except typer.Exit:
        raise
    except BrokenPipeError:
        raise typer.Exit(1) from None
    except (Exception, KeyboardInterrupt) as failure:
        session = getattr(failure, "session", None)
        with contextlib.suppress(OSError):  # The terminal may be gone.
            if session is not None and (session.result or (as_json and session.path)):
                terminal.show_session(session, as_json, in_words(failure))
            elif as_json:
                terminal.show_json({"error": in_words(failure)})
            if _debugging(debug):
                traceback.print_exc()
            terminal.complain(in_words(failure))
        raise typer.Exit(exit_status(failure)) from None
