"""The run's clock: it lets a stop request in, and tells those who watch how far the run is."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass

from acquisition.control import POLL_S, Control
from acquisition.errors import Stopped
from acquisition.recipe import Step
from acquisition.storage.journal import JournalWriter
from instruments.link import Clock
from instruments.tape import Tape

log = logging.getLogger(__name__)

_SHORTEST_WAIT_S = 1e-6
_LIVE_EVERY_S = 1.0


@dataclass(frozen=True)
class Progress:
    step: str
    fraction: float
    seconds_left: float
    """In the instruments' time, which on a simulated station is not the real one."""
    points: int


Watcher = Callable[[Progress], None]


class Monitor:
    def __init__(
        self, tape: Tape, clock: Clock, journal: JournalWriter, control: Control, watcher: Watcher
    ) -> None:
        self._tape, self._clock, self._journal = tape, clock, journal
        self._control, self._watcher = control, watcher
        self._shielded = False
        self._slice_s = POLL_S
        self._next_look = self._told_at = -_LIVE_EVERY_S
        self._step: Step | None = None
        self._step_began_s = self._done_s = self._total_s = 0.0

    def now(self) -> float:
        return self._tape.time_s

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            self._tape.wait(lambda: self._pass(max(seconds, _SHORTEST_WAIT_S)))
        self.check()

    def _pass(self, seconds: float) -> None:
        """Sleep in slices. They grow while they cost no real time, as on a virtual clock."""
        end_s = self._clock.now() + seconds
        while (left_s := end_s - self._clock.now()) > _SHORTEST_WAIT_S / 2:
            began = time.monotonic()
            self._clock.sleep(slice_s := min(left_s, self._slice_s))
            if slice_s == self._slice_s and time.monotonic() - began < POLL_S / 4:
                self._slice_s *= 4
            self._look()
            if not self._shielded and (self._control.stop_requested or self._journal.failure):
                return

    def check(self) -> None:
        """Raise if the run must end. That happens once: its teardown is then left in peace."""
        if time.monotonic() >= self._next_look:
            self._look()
        if self._shielded:
            return
        if self._journal.failure:
            self._shielded = True
            raise self._journal.failure
        if self._tape.happens("stop", self._control.stop_requested):
            self._shielded = True
            raise Stopped("The run was stopped on request.")

    @contextlib.contextmanager
    def shielded(self) -> Iterator[None]:
        before, self._shielded = self._shielded, True
        try:
            yield
        finally:
            self._shielded = before

    def begin(self, step: Step, done_s: float, total_s: float) -> None:
        self._step, self._done_s, self._total_s = step, done_s, total_s
        self._step_began_s = self._clock.now()
        self._told_at = -_LIVE_EVERY_S

    def show_bias(self, spans_v: Mapping[str, tuple[float, float]]) -> None:
        self._journal.live(bias_v=spans_v)

    def _look(self) -> None:
        if (now := time.monotonic()) < self._next_look:
            return
        self._next_look = now + POLL_S
        self._control.look()
        self._journal.sync()
        if self._step is None:
            return
        done_s = self._done_s + min(self._clock.now() - self._step_began_s, self._step.seconds)
        points = sum(self._journal.row_counts().values())
        fraction = done_s / self._total_s if self._total_s else 0.0
        progress = Progress(self._step.name, fraction, self._total_s - done_s, points)
        if now - self._told_at >= _LIVE_EVERY_S:
            self._told_at = now
            self._journal.live(progress=asdict(progress))
        try:
            self._watcher(progress)
        except Exception:  # A closed terminal is no reason to end a run.
            log.debug("The progress display failed.", exc_info=True)
