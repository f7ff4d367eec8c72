"""Spot measurements and staircase sweeps of the SMUs."""

from collections.abc import Generator, Iterable, Mapping

import numpy as np

from instruments.drivers.analyser import CYCLES, coarse_source_warnings
from instruments.drivers.b1500a import replies
from instruments.drivers.b1500a.abilities import SET_UP_S, SOURCE_COUNTS, check_waits
from instruments.drivers.b1500a.flex import listed, volts_text
from instruments.drivers.b1500a.measurement import Measurements, Part, even_parts, post_level
from instruments.drivers.b1500a.replies import STAMP, Field
from instruments.drivers.text import number
from instruments.errors import UnsupportedError
from instruments.roles.base import Floats, Speed, Status
from instruments.roles.source_measure import (
    Bias,
    Block,
    CurrentRange,
    Forecast,
    Reading,
    Sampling,
    Sweep,
)

_SPOT_MESSAGES_S = 0.004
_SPOT_GRACE_S = 10.0


def range_code(range_v: float) -> int:
    return round(10 * range_v)


def force_command(channel: int, range_v: float, bias: Bias) -> str:
    level = f"{volts_text(bias.volts)},{number(bias.compliance_a)}"
    return f"DV {channel},{range_code(range_v)},{level}"


def check_rising(times_s: Floats, after_s: float) -> None:
    if not (np.diff(times_s, prepend=after_s) >= 0).all():
        raise replies.unexpected(", ".join(map(number, times_s[:9])), "a rising series of times")


class Smus(Measurements):
    def forecast_spot(self, channel: int, bias: Bias, speed: Speed) -> Forecast:
        self.abilities.source_range_v(channel, [bias.volts], bias.compliance_a)
        return Forecast(self.abilities.point_s(speed, 1) + _SPOT_MESSAGES_S, 1)

    def force(self, channel: int, bias: Bias) -> None:
        range_v = self.abilities.source_range_v(channel, [bias.volts], bias.compliance_a)
        commands = [*self.switch_on([channel]), force_command(channel, range_v, bias)]
        self.apply(f"{bias.volts:g} V on SMU {channel}", *commands)

    def _converter_commands(self, channels: Iterable[int], speed: Speed) -> list[str]:
        if speed == "fast":
            converter, setting = 0, f"AIT 0,3,{self.abilities.options.integration_s(speed):.3G}"
        else:
            converter, setting = 1, f"AIT 1,2,{CYCLES[speed]:g}"
        return [*(f"AAD {channel},{converter}" for channel in channels), setting]

    def measure(self, channel: int, current_range: CurrentRange, speed: Speed) -> Reading:
        code = self.abilities.current_code(channel, current_range)
        self._require_on([channel])
        self.send(*self._converter_commands([channel], speed), f"TI {channel},{code}")
        patience_s = self.abilities.options.patience * self.abilities.point_s(speed, 1)
        what = f"a reading of SMU {channel}"
        with self.explaining_silence(what):
            reply = self.wire.read(timeout_s=_SPOT_GRACE_S + patience_s)
        point = replies.points(reply, [Field("I", channel)], 1)
        self.confirm_all_read()
        self.confirm(what)
        return Reading(float(point.values[0, 0]), Status(int(point.flags[0, 0])))

    def _require_on(self, channels: Iterable[int]) -> None:
        if unpowered := set(channels) - self.switched_on:
            raise UnsupportedError(
                f"SMU {min(unpowered)} needs a level for its current to be read."
            )

    def source_ranges_v(self, job: Sweep[int] | Sampling[int]) -> dict[int, float]:
        """Each source stays on one range throughout a job, so that no level jumps."""
        if not job.currents:
            raise UnsupportedError("The B1500A needs at least one current to measure.")
        for channel in job.currents:
            self.abilities.require(channel, "smu")
        compliances_a = job.compliances_a()
        return {
            channel: self.abilities.source_range_v(channel, span_v, compliances_a[channel])
            for channel, span_v in job.spans_v().items()
        }

    def bias_commands(
        self,
        biases: Mapping[int, Bias],
        ranges_v: Mapping[int, float],
        currents: Mapping[int, CurrentRange],
    ) -> list[str]:
        """Return what switches a job's outputs on at `biases` and sets its current ranges."""
        self._require_on(currents.keys() - biases.keys())
        commands = self.switch_on(biases)
        commands += [force_command(n, ranges_v[n], bias) for n, bias in biases.items()]
        for n, wanted in currents.items():
            commands += [f"CMM {n},1", f"RI {n},{self.abilities.current_code(n, wanted)}"]
        return commands

    def _parts(self, sweep: Sweep[int]) -> list[Part]:
        levels_v = np.array([levels.volts for levels in sweep.swept.values()])
        return even_parts(levels_v, self.abilities.options.most_sweep_points)

    @staticmethod
    def _read_back(sweep: Sweep[int]) -> list[int]:
        """An SMU measures either its current or its voltage."""
        return [channel for channel in sweep.voltages if channel not in sweep.currents]

    def _sweep_point_s(self, sweep: Sweep[int]) -> float:
        readings = len(sweep.currents) + len(self._read_back(sweep))
        return sweep.delay_s + self.abilities.point_s(sweep.speed, readings)

    def forecast_sweep(self, sweep: Sweep[int]) -> Forecast:
        ranges_v = self.source_ranges_v(sweep)
        check_waits(sweep.hold_s, sweep.delay_s)
        warnings = []
        for channel, levels in sweep.swept.items():
            smu, range_v = f"SMU {channel} of the B1500A", ranges_v[channel]
            warnings += coarse_source_warnings(smu, levels.volts, range_v, range_v / SOURCE_COUNTS)
        seconds = SET_UP_S * len(self._parts(sweep)) + sweep.hold_s
        seconds += sweep.points * self._sweep_point_s(sweep)
        return Forecast(seconds, sweep.points, tuple(warnings))

    def _staircase_commands(
        self, sweep: Sweep[int], part: Part, ranges_v: Mapping[int, float], hold_s: float
    ) -> list[str]:
        commands = [f"WT {hold_s:.2f},{sweep.delay_s:.4f}"]
        for position, (n, levels) in enumerate(sweep.swept.items(), 1):
            first_v, last_v = levels.volts[part.rows][[0, -1]]
            span = f"{range_code(ranges_v[n])},{volts_text(first_v)},{volts_text(last_v)}"
            limit = number(levels.compliance_a)
            if position == 1:
                commands.append(f"WM 1,{post_level(part, levels.volts)}")
                commands.append(f"WV {n},1,{span},{part.points},{limit}")
            elif len(sweep.swept) == 2:
                commands.append(f"WSV {n},{span},{limit}")
            else:
                commands.append(f"WNX {position},{n},1,{span},{limit}")
        return commands

    def sweep(self, sweep: Sweep[int]) -> Generator[Block[int], None, None]:
        self.forecast_sweep(sweep)
        ranges_v, read_back = self.source_ranges_v(sweep), self._read_back(sweep)
        primary, measured = next(iter(sweep.swept)), [*sweep.currents, *read_back]
        layout = [
            field
            for n in measured
            for field in (STAMP, Field("I" if n in sweep.currents else "V", n))
        ] + [Field("V", primary, is_source=True)]
        row = {channel: 2 * position + 1 for position, channel in enumerate(measured)}
        starts = {n: Bias(float(s.volts[0]), s.compliance_a) for n, s in sweep.swept.items()}

        commands = self.bias_commands(starts | dict(sweep.held), ranges_v, sweep.currents)
        commands += [setting for n in read_back for setting in (f"CMM {n},2", f"RV {n},0")]
        commands += self._converter_commands(measured, sweep.speed)
        commands += [f"MM {2 if len(sweep.swept) <= 2 else 16},{listed(measured)}", "TSC 1", "TSR"]
        done, last_s, hold_s = 0, 0.0, sweep.hold_s
        with self.measuring("a sweep"):
            for part in self._parts(sweep):
                commands += self._staircase_commands(sweep, part, ranges_v, hold_s)
                self.apply("the set-up of a sweep", *commands)
                self.start(then_zero=list(ranges_v) if part.is_last else [])
                for values, flags, _ in self.follow_sweep(
                    layout,
                    hold_s,
                    self._sweep_point_s(sweep),
                    sweep.swept[primary].volts[part.rows],
                    1.5 * ranges_v[primary] / SOURCE_COUNTS,
                ):
                    check_rising(values[0], last_s)
                    unread = np.full(values.shape[1], np.nan)
                    yield Block(
                        done,
                        values[0],
                        {n: values[row[n]] for n in sweep.currents},
                        {n: flags[row[n]] for n in sweep.currents},
                        {n: values[row[n]] if n in read_back else unread for n in sweep.voltages},
                    )
                    done, last_s = done + values.shape[1], values[0, -1]
                commands, hold_s = [], 0.0
