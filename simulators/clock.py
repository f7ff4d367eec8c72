"""Simulated time."""

import time
from collections.abc import Callable


class VirtualClock:
    """Time passes only when something takes time. With `pace`, it also takes real time."""

    def __init__(self, pace: float | None = None) -> None:
        self.pace = pace
        self._now_s = 0.0
        self._owed_s = 0.0
        self.hurry: Callable[[], bool] = lambda: False
        """While this is true, as after a stop request, the pace is not kept."""

    def now(self) -> float:
        return self._now_s

    def sleep(self, seconds: float) -> None:
        self.skip(seconds)
        if self.pace and seconds > 0:
            # Many short sleeps would each overshoot, so they are paid off together.
            self._owed_s += seconds / self.pace
            while self._owed_s > 0.005 and not self.hurry():
                started = time.monotonic()
                time.sleep(min(self._owed_s, 0.05))
                self._owed_s -= time.monotonic() - started

    def skip(self, seconds: float) -> None:
        """Let simulated time pass at no cost, whatever the pace."""
        self._now_s += max(seconds, 0.0)
