"""Sampling in time, after a stress that the instrument times."""

import logging
import math
from collections.abc import Generator, Iterator, Mapping

import numpy as np

from instruments.drivers.b1500a import replies
from instruments.drivers.b1500a.abilities import SET_UP_S
from instruments.drivers.b1500a.flex import listed, volts_text
from instruments.drivers.b1500a.replies import INDEX, STAMP, Field, Points
from instruments.drivers.b1500a.schedule import (
    FASTEST_S,
    LOG_MODES,
    SLOW_FROM_S,
    STRESS_GRID_S,
    Segment,
    schedule,
)
from instruments.drivers.b1500a.smu import Smus, check_rising, range_code
from instruments.drivers.text import number
from instruments.roles.base import Floats
from instruments.roles.source_measure import Bias, Block, Forecast, SamplerTiming, Sampling

log = logging.getLogger(__name__)

_DROPPED_SHARE = 0.05
"""A fast run that drops more of its samples than this cannot be read while it runs."""


class _Timeline:
    """Turns indices and time stamps into the time since the stress ended."""

    def __init__(self) -> None:
        self._zero_s = math.nan
        self._stamp_s = self._index = 0.0

    def begin_segment(self) -> None:
        self._index = 0.0

    def times_s(self, points: Points, segment: Segment) -> Floats:
        index, stamps_s = points.values[:2]
        check_rising(stamps_s, self._stamp_s)
        if not (np.diff(index, prepend=self._index) >= 1).all():
            raise replies.unexpected(number(index[0]), "a rising series of sample numbers")
        self._stamp_s, self._index = stamps_s[-1], index[-1]
        on_grid_s = (index - 1) * segment.interval_s
        if math.isnan(self._zero_s):
            self._zero_s = stamps_s[0] - on_grid_s[0]
        # After a long stress a stamp's seven digits are coarser than a fast grid.
        return on_grid_s if segment.interval_s < SLOW_FROM_S else stamps_s - self._zero_s

    def check_end(self, segment: Segment) -> None:
        """Data that were cut at the end of a point are still well-formed."""
        # Below 2 ms the run ends on time, whether or not its last samples were taken.
        allowed = _DROPPED_SHARE * segment.count if segment.interval_s < SLOW_FROM_S else 0
        if self._index < segment.count - int(allowed):
            raise replies.unexpected(f"{self._index:g} samples", f"a series of {segment.count}")


def _order_warnings(sampling: Sampling[int]) -> list[str]:
    """At the end of a stress, the sources change in the order of their channels."""
    rise_v = {n: abs(sampling.held[n].volts) - abs(v) for n, v in sampling.stress_v.items()}
    return [
        f"SMU {early} goes to its read bias while SMU {late} is still at its stress level, which "
        "can inject hot carriers. Cable the stressed terminal to the lower slot."
        for early in rise_v
        for late in rise_v
        if early < late and rise_v[early] > 0 > rise_v[late]
    ]


def _before_stress(sampling: Sampling[int]) -> dict[int, Bias]:
    """The stress also begins in the order of the channels, so what it lowers is lowered first."""
    return {
        n: Bias(min(bias.volts, sampling.stress_v.get(n, bias.volts), key=abs), bias.compliance_a)
        for n, bias in sampling.held.items()
    }


class Sampler(Smus):
    def sampler_timing(self) -> SamplerTiming:
        return SamplerTiming(STRESS_GRID_S, FASTEST_S)

    def forecast_sampling(self, sampling: Sampling[int]) -> Forecast:
        self.source_ranges_v(sampling)
        plan = schedule(sampling, self.abilities)
        seconds = plan.stress_s + sum(SET_UP_S + segment.seconds for segment in plan.segments)
        warnings = (*plan.warnings, *_order_warnings(sampling))
        return Forecast(seconds, sum(s.count - 1 for s in plan.segments), warnings)

    @staticmethod
    def _segment_commands(
        sampling: Sampling[int], segment: Segment, stress_s: float, ranges_v: Mapping[int, float]
    ) -> list[str]:
        commands = []
        for n, stress_v in sampling.stress_v.items():
            bias = sampling.held[n]
            levels = f"{volts_text(stress_v if stress_s else bias.volts)},{volts_text(bias.volts)}"
            commands.append(
                f"MV {n},{range_code(ranges_v[n])},{levels},{number(bias.compliance_a)}"
            )
        return [
            *commands,
            f"AIT 0,3,{segment.integration_s:.3G}",
            f"ML {LOG_MODES[segment.per_decade] if segment.per_decade else 1}",
            f"MT 0,{number(segment.interval_s)},{segment.count},{stress_s:.2f}",
        ]

    def _follow_segment(
        self, layout: list[Field], segment: Segment, stress_s: float, timeline: _Timeline
    ) -> Iterator[tuple[Floats, Points]]:
        timeline.begin_segment()
        tail = segment.count if segment.per_decade else math.ceil(_DROPPED_SHARE * segment.count)
        point_s = segment.seconds / segment.count
        for points in self.follow(layout, stress_s, point_s, segment.count, tail + 1):
            times_s = timeline.times_s(points, segment)
            if not self._running:
                timeline.check_end(segment)
            kept = points.values[0] > 1
            yield times_s[kept], Points(points.values[:, kept], points.flags[:, kept], False)

    def sample(self, sampling: Sampling[int]) -> Generator[Block[int], None, None]:
        """With a fast segment, the time stamps show the gap before the logarithmic series."""
        ranges_v, plan = self.source_ranges_v(sampling), schedule(sampling, self.abilities)
        measured = list(sampling.currents)
        layout = [INDEX, *(field for n in measured for field in (STAMP, Field("I", n)))]
        timeline, done, last_s = _Timeline(), 0, 0.0

        def block(times_s: Floats, points: Points) -> Block[int]:
            nonlocal done, last_s
            start, done, last_s = done, done + len(times_s), times_s.max(initial=last_s)
            return Block(
                start,
                times_s,
                dict(zip(measured, points.values[2::2], strict=True)),
                dict(zip(measured, points.flags[2::2], strict=True)),
                stress_s=plan.stress_s or math.nan,
            )

        biases = _before_stress(sampling) if plan.stress_s else sampling.held
        commands = ["MCC", *self.bias_commands(biases, ranges_v, sampling.currents)]
        # No automatic abort, which would go back to the stress level; stay at the bias after.
        commands += [*(f"AAD {n},0" for n in measured), "MSC 1,2", f"MM 10,{listed(measured)}"]
        commands += ["TSC 1", "TSR"]
        stress_s, held_back = plan.stress_s, list[Block[int]]()
        with self.measuring("a sampling run", stressed=list(sampling.stress_v)):
            for segment in plan.segments:
                commands += self._segment_commands(sampling, segment, stress_s, ranges_v)
                self.apply("the set-up of a sampling run", *commands)
                is_last = segment is plan.segments[-1]
                self.start(then_zero=list(ranges_v) if is_last else [])
                batches = self._follow_segment(layout, segment, stress_s, timeline)
                if is_last:
                    yield from held_back
                    yield from (block(*batch) for batch in batches)
                else:  # Storing these now would widen the gap.
                    held_back = [block(*batch) for batch in batches]
                commands, stress_s = [], 0.0
        if last_s < sampling.duration_s / 2:
            log.warning(
                "The B1500A's samples end after %.3g s of the %.3g s asked for. Use fewer points a "
                "decade, or a longer duration.",
                last_s,
                sampling.duration_s,
            )
