"""Prompts at the terminal. The browser console may answer them too."""

import contextlib
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from acquisition.control import Control
from acquisition.prompts import Prompt
from trapbench.cli.progress import ProgressDisplay
from trapbench.cli.terminal import complain

_lines: queue.SimpleQueue[str] = queue.SimpleQueue()
_reader: threading.Thread | None = None


def _read_line() -> None:
    """From the descriptor: a thread that waits in `sys.stdin` would abort Python's exit."""
    line = b""
    with contextlib.suppress(OSError):
        while not line.endswith(b"\n") and (byte := os.read(0, 1)):
            line += byte
    _lines.put(line.decode(errors="replace"))


def _forget_typing() -> None:
    """An Enter that was pressed earlier must not confirm that the needles are up."""
    while not _lines.empty():
        _lines.get()
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(0, termios.TCIFLUSH)


def _typed() -> bool | None:
    """A thread reads, so that Ctrl-C and the console are heard meanwhile. No keyboard is a no."""
    global _reader
    if not _lines.empty():
        line = _lines.get()
        return bool(line) and line.strip().lower() in ("", "y", "yes")
    if not (_reader and _reader.is_alive()) and _lines.empty():
        _reader = threading.Thread(target=_read_line, daemon=True)
        _reader.start()
    return None


class TerminalOperator:
    def __init__(self, control: Control, before: Callable[[], None] = lambda: None) -> None:
        self._control, self._before = control, before

    def __call__(self, prompt: Prompt) -> bool:
        self._before()
        if os.isatty(0):
            _forget_typing()
        otherwise = "skip this step" if prompt.optional else "stop the run"
        complain(f"{prompt.text}\nPress Enter when done, or type n to {otherwise}.", "bold")
        return self._control.await_answer(_typed)


@contextlib.contextmanager
def at_this_terminal(simulated: bool) -> Iterator[dict[str, Any]]:
    """Give the arguments that tie a run to this terminal."""
    control = Control()
    with ProgressDisplay(simulated).shown() as display:
        operator = None if simulated else TerminalOperator(control, display.hide)
        yield {"control": control, "progress": display, "operator": operator}
