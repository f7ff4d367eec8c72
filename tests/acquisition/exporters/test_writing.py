import csv

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acquisition.errors import InputError
from acquisition.exporters.writing import export_tables, write_csv
from acquisition.importers.reading import read_file
from acquisition.importers.recognition import recognise
from analysis.tdds.method import ANALYSIS as TDDS
from analysis.transfer.method import ANALYSIS
from instruments.roles.base import Status
from trapbench.gathering import gather

SUFFIXES = [".csv", ".xlsx", ".mdm"]
UNITS = {"raw": {"v_g": "V", "v_d": "V", "i_d": "A", "d_it": "cm^-2 eV^-1"}}
SUMMARY = {
    "name": np.array(["v_th"]),
    "value": np.array([0.4]),
    "sigma": np.array([0.01]),
    "unit": np.array(["V"]),
    "meaning": np.array(["threshold"]),
}
RAW = {
    "v_d": np.repeat([0.05, 1.0], 3),
    "v_g": np.tile([0.0, 0.1, 0.1 + 0.2], 2),
    "i_d": np.array([1e-12 / 3, np.nan, -2e-7 / 7, 1.234, 1e-300, 0]),
    "d_it": np.full(6, 1e22),
    "i_d_compliance": np.arange(6) == 3,
    "note": np.array(["=1+1", "-x", "@a", 'a, "b"', "", "µ"]),
}


def export(path, raw=RAW, **more):
    metadata = {"data": "SIMULATED", "notes": "two\nlines,=cmd"}
    return export_tables(path, {"raw": raw, **more}, UNITS, SUMMARY, metadata)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_importing_an_export_gives_the_same_table(tmp_path, suffix):
    fit = {"v_g": np.array([7.0]), "i_d": np.array([8.0])}
    paths = export(tmp_path / f"a{suffix}", fit=fit)
    assert sorted(paths) == sorted(tmp_path.iterdir())
    file = read_file(paths[0])
    record = file.records[0]
    assert list(record.columns) == list(RAW)
    np.testing.assert_equal(record.columns, RAW)
    assert (record.units, record.metadata["data"], file.warnings) == (UNITS["raw"], "SIMULATED", [])
    table, _ = recognise([file], ANALYSIS, {})
    for name in ("v_g", "i_d", "i_d_compliance"):
        np.testing.assert_equal(table[name], RAW[name])


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(allow_infinity=False), st.floats(allow_infinity=False))))
def test_any_numbers_come_back_exactly(tmp_path_factory, suffix, rows):
    raw = dict(zip(("v_g", "i_d"), np.array([(1.0, 2.0), *rows]).T, strict=True))
    path = export(tmp_path_factory.getbasetemp() / f"any{suffix}", raw)[0]
    found = read_file(path).records[0].columns
    np.testing.assert_array_equal(list(found.values()), list(raw.values()))


def test_a_long_csv_comes_back_exactly(tmp_path):
    raw = {"v_g": np.random.default_rng(1).normal(size=5000), "i_d": np.geomspace(1e-15, 1, 5000)}
    np.testing.assert_equal(read_file(export(tmp_path / "a.csv", raw)[0]).records[0].columns, raw)


def test_status_flags_survive_an_export(tmp_path):
    flags = np.array([0, Status.COMPLIANCE, Status.OVERFLOW])
    raw = {"v_g": np.arange(3.0), "i_d": np.ones(3), "i_d_status": flags}
    table, _ = recognise([read_file(export(tmp_path / "a.csv", raw)[0])], ANALYSIS, {})
    np.testing.assert_equal(table["i_d"], [1, 1, np.nan])
    assert list(table["i_d_compliance"]) == [False, True, False]


def test_formulas_stay_text(tmp_path):
    book = openpyxl.load_workbook(export(tmp_path / "a.xlsx")[0])
    assert (book["raw"]["F2"].value, book["raw"]["F2"].data_type) == ("=1+1", "s")
    with export(tmp_path / "a.csv")[0].open(encoding="utf-8-sig") as stream:
        cells = [cell for row in csv.reader(stream) for cell in row]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "-x"))]


def test_mdm_declares_nested_sweeps(tmp_path):
    text = export(tmp_path / "a.mdm")[0].read_text(encoding="utf-8")
    assert "v_g V G GROUND DEFAULT 0 LIST 1 3 0.0 0.1 " in text
    assert "v_d V D GROUND DEFAULT 0 LIN 2 0.05 1.0 2 0.95" in text
    assert text.count("BEGIN_DB") == 2


def test_a_bare_csv_starts_with_its_names(tmp_path):
    write_csv(tmp_path / "a.csv", {"n": np.array([1, 2]), "v": np.array([0.5, np.nan])}, {"v": "V"})
    assert (tmp_path / "a.csv").read_text() == "n,v [V]\n1,0.5\n2,\n"


def test_table_names_cannot_leave_the_folder_or_break_a_workbook(tmp_path):
    awkward = dict.fromkeys(("../x", "a/b" * 20, "A/B" * 20, "about"), RAW)
    assert {path.parent for path in export(tmp_path / "a.csv", **awkward)} == {tmp_path}
    assert len(read_file(export(tmp_path / "a.xlsx", **awkward)[0]).records) == 6


def test_too_many_rows_for_a_sheet(tmp_path):
    with pytest.raises(InputError, match=r"Export to \.csv"):
        export(tmp_path / "a.xlsx", {"v_g": np.zeros(1 << 20)})


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_export_brings_the_table_that_a_setting_would_name(tmp_path, suffix):
    traces = {"t": np.array([1.0, 2.0]), "i_d": np.array([1e-9, 2e-9])}
    transfer = {
        "v_g": np.array([0.1, 0.2, 0.3]),
        "i_d": np.array([3e-9, 4e-9, 5e-9]),
        "i_d_status": np.array([0, 0, Status.COMPLIANCE]),
    }
    tables = {"tdds": traces, "transfer": transfer}
    paths = export_tables(tmp_path / f"a{suffix}", tables, {}, SUMMARY, {}, raw=list(tables))
    found = gather(TDDS, [path for path in paths if "results" not in path.name], {}).tables
    assert found["tdds"]["i_d"].tolist() == [1e-9, 2e-9]
    assert found["transfer"]["i_d"].tolist() == [3e-9, 4e-9, 5e-9]
    assert found["transfer"]["i_d_compliance"].tolist() == [False, False, True]
