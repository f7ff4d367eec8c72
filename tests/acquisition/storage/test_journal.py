import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.errors import StorageError
from acquisition.recipe import TableSpec, status_of
from acquisition.storage.journal import MAGIC, JournalWriter, Kind, read_journal
from analysis.contract import Column

COLUMNS = (Column("v", "V", ""), Column("i", "A", ""), status_of("i"), Column("way", "", ""))
TABLE = TableSpec("iv", COLUMNS, x="v", y="i", labels={"way": ("up", "down")})


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("journal") / "whole"
    journal = JournalWriter(path, [TABLE])
    journal.event("begin", text="µ")
    journal.rows("iv", {"v": 1.0, "i": 2e-9, "way": "down"})
    journal.wire([0.1, "smu", "write", "*IDN?", None])
    journal.rows("iv", {"v": np.arange(3.0), "i": 5.0, "way": ["up", "up", "down"]})
    journal.fill_in("iv", 1, {"i_status": np.array([0, 1, 4])})
    journal.close()
    return path.read_bytes(), list(read_journal(path))


def test_records_read_back_in_order(written):
    begin, point, wire, block, late = written[1]
    assert begin.json()["text"] == "µ"
    np.testing.assert_array_equal(point.rows(4)[:, 0], [1.0, 2e-9, np.nan, 1])
    assert wire.kind == Kind.WIRE
    np.testing.assert_array_equal(block.rows(4)[[0, 1, 3]], [[0, 1, 2], [5, 5, 5], [0, 0, 1]])
    first, columns, values = late.filled_in()
    assert (first, columns, values.tolist()) == (1, [2], [[0, 1, 4]])


def test_cut_at_any_byte_it_gives_every_whole_record(written, tmp_path):
    data, entries = written
    for length in range(len(data) + 1):
        (path := tmp_path / "cut").write_bytes(data[:length])
        assert list(read_journal(path)) == [entry for entry in entries if entry.end <= length]


@given(st.data())
def test_a_changed_byte_ends_the_reading_before_its_record(written, tmp_path_factory, data):
    whole, entries = written
    at, flip = data.draw(st.integers(len(MAGIC), len(whole) - 1)), data.draw(st.integers(1, 255))
    path = tmp_path_factory.getbasetemp() / "flipped"
    path.write_bytes(whole[:at] + bytes([whole[at] ^ flip]) + whole[at + 1 :])
    assert list(read_journal(path)) == [entry for entry in entries if entry.end <= at]


@given(st.lists(st.floats(), max_size=20))
def test_numbers_keep_every_bit(tmp_path_factory, numbers):
    (path := tmp_path_factory.getbasetemp() / "bits").unlink(missing_ok=True)
    journal = JournalWriter(path, [TABLE])
    for number in numbers:
        journal.rows("iv", {"v": number})
    journal.rows("iv", {"v": np.array(numbers)})
    journal.close()
    stored = np.concatenate([entry.rows(4)[0] for entry in read_journal(path)])
    np.testing.assert_array_equal(stored, numbers * 2)


def test_a_reader_carries_on_from_an_offset(written, tmp_path):
    data, entries = written
    (path := tmp_path / "journal").write_bytes(data)
    assert list(read_journal(path, entries[1].end)) == entries[2:]


def test_a_foreign_file_is_refused(tmp_path):
    (path := tmp_path / "journal").write_text("TRAPBENCH JOURNAL 2\n")
    with pytest.raises(StorageError, match="not a journal that this version"):
        list(read_journal(path))


def test_an_undeclared_column_is_a_bug_and_not_dropped(tmp_path):
    journal = JournalWriter(tmp_path / "journal", [TABLE])
    with pytest.raises(KeyError, match="volts"):
        journal.rows("iv", {"volts": 1.0})
    journal.close()
