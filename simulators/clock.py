"""Simulated time."""

import time


class VirtualClock:
    """Time passes only when something takes time. With `pace`, it also takes real time."""

    def __init__(self, pace: float | None = None) -> None:
        self.pace = pace
        self._now_s = 0.0
        self._owed_s = 0.0

    def now(self) -> float:
        return self._now_s

    def sleep(self, seconds: float) -> None:
        self.skip(seconds)
        if self.pace and seconds > 0:
            # Many short sleeps would each overshoot, so they are paid off together.
            self._owed_s += seconds / self.pace
            if self._owed_s > 0.005:
                started = time.monotonic()
                time.sleep(self._owed_s)
                self._owed_s -= time.monotonic() - started

    def skip(self, seconds: float) -> None:
        """Let simulated time pass at no cost, whatever the pace."""
        self._now_s += max(seconds, 0.0)
