"""What all the simulated generators do with a message."""

import math
import re
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar, Literal, NamedTuple

from pydantic import Field

from analysis.physics.quantities import Ohms, Settings
from simulators.dispatch import CommandRefused, command, find_command
from simulators.instrument import SERIAL_NUMBER, Hookup, SimulatedInstrument
from simulators.pulsers import syntax
from simulators.pulsers.channel import Channel

SLACK = 1 + 1e-7
_LEVEL_SLACK_V = 1e-3
_FOREIGN_LEVEL_V = 0.1
_CHOICES = {
    "function": ("SIN", "SQU", "RAMP", "PULS", "DC"),
    "polarity": ("NORM", "INV"),
    "arm": ("IMM", "EXT", "MAN"),
    "amplifier": ("HIB", "HIV"),
    "keep": ("WIDT", "DCYC"),
    "quantity": ("VOLT",),
}
_SWITCHES = ("output", "pattern", "burst", "autorange", "coupled_edges", "limits")
_LEVELS = ("low", "high", "offset", "limit_low", "limit_high")


class PulserOptions(Settings):
    channels: int = Field(2, ge=1, le=2)
    termination: Ohms | None = Field(None, gt=0)
    """What the cable really ends in. Without it, an open gate."""
    load_change_keeps: Literal["output", "numbers"] = "output"
    """What an 811xx keeps when the load setting changes. A 33500 keeps the output."""
    spelled_switches: bool = False
    """Answer ON and OFF, not 1 and 0."""


class Spec(NamedTuple):
    """Levels are open-circuit volts; edges run from 10 to 90 %."""

    peak_v: float
    swing_v: tuple[float, float]
    period_s: tuple[float, float]
    edge_s: tuple[float, float]
    shortest_width_s: float
    load_ohm: tuple[float, float]
    sources_ohm: tuple[float, ...] = (50.0,)


@cache
def _setting(model: Any, header: str) -> tuple[str, int]:
    for pattern, name in model.HEADERS.items():
        if found := re.fullmatch(pattern.replace("#", r"(\d?)"), header):
            return name, int(next(filter(None, found.groups()), 1))
    raise CommandRefused(syntax.UNDEFINED_HEADER)


class Generator(SimulatedInstrument):
    Options: ClassVar[type[PulserOptions]] = PulserOptions
    DEFAULT_TERMINALS: ClassVar[Mapping[int, str]] = {1: "gate"}
    DEFAULT_DEVICE = "ldd"
    HEADERS: ClassVar[Mapping[str, str]]
    """The setting behind each header pattern, with # where the channel's digit may stand."""
    SPEC: ClassVar[Spec]
    DEFAULTS: ClassVar[Channel] = Channel()
    WIDTH_AT_HALF_HEIGHT: ClassVar[bool] = False
    CHECKS_WHOLE_MESSAGES: ClassVar[bool] = False
    QUEUE_LENGTH: ClassVar[int] = 30

    def __init__(self, hookup: Hookup, options: PulserOptions) -> None:
        super().__init__(hookup, options)
        self.options = options
        self.errors: deque[int] = deque()
        self.channels = dict.fromkeys(range(1, options.channels + 1), self.DEFAULTS)
        self._pending: dict[int, Channel] = {}
        self._event_mask = 0
        self._refuse_next_setting = False

    def model(self) -> str:
        """Return the maker and model fields of the identity."""
        raise NotImplementedError

    def spec(self, channel: Channel) -> Spec:
        return self.SPEC

    def timing_fits(self, channel: Channel) -> bool:
        raise NotImplementedError

    def resolve(self, before: Channel, wanted: Channel) -> Channel:
        """Return what the model does with settings that conflict. This one keeps the old."""
        return before

    def rounded(self, name: str, value: float) -> float:
        return round(value, 3) if name in _LEVELS else value

    def receive(self, message: str) -> None:
        if self.replies and self.hookup.gpib:
            self.replies.clear()
            self.queue_error(syntax.QUERY_INTERRUPTED)
        answers: list[str] = []
        after_text = False
        for header, argument in syntax.commands(message):
            try:
                if after_text and header.endswith("?"):
                    raise CommandRefused(syntax.QUERY_AFTER_TEXT)
                after_text |= header in ("*IDN?", "*OPT?")
                if (answer := self._execute(header, argument)) is not None:
                    answers.append(answer)
            except CommandRefused as refusal:
                self.queue_error(refusal.code)
                if refusal.code > -200:  # The parser gives up on the rest of the message.
                    break
        self._commit()
        if answers:
            self.replies.append(";".join(answers))

    def _execute(self, header: str, argument: str) -> str | None:
        if header.endswith("?") or not self.CHECKS_WHOLE_MESSAGES:
            self._commit()
        if call := find_command(self, f"{header} {argument}".strip()):
            return call()
        model: Any = type(self)
        name, n = _setting(model, header.removesuffix("?"))
        if n not in self.channels:
            raise CommandRefused(syntax.SUFFIX_OUT_OF_RANGE)
        channel = self._pending.get(n, self.channels[n])
        if header.endswith("?"):
            return self._answer(channel, name, argument)
        if self._refuse_next_setting:
            self._refuse_next_setting = False
            raise CommandRefused(syntax.HARDWARE_ERROR)
        self.set(n, channel, name, self._value(channel, name, argument))
        return None

    def set(self, n: int, channel: Channel, name: str, value: float | str | bool) -> None:
        changed = channel.with_setting(name, value)
        if name in ("load", "source") and self.options.load_change_keeps == "output":
            changed = changed.rescaled(changed.divider / channel.divider)
        self._pending[n] = changed

    def _range(self, channel: Channel, name: str) -> tuple[float, float]:
        spec, divider = self.spec(channel), channel.divider
        if name in _LEVELS:
            return -spec.peak_v * divider, spec.peak_v * divider
        ranges = {
            "amplitude": (spec.swing_v[0] * divider, spec.swing_v[1] * divider),
            "period": spec.period_s,
            "frequency": (1 / spec.period_s[1], 1 / spec.period_s[0]),
            "width": (spec.shortest_width_s, spec.period_s[1]),
            "duty": (1e-6, 100.0),
            "load": spec.load_ohm,
            "source": (min(spec.sources_ohm), max(spec.sources_ohm)),
            "count": (1.0, 65536.0),
        }
        return ranges.get(name, spec.edge_s)

    def _value(self, channel: Channel, name: str, argument: str) -> float | str | bool:
        if name in _SWITCHES:
            return syntax.switch(argument)
        if name in _CHOICES:
            if argument not in _CHOICES[name]:
                raise CommandRefused(syntax.ILLEGAL_VALUE)
            return argument
        low, high = self._range(channel, name)
        if argument in ("MIN", "MAX"):
            return low if argument == "MIN" else high
        value = syntax.number(argument)
        slack = _LEVEL_SLACK_V if name in _LEVELS else 1e-7 * abs(value)
        if not (math.isfinite(value) and low - slack <= value <= high + slack):
            raise CommandRefused(syntax.OUT_OF_RANGE)
        if name == "source" and value not in self.spec(channel).sources_ohm:
            raise CommandRefused(syntax.ILLEGAL_VALUE)
        return self.rounded(name, value)

    def _answer(self, channel: Channel, name: str, argument: str) -> str:
        value = getattr(channel, name)
        if argument and (argument not in ("MIN", "MAX") or isinstance(value, str | bool)):
            raise CommandRefused(syntax.ILLEGAL_VALUE)
        if isinstance(value, bool):
            return ("OFF", "ON")[value] if self.options.spelled_switches else str(int(value))
        if isinstance(value, str):
            return value
        if argument:
            value = self._range(channel, name)[argument == "MAX"]
        return f"{min(value, 9.9e37):+.12E}"

    def levels_fit(self, channel: Channel) -> bool:
        low, high = channel.span_v
        least, most = self._range(channel, "amplitude")
        floor, ceiling = self._range(channel, "low")
        if channel.limits:
            floor, ceiling = max(floor, channel.limit_low), min(ceiling, channel.limit_high)
        swing_fits = least - 1e-4 <= high - low <= most + 2 * _LEVEL_SLACK_V
        inside = floor - _LEVEL_SLACK_V <= low and high <= ceiling + _LEVEL_SLACK_V
        return inside and (swing_fits or channel.function == "DC")

    def fits(self, channel: Channel) -> bool:
        return self.levels_fit(channel) and (
            channel.function != "PULS" or self.timing_fits(channel)
        )

    def _commit(self) -> None:
        pending, self._pending = self._pending, {}
        if not all(map(self.fits, pending.values())):
            self.queue_error(syntax.CONFLICT)
            pending = {n: self.resolve(self.channels[n], wanted) for n, wanted in pending.items()}
        self._put_out(pending)

    def _put_out(self, channels: Mapping[int, Channel]) -> None:
        self.channels.update(channels)
        actual_ohm = self.options.termination or math.inf
        for n, channel in channels.items():
            if terminal := self.hookup.terminals.get(n):
                level = channel.on_cable(actual_ohm, self.WIDTH_AT_HALF_HEIGHT)
                self.circuit.drive(terminal, (self, n), level)

    def queue_error(self, code: int) -> None:
        if len(self.errors) < self.QUEUE_LENGTH:
            self.errors.append(code)
        else:
            self.errors[-1] = syntax.QUEUE_OVERFLOW

    @command(r"SYST:ERR\?")
    def next_error(self) -> str:
        code = self.errors.popleft() if self.errors else 0
        return f'{code:+d},"{syntax.ERROR_TEXTS[code]}"'

    @command(r"\*IDN\?")
    def identify(self) -> str:
        return f"{self.model()},{SERIAL_NUMBER},1.0"

    @command(r"\*OPT\?")
    def list_options(self) -> str:
        return f"00{len(self.channels)}"

    @command(r"\*OPC\?")
    def operation_complete(self) -> str:
        return "1"

    @command(r"\*ESE (\d{1,3})")
    def set_event_mask(self, mask: str) -> None:
        if int(mask) > 255:
            raise CommandRefused(syntax.OUT_OF_RANGE)
        self._event_mask = int(mask)

    @command(r"\*ESE\?")
    def event_mask(self) -> str:
        return f"{self._event_mask:+d}"

    @command(r"\*CLS")
    def clear_status(self) -> None:
        self.errors.clear()

    @command(r"\*RST")
    def reset(self) -> None:
        self._pending.clear()
        self._put_out(dict.fromkeys(self.channels, self.DEFAULTS))

    def fault_error(self) -> None:
        self._refuse_next_setting = True

    def fault_reset(self) -> None:
        self.reset()
        self.errors.clear()
        self.replies.clear()
        self._event_mask = 0

    def fault_foreign_state(self) -> None:
        # Half the level is shown, since the load setting is still 50 ohm.
        high = _FOREIGN_LEVEL_V / 2
        odd = replace(self.DEFAULTS, output=True, polarity="INV", keep="DCYC", low=-high, high=high)
        self._put_out(dict.fromkeys(self.channels, odd))
        self.queue_error(syntax.UNDEFINED_HEADER)
        self.replies.append("+1.000000000000E+03")
