"""A test that runs by itself: worked out ahead, and revealed as the clock passes."""

from bisect import bisect_right
from collections import deque
from collections.abc import Mapping

import numpy as np

from simulators.devices.base import Floats, Waveform
from simulators.instrument import Hookup
from simulators.keithley4200.options import Keithley4200Options
from simulators.keithley4200.program import Program
from simulators.keithley4200.unit import Unit

_JITTER_OF_OVERHEAD = 0.02
_MOST_STRETCHES = 3
"""A test with up to this many biases is followed in time, as a stress and its recovery."""


class Measurement:
    def __init__(
        self,
        program: Program,
        units: Mapping[int, Unit],
        cycles: float,
        hookup: Hookup,
        options: Keithley4200Options,
    ) -> None:
        wanted = program.levels()
        self._program, self._cycles, self._circuit = program, cycles, hookup.circuit
        self._units = {n: units[n] for n in wanted}
        self._ranges_v = {
            n: units[n].smu.voltage_range(np.abs(volts).max()) * (n in program.best_fixed_range)
            for n, volts in wanted.items()
        }
        self._levels = {n: units[n].smu.source(v, self._ranges_v[n]) for n, v in wanted.items()}
        self._swept = {n: volts.tolist() for n, volts in self._levels.items() if np.ptp(volts)}
        self.points = len(next(iter(wanted.values())))
        self.names = {name: program.names[name] for name in program.measured}
        self.values = {name: np.zeros(self.points) for name in self.names}
        self.letters = {name: np.full(self.points, "N") for name in self.names}
        self.done = 0
        self.running = True
        self.flag_compliance_from = self.points

        self._started_s = self._circuit.clock.now()
        self.times_s = self._schedule(options, hookup.rng)
        self._due_s: list[float] = (self._started_s + self.times_s).tolist()
        for n, unit in self._units.items():
            unit.put_out(float(self._levels[n][0]))
        self._circuit.age()
        self._unplayed = self._stretches()
        self._in_time = bool(self._unplayed)
        if self._in_time:
            self._circuit.played_until(self.ends_s)
        else:
            self._read_steadily()

    @property
    def ends_s(self) -> float:
        return self._due_s[self.points - 1]

    def _schedule(self, options: Keithley4200Options, rng: np.random.Generator) -> Floats:
        program = self._program
        overhead_s = options.point_overhead * (1 + _JITTER_OF_OVERHEAD * rng.random(self.points))
        each_s = overhead_s + max(len(self.names), 1) * self._cycles / options.mains_hz
        if program.is_sampling:
            return program.wait_s - program.interval_s + np.cumsum(each_s + program.interval_s)
        return program.hold_s + np.cumsum(each_s + program.delay_s)

    def _stretches(self) -> deque[slice]:
        changes = np.flatnonzero(np.diff(list(self._levels.values())).any(axis=0)) + 1
        if len(changes) >= _MOST_STRETCHES or isinstance(self._circuit.level("gate"), Waveform):
            return deque()
        return deque(map(slice, [0, *changes], [*changes, self.points]))

    def _read_steadily(self) -> None:
        true_v = dict(self._levels)
        for n in self._swept:
            true_v[n] = true_v[n] + self._units[n].smu.source_offset_v(true_v[n], self._ranges_v[n])
        swept = {unit.terminal: true_v[n] for n, unit in self._units.items() if unit.terminal}
        self._read(slice(0, self.points), true_v, self._circuit.currents(swept))

    def _play(self, rows: slice, until_s: Floats) -> dict[str, Floats]:
        began_s = self.times_s[rows.start - 1] if rows.start else 0.0
        volts = {
            unit.terminal: float(self._levels[n][rows.start])
            for n, unit in self._units.items()
            if unit.terminal
        }
        return self._circuit.play(volts, until_s - began_s)

    def _read(self, rows: slice, true_v: Mapping[int, Floats], amps: Mapping[str, Floats]) -> None:
        nothing = np.zeros(rows.stop - rows.start)
        drawn = {n: amps.get(unit.terminal or "", nothing) for n, unit in self._units.items()}
        compliances_a = {n: channel.compliance_a for n, channel in self._program.channels.items()}
        limited = {n: np.abs(drawn[n]) >= compliances_a[n] for n in drawn}
        any_limited = np.any(list(limited.values()), axis=0)
        for name, (n, quantity) in self.names.items():
            unit = self._units[n]
            if quantity == "I":
                values, letters = unit.read_current(drawn[n], compliances_a[n], self._cycles)
            else:
                values = unit.smu.read_voltage(true_v[n][rows], self._cycles, self._ranges_v[n])
                letters = np.where(limited[n], "C", "N")
            self.values[name][rows] = values
            self.letters[name][rows] = np.where(any_limited & (letters == "N"), "T", letters)
        if self._program.exit_on_compliance and any_limited.any():
            self.points = min(self.points, rows.start + int(any_limited.argmax()) + 1)

    def catch_up(self, now_s: float) -> None:
        if now_s < self._due_s[self.done]:
            return
        reached = bisect_right(self._due_s, now_s)
        while self._unplayed and self._unplayed[0].start < min(reached, self.points):
            rows = self._unplayed.popleft()
            self._read(rows, self._levels, self._play(rows, self.times_s[rows]))
        before, self.done = self.done, min(reached, self.points)
        for n, volts in self._swept.items():
            unit, passed = self._units[n], volts[before : min(self.done + 1, self.points)]
            if unit.terminal:
                self._circuit.witness(unit.terminal, min(passed), max(passed))
            unit.put_out(passed[-1])
        if self.done == self.points:
            self._end(self.ends_s)

    def _end(self, at_s: float) -> None:
        """Go to standby as of `at_s`, however much later somebody looks."""
        self.running = False
        self._circuit.played_until(self._circuit.clock.now())
        for n in self._program.standby & set(self._units):
            self._units[n].put_out(None)
        self._circuit.played_until(at_s)

    def abort(self) -> None:
        """Stop where it is. An abort is no completion, so the last bias stays on."""
        now_s = self._circuit.clock.now()
        if self._unplayed and self._unplayed[0].start == self.done:
            self._play(self._unplayed[0], np.array([now_s - self._started_s + 1e-9]))
        if self._in_time:
            self._circuit.played_until(now_s)
        self.running = False
