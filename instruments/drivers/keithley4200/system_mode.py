"""Loads a program, follows it while it runs, and fetches what it measured."""

import logging
import math
from collections.abc import Generator

import numpy as np

from instruments.drivers.keithley4200 import replies
from instruments.drivers.keithley4200.abilities import (
    INTEGRATION,
    Abilities,
    changes_range,
    voltage_range,
)
from instruments.drivers.keithley4200.kxci import (
    BUSY,
    DATA_READY,
    SYNTAX_ERROR,
    Kxci,
    RefusedError,
    volts_text,
)
from instruments.drivers.keithley4200.program import Program
from instruments.errors import InstrumentError, LinkError
from instruments.roles.base import Flags, Floats, Status
from instruments.roles.source_measure import Block

log = logging.getLogger(__name__)

_POLL_S = 2.0
_SHORTEST_POLL_S = 0.1
_GRACE_S = 30.0
_IDLE_POLLS = 3
_TRANSFER_S_PER_POINT = 0.01
_LEVEL_TOLERANCE_OF_RANGE = 3e-4
_LEVEL_TOLERANCE = 5e-4
"""With the share of the range, a little more than the source and the meter may differ by."""


class ListRefusedError(RefusedError):
    """The instrument does not take this list. No output has changed to a listed level."""


class SystemMode:
    def __init__(self, kxci: Kxci, abilities: Abilities) -> None:
        self._kxci = kxci
        self._abilities = abilities
        self._takes_source_range = True
        self._ready = False
        """A poll clears the data-ready bit, so the one that follows the start is remembered."""
        self._stamp_queries = ["DO 'CH{}T'", "DO 'I{}T'"]

    def start(self, program: Program) -> None:
        self._define(program)
        try:
            for position, (n, levels) in enumerate(program.swept.items()):
                texts = {volts: volts_text(volts) for volts in set(levels.volts.tolist())}
                values = ",".join(map(texts.__getitem__, levels.volts.tolist()))
                self._kxci.send(f"VL{n},{int(position == 0)},{levels.compliance_a:.6G},{values}")
            self._kxci.confirm("a list of levels")
            self._hold_source_ranges(program)
            self._kxci.send_on("MD", "ME1")
            # Software without the error query shows a dropped list only here.
            if (status := self._kxci.status_byte()) & SYNTAX_ERROR and not status & BUSY:
                self._kxci.forget_errors()
                raise RefusedError("The 4200 refused to start the test. See its KXCI window.")
        except RefusedError as refusal:
            raise (ListRefusedError if program.swept else RefusedError)(*refusal.args) from None
        self._ready = bool(status & DATA_READY)

    def _define(self, program: Program) -> None:
        kxci, used = self._kxci, program.channels
        definitions = [
            f"CH{n},'V{n}','I{n}',1,{1 if n in program.swept else 3}" if n in used else f"CH{n}"
            for n in self._abilities.smus
        ]
        kxci.send_on("DE", *definitions)
        names = [f"'I{n}'" for n in program.currents] + [f"'V{n}'" for n in program.voltages]
        sampling = (
            [] if program.swept else ["WT 0", f"IN {program.delay_s:.6G}", f"NR {program.points}"]
        )
        kxci.send_on("SM", "DM2", f"LI {','.join(names)}", *sampling)
        floors_a = {n: self._abilities.lowest_range_a(n, r) for n, r in program.currents.items()}
        kxci.send_on(
            "SS",
            *self._abilities.routing,
            *(f"VC{n},{volts_text(b.volts)},{b.compliance_a:.6G}" for n, b in program.held.items()),
            *([f"HT {program.hold_s:.4f}", f"DT {program.delay_s:.4f}"] if program.swept else []),
            *(f"ST {n},1" for n in used),
            *(f"RG {n},{amps:.0E}" for n, amps in floors_a.items()),
            INTEGRATION[program.speed],
            "RS 7",
            "EC 0",
            "BC",
        )
        kxci.confirm("the set-up of a test")

    def _hold_source_ranges(self, program: Program) -> None:
        crossing = [n for n, levels in program.swept.items() if changes_range(levels.volts)]
        if not (crossing and self._takes_source_range):
            return
        self._kxci.send(*(f"SR {n},2" for n in crossing))
        try:
            self._kxci.confirm("a fixed source range")
        except RefusedError:
            self._takes_source_range = False
            log.warning(
                "The 4200 does not hold its source range (SR), so a swept level may jump by a "
                "fraction of a millivolt at 0.21 V, 2.1 V and 21 V."
            )

    def follow(self, program: Program) -> Generator[Block[int], None, int]:
        """Yield the first current as it is measured, and return how many points that gave."""
        kxci, clock = self._kxci, self._kxci.clock
        started_s = clock.now()
        allowed_s = program.hold_s + _GRACE_S
        allowed_s += self._abilities.options.patience * (program.seconds - program.hold_s)
        stream = _Stream(kxci, program)
        ready, idle_polls = self._ready, 0
        while True:
            left_s = started_s + program.seconds - clock.now()
            # Aim at the expected end, and back off again when that has passed.
            clock.sleep(min(_POLL_S, _SHORTEST_POLL_S + max(left_s, -left_s / 4)))
            status = kxci.status_byte()
            ready |= bool(status & DATA_READY)
            if status & BUSY:
                if self._abilities.options.stream and (block := stream.new_points()):
                    yield block
            elif ready:
                return stream.count
            elif (idle_polls := idle_polls + 1) == _IDLE_POLLS:
                raise InstrumentError(
                    "The 4200 stopped its test before the end. It was reset, lost power, or the "
                    "test was aborted in its KXCI window."
                )
            if clock.now() - started_s > allowed_s:
                raise LinkError(
                    f"The 4200 has not finished after {allowed_s:.0f} s a test that should take "
                    f"{program.seconds:.0f} s. The lowest current ranges are slow: use a higher "
                    "one, or raise patience in the station file."
                )

    def fetch(self, program: Program) -> Block[int]:
        """Return all the kept points of a finished test."""
        timeout_s = _GRACE_S + _TRANSFER_S_PER_POINT * program.points

        def fetch(name: str) -> replies.Readings:
            reply = self._kxci.query(f"DO '{name}'", timeout_s)
            # Lists all look alike, so a reply of another kind stands between any two.
            self._kxci.confirm("a request for its readings")
            return replies.readings(reply, program.points)

        currents = {n: fetch(f"I{n}") for n in program.currents}
        voltages = {n: fetch(f"V{n}") for n in program.voltages}
        times_s, stress_s = self._time_stamps(program), math.nan
        if program.begins_with_stress:
            stress_s = _stress_s(times_s, program.hold_s)
            times_s = times_s - times_s[0]
        kept = program.kept
        return Block(
            0,
            times_s[kept],
            {n: read.values[kept] for n, read in currents.items()},
            {n: self._flags(program, n, read)[kept] for n, read in currents.items()},
            {n: read.values[kept] for n, read in voltages.items()},
            stress_s,
        )

    def _flags(self, program: Program, channel: int, read: replies.Readings) -> Flags:
        if read.lettered:
            return read.flags
        limit_a = max(program.compliance_a(channel), self._abilities.least_compliance_a(channel))
        return read.flags | (np.abs(read.values) >= 0.99 * limit_a) * np.uint8(Status.COMPLIANCE)

    def _time_stamps(self, program: Program) -> Floats:
        """The query differs between editions of the manual. Keep to the one that works."""
        channel = next(iter(program.currents))
        timeout_s = 2.0 + _TRANSFER_S_PER_POINT * program.points
        for query in self._stamp_queries:
            if (reply := self._kxci.query_if_known(query.format(channel), timeout_s)) is not None:
                self._stamp_queries = [query]
                times_s = replies.readings(reply, program.points).values
                break
        else:
            self._stamp_queries = []
            texts = [self._kxci.query(f"RD 'CH{channel}T',{i + 1}") for i in range(program.points)]
            times_s = replies.readings(reply := ",".join(texts), program.points).values
        self._kxci.confirm("a request for its time stamps")
        if not (times_s[0] >= 0 and (np.diff(times_s) > 0).all()):
            raise replies.unexpected(reply, "a list of rising time stamps")
        return times_s


def _stress_s(times_s: Floats, hold_s: float) -> float:
    """The stress ends with the first reading, whether or not time stamps include the hold."""
    if times_s[0] > hold_s:
        return float(times_s[0])
    return hold_s + float(np.median(np.diff(times_s)))


def check_levels(program: Program, block: Block[int]) -> None:
    """Raise unless the levels that were read back follow the lists."""
    limited = Status.COMPLIANCE | Status.OTHER_COMPLIANCE
    free = ~np.any([flags & limited for flags in block.status.values()], axis=0)
    for n, read_v in block.voltages.items():
        planned_v = program.swept[n].volts
        range_v = max(voltage_range(np.abs(planned_v).max()), 2.0)
        allowed_v = _LEVEL_TOLERANCE_OF_RANGE * range_v + _LEVEL_TOLERANCE * np.abs(planned_v)
        if (astray := free & (np.abs(read_v - planned_v) > allowed_v)).any():
            i = astray.argmax()
            raise InstrumentError(
                f"SMU {n} of the 4200 did not follow its list: it read {read_v[i]:.6g} V where "
                f'{planned_v[i]:.6g} V was due. Set sweeps = "points" in the station file.'
            )


class _Stream:
    """Reads the first current of a running test, point by point."""

    def __init__(self, kxci: Kxci, program: Program) -> None:
        self._query = kxci.query
        self._program = program
        self._channel = next(iter(program.currents))
        self._queries = [f"RD 'I{self._channel}',{index + 1}" for index in program.kept.tolist()]
        self._first_reply = ""
        self.count = 0

    def new_points(self) -> Block[int] | None:
        start, amps = self.count, []
        for index in range(start, len(self._queries)):
            reply = self._query(self._queries[index])
            if (value := replies.buffered_reading(reply)) is None:
                break
            self._first_reply = self._first_reply or reply
            amps.append(value)
        if not amps:
            return None
        # These replies all look alike, so only a known one shows that they are in step.
        if (reply := self._query(self._queries[0])) != self._first_reply:
            raise replies.unexpected(reply, "the first reading")
        self.count += len(amps)
        unknown = np.full(len(amps), np.nan)
        currents = dict.fromkeys(self._program.currents, unknown)
        return Block(
            start,
            unknown,
            currents | {self._channel: np.array(amps)},
            dict.fromkeys(currents, np.full(len(amps), Status.UNKNOWN, np.uint8)),
            dict.fromkeys(self._program.voltages, unknown),
        )
