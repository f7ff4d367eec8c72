"""Starts a measurement that the instrument times, reads it as it comes, and ends it safely."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from instruments.drivers.b1500a import replies
from instruments.drivers.b1500a.flex import ERROR, listed
from instruments.drivers.b1500a.outputs import Outputs
from instruments.drivers.b1500a.replies import VALUE_WIDTH, Field, Points
from instruments.errors import InstrumentError, LinkError
from instruments.roles.base import Floats

_BATCH_S = 2.0
_MOST_VALUES_A_BATCH = 6000
_GRACE_S = 30.0


class Part(NamedTuple):
    """A stretch of a list that the instrument can make as one staircase."""

    rows: slice
    is_last: bool

    @property
    def points(self) -> int:
        return self.rows.stop - self.rows.start


def even_parts(levels: Floats, most_points: int, tolerance: float = 1e-8) -> list[Part]:
    """Cut lists, one in each row, into stretches over which each has a constant step.

    >>> [part.points for part in even_parts(np.array([[0.0, 1, 2, 2, 1, 0]]), 1001)]
    [3, 3]
    """
    bends = np.flatnonzero((np.abs(np.diff(levels, 2)) > tolerance).any(axis=0)) + 2
    parts, start, total = [], 0, levels.shape[1]
    while start < total:
        later = bends[np.searchsorted(bends, start + 2) :]
        stop = min(int(later[0]) if len(later) else total, start + most_points)
        parts.append(Part(slice(start, stop), stop == total))
        start = stop
    return parts


def post_level(part: Part, volts: Floats) -> int:
    """Return where a source stays after a part: 2 its stop, or 1 its start if nearer to 0 V."""
    first_v, last_v = volts[part.rows][[0, -1]]
    return 1 if part.is_last and abs(first_v) <= abs(last_v) else 2


class Measurements(Outputs):
    _running = False
    _zero_is_queued = False
    _started_s = 0.0

    @contextlib.contextmanager
    def measuring(self, what: str, stressed: Sequence[int] = ()) -> Iterator[None]:
        """On any failure or early close, abort and take the `stressed` channels to 0 V."""
        try:
            with self.explaining_silence(what):
                try:
                    yield
                except LinkError:
                    with contextlib.suppress(LinkError):
                        self._abort(stressed)
                    raise
        except LinkError:
            raise
        except GeneratorExit:
            self._abort(stressed)
            self.confirm(f"the command to abort {what}")
            raise
        except BaseException:
            # The first error is the one to tell. The caller's `make_safe` confirms the state.
            with contextlib.suppress(InstrumentError):
                self._abort(stressed)
            raise

    def _abort(self, stressed: Sequence[int]) -> None:
        running, self._running = self._running, False
        if running and self._zero_is_queued:
            self.wire.clear()  # AB would wait in line behind the queued command.
            self.forget_settings()
            return
        if running:
            self.send("AB")
        # An abort may leave a sampling source at its base, which is the stress level.
        if live := [channel for channel in stressed if channel in self.switched_on]:
            self.send(f"DZ {listed(live)}")
        self.send("BC")
        if not self.wire.is_gpib:
            self.wire.clear()

    def start(self, then_zero: Sequence[int] = ()) -> None:
        """Trigger. Send nothing else until the data are read, or AB would not get through."""
        self._running, self._zero_is_queued = True, False
        self.send("XE")
        self._started_s = self.clock.now()
        if not self.wire.is_gpib:
            return
        if self.wire.poll() & ERROR:
            self.send("AB")
            self.confirm("the start of a measurement")
            raise InstrumentError("The B1500A signalled an error at the start of a measurement.")
        if then_zero and self.abilities.options.standby:
            self._zero_is_queued = True
            self.send(f"DZ {listed(then_zero)}")

    def _wait(self, since_s: float, until_s: float) -> float:
        """Sleep, where a stop request can get through. Return how long a read may then block."""
        self.clock.sleep(max(self._started_s + until_s - self.clock.now(), 0.0))
        return _GRACE_S + self.abilities.options.patience * (until_s - since_s)

    def follow(
        self, layout: Sequence[Field], hold_s: float, point_s: float, count: int, tail: int = 1
    ) -> Iterator[Points]:
        """Yield the points in batches. The last batch, of `tail` or more, may come out short.

        Only the end of the data is marked, so earlier batches are read by their length.
        """
        batch = int(np.clip(_BATCH_S / point_s, 1, _MOST_VALUES_A_BATCH // len(layout)))
        done = 0
        while done + batch + tail <= count:
            timeout_s = self._wait(hold_s + done * point_s, hold_s + (done + batch) * point_s)
            if not self.wire.is_gpib:  # A socket sends nothing before the end.
                timeout_s += self.abilities.options.patience * count * point_s
            length = batch * len(layout) * VALUE_WIDTH - (not done)
            text = self.wire.read_characters(length, timeout_s)
            yield replies.points(self._after_comma(text, done), layout, batch)
            done += batch
        timeout_s = self._wait(hold_s + done * point_s, hold_s + count * point_s)
        text = self.wire.read(timeout_s=timeout_s)
        points = replies.points(self._after_comma(text, done), layout)
        self._running = False
        self.confirm_all_read()
        self.confirm("a measurement")
        yield points

    @staticmethod
    def _after_comma(text: str, done: int) -> str:
        if done and not text.startswith(","):
            raise replies.unexpected(text, "more measurement data")
        return text[1:] if done else text

    def follow_sweep(
        self,
        layout: Sequence[Field],
        hold_s: float,
        point_s: float,
        levels: Floats,
        tolerance: float | Floats,
    ) -> Iterator[Points]:
        """Yield a sweep's points once their source values, the last field, match `levels`."""
        done = 0
        for points in self.follow(layout, hold_s, point_s, len(levels)):
            sent = points.values[-1]
            rows = slice(done, done + len(sent))
            done = rows.stop
            is_whole = points.ended == (done == len(levels)) == (not self._running)
            if done > len(levels) or not is_whole:
                raise replies.unexpected(f"{done} points", f"a sweep of {len(levels)}")
            allowed = np.broadcast_to(tolerance, len(levels))[rows]
            if (astray := ~(np.abs(sent - levels[rows]) <= allowed)).any():
                i = astray.argmax()
                raise replies.unexpected(f"{sent[i]:g}", f"the level {levels[rows][i]:g}")
            yield points
