"""Each model's headers, limits and way with conflicts."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal

from pydantic import Field

from simulators.dispatch import CommandRefused
from simulators.pulsers import syntax
from simulators.pulsers.channel import Channel
from simulators.pulsers.generator import SLACK, Generator, PulserOptions, Spec

_HEADERS_811XX = {
    "OUTP#(?::STAT)?": "output",
    "OUTP#:POL": "polarity",
    "OUTP#:IMP(?::INT)?": "source",
    "OUTP#:IMP:EXT": "load",
    "VOLT#": "amplitude",
    "VOLT#:OFFS": "offset",
    "VOLT#:LOW": "low",
    "VOLT#:HIGH": "high",
    "VOLT#:LIM(?::HIGH)?": "limit_high",
    "VOLT#:LIM:LOW": "limit_low",
    "VOLT#:LIM:STAT": "limits",
    "PULS:WIDT#": "width",
    "PULS:DCYC#": "duty",
    "PULS:HOLD#": "keep",
}


class Pulser81110AOptions(PulserOptions):
    module: Literal["81111A", "81112A"] = "81111A"
    """What `*OPT?` names. Only the 81111A's limits are simulated."""


class Pulser81110ASimulator(Generator):
    Options = Pulser81110AOptions
    options: Pulser81110AOptions
    HEADERS: ClassVar[Mapping[str, str]] = _HEADERS_811XX | {
        "HOLD": "quantity",
        "ARM:SOUR": "arm",
        "TRIG:COUN": "count",
        "DIG:PATT": "pattern",
        "FREQ": "frequency",
        "PULS:PER": "period",
        "PULS:TRAN#(?::LEAD)?": "rise",
        "PULS:TRAN#:TRA": "fall",
        "PULS:TRAN#:TRA:AUTO": "coupled_edges",
    }
    SPEC = Spec(20.0, (0.2, 20.0), (6.06e-9, 999.5), (2e-9, 0.2), 3.03e-9, (0.1, 1e6), (50.0, 1e3))
    DEFAULTS = Channel(
        function="PULS",
        coupled_edges=True,
        low=-0.5,
        high=0.5,
        limit_low=-0.5,
        limit_high=0.5,
        period=1e-6,
        width=1e-7,
        rise=5e-9,
        fall=5e-9,
    )
    CHECKS_WHOLE_MESSAGES = True

    def model(self) -> str:
        return "HEWLETT-PACKARD,HP81110A"

    def list_options(self) -> str:
        return " ".join(self.options.module if n in self.channels else "0" for n in (1, 2))

    def rounded(self, name: str, value: float) -> float:
        if name in ("low", "high", "offset"):
            return round(value, 2)
        return float(f"{value:.{3 if name in ('rise', 'fall') else 4}g}")

    def set(self, n: int, channel: Channel, name: str, value: float | str | bool) -> None:
        if name not in ("period", "frequency"):
            super().set(n, channel, name, value)
            return
        for each, settings in self.channels.items():  # There is one oscillator.
            super().set(each, self._pending.get(each, settings), name, value)

    def timing_fits(self, channel: Channel) -> bool:
        fastest, slowest = sorted([channel.rise, channel.fall])
        range_top_s = 20 * 10.0 ** math.floor(math.log10(fastest * SLACK))
        return (
            slowest <= range_top_s * SLACK
            and channel.rise / 0.8 <= channel.width * SLACK
            and channel.width + channel.fall / 0.8 <= channel.period * SLACK
        )


class Pulser81160ASimulator(Generator):
    HEADERS: ClassVar[Mapping[str, str]] = _HEADERS_811XX | {
        "OUTP#:LOAD": "load",
        "FUNC#": "function",
        "FREQ#": "frequency",
        "ARM:SOUR#": "arm",
        "TRIG#:COUN": "count",
        "BURS#:STAT": "burst",
        "VOLT#:RANG:AUTO": "autorange",
        "PULS:PER#": "period",
        "FUNC#:PULS:WIDT": "width",
        "FUNC#:PULS:TRAN(?::LEAD)?": "rise",
        "FUNC#:PULS:TRAN:TRA": "fall",
        "FUNC#:PULS:TRAN:TRA:AUTO": "coupled_edges",
    }
    SPEC = Spec(10.0, (0.1, 10.0), (3.03e-9, 1e6), (1e-9, 1e3), 1.5e-9, (0.3, 1e6))
    DEFAULTS = Channel(coupled_edges=True, low=-0.5, high=0.5, period=1e-6, width=5e-7)

    def model(self) -> str:
        return "Agilent Technologies,81160A"

    def timing_fits(self, channel: Channel) -> bool:
        return (
            channel.rise / 0.8 <= channel.width * SLACK
            and channel.width + 1.6 * max(channel.rise, channel.fall) < channel.period
        )


class Pulser81150ASimulator(Pulser81160ASimulator):
    HEADERS: ClassVar[Mapping[str, str]] = {
        **Pulser81160ASimulator.HEADERS,
        "OUTP#:ROUT": "amplifier",
    }
    SPEC = Spec(10.0, (0.1, 10.0), (8.33e-9, 1e6), (2.5e-9, 1e3), 4.1e-9, (0.3, 1e6), (5.0, 50.0))
    _HIGH_VOLTAGE = SPEC._replace(
        peak_v=20.0,
        swing_v=(0.2, 20.0),
        period_s=(20e-9, 1e6),
        edge_s=(7.5e-9, 1e3),
        shortest_width_s=10e-9,
    )

    def model(self) -> str:
        return "Agilent Technologies,81150A"

    def spec(self, channel: Channel) -> Spec:
        return self._HIGH_VOLTAGE if channel.amplifier == "HIV" else self.SPEC


class Pulser33500Options(PulserOptions):
    load_change_keeps: Literal["output"] = "output"
    longest_edge_s: float = Field(1e-6, ge=1e-8)
    """From 10 to 90 %. Sources differ on it."""


class Pulser33500BSimulator(Generator):
    Options = Pulser33500Options
    options: Pulser33500Options
    HEADERS: ClassVar[Mapping[str, str]] = {
        "OUTP#(?::STAT)?": "output",
        "OUTP#:POL": "polarity",
        "OUTP#:LOAD": "load",
    } | {
        f"(?:SOUR#:)?{header}": name
        for header, name in {
            "FUNC": "function",
            "FREQ": "frequency",
            "BURS:STAT": "burst",
            "VOLT": "amplitude",
            "VOLT:OFFS": "offset",
            "VOLT:LOW": "low",
            "VOLT:HIGH": "high",
            "VOLT:LIM:LOW": "limit_low",
            "VOLT:LIM:HIGH": "limit_high",
            "VOLT:LIM:STAT": "limits",
            "VOLT:RANG:AUTO": "autorange",
            "FUNC:PULS:PER": "period",
            "FUNC:PULS:HOLD": "keep",
            "FUNC:PULS:WIDT": "width",
            "FUNC:PULS:DCYC": "duty",
            "FUNC:PULS:TRAN(?::BOTH)?": "edges",
            "FUNC:PULS:TRAN:LEAD": "rise",
            "FUNC:PULS:TRAN:TRA": "fall",
        }.items()
    }
    SPEC = Spec(10.0, (0.002, 20.0), (33e-9, 1e6), (8.4e-9, 1e-6), 16e-9, (1.0, 1e4))
    WIDTH_AT_HALF_HEIGHT = True
    QUEUE_LENGTH = 20

    def model(self) -> str:
        return f"Agilent Technologies,3352{len(self.channels)}B"

    def list_options(self) -> str:
        return '"0"'

    def spec(self, channel: Channel) -> Spec:
        return self.SPEC._replace(edge_s=(self.SPEC.edge_s[0], self.options.longest_edge_s))

    def _value(self, channel: Channel, name: str, argument: str) -> float | str | bool:
        if name == "load" and channel.limits:
            raise CommandRefused(syntax.CONFLICT)
        if name == "load" and argument == "INF":
            return math.inf
        return super()._value(channel, name, argument)

    def timing_fits(self, channel: Channel) -> bool:
        return (
            max(channel.rise, channel.fall) <= 0.625 * channel.width * SLACK
            and channel.width + 0.625 * (channel.rise + channel.fall) <= channel.period * SLACK
        )

    def resolve(self, before: Channel, wanted: Channel) -> Channel:
        """Keep the new value if the other level, or the edges and the width, can give way."""
        least_v = self.SPEC.swing_v[0] * wanted.divider
        if wanted.amplitude < least_v and wanted.low != before.low:
            wanted = replace(wanted, high=wanted.low + least_v)
        elif wanted.amplitude < least_v:
            wanted = replace(wanted, low=wanted.high - least_v)
        if not self.timing_fits(wanted):
            width = min(wanted.width, wanted.period - self.SPEC.shortest_width_s)
            room_s = max(0.625 * min(width, wanted.period - width), self.SPEC.edge_s[0])
            rise, fall = min(wanted.rise, room_s), min(wanted.fall, room_s)
            wanted = replace(wanted, width=width, rise=rise, fall=fall)
        return wanted if self.fits(wanted) else before


class Pulser33600ASimulator(Pulser33500BSimulator):
    SPEC = Spec(10.0, (0.002, 20.0), (1e-8, 1e6), (3e-9, 1e-6), 5e-9, (1.0, 1e4))

    def model(self) -> str:
        return f"Agilent Technologies,3362{len(self.channels)}A"
