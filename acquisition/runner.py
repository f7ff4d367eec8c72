"""Carries out a plan's steps, and switches off on every way out."""

import contextlib
import itertools
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from acquisition.bench import Bench
from acquisition.config.device import Limit
from acquisition.connection import Connection, biasing_instruments
from acquisition.errors import InputError, StillBiasedError, Stopped
from acquisition.hands import Attendance, Hands
from acquisition.history import Gap, History
from acquisition.monitor import Monitor
from acquisition.plan import make_plan
from acquisition.prompts import Prompt
from acquisition.recipe import Finished, Step
from acquisition.rig import Rig
from acquisition.run import Run
from acquisition.setup import Setup
from acquisition.storage.journal import JournalWriter
from instruments.errors import LinkError
from instruments.roles.base import Identity
from instruments.roles.prober import Prober
from instruments.tape import Tape

log = logging.getLogger(__name__)

RETRIES_PER_STEP = 2


def _on_record(identity: Identity) -> dict[str, Any]:
    return {"text": identity.text, "modules": {str(n): m for n, m in identity.modules.items()}}


class Runner:
    """One attempt at a session: its first run, or one resumption."""

    def __init__(
        self,
        setup: Setup,
        rig: Rig,
        tape: Tape,
        journal: JournalWriter,
        attendance: Attendance,
        history: History,
    ) -> None:
        self._setup, self._rig, self._journal = setup, rig, journal
        self._attendance, self._history = attendance, history
        self._monitor = Monitor(tape, rig.clock, journal, attendance.control, attendance.watcher)
        self._run = Run(journal, self._monitor, history, durable=not setup.station.simulated)
        self._biasing = biasing_instruments(setup.station)
        station, prober = setup.station, setup.station.automatic_prober
        others = filter(None, (prober, station.chuck if setup.conditions.temperature else None))
        names = list(dict.fromkeys([*self._biasing, *others]))
        self._connection = Connection(setup.equipment, names, rig.open_link, tape, self._monitor)
        cabling, limits = self._connection.cabling, dict[str, Limit](setup.device.limits.items())
        mover = cabling.role(prober, Prober, "move a wafer") if prober else None
        self._hands = Hands(attendance, mover, rig.carry_out, tape, journal, self._monitor)
        self._bench = Bench(cabling, limits, self._hands.ask, self._monitor.show_bias)
        self._next_step = history.next_step
        self._unsafe: list[str] | None = None

    def run(self, session: Path, gap: Gap | None = None) -> None:
        """Raises whatever ended the run early."""
        fault: BaseException | None = None
        message = ""
        try:
            self._go_through(self._begin(session, gap))
        except Finished as finished:
            message = str(finished)
        except BaseException as caught:  # Even a bug in a recipe must end with the outputs off.
            fault = caught
        try:
            if self._unsafe is None:
                self._secure(fault)
        finally:
            self._connection.close()
        self._end(fault, message)

    def _end(self, fault: BaseException | None, message: str) -> None:
        for instrument in set(self._connection.found) - set(self._unsafe or ()):
            self._rig.mark(instrument, None)
        outcome = "stopped" if isinstance(fault, Stopped | KeyboardInterrupt) else "failed"
        unreached = [name for name in self._biasing if name not in self._connection.found]
        if self._unsafe:
            outcome, cause = "failed", fault
            fault = StillBiasedError(
                f"{cause or 'The measurement is complete.'}\nTHE DEVICE MAY STILL BE BIASED: "
                f"{' and '.join(self._unsafe)} did not confirm that its outputs are off. Switch "
                "them off by hand, or restore the link and run `trapbench check`."
            )
            fault.__cause__ = cause
        elif fault and unreached:
            fault.add_note(
                f"This run switched nothing on. It could not check {' and '.join(unreached)}, so "
                "if something else left outputs on there, the device may still be biased."
            )
        elif fault:
            fault.add_note("All outputs are off.")
        if fault is None:
            self._journal.event("end", outcome="done", message=message, outputs_off=True)
            return
        off = not (self._unsafe or unreached)
        self._journal.event("end", outcome=outcome, message=str(fault), outputs_off=off)
        raise fault

    def _begin(self, session: Path, gap: Gap | None) -> list[Step]:
        try:
            with self._monitor.shielded():
                self._connection.open()
        finally:
            self._note_connected(gap)
        self._check_same_instruments()
        plan = make_plan(self._setup, bool(self._attendance.operator), self._connection.cabling)
        plan.check_limits()
        for instrument in self._biasing:
            self._rig.mark(instrument, session)
        for text in plan.warnings:
            if text not in self._setup.advice:
                self._run.warn(text)
        for text in plan.notes:
            if text not in self._history.notes:
                self._journal.event("note", text=text)
        for terminal, demand in plan.demands.items():
            by_hand = self._connection.cabling.cables[terminal].selector == "manual"
            if by_hand and not self._attendance.operator:
                self._bench.assume_cabled(terminal, min(demand.kinds))
        if gap and self._attendance.operator:
            device = self._setup.device
            label = " ".join(filter(None, (device.lot, device.wafer, device.die, device.name)))
            text = f"Check that the needles are down on the same device. {label}"
            self._hands.ask(Prompt("confirm", text))
        return plan.steps

    def _tell(self, text: str) -> None:
        log.warning("%s", text)
        self._run.warn(text)

    def _note_connected(self, gap: Gap | None) -> None:
        identities = {n: _on_record(who) for n, who in self._connection.identities.items()}
        simulated = self._connection.simulated
        found = {name: things for name, things in self._connection.found.items() if things}
        self._journal.event("connected", identities=identities, simulated=simulated, found=found)
        for text in self._rig.take_over(self._connection.found):
            self._tell(text)
        reached_all = set(self._biasing) <= set(self._connection.found)
        if gap and self._history.open_stress and reached_all:
            found_on = not found.keys().isdisjoint(self._biasing)
            self._run.ledger.settle_unseen(self._history.open_stress, gap, found_on)

    def _check_same_instruments(self) -> None:
        for name, identity in self._connection.identities.items():
            before, now = self._history.identities.get(name), _on_record(identity)
            if before and before != now:
                raise InputError(
                    f"This session began with {before['text']!r} {before['modules']} as {name}, "
                    f"which is now {now['text']!r} {now['modules']}. Put it back, or start a "
                    "new run."
                )

    def _go_through(self, steps: list[Step]) -> None:
        failures: dict[int, int] = {}
        while True:
            try:
                for index in self._order(steps):
                    self._do(steps, index)
                return
            except LinkError as fault:
                index = self._next_step
                failures[index] = failures.get(index, 0) + 1
                # An instrument-timed stress may have run whole, so only the user may repeat it.
                repeatable = index not in self._run.ledger.timed_by_instrument
                if failures[index] > RETRIES_PER_STEP or not repeatable:
                    raise
                self._secure(fault)
                if self._unsafe:
                    raise
                self._unsafe = None
                self._tell(f"Step {index + 1} was begun again after a fault. {fault}")

    def _order(self, steps: list[Step]) -> Iterator[int]:
        """The latest of each kind of preparation comes first, since a reset has undone it."""
        first = self._next_step
        prepared = {step.name: i for i, step in enumerate(steps[:first]) if step.prepares}
        for coming in itertools.takewhile(lambda step: step.prepares, steps[first:]):
            prepared.pop(coming.name, None)
        self._elapsed_s = sum(step.seconds for step in steps[:first])
        self._total_s = sum(step.seconds for step in steps)
        if first < len(steps):
            yield from sorted(prepared.values())
        yield from range(first, len(steps))

    def _do(self, steps: list[Step], index: int) -> None:
        step, self._run.step = steps[index], index
        self._monitor.begin(step, self._elapsed_s, self._total_s)
        self._monitor.check()
        self._journal.event("step", step=index, name=step.name, rows=self._journal.row_counts())
        try:
            step.do(self._bench, self._run)
        except Finished:
            self._journal.event("step done", step=index)
            raise
        self._journal.event("step done", step=index)
        if index == self._next_step:
            self._next_step, self._elapsed_s = index + 1, self._elapsed_s + step.seconds
        if not step.stay_on:
            with self._monitor.shielded():
                self._bench.off()

    def _secure(self, fault: BaseException | None) -> None:
        with self._monitor.shielded():
            ramps: tuple[Callable[[], None], ...] = (self._bench.abort, self._bench.off)
            for ramp in ramps:
                # The gentle way may fail on a broken link. `make_safe` has the last word.
                with contextlib.suppress(Exception):
                    ramp()
            self._unsafe = self._connection.make_safe()
        if self._unsafe:
            self._run.ledger.heartbeat()
        else:
            self._run.ledger.settle(undisturbed=isinstance(fault, Stopped))
            self._bench.forget()
