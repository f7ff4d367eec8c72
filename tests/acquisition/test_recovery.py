"""Faults of instruments, devices and disks, and resuming after them."""

import errno
import itertools
import shutil
from datetime import datetime, timedelta
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import trapbench
from acquisition import locks, measuring
from acquisition.errors import ContactError, DeadDeviceError, StillBiasedError
from acquisition.history import History
from acquisition.prepared import prepared_tables
from acquisition.storage import store
from acquisition.storage.journal import JournalWriter
from acquisition.stress import StressLedger
from analysis.result import Result
from analysis.tables import row_count
from tests.recipes import RECIPES, short
from trapbench import analysing

COARSE = {"v_fg_step": "2 mV", "k": "0.8, 1, 2"}
STRESS = short("hot-carrier") | {"stress_start": "1000 s", "stress_stop": "1000 s"}


@pytest.fixture
def no_analysis(monkeypatch):
    """For tests of the run alone, whose few points would only keep a fit busy."""
    monkeypatch.setattr(analysing, "run_by_temperature", lambda *_: Result())


def ended(act, *arguments, **options):
    """Return the session, however its run or its analysis ended."""
    try:
        return act(*arguments, **options)
    except Exception as fault:
        if not hasattr(fault, "session"):
            raise
        return fault.session


def events(session, kind):
    return [event for event in session.stored.events if event["event"] == kind]


def counted_rows(session):
    return {name: row_count(table) for name, table in prepared_tables(session.stored).items()}


def assert_replays(session):
    replayed = trapbench.replay(session.path, wire=True)
    assert "match the recording" in " ".join([*replayed.notes, replayed.error])


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_stopped_run_resumes_to_the_same_points_and_replays(simulated_bench, no_analysis, recipe):
    whole = ended(simulated_bench.run, recipe, settings=short(recipe))
    assert whole.outcome == "done"
    assert_replays(whole)
    halfway = simulated_bench.commands // 2
    stopped = ended(simulated_bench.run, recipe, settings=short(recipe), stop_at_command=halfway)
    assert (stopped.outcome, simulated_bench.outputs_on) == ("stopped", [])
    before = {name: dict(table) for name, table in stopped.raw.items()}
    resumed = ended(trapbench.resume, stopped.path, report=False)
    assert resumed.outcome == "done"
    assert counted_rows(resumed) == counted_rows(whole)
    for name, table in before.items():
        for column, values in table.items():
            np.testing.assert_array_equal(resumed.raw[name][column][: len(values)], values)
    assert_replays(resumed)


@pytest.mark.parametrize("kind", ["error", "reset", "interlock", "compliance", "foreign_state"])
@pytest.mark.parametrize("recipe", ["ksweep", "cv", "tdds"])
def test_an_instrument_fault_ends_with_the_outputs_off(simulated_bench, no_analysis, recipe, kind):
    ended(simulated_bench.run, recipe, settings=short(recipe))
    for at in np.linspace(1, simulated_bench.commands * 0.7, 4).astype(int).tolist():
        faults = [{"kind": kind, "at_command": at}]
        session = ended(simulated_bench.run, recipe, settings=short(recipe), faults=faults)
        assert simulated_bench.outputs_on == [], at
    assert_replays(session)


@pytest.mark.parametrize(
    ("kind", "error", "message"),
    [("breakdown", DeadDeviceError, "gate is shorted"), ("lost_contact", ContactError, "is open")],
)
def test_the_contact_check_ends_the_run_before_the_sweeps(simulated_bench, kind, error, message):
    with pytest.raises(error, match=message) as raised:
        simulated_bench.run("ksweep", faults=[{"kind": kind}])
    assert (raised.value.session.raw, simulated_bench.outputs_on) == ({}, [])


def test_what_another_program_left_on_is_switched_off_and_told(simulated_bench):
    session = simulated_bench.run("transfer", faults=[{"kind": "foreign_state"}])
    assert any("On connecting, smu had SMU 1 at 0.1" in text for text in session.warnings)


def test_a_link_that_comes_back_costs_one_step_and_no_accuracy(simulated_bench):
    faults = [{"kind": "drop", "at_time": "150 s", "duration": "30 s"}]
    session = simulated_bench.run("ksweep", settings=COARSE, faults=faults)
    assert len(session.raw["ksweep"]["k"]) > counted_rows(session)["ksweep"] == 3 * 151
    frames = session.to_pandas()
    assert len(frames["ksweep"]) == 3 * 151 and len(frames["ksweep_cut_short"])
    assert any("begun again" in text for text in session.warnings)
    assert session.values["d_it_total"].value == pytest.approx(4e11, rel=0.05)
    assert_replays(session)


def test_a_link_that_stays_down_is_told_and_the_partial_session_is_analysed(simulated_bench):
    faults = [{"kind": "drop", "at_time": "230 s", "duration": "1 h"}]
    with pytest.raises(StillBiasedError, match="MAY STILL BE BIASED") as raised:
        simulated_bench.run("ksweep", settings=COARSE, faults=faults)
    partial = raised.value.session
    assert partial.partial and "PARTIAL" in partial.warnings[0]
    assert partial.values["d_it_total"].value == pytest.approx(4e11, rel=0.1)
    assert "Partial session" in partial.report().read_text(encoding="utf-8")
    resumed = simulated_bench.resume(after_s=4000)
    assert not resumed.partial and not any("PARTIAL" in text for text in resumed.warnings)
    assert simulated_bench.outputs_on == []


def stress_moment_s(bench):
    """Return a time that lies about 400 s into the stress."""
    session = ended(bench.run, "hot-carrier", settings=STRESS)
    wire = list(session.stored.wire())
    waits = [b[0] for a, b in itertools.pairwise(wire) if b[0] - a[0] > 9.0]
    return waits[len(waits) * 2 // 5]


def test_an_interrupted_stress_is_completed_and_never_repeated(simulated_bench, no_analysis):
    faults = [{"kind": "drop", "at_time": stress_moment_s(simulated_bench), "duration": "60 s"}]
    session = ended(simulated_bench.run, "hot-carrier", settings=STRESS, faults=faults)
    first, rest = (event["received_s"] for event in events(session, "stress end"))
    assert 400 < first < 700
    assert first + rest == pytest.approx(1000, abs=1)
    assert any("stress of step" in text for text in session.warnings)


def test_a_stress_that_stayed_on_through_the_gap_is_on_record(simulated_bench, no_analysis):
    faults = [{"kind": "drop", "at_time": stress_moment_s(simulated_bench), "duration": "300 s"}]
    ended(simulated_bench.run, "hot-carrier", settings=STRESS, faults=faults)
    assert "drain" in simulated_bench.outputs_on
    session = ended(simulated_bench.resume, after_s=5000)
    assert len(events(session, "stress")) == 1
    assert events(session, "stress end")[0]["received_s"] == pytest.approx(5600, abs=150)
    assert_replays(session)


def test_a_stress_timed_by_the_instrument_is_not_repeated_without_the_user(
    simulated_bench, no_analysis
):
    ended(simulated_bench.run, "tdds", settings=short("tdds"))
    cut = []
    for at in range(simulated_bench.commands // 2, simulated_bench.commands, 4):
        faults = [{"kind": "drop", "at_command": at}]
        session = ended(simulated_bench.run, "tdds", settings=short("tdds"), faults=faults)
        assert len(events(session, "stress")) == len(events(session, "stress end")) == 1
        cut.append(session.outcome)
    assert "failed" in cut


@pytest.mark.parametrize(
    ("given", "message"),
    [({"device": "moscap"}, "not the device"), ({"station": "simulated-wafer"}, "not the station")],
)
def test_resume_refuses_another_station_or_device(simulated_bench, given, message):
    stopped = ended(simulated_bench.run, "transfer", stop_at_command=60)
    before = stopped.path.read_bytes()
    with pytest.raises(trapbench.InputError, match=message):
        trapbench.resume(stopped.path, **given)
    assert stopped.path.read_bytes() == before


def test_a_complete_session_is_not_resumed(simulated_bench):
    with pytest.raises(trapbench.InputError, match="is complete"):
        trapbench.resume(simulated_bench.run("transfer").path)


def test_a_full_disk_stops_the_run_safely_and_it_resumes(simulated_bench, monkeypatch):
    write = JournalWriter._write

    def filling_up(journal, data):
        if not journal.failure and journal.row_count("ksweep") > 200:
            write(journal, data[:5])
            journal._fail(OSError(errno.ENOSPC, "No space left on device"))
        write(journal, data)

    with monkeypatch.context() as patch:
        patch.setattr(JournalWriter, "_write", filling_up)
        with pytest.raises(trapbench.StorageError, match="No space left"):
            simulated_bench.run("ksweep", settings=COARSE)
    assert simulated_bench.outputs_on == []
    assert len(trapbench.open(simulated_bench.folder / "test-001.h5").raw["ksweep"]["k"]) > 200
    assert counted_rows(simulated_bench.resume()) == {"ksweep": 3 * 151}


def test_too_little_room_or_no_folder_is_refused_before_the_first_command(
    simulated_bench, monkeypatch, tmp_path
):
    (tmp_path / "file").touch()
    with pytest.raises(trapbench.InputError, match="cannot be written"):
        trapbench.run("ksweep", out=tmp_path / "file" / "run.h5")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(trapbench.InputError, match="Make room"):
        simulated_bench.run("ksweep")
    assert simulated_bench.commands == 0


def test_a_crashing_analysis_costs_no_raw_data(simulated_bench, monkeypatch):
    monkeypatch.setattr(analysing, "run_by_temperature", lambda *_: 1 / 0)
    with pytest.raises(trapbench.AnalysisError, match="ZeroDivisionError") as raised:
        simulated_bench.run("transfer")
    monkeypatch.undo()
    assert not store.journal_of(raised.value.session.path).exists()
    assert "v_th" in trapbench.replay(raised.value.session.path).values


def test_wire_replay_shows_the_first_command_that_differs(simulated_bench):
    path = simulated_bench.run("transfer").path
    before = path.read_bytes()
    with pytest.raises(trapbench.InstrumentError, match=r"(?s)recorded: smu <- .*now: +smu <- "):
        trapbench.replay(path, wire=True, settings={"drain_compliance": "0.5 mA"})
    assert path.read_bytes() == before


def test_wire_replay_notices_a_driver_that_reads_the_same_reply_differently(
    simulated_bench, monkeypatch
):
    path, rows = simulated_bench.run("transfer").path, JournalWriter.rows
    monkeypatch.setattr(
        JournalWriter,
        "rows",
        lambda self, name, row: rows(self, name, row | {"v_g": row["v_g"] * 2}),
    )
    with pytest.raises(trapbench.InstrumentError, match="v_g in row 1 of transfer was stored as"):
        trapbench.replay(path, wire=True)


def test_the_measured_temperature_is_stored_and_used(simulated_bench):
    settings = COARSE | {"temperature": "25 degC, 85 degC"}
    session = simulated_bench.run("ksweep", settings=settings)
    series = session.tables["temperatures"]
    assert series["temperature"] == pytest.approx([298.15, 358.15], abs=0.5)
    assert set(session.raw["ksweep"]["temperature"]) == set(series["temperature"])
    # With the stated 25 °C, the hot curves would read several times too high.
    assert series["d_it_total"] == pytest.approx([4e11, 4e11], rel=0.15)
    assert_replays(session)


def test_a_prober_lifts_the_needles_while_the_chuck_heats(simulated_bench):
    hot = {"station": "simulated-wafer", "settings": {"temperature": "125 degC"}}
    session = simulated_bench.run("transfer", unattended=True, **hot)
    sent = [exchange[3].split()[0] for exchange in session.stored.wire() if exchange[2] == "write"]
    moves = [command for command in sent if command.startswith(("MoveChuck", "SetHeater"))]
    assert moves == ["MoveChuckSeparation", "SetHeaterTemp", "MoveChuckContact"]
    assert session.warnings == []
    alone = trapbench.plan("transfer", settings=hot["settings"], unattended=True)
    assert "lift the needles" in " ".join(alone.warnings)


def test_a_resume_does_not_go_back_to_an_earlier_temperature(simulated_bench, no_analysis):
    settings = short("transfer") | {"temperature": "25 degC, 85 degC"}
    simulated_bench.run("transfer", settings=settings)
    ended(
        simulated_bench.run,
        "transfer",
        settings=settings,
        stop_at_command=simulated_bench.commands // 2,
    )
    steps = [
        event for event in events(simulated_bench.resume(), "step") if "reach" in event["name"]
    ]
    first, second, again = (event["step"] for event in steps)
    assert first < second == again


def test_a_damaging_recipe_is_not_repeated_at_another_temperature():
    with pytest.raises(trapbench.InputError, match="would not be fresh"):
        trapbench.plan("hot-carrier", settings={"temperature": "25 degC, 85 degC"})


@pytest.mark.parametrize(("was_on", "counted_s"), [(True, 600 + 40), (False, 600)])
def test_a_stress_that_another_connection_ended_is_counted_until_then(
    simulated_bench, no_analysis, monkeypatch, was_on, counted_s
):
    faults = [{"kind": "drop", "at_time": stress_moment_s(simulated_bench), "duration": "300 s"}]
    lost = ended(simulated_bench.run, "hot-carrier", settings=STRESS, faults=faults)
    stress = History.of(lost.stored.events).open_stress
    later = datetime.fromisoformat(stress["utc"]) + timedelta(seconds=40)
    monkeypatch.setattr(locks, "utc_now", later.isoformat)
    locks.note_switched_off(lost.path, was_on)
    ledger = StressLedger(mock.Mock(), mock.Mock(now=lambda: 0.0), {}, print, durable=False)
    gap = measuring.gap_since(lost.stored, lost.path)
    ledger.settle_unseen(stress | {"received_s": 600}, gap, found_on=False)
    assert list(ledger.received_s.values()) == [pytest.approx(counted_s)]


def test_a_drain_that_would_come_on_under_stress_is_warned_of():
    swapped = {"station.terminals.gate": "b1500:2", "station.terminals.drain": "b1500:1"}
    assert "still at its stress level" in " ".join(
        trapbench.plan("tdds", settings=swapped).warnings
    )
    assert trapbench.plan("tdds").warnings == []
