"""System mode: define a test page by page, run it, and fetch its readings."""

import re

import numpy as np

from simulators.devices.base import Floats
from simulators.dispatch import NUMBER, CommandRefused, command
from simulators.keithley4200.core import DATA_READY, Kxci
from simulators.keithley4200.measurement import Measurement
from simulators.keithley4200.program import BUFFER_POINTS, CONSTANT, FOLLOWER, VAR1, VAR2, Channel
from simulators.keithley4200.syntax import (
    BAD_ARGUMENT,
    ILLEGAL_SETUP,
    NAME,
    UNKNOWN_COMMAND,
    WRONG_PAGE,
    N,
    number,
    require,
)

_COMMON = "3"
_HIGHEST_V = 210.0
_MOST_STEPS = 1024
_MOST_NAMES = 6
_SMALLEST_STEP_V = 1e-3
_LIST_VALUE = re.compile(NUMBER)
_DELIMITERS = {"comma": (",", ""), "trailing comma": (",", ","), "crlf": ("\r\n", "")}


def _volts(text: str) -> float:
    return number(text, -_HIGHEST_V, _HIGHEST_V)


def _coarse_volts(text: str) -> float:
    """A start or a step under 1 mV becomes 0."""
    return volts if abs(volts := _volts(text)) >= _SMALLEST_STEP_V else 0.0


class SystemMode(Kxci):
    @command(r"CH(\d)", page="DE", sets=True)
    def undefine(self, channel: str) -> None:
        unit = self.unit(channel)
        self.program.channels.pop(unit.channel, None)
        unit.put_out(None)

    @command(rf"CH(\d),{NAME},{NAME},([123]),([1-4])", page="DE", sets=True)
    def define(self, channel: str, v_name: str, i_name: str, mode: str, function: str) -> None:
        require(mode == "1" or (mode == _COMMON and int(function) == CONSTANT))
        volts = np.zeros(1) if mode == _COMMON else None
        self.program.channels[self.unit(channel).channel] = Channel(
            v_name, i_name, int(function), volts
        )

    def _set_levels(self, n: int, function: int, volts: Floats, compliance: str) -> None:
        require(n in self.program.having(function), ILLEGAL_SETUP)
        channel = self.program.channels[n]
        channel.compliance_a = self.units[n].compliance(compliance, float(np.abs(volts).max()))
        channel.volts = volts

    @command(rf"VL(\d),([01]),{N},(.+)", page="SS", sets=True)
    def voltage_list(self, channel: str, master: str, compliance: str, values: str) -> None:
        require(master == "1" or self.options.subordinate_lists)
        texts = values.split(",")
        require(all(map(_LIST_VALUE.fullmatch, texts)), UNKNOWN_COMMAND)
        require(len(texts) <= BUFFER_POINTS)
        checked = {text: _volts(text) for text in set(texts)}
        self._set_levels(int(channel), VAR1, np.array([checked[t] for t in texts]), compliance)
        if master == "1":
            self.program.master = int(channel)

    @command(f"VR1,{N},{N},{N},{N}", page="SS", sets=True)
    def staircase(self, start: str, stop: str, step: str, compliance: str) -> None:
        start_v, step_v, swept = (
            _coarse_volts(start),
            _coarse_volts(step),
            self.program.having(VAR1),
        )
        require(len(swept) == 1, ILLEGAL_SETUP)
        require(step_v)
        span_v = _volts(stop) - start_v
        require((points := int(abs(span_v / step_v) + 1.5)) <= _MOST_STEPS)
        volts = start_v + np.copysign(step_v, span_v) * np.arange(points)
        self._set_levels(swept[0], VAR1, volts, compliance)
        self.program.master = swept[0]

    @command(rf"VP{N},{N},(\d+),{N}(?:,([1-4]))?", page="SS", sets=True)
    def outer_steps(self, start: str, step: str, count: str, compliance: str, nth: str) -> None:
        stepped = self.program.having(VAR2)[int(nth or 1) - 1 :]
        require(stepped, ILLEGAL_SETUP)
        volts = _coarse_volts(start) + _coarse_volts(step) * np.arange(number(count, 1, 32))
        self._set_levels(stepped[0], VAR2, volts, compliance)

    @command(rf"VC(\d),{N},{N}", page="SS", sets=True)
    def constant(self, channel: str, level: str, compliance: str) -> None:
        self._set_levels(int(channel), CONSTANT, np.array([_volts(level)]), compliance)

    @command(rf"(RT|FS){N}(?:,(\d))?", page="SS", sets=True)
    def follow(self, mnemonic: str, value: str, channel: str | None) -> None:
        for n in self.program.having(FOLLOWER):
            if channel in (None, str(n)) and mnemonic.upper() == "RT":
                self.program.channels[n].ratio = number(value, -10, 10)
            elif channel in (None, str(n)):
                self.program.channels[n].offset_v = _volts(value)

    @command(f"HT{N}", page="SS", sets=True)
    def hold_time(self, seconds: str) -> None:
        self.program.hold_s = number(seconds, 0, 655.3)

    @command(f"DT{N}", page="SS", sets=True)
    def delay_time(self, seconds: str) -> None:
        self.program.delay_s = number(seconds, 0, 6.553)

    @command(r"ST(\d),([01])", page="SS", sets=True)
    def automatic_standby(self, channel: str, enabled: str) -> None:
        n = self.unit(channel).channel
        self.program.standby -= {n}
        self.program.standby |= {n} if enabled == "1" else set()

    @command(r"RP(PMU\d-[12]),([0-3])", page="SS", sets=True)
    def route_rpm(self, rpm: str, mode: str) -> None:
        self.unit(str(self.options.rpm.get(rpm, 0))).connect(mode == "2")

    @command("DM([12])", page="SM", sets=True)
    def display_mode(self, mode: str) -> None:
        self.program.list_display = mode == "2"

    @command(r"LI('\w+'(?:,'\w+')*)", page="SM", sets=True)
    def list_names(self, quoted: str) -> None:
        names = quoted.replace("'", "").split(",")
        require(len(names) <= _MOST_NAMES and set(names) <= set(self.program.names))
        self.program.listed = names

    @command(f"(XN|YA|YB){NAME},[12],{NUMBER},{NUMBER}", page="SM", sets=True)
    def graph_axis(self, axis: str, name: str) -> None:
        require(name in self.program.names)
        self.program.graphed[axis.upper()] = name

    @command(f"WT{N}", page="SM", sets=True)
    def wait_time(self, seconds: str) -> None:
        self.program.wait_s = number(seconds, 0, 100)

    @command(f"IN{N}", page="SM", sets=True)
    def interval(self, seconds: str) -> None:
        self.program.interval_s = number(seconds, 0.01, 10)

    @command(r"NR(\d+)", page="SM", sets=True)
    def sample_count(self, count: str) -> None:
        self.program.samples = int(number(count, 1, BUFFER_POINTS))

    @command("ME1", page="MD", sets=True)
    def start(self) -> None:
        self.measurement = Measurement(
            self.program, self.units, self.cycles, self.hookup, self.options
        )
        self.status &= ~DATA_READY
        if self.flag_compliance:
            self.measurement.flag_compliance_from = 0

    @command("ME4", in_test=True)
    def abort(self) -> None:
        require(self.busy or self.page == "MD", WRONG_PAGE)
        self.stop_test()

    def _stamps_s(self, measurement: Measurement, name: str, one_by_one: bool) -> Floats:
        style = self.options.time_stamps
        if style == "name":
            known = [f"{measured}T" for measured in measurement.names]
        else:
            known = [f"CH{n}T" for n, _ in measurement.names.values()]
        require(name in known and (one_by_one or style != "one by one"))
        return measurement.times_s - (
            0 if self.options.stamps_include_hold else measurement.times_s[0]
        )

    @command(r"RD'(\w+)',(\d{1,9})", in_test=True)
    def one_reading(self, name: str, position: str) -> str:
        if (measurement := self.measurement) is None:
            return "0"
        if (values := measurement.values.get(name)) is None:
            values = self._stamps_s(measurement, name, one_by_one=True)
        if not 0 < (index := int(position)) <= measurement.done:
            return "0"
        return f"{values.item(index - 1):+.{self.digits - 1}E}"

    @command(r"DO'(\w+)'")
    def all_readings(self, name: str) -> str:
        if (measurement := self.measurement) is None:
            raise CommandRefused(BAD_ARGUMENT)
        if name in measurement.values:
            values, letters = measurement.values[name], measurement.letters[name].copy()
            if measurement.names[name][1] == "I":
                letters[measurement.flag_compliance_from :] = "C"
        else:
            values = self._stamps_s(measurement, name, one_by_one=False)
            letters = np.full(len(values), "N")
        self.status &= ~DATA_READY
        style = f"%+.{self.digits - 1}E"
        texts = [style % value for value in values[: measurement.done].tolist()]
        if self.options.status_letters:
            texts = list(map(str.__add__, letters.tolist(), texts))
        delimiter, end = _DELIMITERS[self.options.reading_delimiter]
        return delimiter.join(texts) + end
