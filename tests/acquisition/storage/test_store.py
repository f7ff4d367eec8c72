import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import trapbench
from acquisition.recipe import TableSpec
from acquisition.storage import store
from acquisition.storage.journal import JournalWriter
from analysis.contract import Column
from tests.recipes import short

TABLE = TableSpec("iv", (Column("v", "V", "volts"), Column("i", "A", "amps")), x="v", y="i")
SPEC = {"name": "iv", "x": "v", "y": "i", "by": [], "log_x": False, "log_y": False, "labels": {}}


def begun(path):
    journal = JournalWriter(store.journal_of(path), [TABLE])
    tables = [SPEC | {"columns": [vars(column) for column in TABLE.columns]}]
    header = {"method": "transfer", "source": "run", "simulated": True}
    journal.event("begin", attempt="a", after=None, steps=1, header=header, tables=tables)
    return journal


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    out = tmp_path_factory.mktemp("original") / "run.h5"
    trapbench.run("transfer", out=out, seed=1, settings={"device.lot": "L7"}, report=False)
    return out


@pytest.fixture
def session(original, tmp_path):
    return Path(shutil.copy(original, tmp_path))


def test_plain_h5py_and_nexus_viewers_find_the_data(session):
    with h5py.File(session) as file:
        entry = file[file.attrs["default"]]
        data = entry[entry.attrs["default"]]
        assert (entry.attrs["NX_class"], data.attrs["NX_class"]) == ("NXentry", "NXdata")
        assert data[data.attrs["signal"]].attrs["units"] == "A"
        assert data[data.attrs["axes"]].attrs["units"] == "V"
        assert (file.attrs["format_version"], file.attrs["lot"], file.attrs["seed"]) == (1, "L7", 1)
        assert json.loads(file["config/recipe"][()])["method"] == "transfer"
        assert not (data["i_d_status"][()] & 128).any()
        assert b'"write"' in file["log/wire"][()].tobytes()


def test_a_dead_run_is_recovered_across_buffers_with_late_values(tmp_path):
    journal, volts = begun(path := tmp_path / "dead.h5"), np.arange(150_000.0)
    for block in np.split(volts, 15):
        journal.rows("iv", {"v": block})
    journal.fill_in("iv", 60_000, {"i": volts[60_000:140_000]})
    journal.fill_in("iv", 149_999, {"i": np.array([7.0])})
    journal.close()
    opened = trapbench.open(path)
    expected = np.where((volts >= 60_000) & (volts < 140_000), volts, np.nan)
    np.testing.assert_array_equal(opened.raw["iv"]["v"], volts)
    np.testing.assert_array_equal(opened.raw["iv"]["i"], [*expected[:-1], 7.0])
    assert opened.outcome == "killed"
    assert [file.name for file in tmp_path.iterdir()] == ["dead.h5"]


def test_a_live_run_is_only_read_and_a_second_writer_is_refused(tmp_path):
    with store.writing(path := tmp_path / "live.h5"):
        journal = begun(path)
        journal.rows("iv", {"v": 1.0, "i": 2.0})
        opened = trapbench.open(path)
        assert (opened.outcome, list(opened.raw["iv"]["i"])) == ("running", [2.0])
        assert store.is_being_written(path)
        assert not path.exists()
        with pytest.raises(trapbench.InputError, match="being written by another"):
            trapbench.resume(path)
        journal.close()


def test_a_journal_that_outlived_its_merge_is_not_merged_twice(tmp_path):
    journal = begun(path := tmp_path / "twice.h5")
    journal.rows("iv", {"v": 1.0})
    journal.close()
    kept = journal.path.read_bytes()
    trapbench.open(path)
    journal.path.write_bytes(kept)
    assert len(trapbench.open(path).raw["iv"]["v"]) == 1
    assert not journal.path.exists()


def test_a_torn_journal_is_kept(tmp_path):
    journal = begun(path := tmp_path / "torn.h5")
    journal.rows("iv", {"v": 1.0})
    journal.rows("iv", {"v": 2.0})
    journal.close()
    journal.path.write_bytes(journal.path.read_bytes()[:-3])
    assert list(trapbench.open(path).raw["iv"]["v"]) == [1.0]
    assert len(list(tmp_path.glob("*.torn"))) == 1


@pytest.mark.parametrize("at", [21, 200])
def test_a_journal_that_is_damaged_at_its_start_is_not_deleted(tmp_path, at):
    journal = begun(path := tmp_path / "hurt.h5")
    journal.rows("iv", {"v": 1.0})
    journal.close()
    data = bytearray(journal.path.read_bytes())
    data[at] ^= 64
    journal.path.write_bytes(data)
    with pytest.raises(trapbench.InputError, match="damaged at its start"):
        trapbench.open(path)
    assert journal.path.read_bytes() == data
    journal.path.write_bytes(data[:100])
    with pytest.raises(trapbench.InputError, match="never began"):
        trapbench.open(path)


def test_analyses_are_added_and_raw_data_stay(session):
    before = trapbench.open(session)
    currents, v_th = before.raw["transfer"]["i_d"], before.values["v_th"].value
    after = trapbench.replay(session, settings={"device.width": "2 um"})
    assert [analysis.device["width"] for analysis in after.analyses] == ["1000 nm", "2000 nm"]
    assert after.analyses[0].result.values["v_th"].value == v_th
    np.testing.assert_array_equal(trapbench.open(session).raw["transfer"]["i_d"], currents)


def test_a_refused_rename_keeps_the_new_version_beside(session, monkeypatch, caplog):
    replace, before = Path.replace, session.read_bytes()

    def held(draft, target):
        if target == session:
            raise PermissionError
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", held)
    replayed = trapbench.replay(session)
    assert replayed.path.name == "run-new-001.h5"
    assert len(trapbench.open(replayed.path).analyses) == 2
    assert session.read_bytes() == before
    assert "held by another program" in caplog.text


def newer(file):
    file.attrs["format_version"] = 2


def foreign(file):
    del file.attrs["format"]


def linked(file):
    file["raw/transfer/more"] = h5py.ExternalLink("other.h5", "/")


def stored_outside(file):
    file["raw/transfer"].create_dataset("more", (4,), "f8", external=[("other.bin", 0, 32)])


def gutted(file):
    del file["config"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (newer, "session format 2.*Upgrade"),
        (foreign, "not a trapbench session"),
        (linked, "outside itself"),
        (stored_outside, "outside itself"),
        (gutted, "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_untouched(session, change, message):
    with h5py.File(session, "r+") as file:
        change(file)
    before = session.read_bytes()
    for command in (trapbench.open, trapbench.replay, trapbench.resume):
        with pytest.raises(trapbench.InputError, match=message):
            command(session)
    assert session.read_bytes() == before


def test_a_cut_file_and_a_flipped_reading_are_called_damaged(session):
    whole, currents = session.read_bytes(), trapbench.open(session).raw["transfer"]["i_d"]
    session.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(trapbench.InputError, match="damaged"):
        trapbench.open(session)
    session.write_bytes(whole.replace(currents[:4].tobytes(), (-currents[:4]).tobytes(), 1))
    with pytest.raises(trapbench.InputError, match="damaged"):
        trapbench.replay(session)


def test_a_run_never_overwrites(session):
    before = session.read_bytes()
    with pytest.raises(trapbench.InputError, match="never overwrites"):
        trapbench.run("transfer", settings=short("transfer"), out=session)
    assert session.read_bytes() == before
