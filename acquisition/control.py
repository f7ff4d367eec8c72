"""Stop a run, or answer its prompt, from a signal, another thread or another process."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from acquisition.storage.store import beside

POLL_S = 0.05
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def request_stop(session: Path) -> None:
    """Ask the process that writes `session` to switch off and end its run."""
    beside(session, "stop").touch()


def answer_prompt(session: Path, done: bool) -> None:
    """Answer the prompt that the run of `session` is showing."""
    beside(session, "done" if done else "declined").touch()


class Control:
    """A request only sets a flag, so that it never lands inside a command or a teardown."""

    def __init__(self) -> None:
        self.stop_requested = False
        self._sessions: list[Path] = []

    def stop(self) -> None:
        self.stop_requested = True

    def _take(self, message: str) -> bool:
        for session in reversed(self._sessions):
            with contextlib.suppress(OSError):
                beside(session, message).unlink()
                return True
        return False

    def look(self) -> bool:
        """Return whether a stop is requested, from outside the process too."""
        if self._take("stop"):
            self.stop()
        return self.stop_requested

    def forget_answers(self) -> None:
        self._take("done")
        self._take("declined")

    def await_answer(self, local: Callable[[], bool | None] = lambda: None) -> bool:
        """Wait until `local` or another process answers. A stop request declines."""
        while not self.look() and not self._take("declined"):
            if self._take("done"):
                return True
            if (answer := local()) is not None:
                return answer
            time.sleep(POLL_S)
        return False

    @contextlib.contextmanager
    def listening(self, session: Path) -> Iterator[None]:
        """Take requests from files beside `session`. Those of an earlier run do not count."""
        with contextlib.suppress(OSError):
            beside(session, "stop").unlink()
        self._sessions.append(session)
        try:
            yield
        finally:
            self.look()
            self.forget_answers()
            self._sessions.remove(session)

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Turn Ctrl-C, termination and a closed terminal into a stop request."""
        with contextlib.ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in filter(None, (getattr(signal, name, None) for name in _SIGNALS)):
                    # Under nohup, a closed terminal must not end the run.
                    if number.name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN:
                        continue
                    before = signal.signal(number, lambda *_: self.stop())
                    restore.callback(signal.signal, number, before or signal.SIG_DFL)
            yield
