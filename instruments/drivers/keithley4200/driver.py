"""The roles that a 4200 fulfils."""

import contextlib
import logging
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

from instruments.drivers.keithley4200 import replies
from instruments.drivers.keithley4200.abilities import (
    CHANNELS,
    Abilities,
    Keithley4200Options,
    resolution_warnings,
)
from instruments.drivers.keithley4200.kxci import SYNTAX_ERROR, Kxci
from instruments.drivers.keithley4200.program import (
    Program,
    list_obstacle,
    sampling_program,
    sweep_program,
)
from instruments.drivers.keithley4200.system_mode import ListRefusedError, SystemMode, check_levels
from instruments.drivers.keithley4200.user_mode import UserMode
from instruments.errors import InstrumentError, UnsupportedError
from instruments.roles.base import Identity, Speed
from instruments.roles.source_measure import (
    Bias,
    Block,
    CurrentRange,
    Forecast,
    Reading,
    SamplerTiming,
    Sampling,
    Sweep,
)
from instruments.wire import Wire

log = logging.getLogger(__name__)

_MESSAGES_S = 0.005
_SET_UP_S = 0.15
_LIVE_ABOVE_V = 0.005


class Keithley4200(Kxci):
    """After a sweep or a sampling run, the outputs that it named are off."""

    Options = Keithley4200Options

    def __init__(self, wire: Wire, options: Keithley4200Options | None = None) -> None:
        super().__init__(wire)
        self._options = options or Keithley4200Options()
        self._abilities = Abilities(self._options)
        self._user = UserMode(self, self._abilities)
        self._system = SystemMode(self, self._abilities)
        self._takes_lists = self._options.sweeps != "points"
        self._connected = False
        self._found: list[str] = []

    @staticmethod
    def terminators(address: str) -> tuple[str, str]:
        # On GPIB a reply ends with EOI alone, since line ends may separate its readings.
        return ("\n", "") if address.upper().startswith("GPIB") else ("\0", "\0")

    def connect(self) -> Identity:
        self._take_over()
        self.status_byte()
        text = self.query("ID")
        if "KI4200" not in text or not text.isprintable():
            raise replies.unexpected(text, "the identity of a Keithley 4200")
        is_4200a = "KI4200A" in text
        if is_4200a:
            text = replies.identity(self.query("*IDN?"))
        self.send(":ERROR:LAST:CLEAR")
        self.has_error_query = not self.status_byte() & SYNTAX_ERROR
        smus = self._abilities.smus = self._find_smus(is_4200a)
        self.confirm("a request for its identity")
        self._connected = True
        return Identity(text, dict.fromkeys(smus, "smu"), smus)

    def _take_over(self) -> None:
        """A running test blocks every other command, and aborting it leaves its bias on."""
        self.get_in_step()
        if self.stop_test():
            self._found.append("a running test")
            self._user.switch_off(self._abilities.smus or CHANNELS)
        self.send("EM 1,0")

    def _find_smus(self, can_list: bool) -> dict[int, str]:
        stated = {int(name[-1]): name for name in self._options.smus}
        if stated and not can_list:
            return stated
        if (reply := self.query_if_known("*OPT?")) is None:
            raise InstrumentError(
                "This 4200 does not list its modules. Name them in the station file, as in "
                'smus = ["SMUPA1", "SMUPA2", "SMU3", "SMU4"] (PA: with a preamplifier).'
            )
        # A list that is cut off is still a list.
        if (again := self.query("*OPT?")) != reply:
            raise replies.unexpected(again, f"{reply!r} again")
        found = replies.smus(reply)
        if not stated.items() <= found.items():
            raise InstrumentError(
                f"The station file names {', '.join(stated.values())}, but the 4200 holds "
                f"{', '.join(found.values()) or 'no SMU'}. Correct smus."
            )
        return found

    def make_safe(self) -> Sequence[str]:
        if self._connected:
            self._take_over()
        else:
            self.connect()
        try:
            self._note_live_outputs()
        except InstrumentError:  # Only the report suffers; switching off must go ahead.
            self.get_in_step()
        self.forget_errors()
        self._user.switch_off(self._abilities.smus)
        self.confirm("the command to switch its outputs off")
        self.send("*RST")
        self.get_in_step()  # On GPIB, some versions answer the reset.
        self.send_on("SS", "EM 1,0", "DR0", "BC", *self._abilities.routing)
        self.confirm("its reset")
        found, self._found = self._found, []
        return found

    def _note_live_outputs(self) -> None:
        """KXCI cannot tell whether an output is on, but it can read its voltage."""
        self.send_on("US", "IT1")
        for n in self._abilities.smus:
            volts, _ = replies.spot_reading(self.query(f"TV{n}"), "V", n)
            if abs(volts) > _LIVE_ABOVE_V:
                self._found.append(f"SMU {n} at {volts:.3g} V")

    def off(self, channel: int) -> None:
        self._user.switch_off([channel])
        self.confirm(f"the command to switch SMU {channel} off")

    def forecast_spot(self, channel: int, bias: Bias, speed: Speed) -> Forecast:
        warnings = self._abilities.check_source(channel, (bias.volts,) * 2, bias.compliance_a)
        return Forecast(self._abilities.point_s(speed, 1) + _MESSAGES_S, 1, tuple(warnings))

    def force(self, channel: int, bias: Bias) -> None:
        self._abilities.check_source(channel, (bias.volts,) * 2, bias.compliance_a)
        self._user.force(channel, bias)

    def measure(self, channel: int, current_range: CurrentRange, speed: Speed) -> Reading:
        return self._user.measure(channel, current_range, speed)

    def _check_sources(self, job: Sweep[int] | Sampling[int]) -> list[str]:
        if not job.currents:
            raise UnsupportedError("The 4200 needs at least one current to measure.")
        compliances_a = job.compliances_a()
        return [
            warning
            for n, span_v in job.spans_v().items()
            for warning in self._abilities.check_source(n, span_v, compliances_a[n])
        ]

    def forecast_sweep(self, sweep: Sweep[int]) -> Forecast:
        warnings = self._check_sources(sweep)
        program = sweep_program(sweep, self._abilities)
        if (obstacle := list_obstacle(sweep)) and self._options.sweeps == "list":
            raise UnsupportedError(
                f'On the 4200 {obstacle}. Or set sweeps = "auto" in the station.'
            )
        for n, levels in sweep.swept.items():
            warnings += resolution_warnings(n, levels.volts)
        seconds = _SET_UP_S + program.seconds
        if obstacle or not self._takes_lists:
            further = len(program.currents) + len(program.voltages) - 1
            seconds += sweep.points * (_MESSAGES_S + further * self._abilities.point_s("fast", 0))
        return Forecast(seconds, sweep.points, tuple(warnings))

    def sweep(self, sweep: Sweep[int]) -> Generator[Block[int], None, None]:
        self.forecast_sweep(sweep)
        with self._running(sweep_program(sweep, self._abilities)) as program:
            if self._takes_lists and not list_obstacle(sweep) and self._started_as_list(program):
                yield from self._collect(program)
            else:
                yield from self._user.step_through(program)

    def _started_as_list(self, program: Program) -> bool:
        try:
            self._system.start(program)
        except ListRefusedError as refusal:
            if self._options.sweeps == "list":
                raise
            self._takes_lists = False
            log.warning("%s Sweeping point by point instead.", refusal)
        return self._takes_lists

    def sampler_timing(self) -> SamplerTiming:
        point_s = self._abilities.point_s("fast", 1)
        return SamplerTiming(point_s, point_s)

    def forecast_sampling(self, sampling: Sampling[int]) -> Forecast:
        warnings = self._check_sources(sampling)
        program = sampling_program(sampling, self._abilities)
        return Forecast(
            _SET_UP_S + program.seconds, len(program.kept), (*warnings, *program.warnings)
        )

    def sample(self, sampling: Sampling[int]) -> Generator[Block[int], None, None]:
        self._check_sources(sampling)
        with self._running(sampling_program(sampling, self._abilities)) as program:
            self._system.start(program)
            yield from self._collect(program)

    def _collect(self, program: Program) -> Generator[Block[int], None, None]:
        streamed = yield from self._system.follow(program)
        whole = self._system.fetch(program)
        if streamed < len(whole.time_s):
            yield _points_from(whole, streamed)
        if streamed:
            yield replace(whole, late=True)
        check_levels(program, whole)

    @contextlib.contextmanager
    def _running(self, program: Program) -> Iterator[Program]:
        """Take outputs that are on already into a program, and end it safely whatever happens."""
        named = [*program.swept, *program.held]
        others = {n: bias for n, bias in self._user.forced.items() if n not in named}
        if unpowered := set(program.currents) - {*named, *others}:
            raise UnsupportedError(
                f"SMU {min(unpowered)} needs a level for its current to be read."
            )
        program = replace(program, held={**program.held, **others}).pinned(self._abilities)
        try:
            yield program
        except GeneratorExit:
            self._wind_up(program, others)
            raise
        except BaseException:
            # The first error is the one to tell. The caller's `make_safe` confirms the state.
            with contextlib.suppress(InstrumentError):
                self.get_in_step()
                self._wind_up(program, {})
            raise
        self._wind_up(program, others)

    def _wind_up(self, program: Program, staying_on: dict[int, Bias]) -> None:
        self.stop_test()
        self._user.switch_off(n for n in program.channels if n not in staying_on)
        self.confirm("the command to switch its outputs off")
        self._user.forced.clear()
        for n, bias in staying_on.items():
            self._user.force(n, bias)


def _points_from(whole: Block[int], start: int) -> Block[int]:
    return Block(
        start,
        whole.time_s[start:],
        {n: amps[start:] for n, amps in whole.currents.items()},
        {n: flags[start:] for n, flags in whole.status.items()},
        {n: volts[start:] for n, volts in whole.voltages.items()},
        whole.stress_s,
    )
