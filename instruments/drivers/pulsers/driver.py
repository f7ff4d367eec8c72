"""The pulse-source role, for any of the models."""

import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from instruments.drivers import pulsing
from instruments.drivers.pulsers import replies
from instruments.drivers.pulsers.abilities import Abilities, Levels, PulserOptions, Timing
from instruments.drivers.pulsers.scpi import Scpi, Value
from instruments.errors import InstrumentError, UnsupportedError
from instruments.roles.base import Identity
from instruments.roles.pulse_source import Pulse
from instruments.wire import Wire

_ANY_LEVEL = (-math.inf, math.inf)


@dataclass(frozen=True)
class _Output:
    """What a channel puts out. Without a timing it is DC, and both levels are the same."""

    window: Levels
    levels: Levels
    timing: Timing | None = None


class Pulser(Scpi):
    """An output goes on only after every setting, the load above all, has been read back."""

    Options: ClassVar[type[PulserOptions]] = PulserOptions
    MODELS: ClassVar[str]
    """A pattern for the model field of the identity."""
    ABILITIES: ClassVar[Abilities]
    """Into an open gate."""
    OPEN_LOAD_OHM: ClassVar[float] = pulsing.OPEN_LOAD_OHM
    PULSE_MODE: ClassVar[Mapping[str, Value]]
    """What makes a continuous train, with a width and two edges that can be set freely."""
    SHARED_PERIOD: ClassVar[bool] = False

    def __init__(self, wire: Wire, options: PulserOptions | None = None) -> None:
        self._options = options or self.Options()
        self._abilities = self._fitted_abilities()
        super().__init__(wire, self._abilities.model, self._abilities.level_step_v)
        self._channels: tuple[int, ...] = ()
        self._was_reset = False
        self._live: dict[int, _Output] = {}

    @staticmethod
    def terminators(address: str) -> tuple[str, str]:
        return "\n", "\n"

    def _open_abilities(self) -> Abilities:
        return self.ABILITIES

    def _fitted_abilities(self) -> Abilities:
        able = self._open_abilities()
        if self._options.longest_edge_s:
            able = replace(able, edge_s=(able.edge_s[0], self._options.longest_edge_s))
        if self._options.pulse_load == "open":
            return able
        least, most = able.swing_v
        return replace(able, peak_v=able.peak_v / 2, swing_v=(least / 2, most / 2))

    def _output_stage(self) -> dict[str, Value]:
        """Return the settings that decide how many volts a level is."""
        return {"load": pulsing.load_ohm(self._options.pulse_load, self.OPEN_LOAD_OHM)}

    def _modules(self, model: str) -> list[str]:
        """Return what stands behind each output."""
        raise NotImplementedError

    def _ask_twice(self, query: str) -> str:
        """Free text that is cut off is still free text."""
        reply, again = self.ask(query).strip(), self.ask(query).strip()
        if again != reply:
            raise replies.unexpected(again, f"{reply!r} again")
        return reply

    def connect(self) -> Identity:
        self.wire.clear()
        self.clear()
        text = self._ask_twice("*IDN?")
        if not re.fullmatch(self.MODELS, model := replies.model(text)):
            raise InstrumentError(
                f"The instrument at {self.wire.address} is a {model}, not a {self.name}. "
                "Correct model or address in the station file."
            )
        modules = self._modules(model)
        count = self._options.channels or len(modules)
        self._channels = tuple(range(1, count + 1))
        named = dict(zip(self._channels, modules * 2, strict=False))
        return Identity(text, dict.fromkeys(self._channels, "pulse"), named)

    def make_safe(self) -> Sequence[str]:
        if self._channels:
            self.wire.clear()
            self.clear()
        else:
            self.connect()
        live, self._live, self._was_reset = self._live, {}, False
        found = []
        try:
            for channel in self._channels:
                if self.numbers(channel, ["output"])["output"]:
                    found.append(f"output {channel} on")
                    self._park(channel, live.get(channel))
        except InstrumentError:  # Switching off must go ahead.
            self.wire.clear()
        for channel in self._channels:
            self.send(channel, output=False)
        self.reset()
        self.clear()
        for channel in self._channels:
            self.verify(channel, {"output": False})
        self._was_reset = True
        return found

    def _park(self, channel: int, output: _Output | None) -> None:
        """An output that is off floats, so it first takes the gate as near to 0 V as it can."""
        if output is None:
            self.send(channel, amplitude="MIN")
            self.send(channel, offset=0.0)
            self.clear()  # Protective limits may have refused either.
        elif output.timing is None:
            self.send(channel, offset=min(max(0.0, output.window.low), output.window.high))
        else:
            self._move(channel, output.levels, self._abilities.nearest_to_zero(output.window))

    def off(self, channel: int) -> None:
        if output := self._live.pop(channel, None):
            try:
                # Otherwise a power cut after the last change would leave readings with no pulse.
                self.verify(channel, {"output": True, **self._output_stage()})
                self._park(channel, output)
            except InstrumentError:
                with contextlib.suppress(InstrumentError):
                    self.send(channel, output=False)
                raise
        self.send(channel, output=False)
        self.verify(channel, {"output": False})

    def _check_channel(self, channel: int) -> None:
        count = len(self._channels) or self._options.channels or 2
        if not 1 <= channel <= count:
            raise UnsupportedError(
                f"The {self.name} has no output {channel}. Correct [terminals] in the station file."
            )

    def check_pulse(self, channel: int, pulse: Pulse) -> None:
        self._check_channel(channel)
        self._abilities.timing(pulse)
        self._abilities.levels(pulse, _ANY_LEVEL)

    def pulse(self, channel: int, pulse: Pulse, window_v: tuple[float, float]) -> Pulse:
        able = self._abilities
        timing = able.timing(pulse)
        others = [output.timing for n, output in self._live.items() if n != channel]
        if self.SHARED_PERIOD and any(other and other.period != timing.period for other in others):
            raise UnsupportedError(f"Both outputs of the {self.name} run at one frequency.")
        read = self._put_out(
            channel, _Output(able.window(window_v), able.levels(pulse, window_v), timing)
        )
        return able.as_pulse(
            Levels(read["low"], read["high"]), Timing(*(read[name] for name in Timing._fields))
        )

    def has_dc_mode(self) -> bool:
        return "function" in self.HEADERS

    def check_hold(self, channel: int, volts: float) -> None:
        self._check_channel(channel)
        if not self.has_dc_mode():
            raise UnsupportedError(f"The {self.name} has no DC mode. Use an SMU for this level.")
        self._abilities.level(volts, _ANY_LEVEL)

    def hold(self, channel: int, volts: float, window_v: tuple[float, float]) -> float:
        self.check_hold(channel, volts)
        volts = self._abilities.level(volts, window_v)
        wanted = _Output(self._abilities.window(window_v), Levels(volts, volts))
        return self._put_out(channel, wanted)["offset"]

    def _put_out(self, channel: int, wanted: _Output) -> dict[str, float]:
        if not self._was_reset:  # Bursts, modulation or an inverted output would not show.
            self.make_safe()
        self._check_channel(channel)
        now = self._live.get(channel)
        if now and (now.window != wanted.window or bool(now.timing) != bool(wanted.timing)):
            self.off(channel)
        # Until it is read back, the output's state is unknown.
        if now := self._live.pop(channel, None):
            # Had the load been set back to 50 ohm meanwhile, the new levels would come out double.
            self.verify(channel, {"output": True, **self._output_stage()})
            self._change(channel, now, wanted)
        else:
            self._prepare(channel, wanted)
            self.send(channel, output=True)
        read = self.verify(channel, {**self._settings(wanted), "output": True})
        self._live[channel] = wanted
        return read

    def _prepare(self, channel: int, wanted: _Output) -> None:
        self.send(channel, output=False, limits=False)
        self.verify(channel, {"output": False})
        for name, value in self._output_stage().items():
            self.send(channel, **{name: value})
        self.send(channel, offset=0.0)  # The last DC level may leave no room for any swing.
        if wanted.timing:
            self.send(channel, **self.PULSE_MODE)
            self._change(channel, self._read_pulse(channel, wanted.window), wanted)
        else:
            self.send(channel, function="DC")
            self.send(channel, offset=wanted.levels.low)
        # Limits come last, since the levels that were there before may lie outside them. The old
        # limits are opened up first, so that the low one never passes the high one.
        self.send(channel, limit_low=-self._abilities.peak_v, limit_high=wanted.window.high)
        self.send(channel, limit_low=wanted.window.low, limits=True)
        limits = {"limit_low": wanted.window.low, "limit_high": wanted.window.high}
        self.verify(channel, {**self._settings(wanted), **limits, "limits": True})

    def _read_pulse(self, channel: int, window: Levels) -> _Output:
        read = self.numbers(channel, [*Levels._fields, *Timing._fields])
        low, high, *timing = read.values()
        if not -2 * self._abilities.peak_v <= low < high <= 2 * self._abilities.peak_v:
            raise replies.unexpected(f"{low:g};{high:g}", "a pair of levels")
        return _Output(window, Levels(low, high), Timing(*timing))

    def _change(self, channel: int, now: _Output, wanted: _Output) -> None:
        if now.timing and wanted.timing:
            for step in self._abilities.timing_steps(now.timing, wanted.timing):
                self.send(channel, **step)
            self._move(channel, now.levels, wanted.levels)
        else:
            self.send(channel, offset=wanted.levels.low)

    def _move(self, channel: int, now: Levels, wanted: Levels) -> None:
        for name, volts in self._abilities.level_steps(now, wanted):
            self.send(channel, **{name: volts})

    def _settings(self, output: _Output) -> dict[str, Value]:
        if output.timing is None:
            return {**self._output_stage(), "function": "DC", "offset": output.levels.low}
        shape: dict[str, Value] = {"function": "PULS"} if self.has_dc_mode() else {}
        return {
            **self._output_stage(),
            **shape,
            **output.levels._asdict(),
            **output.timing._asdict(),
        }
