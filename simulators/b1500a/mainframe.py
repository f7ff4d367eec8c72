"""Lines, the two output buffers, and the error queue."""

import inspect
from collections import deque
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from simulators.b1500a.measurement import Measurement
from simulators.b1500a.modules import Output
from simulators.b1500a.options import B1500AOptions
from simulators.b1500a.syntax import (
    BAD_CHANNEL,
    BAD_COUNT,
    BUFFER_FULL,
    EMPTY_SLOT,
    FORMATS,
    LINE_TOO_LONG,
    UNKNOWN_COMMAND,
    WRONG_MODULE,
    Column,
    format_points,
    one_of,
    require,
    split_command,
)
from simulators.dispatch import CommandRefused, command, find_command
from simulators.instrument import Hookup, SimulatedInstrument

DATA_READY, INTERLOCK_OPEN, READY, ERROR = 1, 8, 16, 32
_END = "\r\n"
_LONGEST_LINE = 254
_QUEUE_DEPTH = 30
SLOTS = 10
_SOCKET_PATIENCE_S = 0.25
"""GPIB sends data only when they are read, so a query's reply can overtake them. A socket cannot
tell when its client reads, so it gives a query this long to arrive."""


@cache
def _argument_counts(handler: Callable[..., Any]) -> range:
    parameters = list(inspect.signature(handler).parameters.values())[1:]
    fixed = [p for p in parameters if p.kind is not p.VAR_POSITIONAL]
    needed = sum(p.default is p.empty for p in fixed)
    return range(needed, len(fixed) + 1 + 15 * (len(fixed) < len(parameters)))


class Mainframe(SimulatedInstrument):
    """A handler gets its arguments as floats. Those tagged `always` are never made to fail."""

    terminators = (_END, _END)

    def __init__(self, hookup: Hookup, options: B1500AOptions) -> None:
        super().__init__(hookup, options)
        self.options = options
        self.models: dict[int, str] = {n: name for n, name in enumerate(options.modules, 1) if name}
        self.outputs: dict[int, Output] = {}
        self.measurement: Measurement | None = None
        self.refusals: list[tuple[str, int]] = []
        """Every command that was refused, and its error code."""
        self.refuse_next_setting = self.flag_compliance = self.interlock_open = False
        self.interlock_threshold_v = options.interlock_threshold
        self._waiting: deque[str] = deque()
        self._unfinished_line = ""
        self._data: str = ""
        self.fit_modules()
        self.restore_defaults()

    def fit_modules(self) -> None:
        """Fill `outputs`."""

    def restore_defaults(self) -> None:
        self._waiting.clear()
        if self.measurement and self.measurement.running:
            self.measurement.abort()
        self.measurement = None
        for output in self.outputs.values():
            output.reset()
        self.errors: deque[int] = deque()
        self._error_bit = False
        self.data_format, self.source_data = 1, 0
        self.mode, self.measured = 0, list[int]()
        self.stamps, self.timer_zero_s = False, self.clock.now()
        self.clear_buffers()

    @property
    def busy(self) -> bool:
        return self.measurement is not None and self.measurement.running

    def busy_until_s(self) -> float | None:
        return self.measurement.ends_s if self.measurement and self.busy else None

    def catch_up(self) -> None:
        while (measurement := self.measurement) is not None and measurement.running:
            first = not measurement.done
            rows = measurement.catch_up(self.clock.now())
            if self.flag_compliance:
                for column in measurement.columns:
                    if column.letter == "I":
                        column.statuses[rows][column.statuses[rows] != "V"] = "C"
            self.put_data(measurement.columns, rows, first, last=not measurement.running)
            if measurement.running:
                return
            if measurement.error:
                self.report(measurement.error)
            self._work_off()

    def put_data(
        self, columns: Sequence[Column], rows: slice, first: bool = True, last: bool = True
    ) -> None:
        text = ""
        if rows.stop > rows.start:
            values = format_points(columns, rows, self.data_format)
            self._value_width = len(values[0]) + 1
            text = ("" if first else ",") + ",".join(values)
        if last and (text or not first):
            text += ("," if self.data_format % 10 == 5 else "") + _END
        room = self.options.data_buffer * self._value_width + len(_END) - len(self._data)
        if self.hookup.gpib and len(text) > room:  # A socket's data leave only at the end.
            self.report(BUFFER_FULL)
        else:
            self._data += text
            self._push_at_s = self.clock.now() + _SOCKET_PATIENCE_S

    def values_waiting(self) -> int:
        return round(len(self._data.replace(_END, ",")) / self._value_width)

    def report(self, code: int) -> None:
        self._error_bit = True
        if len(self.errors) < _QUEUE_DEPTH:
            self.errors.append(code)

    def receive(self, message: str) -> None:
        line, self._unfinished_line = self._unfinished_line + message, ""
        if len(line) > _LONGEST_LINE:
            self.refusals.append((line[:40], LINE_TOO_LONG))
            self.report(LINE_TOO_LONG)
        elif line.endswith(";"):
            self._unfinished_line = line
        elif self.busy and not self._waiting and line.strip().upper() == "AB":
            self._abort()
        else:
            self._waiting.extend(text for text in line.split(";") if text.strip())
            self._work_off()

    def _abort(self) -> None:
        if self.measurement:
            self.measurement.abort()
            self.put_data([], slice(0, 0), first=not self.measurement.done)

    def _work_off(self) -> None:
        while self._waiting and not self.busy:
            text = self._waiting.popleft()
            try:
                reply = self._execute(text)
            except CommandRefused as refusal:
                self.refusals.append((text, refusal.code))
                self.report(refusal.code)
                continue
            if reply is not None:
                self.replies.clear()
                self.replies.append(reply)

    def _execute(self, text: str) -> str | None:
        header, numbers = split_command(text)
        if (call := find_command(self, header)) is None:
            raise CommandRefused(UNKNOWN_COMMAND)
        require(len(numbers) in _argument_counts(call.handler.__func__), BAD_COUNT)  # type: ignore[attr-defined]
        if self.refuse_next_setting and not (header.endswith("?") or "always" in call.tags):
            self.refuse_next_setting = False
            raise CommandRefused(UNKNOWN_COMMAND)
        return call.handler(*numbers)

    def _wait_until(self, time_s: float, deadline_s: float) -> bool:
        self.clock.sleep(min(time_s + 1e-9, deadline_s) - self.clock.now())
        self.catch_up()
        return time_s < deadline_s

    def reply(self, timeout_s: float) -> str | None:
        deadline_s = self.clock.now() + timeout_s
        while not self.replies and _END not in self._data and self.measurement and self.busy:
            if not self._wait_until(self.measurement.ends_s, deadline_s):
                return None
        if self.replies:
            if not timeout_s:
                self._push_at_s = 0.0
            return self.replies.popleft()
        is_held = not timeout_s and self.clock.now() < self._push_at_s
        if is_held or _END not in self._data:
            return None
        data, _, self._data = self._data.partition(_END)
        return data

    def reply_characters(self, count: int, timeout_s: float) -> str | None:
        deadline_s = self.clock.now() + timeout_s
        if self.replies:
            self._data = self.replies.popleft() + _END + self._data
        while len(self._data) < count and (measurement := self.measurement) and self.busy:
            widest = 19 * len(measurement.columns)
            point = measurement.done + (count - len(self._data) - 1) // widest
            due_s = measurement.due_s[min(point, len(measurement.due_s) - 1)]
            if not self._wait_until(min(due_s, measurement.ends_s), deadline_s):
                return None
        if len(self._data) < count:
            return None
        data, self._data = self._data[:count], self._data[count:]
        return data

    def status(self) -> int:
        waiting = DATA_READY * bool(self._data or self.replies)
        idle = READY * (not self.busy)
        return waiting | idle | INTERLOCK_OPEN * self.interlock_open | ERROR * self._error_bit

    def serial_poll(self) -> int:
        status, self._error_bit = self.status(), False
        return status

    def device_clear(self) -> None:
        self._unfinished_line = ""
        self.restore_defaults()

    def output(self, channel: float) -> Output:
        number = one_of(channel, range(1, 1003), BAD_CHANNEL)
        slot, second = divmod(number, 100) if number > SLOTS else (number, 1)
        require(1 <= slot <= SLOTS and second in (1, 2), BAD_CHANNEL)
        require(slot in self.models, EMPTY_SLOT)
        found = self.outputs.get(100 * slot + second) or (second == 1 and self.outputs.get(slot))
        if not found:
            raise CommandRefused(WRONG_MODULE)
        return found

    def named(self, channels: Sequence[float]) -> list[Output]:
        return [self.output(channel) for channel in channels] or list(self.outputs.values())

    def check_level(self, volts: float) -> None:
        require(not self.interlock_open or abs(volts) <= self.interlock_threshold_v, 202)

    @command(r"\*RST", always=True)
    def reset(self) -> None:
        later = list(self._waiting)
        self.restore_defaults()
        self._waiting.extend(later)

    @command("BC", always=True)
    def clear_buffers(self) -> None:
        self.replies.clear()
        self._data, self._value_width, self._push_at_s = "", 16, 0.0

    @command("FMT")
    def set_format(self, data_format: float, source_data: float = 0) -> None:
        chosen = one_of(data_format, FORMATS), one_of(source_data, range(11))
        self.data_format, self.source_data = chosen
        self._data = ""
