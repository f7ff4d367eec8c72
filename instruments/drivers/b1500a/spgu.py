"""The B1525A pulse unit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from instruments.drivers import pulsing
from instruments.drivers.b1500a import replies
from instruments.drivers.b1500a.outputs import Outputs
from instruments.drivers.pulsing import EDGE_SHARE
from instruments.drivers.text import number
from instruments.errors import InstrumentError, UnsupportedError
from instruments.roles.pulse_source import Pulse

_SOURCE_OHM = 50.0
_OPEN_CIRCUIT_V = 40.0
_LEVEL_GRID_V = 1e-3
_COARSE_FROM_S = 8e-6


class _Timing(NamedTuple):
    """As the SPGU states it: the width runs from the start of one edge to the start of the next."""

    period_s: float
    width_s: float
    lead_s: float
    trail_s: float


class _Setting(NamedTuple):
    header: str
    address: tuple[int, ...]
    values: tuple[float, ...]
    tolerance: float = 0.0

    @property
    def command(self) -> str:
        return f"{self.header} {','.join(map(number, (*self.address, *self.values)))}"

    @property
    def question(self) -> str:
        return f"{self.header}? {','.join(map(str, self.address))}".rstrip()


def _snap(value: float, grid: float) -> float:
    return round(round(value / grid) * grid, 12)


def _timing(pulse: Pulse) -> _Timing:
    if not 0.1 <= pulse.frequency_hz <= 50e6:
        raise UnsupportedError(
            f"The SPGU pulses at 0.1 Hz to 50 MHz, not at {pulse.frequency_hz:g} Hz."
        )
    edges_s = EDGE_SHARE * pulse.rise_s, EDGE_SHARE * pulse.fall_s
    if not all(8e-9 * (1 - 1e-9) <= edge_s <= 0.4 for edge_s in edges_s):
        raise UnsupportedError(
            f"The SPGU's edges take 10 ns to 0.5 s from 0 to 100 %, not {pulse.rise_s:g} s and "
            f"{pulse.fall_s:g} s."
        )
    width_grid_s, edge_grid_s = (1e-8, 8e-9) if max(edges_s) > _COARSE_FROM_S else (2.5e-9, 2e-9)
    period_s = _snap(1 / pulse.frequency_hz, 1e-8)
    lead_s, trail_s = (_snap(edge_s, edge_grid_s) for edge_s in edges_s)
    rise_s, fall_s = lead_s / EDGE_SHARE, trail_s / EDGE_SHARE
    duty = pulse.duty if 0 < pulse.duty < 1 else 0.0
    width_s = _snap(duty * period_s + (rise_s - fall_s) / 2, width_grid_s)
    if not rise_s - 1e-13 <= width_s <= period_s - fall_s + 1e-13:
        raise UnsupportedError(
            f"Edges of {pulse.rise_s:g} s and {pulse.fall_s:g} s do not fit the SPGU's pulse at "
            f"{pulse.frequency_hz:g} Hz and a duty of {pulse.duty:g}. Shorten the edges or lower "
            "the frequency."
        )
    return _Timing(period_s, width_s, lead_s, trail_s)


def _level_v(volts: float, window_v: tuple[float, float]) -> float:
    """Round to the SPGU's grid, but never out of the window."""
    if not window_v[0] - 1e-9 <= volts <= window_v[1] + 1e-9:
        raise UnsupportedError(
            f"{volts:g} V lies outside the {window_v[0]:g} to {window_v[1]:g} V allowed."
        )
    level_v = _snap(volts, _LEVEL_GRID_V)
    if not window_v[0] <= level_v <= window_v[1]:
        level_v = _snap(level_v - math.copysign(_LEVEL_GRID_V, level_v - volts), _LEVEL_GRID_V)
    return level_v


class PulseUnit(Outputs):
    """Settings are only stored until SPUPD, so no intermediate state reaches the gate."""

    def forget_settings(self) -> None:
        super().forget_settings()
        self._verified: dict[str, _Setting] = {}

    def _check_levels(self, channel: int, levels_v: Sequence[float]) -> None:
        self.abilities.require(channel, "pulse")
        load_ohm = pulsing.load_ohm(self.abilities.options.pulse_load)
        most_v = round(_OPEN_CIRCUIT_V * load_ohm / (load_ohm + _SOURCE_OHM), 2)
        for volts in levels_v:
            if not abs(volts) <= most_v:
                raise UnsupportedError(
                    f"Into {load_ohm:g} ohm the SPGU reaches ±{most_v:g} V, not {volts:g} V."
                )

    def check_pulse(self, channel: int, pulse: Pulse) -> None:
        self._check_levels(channel, [pulse.low_v, pulse.high_v])
        if pulse.high_v - pulse.low_v < _LEVEL_GRID_V:
            raise UnsupportedError(
                f"A pulse's high level ({pulse.high_v:g} V) must lie above its low level "
                f"({pulse.low_v:g} V)."
            )
        _timing(pulse)

    def _store(self, channel: int, *settings: _Setting) -> None:
        """Send what has changed, the load first, and read it back."""
        commands = ["SPP"]
        if channel not in self.switched_on:
            self._verified.clear()
            is_first = not self.switched_on.intersection(self.abilities.of_kind("pulse"))
            commands += [*self.switch_on([channel]), *["SIM 0"] * is_first]
            commands += [f"ODSW {channel},0", "SPRM 0"]
        load_ohm = pulsing.load_ohm(self.abilities.options.pulse_load)
        load = _Setting("SER", (channel,), (load_ohm,), 1e-4 * load_ohm)
        changed = [s for s in (load, *settings) if self._verified.get(s.question) != s]
        for setting in changed:
            self._verified.pop(setting.question, None)
        self.apply("the set-up of the SPGU", *commands, *(setting.command for setting in changed))
        for setting in changed:
            reply = self.query(setting.question)
            pairs = zip(replies.numbers(reply, len(setting.values)), setting.values, strict=True)
            if any(abs(read - sent) > setting.tolerance for read, sent in pairs):
                raise InstrumentError(
                    f"The SPGU reads back {reply!r} after {setting.command!r}, so the setting was "
                    "not put out. Check the link, and that no other program talks to the B1500A."
                )
            self._verified[setting.question] = setting

    def pulse(self, channel: int, pulse: Pulse, window_v: tuple[float, float]) -> Pulse:
        self.check_pulse(channel, pulse)
        low_v, high_v = _level_v(pulse.low_v, window_v), _level_v(pulse.high_v, window_v)
        period_s, width_s, lead_s, trail_s = _timing(pulse)
        self._store(
            channel,
            _Setting("SPM", (channel,), (1,)),
            _Setting("SPPER", (), (period_s,), 1e-9 + 1e-6 * period_s),
            _Setting("SPT", (channel, 1), (0, width_s, lead_s, trail_s), 9e-10 + 1e-6 * width_s),
            _Setting("SPV", (channel, 1), (low_v, high_v), 0.4 * _LEVEL_GRID_V),
        )
        self.apply("the pulse", f"SPUPD {channel}")
        self.send("SRP")
        if not replies.choice(self.query("SPST?"), [0, 1]):
            self.confirm("the command to start its pulses")
            raise InstrumentError("The SPGU did not start its pulses.")
        rise_s, fall_s = lead_s / EDGE_SHARE, trail_s / EDGE_SHARE
        duty = (width_s + (fall_s - rise_s) / 2) / period_s
        return Pulse(low_v, high_v, 1 / period_s, rise_s, fall_s, duty)

    def has_dc_mode(self) -> bool:
        return True

    def check_hold(self, channel: int, volts: float) -> None:
        self._check_levels(channel, [volts])

    def hold(self, channel: int, volts: float, window_v: tuple[float, float]) -> float:
        self.check_hold(channel, volts)
        level_v = _level_v(volts, window_v)
        self._store(
            channel,
            _Setting("SPM", (channel,), (0,)),
            _Setting("SPV", (channel, 0), (level_v,), 0.4 * _LEVEL_GRID_V),
        )
        self.apply(f"{volts:g} V on the SPGU", f"SPUPD {channel}")
        return level_v
