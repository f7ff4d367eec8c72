"""Each link fault, and a stop request, at every command of every recipe. The simulator judges."""

import copy
from dataclasses import dataclass

import numpy as np
import pytest

from acquisition.control import Control
from acquisition.errors import StillBiasedError, Stopped
from acquisition.hands import Attendance
from acquisition.history import History
from acquisition.measuring import open_journal
from acquisition.plan import make_plan
from acquisition.runner import Runner
from acquisition.storage.journal import Kind, read_journal
from instruments.errors import InstrumentError
from instruments.roles.base import Status
from instruments.tape import Recorder
from simulators.devices.base import SimulatedDevice
from simulators.faults import Fault
from tests.recipes import RECIPES, short
from trapbench.resolving import resolve
from trapbench.simulation import SimulatedRig
from trapbench.testing import harm

SPOILED_REPLIES = ("timeout", "truncated", "garbled", "stale")


class PlainDevice(SimulatedDevice):
    """Thousands of runs cannot afford real physics. Each bias still gives its own reading."""

    def __init__(self, real):
        super().__init__(real.device, None, real.rng)
        self.terminals = real.terminals

    def currents(self, volts):
        opening = np.exp(5 * np.tanh(4 * (self.device.polarity * volts["gate"] - 0.35)))
        channel = 1e-6 * volts.get("drain", 0.0) * opening
        amps = {name: 1e-10 * level + 1e-12 * volts["gate"] for name, level in volts.items()}
        return amps | ({"drain": channel, "source": -channel} if "drain" in volts else {})

    def pulsed_currents(self, gate, volts):
        pumped = 1e-15 * (gate.high_v - gate.low_v) / gate.period_s
        return {"gate": 0.0, "drain": pumped / 2, "source": pumped / 2, "body": -pumped}

    def admittance(self, volts, frequency_hz):
        return 1e-7 + 2j * np.pi * frequency_hz * 1e-11 * (3 + np.tanh(volts["gate"]))

    def gate_charge(self, volts):
        return 1e-11 * (3 * volts["gate"] + np.log(np.cosh(volts["gate"])))


@dataclass
class Outcome:
    rig: SimulatedRig
    fault: BaseException | None
    exchanges: list
    first_try: dict
    """The rows stored before any step was begun again."""
    retried: bool


def stored_rows(path, plan):
    rows = {spec.name: np.empty((len(spec.columns), 0)) for spec in plan.tables}
    steps = []
    for entry in read_journal(path):
        name = plan.tables[entry.table].name
        if entry.kind == Kind.ROWS:
            rows[name] = np.hstack([rows[name], entry.rows(len(rows[name]))])
        elif entry.kind == Kind.FILL_IN:
            first, columns, values = entry.filled_in()
            rows[name][columns, first : first + values.shape[1]] = values
        elif entry.kind == Kind.EVENT:
            event = entry.json()
            if event["event"] == "warning" and "begun again" in event["text"]:
                return rows, True
            steps.append(event)
    assert steps[-1]["event"] == "end"
    return rows, False


def reseed_at_each_step(rig, journal):
    """Then a step's noise does not depend on how many readings a fault caused before it."""
    generators = [rig.circuit.device.rng, *(each.rng for each in rig.instruments.values())]
    write_event = journal.event

    def event(name, /, **facts):
        for generator in generators if name == "step" else ():
            generator.bit_generator.state = np.random.PCG64(facts["step"]).state
        write_event(name, **facts)

    journal.event = event


class Trial:
    def __init__(self, recipe, station, folder):
        self.setup = resolve(recipe, station, None, short(recipe) | {"station.reconnect_time": 6})
        self.plan, self.path = make_plan(self.setup, True), folder / "journal"
        self.pristine = SimulatedRig(self.setup.station, self.setup.device, seed=1)
        self.pristine.circuit.device = PlainDevice(self.pristine.circuit.device)

    def run(self, kind=None, at=None, duration=0.0):
        rig, control, exchanges = copy.deepcopy(self.pristine), Control(), []
        if kind == "stop":
            rig.injector.on_command = lambda number: number == at and control.stop()
        elif kind:
            rig.injector.add(Fault(kind=kind, at_command=at, duration=duration))
        self.path.unlink(missing_ok=True)
        journal = open_journal(self.path, self.plan, None)
        reseed_at_each_step(rig, journal)

        def keep(exchange):
            # Only every fifth run that has reconnected goes on to its end, to save time.
            again = exchange[2] == "open" and any(e[1:3] == exchange[1:3] for e in exchanges)
            if again and at % 5:
                control.stop()
            exchanges.append(exchange)

        tape, attendance = Recorder(rig.clock, keep), Attendance(lambda _: True, control)
        fault = None
        try:
            Runner(self.setup, rig, tape, journal, attendance, History()).run(self.path)
        except (InstrumentError, StillBiasedError, Stopped) as caught:
            fault = caught
        journal.close()
        rig.pass_time(0.0)
        return Outcome(rig, fault, exchanges, *stored_rows(self.path, self.plan))

    def assert_prefix(self, outcome, clean, where):
        """The same seed gives the same readings, so what was stored must begin the clean run."""
        for spec in self.plan.tables:
            stored, measured = outcome.first_try[spec.name], clean.first_try[spec.name]
            assert stored.shape[1] <= measured.shape[1], where
            if not (outcome.fault or outcome.retried):
                assert stored.shape == measured.shape, where
            for column, ours, theirs in zip(spec.columns, stored, measured, strict=True):
                told = ~np.isnan(ours)
                if column.name.endswith("_status"):
                    told &= ours != Status.UNKNOWN
                if column.unit != "s":  # A fault takes time.
                    assert (ours[told] == theirs[: len(ours)][told]).all(), (where, column.name)


def commands_that_are_answered(exchanges):
    """A spoiled reply is the first after its command, so other commands add no new case."""
    commands, answered = 0, {}
    for exchange in exchanges:
        commands += exchange[2] == "write"
        if exchange[2] == "read":
            answered[commands] = True
    return [number for number in answered if number]


CASES = [(recipe, None) for recipe in RECIPES] + [
    ("transfer", "simulated-b1500a-smu"),
    ("pumping-base", "simulated-4200-pumping"),
]


@pytest.mark.parametrize("kind", [*SPOILED_REPLIES, "drop", "stop"])
@pytest.mark.parametrize(("recipe", "station"), CASES)
def test_a_fault_at_any_command_harms_nothing_and_loses_nothing(recipe, station, kind, tmp_path):
    trial = Trial(recipe, station, tmp_path)
    clean = trial.run()
    assert clean.fault is None
    assert any(rows.size for rows in clean.first_try.values())
    every = range(1, clean.rig.injector.commands + 1)
    noticed = 0
    for at in commands_that_are_answered(clean.exchanges) if kind in SPOILED_REPLIES else every:
        # Every third link stays down for longer than the run tries to reach it.
        for_good = kind == "drop" and at % 3 == 0
        outcome, where = trial.run(kind, at, 1e9 if for_good else 0.0), f"{kind} at command {at}"
        assert harm(outcome.rig, trial.setup) == [], where
        if outcome.rig.circuit.live_terminals:
            assert for_good, where
            assert "MAY STILL BE BIASED" in str(outcome.fault), where
        trial.assert_prefix(outcome, clean, where)
        noticed += bool(outcome.fault or outcome.retried)
    assert noticed
