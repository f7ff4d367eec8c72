"""Quasi-static C-V, measured by an SMU."""

import math
from collections.abc import Generator

import numpy as np

from instruments.drivers.b1500a import replies
from instruments.drivers.b1500a.abilities import (
    POINT_OVERHEAD_S,
    SET_UP_S,
    SOURCE_COUNTS,
    check_waits,
)
from instruments.drivers.b1500a.flex import volts_text
from instruments.drivers.b1500a.measurement import Measurements, Part, post_level
from instruments.drivers.b1500a.replies import Field
from instruments.drivers.b1500a.smu import force_command, range_code
from instruments.drivers.text import number
from instruments.errors import InstrumentError, UnsupportedError
from instruments.roles.capacitance import QuasiStaticBlock, QuasiStaticSweep
from instruments.roles.source_measure import Bias, CurrentRange, Forecast

_MOST_POINTS = 1001
_LARGEST_STEP_V = 10.0
_LARGEST_RANGE_A = 1e-6
_CHARGE_CYCLES = range(2, 20_001)
_MOST_LEAKAGE_CYCLES = 100
_OFFSET_TIMEOUT_S = 30.0


class QuasiStatic(Measurements):
    def forget_settings(self) -> None:
        super().forget_settings()
        self._offset_channel: int | None = None

    def _integrations_s(self, sweep: QuasiStaticSweep) -> tuple[float, float]:
        """Return the times for the charge and for the leakage, in whole mains cycles."""
        mains_hz = self.abilities.options.mains_hz
        cycles = round(sweep.integration_s * mains_hz) if math.isfinite(sweep.integration_s) else 0
        if cycles not in _CHARGE_CYCLES:
            raise UnsupportedError(
                f"Quasi-static C-V integrates for {_CHARGE_CYCLES[0] / mains_hz:.3g} to "
                f"{_CHARGE_CYCLES[-1] / mains_hz:.3g} s, not {sweep.integration_s:g} s."
            )
        return cycles / mains_hz, min(cycles, _MOST_LEAKAGE_CYCLES) / mains_hz

    def _quasi_static_point_s(self, sweep: QuasiStaticSweep) -> float:
        return POINT_OVERHEAD_S + sweep.delay_s + sum(self._integrations_s(sweep))

    def forecast_quasi_static(self, channel: int, sweep: QuasiStaticSweep) -> Forecast:
        steps_v = np.diff(sweep.volts)
        if not (1 <= len(steps_v) < _MOST_POINTS and np.ptp(steps_v) < 1e-8):
            raise UnsupportedError(
                f"Quasi-static C-V takes 2 to {_MOST_POINTS} evenly spaced points; this sweep has "
                f"{len(sweep.volts)}. Use a larger step."
            )
        range_v = self.abilities.source_range_v(channel, sweep.span_v(), sweep.compliance_a)
        finest_v = 2 * range_v / SOURCE_COUNTS
        if not finest_v * (1 - 1e-6) <= abs(steps_v[0]) <= _LARGEST_STEP_V:
            raise UnsupportedError(
                f"On the {range_v:g} V range, a quasi-static step is {1e3 * finest_v:g} mV to "
                f"{_LARGEST_STEP_V:g} V, not {abs(steps_v[0]):g} V."
            )
        if not 0 < sweep.range_a <= _LARGEST_RANGE_A * (1 + 1e-9):
            raise UnsupportedError(
                f"Quasi-static C-V has current ranges up to 1 µA, not {sweep.range_a:g} A. A gate "
                "that leaks more cannot be measured this way."
            )
        check_waits(sweep.hold_s, sweep.delay_s)
        points = len(sweep.volts)
        seconds = SET_UP_S + sweep.hold_s + points * self._quasi_static_point_s(sweep)
        return Forecast(seconds, points)

    def _set_up(self, channel: int, sweep: QuasiStaticSweep, *more: str) -> float:
        """Switch on at 0 V, load the sweep, and return its source range."""
        self.forecast_quasi_static(channel, sweep)
        range_v = self.abilities.source_range_v(channel, sweep.span_v(), sweep.compliance_a)
        step_v, count = float(sweep.volts[1] - sweep.volts[0]), len(sweep.volts)
        # The instrument measures only between its start and its stop.
        span = f"{volts_text(sweep.volts[0] - step_v)},{volts_text(sweep.volts[-1] + step_v)}"
        steps = f"{volts_text(abs(step_v))},{count},{number(sweep.compliance_a)}"
        charge_s, leakage_s = self._integrations_s(sweep)
        self.apply(
            "the set-up of a quasi-static sweep",
            *self.switch_on([channel]),
            force_command(channel, range_v, Bias(0.0, sweep.compliance_a)),
            f"MM 13,{channel}",
            "TSC 0",
            "QSC 0",
            "QSO 0",
            f"QSL 1,{int(sweep.leakage_compensation)}",
            f"QSM 1,{post_level(Part(slice(0, count), True), sweep.volts)}",
            f"QSR {self.abilities.current_code(channel, CurrentRange(sweep.range_a, fixed=True))}",
            f"QST {charge_s:.6G},{leakage_s:.6G},{sweep.hold_s:.2f},{sweep.delay_s:.4f},0",
            f"QSV {channel},1,{range_code(range_v)},{span},{steps}",
            *more,
        )
        return range_v

    def cancel_offset(self, channel: int, sweep: QuasiStaticSweep) -> float:
        self._offset_channel = None
        self._set_up(channel, sweep, "QSZ 0")
        patience_s = self.abilities.options.patience * self._quasi_static_point_s(sweep)
        what = "the measurement of the offset"
        with self.explaining_silence(what):
            reply = self.query("QSZ 2", _OFFSET_TIMEOUT_S + sweep.hold_s + patience_s)
        offset = replies.points(reply, [Field("C", channel)], 1)
        self.confirm_all_read()
        self.confirm(what)
        if offset.flags.any():
            raise InstrumentError(
                "The B1500A could not measure the offset capacitance: its current is out of range. "
                "Check that the needles are up, or use a higher current range."
            )
        self._offset_channel = channel
        return float(offset.values[0, 0])

    def quasi_static(
        self, channel: int, sweep: QuasiStaticSweep
    ) -> Generator[QuasiStaticBlock, None, None]:
        layout = [Field("I", channel), Field("C", channel), Field("V", channel, is_source=True)]
        with self.measuring("a quasi-static sweep"):
            range_v = self._set_up(channel, sweep, f"QSZ {int(self._offset_channel == channel)}")
            self.start(then_zero=[channel])
            point_s, tolerance_v = self._quasi_static_point_s(sweep), 1.5 * range_v / SOURCE_COUNTS
            for (leakage_a, capacitance_f, volts), flags, _ in self.follow_sweep(
                layout, sweep.hold_s, point_s, sweep.volts, tolerance_v
            ):
                yield QuasiStaticBlock(volts, capacitance_f, leakage_a, flags[0] | flags[1])
