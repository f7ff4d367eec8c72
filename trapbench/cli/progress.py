"""A progress bar on standard error, or a line now and then where that is a log file."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Any

from acquisition.monitor import Progress
from trapbench.formatting import duration

_LOG_EVERY_S = 60.0


class ProgressDisplay:
    def __init__(self, simulated: bool) -> None:
        self._mark = "SIMULATED " if simulated else ""
        self._bar: Any = None
        self._logged_at = time.monotonic()

    def __call__(self, progress: Progress) -> None:
        step, left = self._mark + progress.step, f"{duration(progress.seconds_left)} left"
        if sys.stderr.isatty():
            self._bar = self._bar or self._started_bar()
            facts = {"description": step, "completed": progress.fraction, "left": left}
            self._bar.update(self._bar.task_ids[0], **facts)
        elif time.monotonic() - self._logged_at >= _LOG_EVERY_S:
            self._logged_at = time.monotonic()
            print(f"{progress.fraction:4.0%} {step}, {left}", file=sys.stderr, flush=True)

    @staticmethod
    def _started_bar() -> Any:
        from rich import console, progress

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.fields[left]}"),
            console=console.Console(stderr=True),
            transient=True,
            refresh_per_second=2,
            redirect_stdout=False,
        )
        bar.add_task("", total=1.0, left="")
        bar.start()
        return bar

    def hide(self) -> None:
        bar, self._bar = self._bar, None
        if bar:
            with contextlib.suppress(OSError):
                bar.stop()

    @contextlib.contextmanager
    def shown(self) -> Iterator["ProgressDisplay"]:
        try:
            yield self
        finally:
            self.hide()
