"""Quasi-static C-V: an SMU integrates the current while it moves its level by one step."""

from typing import NamedTuple

import numpy as np

from simulators.b1500a.measurement import Measurement, Staircase
from simulators.b1500a.modules import SourceMonitor
from simulators.b1500a.smus import Smus
from simulators.b1500a.sweeps import Pacing
from simulators.b1500a.syntax import (
    SWITCH_OFF,
    Column,
    on_grid,
    one_of,
    require,
    source_column,
    within,
)
from simulators.devices.base import Floats
from simulators.dispatch import CommandRefused, command

_HIGH_RESOLUTION = 1


class Ramp(NamedTuple):
    unit: SourceMonitor
    range_v: float
    compliance_a: float
    centres_v: Floats
    moves_v: Floats
    """Across each centre, with the sign of the sweep's direction."""


class QuasiStatic(Smus):
    def restore_defaults(self) -> None:
        super().restore_defaults()
        self.ramp: Ramp | None = None
        self.ramp_pacing, self.charge_code = Pacing(), -11
        self.charge_cycles = self.leakage_cycles = 5
        self.sends_leakage = self.compensates = self.cancels_offset = 0
        self.offset_f = 0.0

    @command("QSV")
    def set_ramp(
        self,
        channel: float,
        mode: float,
        code: float,
        start_v: float,
        stop_v: float,
        move_v: float,
        count: float,
        compliance_a: float | None = None,
    ) -> None:
        unit, highest_v = self.smu(channel), max(abs(start_v), abs(stop_v))
        range_v = unit.voltage_range(code, highest_v)
        self.check_level(highest_v)
        points = one_of(count, range(1, 1002))
        step_v, finest_v = (
            (stop_v - start_v) / (points + 1),
            2 * unit.smu.spec.source_steps_v[range_v],
        )
        move_v = min(within(move_v, finest_v, 10), within(abs(step_v), finest_v, 200))
        if points == 1 and abs(stop_v - start_v) <= 10:
            move_v = abs(stop_v - start_v)
        centres_v = start_v + step_v * np.arange(1, points + 1)
        moves_v = np.full(points, np.copysign(move_v, step_v))
        if one_of(mode, (1, 3), 246) == 3:
            centres_v, moves_v = np.append(centres_v, centres_v[::-1]), np.append(moves_v, -moves_v)
        limit_a = unit.compliance(compliance_a, range_v, 223)
        self.ramp = Ramp(unit, range_v, limit_a, centres_v, moves_v)

    @command("QST")
    def set_ramp_timing(
        self, charge_s: float, leakage_s: float, hold_s: float, before_s: float, after_s: float = 0
    ) -> None:
        charge, leakage = (round(s * self.options.mains_hz) for s in (charge_s, leakage_s))
        cycles = one_of(charge, range(1, 20_001)), one_of(leakage, range(1, 101))
        self.ramp_pacing.set_waits(hold_s, before_s)
        within(on_grid(after_s, 1e-4), 0, 65.535)
        self.charge_cycles, self.leakage_cycles = cycles

    @command("QSR")
    def set_charge_range(self, code: float) -> None:
        self.charge_code = one_of(code, range(-14, -8), 241)

    @command("QSC")
    def set_leakage_formula(self, compatible: float) -> None:
        """Only the normal formula is simulated."""
        one_of(compatible, (0,))

    @command("QSO")
    def set_smart_mode(self, on: float, channel: float = 0, compliance_v: float = 0) -> None:
        """Smart mode is not simulated."""
        one_of(on, (0,))

    @command("QSL")
    def set_leakage(self, sends: float, compensates: float) -> None:
        self.sends_leakage, self.compensates = one_of(sends, (0, 1)), one_of(compensates, (0, 1))

    @command("QSM")
    def set_ramp_ending(self, abort: float, post: float | None = None) -> None:
        self.ramp_pacing.set_ending(abort, post)

    @command("QSZ")
    def cancel_offset(self, mode: float) -> None:
        require(self.mode == 13, 243)
        if one_of(mode, range(3)) < 2:
            self.cancels_offset = int(mode)
            return
        ramp = self._ready_ramp()
        _, capacitance = self._read_steps(ramp, np.zeros(1), ramp.moves_v[:1])
        self.offset_f = float(capacitance.values[0])
        self.measurement = Measurement([capacitance], self._due_s(1))

    def _ready_ramp(self) -> Ramp:
        if (ramp := self.ramp) is None:
            raise CommandRefused(240)
        unit = ramp.unit
        require(unit.on, SWITCH_OFF)
        require(self.measured in ([], [unit.channel]), 122)
        require(-self.charge_code in unit.current_codes, 241)
        unit.range_v, unit.compliance_a, unit.forced_a = ramp.range_v, ramp.compliance_a, None
        return ramp

    def _due_s(self, count: int) -> Floats:
        hold_s, delay_s = self.ramp_pacing.waits_s[:2]
        cycles = self.charge_cycles + self.leakage_cycles * (self.sends_leakage or self.compensates)
        return self.timed([], count, hold_s, delay_s + cycles / self.options.mains_hz)[1]

    def _read_steps(self, ramp: Ramp, centres_v: Floats, moves_v: Floats) -> tuple[Column, Column]:
        """Return the leakage and the capacitance."""
        unit, terminal = ramp.unit, ramp.unit.terminal
        across_v = unit.smu.source(centres_v + np.outer([-0.5, 0, 0.5], moves_v), ramp.range_v)
        charge_c, leakage_a = self.options.stray_capacitance * across_v, np.zeros(across_v.shape)
        if terminal:
            swept = {terminal: across_v.ravel()}
            sign = {"gate": 1, "body": -1}.get(terminal, 0)
            charge_c = charge_c + sign * self.circuit.gate_charge(swept).reshape(3, -1)
            leakage_a += self.circuit.currents(swept).get(terminal, leakage_a).reshape(3, -1)
        seconds = self.charge_cycles / self.options.mains_hz
        mean_a = (charge_c[2] - charge_c[0]) / seconds + np.array([1, 4, 1]) @ leakage_a / 6
        (moving_a, statuses), (before_a, _), (after_a, leakage_statuses) = (
            unit.read_current(amps, cycles, self.charge_code, _HIGH_RESOLUTION)
            for amps, cycles in (
                (mean_a, self.charge_cycles),
                (leakage_a[0], self.leakage_cycles),
                (leakage_a[2], self.leakage_cycles),
            )
        )
        read_leakage_a = (before_a + after_a) / 2
        farads = (moving_a - self.compensates * read_leakage_a) * seconds
        farads /= across_v[2] - across_v[0]
        statuses = np.where(statuses == "N", leakage_statuses, statuses)
        return (
            Column(unit.channel, "I", read_leakage_a, leakage_statuses),
            Column(unit.channel, "C", farads, statuses),
        )

    def begin(self, mode: int) -> Measurement:
        if mode != 13:
            return super().begin(mode)
        ramp = self._ready_ramp()
        leakage, capacitance = self._read_steps(ramp, ramp.centres_v, ramp.moves_v)
        capacitance.values[:] -= self.cancels_offset * self.offset_f
        due_s = self._due_s(len(ramp.centres_v))
        columns = [leakage] * self.sends_leakage + [capacitance]
        columns = self.stamped(columns, [np.append(self.clock.now(), due_s[:-1])] * len(columns))
        centres_v = ramp.unit.smu.source(ramp.centres_v, ramp.range_v)
        if self.source_data:
            columns.append(source_column(ramp.unit.channel, "V", centres_v))
        ends_v = np.append(centres_v[0] - ramp.moves_v[0] / 2, centres_v + ramp.moves_v / 2)
        stays = self.ramp_pacing.post == 2
        sweep = Staircase(columns, due_s, self.circuit, {ramp.unit: ends_v}, stays)
        if self.ramp_pacing.abort == 2:
            sweep.abort_on_bad_reading(242)
        return sweep
