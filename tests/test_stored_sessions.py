"""Sessions of every released format open whole. These simulated files are never made again."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import trapbench

STORED = sorted((Path(__file__).parent / "sessions").glob("format-*/*.h5"))


def test_there_is_one_of_each_method_that_measures():
    assert {trapbench.open(path).method for path in STORED} >= {
        *("ksweep", "transfer", "cv", "pumping", "pumping-sweeps"),
        *("hot-carrier", "tdds", "rtn", "dciv"),
    }


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_it_opens_whole_and_is_analysed_again_to_the_same_result(path, tmp_path):
    session = trapbench.open(shutil.copy(path, tmp_path))
    with h5py.File(path) as file:
        assert list(session.raw) == list(file["raw"])
        for name, table in session.raw.items():
            assert list(table) == list(file["raw"][name])
            for column, stored in file["raw"][name].items():
                expected = stored.asstr()[()] if stored.dtype.kind == "O" else stored[()]
                np.testing.assert_array_equal(table[column], expected)
        name, then = next(iter(json.loads(file["analyses/0001/result"][()])["values"].items()))
    assert session.simulated and session.values[name].value == then["value"]
    assert name in session.report().read_text(encoding="utf-8")
    now = trapbench.replay(session.path).values[name].value
    assert now == pytest.approx(then["value"], rel=0.02, abs=np.nan_to_num(then["sigma"]))


def test_a_killed_runs_journal_is_recovered_and_resumed(tmp_path):
    shutil.copy(STORED[0].with_name("killed.h5.journal"), tmp_path)
    killed = trapbench.open(tmp_path / "killed.h5")
    assert killed.outcome == "killed" and len(killed.raw["transfer"]["i_d"]) > 100
    assert "v_th" in trapbench.resume(killed.path, report=False).values
