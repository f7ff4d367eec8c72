"""Staircase sweeps of the SMUs."""

from dataclasses import dataclass

from simulators.b1500a.measurement import Measurement, Staircase
from simulators.b1500a.modules import SourceMonitor
from simulators.b1500a.smus import Smus
from simulators.b1500a.syntax import (
    BAD_CHANNEL,
    SWITCH_OFF,
    on_grid,
    one_of,
    require,
    source_column,
    staircase,
    within,
)
from simulators.dispatch import command


@dataclass
class Pacing:
    """What `WT` and `WM` set, and their twins for other kinds of sweep."""

    waits_s: tuple[float, ...] = (0.0,) * 5
    abort: int = 1
    post: int = 1

    def set_waits(self, hold_s: float, delay_s: float, *more_s: float) -> None:
        require(len(more_s) <= 3, 103)
        step_s, trigger_s, measure_s = (*more_s, 0.0, 0.0, 0.0)[:3]
        limits = ((delay_s, 65.535), (step_s, 1.0), (trigger_s, delay_s), (measure_s, 65.535))
        finer_s = [on_grid(within(seconds, 0, longest_s), 1e-4) for seconds, longest_s in limits]
        self.waits_s = (on_grid(within(hold_s, 0, 655.35), 0.01), *finer_s)

    def set_ending(self, abort: float, post: float | None) -> None:
        chosen = one_of(abort, (1, 2)), self.post if post is None else one_of(post, (1, 2))
        self.abort, self.post = chosen

    def learned(self, suffix: str) -> str:
        waits = ",".join([f"{self.waits_s[0]:.2f}", *(f"{s:.4f}" for s in self.waits_s[1:])])
        return f"WM{suffix}{self.abort},{self.post};WT{suffix}{waits}"


@dataclass(frozen=True)
class SweepSource:
    unit: SourceMonitor
    code: int
    range_v: float
    start_v: float
    stop_v: float
    compliance_a: float


class Sweeps(Smus):
    def restore_defaults(self) -> None:
        super().restore_defaults()
        self.pacing = Pacing()
        self.sweep_mode, self.sweep_count = 1, 1
        self.sweep_sources: dict[int, SweepSource] = {}
        """1 is the primary source, 0 the synchronous one, and 2 to 10 are those of `WNX`."""

    def _source(
        self, channel: float, code: float, start_v: float, stop_v: float, compliance_a: float | None
    ) -> SweepSource:
        unit, highest_v = self.smu(channel), max(abs(start_v), abs(stop_v))
        range_v = unit.voltage_range(code, highest_v)
        self.check_level(highest_v)
        limit_a = unit.compliance(compliance_a, range_v, 223)
        return SweepSource(unit, int(code), range_v, start_v, stop_v, limit_a)

    def _follow(self, position: int, source: SweepSource) -> None:
        require(1 in self.sweep_sources, 220)
        others = [other.unit for at, other in self.sweep_sources.items() if at != position]
        require(source.unit not in others, BAD_CHANNEL)
        staircase(self.sweep_mode, source.start_v, source.stop_v, 1)
        self.sweep_sources[position] = source

    @command("WV")
    def set_primary(
        self,
        channel: float,
        mode: float,
        code: float,
        start_v: float,
        stop_v: float,
        count: float,
        compliance_a: float | None = None,
        power_w: float | None = None,
    ) -> None:
        source = self._source(channel, code, start_v, stop_v, compliance_a)
        staircase(mode, start_v, stop_v, 1)
        self.sweep_count = one_of(count, range(1, self.options.most_sweep_points + 1))
        self.sweep_mode, self.sweep_sources = int(mode), {1: source}

    @command("WSV")
    def set_synchronous(
        self,
        channel: float,
        code: float,
        start_v: float,
        stop_v: float,
        compliance_a: float | None = None,
        power_w: float | None = None,
    ) -> None:
        self._follow(0, self._source(channel, code, start_v, stop_v, compliance_a))

    @command("WNX")
    def set_further(
        self,
        position: float,
        channel: float,
        kind: float,
        code: float,
        start_v: float,
        stop_v: float,
        compliance_a: float | None = None,
        power_w: float | None = None,
    ) -> None:
        one_of(kind, (1,))
        source = self._source(channel, code, start_v, stop_v, compliance_a)
        self._follow(one_of(position, range(2, 11)), source)

    @command("WT")
    def set_waits(self, hold_s: float, delay_s: float, *more_s: float) -> None:
        self.pacing.set_waits(hold_s, delay_s, *more_s)

    @command("WM")
    def set_ending(self, abort: float, post: float | None = None) -> None:
        self.pacing.set_ending(abort, post)

    def begin(self, mode: int) -> Measurement:
        if mode not in (2, 16):
            return super().begin(mode)
        require(1 in self.sweep_sources, 220)
        positions = (1, 0) if mode == 2 else range(1, 11)
        sources = [self.sweep_sources[at] for at in positions if at in self.sweep_sources]
        require(all(source.unit.on for source in sources), SWITCH_OFF)
        require(self.source_data <= len(sources), 225)
        units = [self.smu(channel) for channel in self.measured]
        set_v = {}
        for source in sources:
            unit = source.unit
            wanted_v = staircase(self.sweep_mode, source.start_v, source.stop_v, self.sweep_count)
            unit.range_v, unit.compliance_a, unit.forced_a = (
                source.range_v,
                source.compliance_a,
                None,
            )
            set_v[unit] = unit.smu.source(wanted_v, source.range_v)
        true_v = {u: v + u.smu.source_offset_v(v, u.range_v) for u, v in set_v.items()}
        count = len(wanted_v)
        amps = self.circuit.currents({u.terminal: v for u, v in true_v.items() if u.terminal})
        hold_s, delay_s, step_s = self.pacing.waits_s[:3]
        starts_s, due_s = self.timed(units, count, hold_s, delay_s + step_s)
        columns = self.stamped(self.read(units, amps, count, true_v), starts_s)
        if self.source_data:
            shown = sources[self.source_data - 1].unit
            columns.append(source_column(shown.channel, "V", set_v[shown]))
        sweep = Staircase(columns, due_s, self.circuit, set_v, self.pacing.post == 2)
        if self.pacing.abort == 2:
            sweep.abort_on_bad_reading(227)
        return sweep
