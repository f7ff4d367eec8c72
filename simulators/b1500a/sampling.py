"""Sampling: sources step from base to bias, and channels are read on a grid of ticks."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from simulators.b1500a.measurement import Measurement
from simulators.b1500a.modules import SourceMonitor
from simulators.b1500a.smus import Smus
from simulators.b1500a.syntax import (
    SWITCH_OFF,
    Column,
    on_grid,
    one_of,
    plain_column,
    require,
    within,
)
from simulators.circuit import Circuit
from simulators.devices.base import Floats, Waveform
from simulators.dispatch import command

_PER_DECADE = {2: 10, 3: 25, 4: 50, 5: 100, 6: 250, 7: 500}
_SLOW_FROM_S = 2e-3
_MOST_READINGS = 100_001
_NO_CHANNEL = 26


class SamplingSource(NamedTuple):
    code: int
    range_v: float
    base_v: float
    bias_v: float
    compliance_a: float


class Timing(NamedTuple):
    bias_hold_s: float = 0.0
    interval_s: float = 2e-3
    samples: int = 1000
    base_hold_s: float = 0.0


class SamplingRun(Measurement):
    """The device ages through base and bias in one go, once the base hold has passed."""

    def __init__(
        self,
        circuit: Circuit,
        sources: Mapping[SourceMonitor, SamplingSource],
        base_hold_s: float,
        times_s: Floats,
        read: Callable[[Mapping[str, Floats]], list[Column]],
        aborts: bool,
        base_after: Mapping[str, bool],
    ) -> None:
        """`times_s` count from the step. `base_after` tells for each ending where sources go."""
        self._step_s = circuit.clock.now() + base_hold_s
        super().__init__([], self._step_s + np.maximum(times_s, 0.0))
        self._circuit, self._sources, self._times_s = circuit, sources, times_s
        self._read, self._aborts, self._base_after = read, aborts, base_after
        self._base_hold_s = base_hold_s
        self._put_out(base=True)
        circuit.age()
        self._started_s = circuit.clock.now()
        circuit.played_until(math.inf)

    def _put_out(self, base: bool) -> None:
        for unit, source in self._sources.items():
            unit.set_level(source.base_v if base else source.bias_v)

    def _play(self, times_s: Floats) -> dict[str, Floats]:
        if isinstance(self._circuit.level("gate"), Waveform):
            return {t: np.full(len(times_s), a[0]) for t, a in self._circuit.currents().items()}
        return self._circuit.play({}, times_s)

    def _advance(self, before: int, now_s: float) -> None:
        if self.columns or now_s < self._step_s:
            return
        early = self._times_s <= 0
        base_s = np.append(
            np.maximum(self._base_hold_s + self._times_s[early], 0), self._base_hold_s
        )
        at_base = self._play(base_s) if self._base_hold_s or early.any() else {}
        self._put_out(base=False)
        amps = self._play(np.maximum(self._times_s, 0.0))
        for terminal in amps.keys() & at_base.keys():
            amps[terminal] = np.concatenate([at_base[terminal][:-1], amps[terminal][~early]])
        self.columns = self._read(amps)
        if self._aborts:
            self.abort_on_bad_reading(227)
            self.done = min(self.done, self._reached)

    def _end(self, aborted: bool) -> None:
        now_s = self._circuit.clock.now()
        if not self.columns:
            self._circuit.played_until(self._started_s)
            self._circuit.age()
        ending = "error" if self.error else "abort" if aborted else "done"
        self._put_out(self._base_after[ending])
        self._circuit.played_until(min(now_s, self.ends_s))


class Sampling(Smus):
    def restore_defaults(self) -> None:
        super().restore_defaults()
        self.sampling_sources: dict[SourceMonitor, SamplingSource] = {}
        self.timing, self.sampling_mode, self.sampling_ending = Timing(), 1, (1, 2)

    def forget_sampling_source(self, unit: SourceMonitor) -> None:
        self.sampling_sources.pop(unit, None)

    @command("MCC")
    def clear_sources(self, *channels: float) -> None:
        for unit in [self.smu(channel) for channel in channels] or self.smus.values():
            self.forget_sampling_source(unit)

    @command("MV")
    def set_source(
        self,
        channel: float,
        code: float,
        base_v: float,
        bias_v: float,
        compliance_a: float | None = None,
    ) -> None:
        unit, highest_v = self.smu(channel), max(abs(base_v), abs(bias_v))
        range_v = unit.voltage_range(code, highest_v)
        self.check_level(highest_v)
        base_v, bias_v = unit.smu.source([base_v, bias_v], range_v).tolist()
        limit_a = unit.compliance(compliance_a, range_v, 212)
        self.sampling_sources[unit] = SamplingSource(int(code), range_v, base_v, bias_v, limit_a)

    @command("MT")
    def set_timing(
        self, bias_hold_s: float, interval_s: float, samples: float, base_hold_s: float = 0
    ) -> None:
        is_fast = within(interval_s, 1e-4, 65.535) < _SLOW_FROM_S
        within(bias_hold_s, -0.09 if is_fast else 0, 655.35)
        self.timing = Timing(
            on_grid(bias_hold_s, 1e-4 if bias_hold_s < 0 else 0.01),
            on_grid(interval_s, 1e-5 if is_fast else 1e-3),
            one_of(samples, range(1, _MOST_READINGS + 1)),
            on_grid(within(base_hold_s, 0, 655.35), 0.01),
        )

    @command("ML")
    def set_spacing(self, mode: float) -> None:
        self.sampling_mode = one_of(mode, range(1, 8))

    @command("MSC")
    def set_sampling_ending(self, abort: float, post: float = 2) -> None:
        self.sampling_ending = one_of(abort, (1, 2)), one_of(post, (1, 2))

    def _ticks(self, busy_s: float) -> Floats:
        """Return the number, from 1, of the tick on which each sample is taken."""
        count, interval_s = self.timing.samples, self.timing.interval_s
        stride = math.ceil(busy_s / interval_s - 1e-9) or 1
        if self.sampling_mode == 1:
            return 1 + stride * np.arange(count, dtype=np.float64)
        per_decade = _PER_DECADE[self.sampling_mode]
        require(count <= 1 + 11 * per_decade)
        even = np.rint(10 ** (np.arange(count + 3 * per_decade) / per_decade))
        wanted = (np.unique(even) if self.options.log_ticks == "distinct" else even)[:count]
        soonest = stride * np.arange(count)
        return np.maximum.accumulate(wanted - soonest) + soonest

    def begin(self, mode: int) -> Measurement:
        if mode != 10:
            return super().begin(mode)
        units, timing = [self.smu(channel) for channel in self.measured], self.timing
        require(all(unit.on for unit in self.sampling_sources), SWITCH_OFF)
        require(timing.samples <= _MOST_READINGS // len(units))
        offsets_s = np.cumsum([0.0, *map(self.reading_s, units)])
        if is_fast := timing.interval_s < _SLOW_FROM_S:
            require(self.sampling_mode == 1 and not any(unit.converter for unit in units))
            within(timing.interval_s, 1e-4 + 2e-5 * (len(units) - 1), _SLOW_FROM_S)
            offsets_s = np.append(np.zeros(len(units)), min(offsets_s[1], timing.interval_s / 2))
        ticks = self._ticks(offsets_s[-1])
        starts_s = timing.bias_hold_s + (ticks - 1) * timing.interval_s
        step_s = self.clock.now() + timing.base_hold_s
        for unit, source in self.sampling_sources.items():
            unit.range_v, unit.compliance_a, unit.forced_a = (
                source.range_v,
                source.compliance_a,
                None,
            )

        def read(amps: Mapping[str, Floats]) -> list[Column]:
            codes = [unit.current_code for unit in units]
            for unit in units:
                if is_fast and unit.current_code >= 0:  # There is no time to change range.
                    unit.current_code = -math.ceil(math.log10(unit.compliance_a) + 20 - 1e-9)
            columns = self.read(units, amps, len(ticks))
            for unit, code in zip(units, codes, strict=True):
                unit.current_code = code
            index = plain_column(_NO_CHANNEL, "X", ticks, self.options.stamp_letters)
            stamps_s = [step_s + starts_s + offset_s for offset_s in offsets_s[:-1]]
            return [index] * bool(self.source_data) + self.stamped(columns, stamps_s)

        abort, post = self.sampling_ending
        return SamplingRun(
            self.circuit,
            dict(self.sampling_sources),
            timing.base_hold_s,
            starts_s + offsets_s[-1] / 2,
            read,
            aborts=abort == 2,
            base_after={"done": post == 1, "error": True, "abort": self.options.abort_goes_to_base},
        )
