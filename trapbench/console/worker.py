"""The process that carries out one order of the console, and outlives it.

It reads the order as JSON from standard input. If that fails, it prints why and exits with the
command line's status.
"""

import json
import sys
from pathlib import Path
from typing import Any

import trapbench
from acquisition.control import Control
from acquisition.storage.store import beside
from trapbench.cli.failure import exit_status, in_words


def cancel_file(run: Path) -> Path:
    """A run ignores stop requests from before it began, so the console leaves this as well."""
    return beside(run, "cancel")


class _Cancellable(Control):
    def __init__(self, run: Path) -> None:
        super().__init__()
        self._cancel = cancel_file(run)

    def look(self) -> bool:
        if self._cancel.exists():
            self.stop()
        return super().look()


def carry_out(order: dict[str, Any]) -> int:
    run = Path(order["run"])
    control = _Cancellable(run)
    try:
        getattr(trapbench, order["call"])(
            order["subject"],
            **order["options"],
            control=control,
            operator=lambda _: control.await_answer(),
        )
    except Exception as failure:
        sys.stdout.buffer.write(in_words(failure).encode(errors="replace"))
        return exit_status(failure)
    finally:
        cancel_file(run).unlink(missing_ok=True)
    return 0


if __name__ == "__main__":
    sys.exit(carry_out(json.load(sys.stdin)))
