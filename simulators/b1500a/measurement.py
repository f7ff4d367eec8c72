"""A measurement that runs by itself: worked out ahead, and revealed as the clock passes."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Protocol, TypeVar

import numpy as np

from simulators.b1500a.syntax import Column
from simulators.circuit import Circuit
from simulators.devices.base import Floats


class Source(Protocol):
    @property
    def terminal(self) -> str | None: ...

    def set_level(self, volts: float) -> None: ...


_Source = TypeVar("_Source", bound=Source)


class Measurement:
    """As it stands, one that moves no source."""

    def __init__(self, columns: Sequence[Column], due_s: Floats) -> None:
        self.columns = list(columns)
        self.due_s: list[float] = due_s.tolist()
        self.done = 0
        self.running = True
        self.error = 0
        """What it reports when it ends."""
        self._reached = len(self.due_s)

    @property
    def ends_s(self) -> float:
        return self.due_s[self._reached - 1]

    def abort_on_bad_reading(self, error: int) -> None:
        """End at the first reading that is not normal. Filler stands in for the later ones."""
        readings = [column for column in self.columns if not column.is_source]
        bad = np.any([column.statuses != "N" for column in readings], axis=0)
        if bad.any():
            self._reached, self.error = int(bad.argmax()) + 1, error
            for column in readings:
                column.statuses[self._reached :] = "V"

    def catch_up(self, now_s: float) -> slice:
        """Return the points that have been measured since the last call."""
        before, self.done = self.done, min(bisect_right(self.due_s, now_s), self._reached)
        self._advance(before, now_s)
        if self.done == self._reached:
            self.running, self.done = False, len(self.due_s)
            self._end(aborted=bool(self.error))
        return slice(before, self.done)

    def abort(self) -> None:
        self.running = False
        self._end(aborted=True)

    def _advance(self, before: int, now_s: float) -> None:
        """Bring the sources up to the clock."""

    def _end(self, aborted: bool) -> None:
        """Leave the sources as the settings say."""


class Staircase(Measurement):
    def __init__(
        self,
        columns: Sequence[Column],
        due_s: Floats,
        circuit: Circuit,
        levels_v: Mapping[_Source, Floats],
        stays_at_stop: bool,
    ) -> None:
        """`levels_v` has one level more than there are points where a point spans a step."""
        super().__init__(columns, due_s)
        self._circuit, self._levels_v, self._stays_at_stop = circuit, levels_v, stays_at_stop
        for source, volts in levels_v.items():
            source.set_level(float(volts[0]))

    def _advance(self, before: int, now_s: float) -> None:
        if self.done == before:
            return
        for source, volts in self._levels_v.items():
            passed = volts[before : self.done + (not self.error or self.done < self._reached)]
            source.set_level(float(passed[-1]))
            if source.terminal:
                self._circuit.witness(source.terminal, float(passed.min()), float(passed.max()))

    def _end(self, aborted: bool) -> None:
        for source, volts in self._levels_v.items():
            source.set_level(float(volts[-1 if self._stays_at_stop and not aborted else 0]))
