import json
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from acquisition.importers.reading import read_file

KEITHLEY_SETTINGS = [
    ["=========="],
    ["Latest Run"],
    ["=========="],
    ["Test Name", "vgs-id"],
    ["Device Terminal", "Source", "Drain", "Gate", "Bulk"],
    ["Name", "N/A", "AV", "GateV", "BulkV"],
    ["Forcing Function", "Common", "Voltage Step", "Voltage Sweep", "Voltage Bias"],
    ["Start/Level", "0", "0.1", "0", "-1"],
    ["Stop", "N/A", "1.1", "1", "N/A"],
    ["Step", "N/A", "1", "0.5", "N/A"],
    ["Number of Points", "N/A", "2", "3", "N/A"],
]
KEITHLEY_DATA = [["AI(1)", "AI(2)"], [1e-9, 4e-9], [2e-9, "#REF"], [3e-9, 6e-9]]
MDM = """! measured on Monday
BEGIN_HEADER
 ICCAP_INPUTS
  vg V G GROUND SMU1 0.1 LIN 1 0 1 2 1
  vd V D GROUND SMU2 0.1 LIST 2 2 0.05 1
  vb V B GROUND SMU3 0.1 SYNC 0.8 -1 vg
  vs V S GROUND SMU4 0.1 CON 10m
 ICCAP_OUTPUTS
  id I D GROUND SMU2 B
 ICCAP_VALUES
  MAIN.W "10.00u"
END_HEADER
""" + "".join(
    f"BEGIN_DB\n ICCAP_VAR vd {v}\n #vg id\n 0 1e-009\n 1 2e-009\nEND_DB\n" for v in (0.05, 1)
)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
            for cell in sheet[sheet.max_row]:
                cell.data_type = "s" if isinstance(cell.value, str) else cell.data_type
    book.save(path)
    return read_file(path)


def test_easyexpert_biases_are_rebuilt(read, easyexpert_text):
    file = read("\ufeff" + easyexpert_text + easyexpert_text)
    assert [record.name for record in file.records] == ["Transfer", "Transfer #2"]
    record = file.records[1]
    assert_array_equal(record.columns["V1"], [0] * 5 + [-1.5] * 5)
    assert_array_equal(record.columns["V3"], [0.05] * 10)
    assert record.metadata["TestRecord.Remarks"] == "die 4"
    assert not file.warnings


def test_easyexpert_plain_header_gives_the_same(read, easyexpert_text):
    plain = easyexpert_text.replace("SetupTitle", "Setup title").replace(", ", ",")
    for tag in (
        "TestParameter,",
        "MetaData,",
        "DataName,",
        "DataValue,",
        "Dimension1,5,5",
        "Dimension2,2,2",
    ):
        plain = plain.replace(tag, "")
    np.testing.assert_equal(
        read(plain).records[0].columns, read(easyexpert_text).records[0].columns
    )


def test_an_aborted_easyexpert_sweep_is_read_with_a_warning(read, easyexpert_text):
    file = read(easyexpert_text.rsplit("\n", 2)[0])
    assert_array_equal(file.records[0].columns["V1"], [0] * 5 + [-1.5] * 3)
    assert "8 of the 10 rows" in file.warnings[0]


def test_keithley_groups_become_curves_with_their_biases(tmp_path, read, columns_for):
    book = workbook(tmp_path / "a", Data=KEITHLEY_DATA, Calc=[[1, 2]], Settings=KEITHLEY_SETTINGS)
    text = "".join(",".join(map(str, row)) + "\n" for row in KEITHLEY_DATA + KEITHLEY_SETTINGS)
    for file in (book, read(text)):
        assert (file.format, len(file.records)) == ("Keithley 4200", 1)
        table, *_ = columns_for("transfer", file)
        assert_array_equal(table["i_d"], [1e-9, 2e-9, 3e-9, 4e-9, 6e-9])
        assert_array_equal(table["v_g"], [0, 0.5, 1, 0, 1])
        assert_array_equal(table["v_d"], [0.1] * 3 + [1.1] * 2)
        assert set(table["v_b"]) == {-1}


def test_a_sheet_may_have_titles_and_margins(tmp_path):
    rows = [
        ["My wafer"],
        [],
        [None, "Vg", "Id"],
        [None, "V", "nA"],
        [None, 1.234, "0,5"],
        [None, 2, 7],
    ]
    (record,) = workbook(tmp_path / "a", Sheet=rows, Notes=[["none"]]).records
    np.testing.assert_equal(record.columns, {"Vg": [1.234, 2], "Id": [0.5, 7]})
    assert record.units == {"Vg": "V", "Id": "nA"}


def test_mdm_inputs_are_rebuilt(read):
    record = read(MDM).records[1]
    assert_allclose(
        [record.columns[n] for n in ("vd", "vs", "vb")], [[1, 1], [0.01] * 2, [-1, -0.2]]
    )
    assert (record.units["id"], record.metadata["MAIN.W"]) == ("A", "10.00u")


def test_mdm_without_its_last_block_says_so(read):
    assert "1 of 2 blocks" in read(MDM[: MDM.rindex("BEGIN_DB")]).warnings[0]


def test_lvm_segments_units_and_time(read):
    segment = "Y_Unit_Label\tmV\nX_Dimension\tTime\nX0\t1,0\nDelta_X\t0,5\n***End_of_Header***\n"
    segment += "X_Value\tdVth\tComment\n\t1,5\tstart\n\t2,5\n"
    file = read("LabVIEW Measurement\nSeparator\tTab\n***End_of_Header***\n\n" + segment * 2)
    assert len(file.records) == 2
    assert_array_equal(
        [file.records[1].columns[n] for n in ("X_Value", "dVth")], [[1, 1.5], [1.5, 2.5]]
    )
    assert file.records[1].units == {"X_Value": "s", "dVth": "mV"}


def test_results_written_by_pymeasure(tmp_path, columns_for):
    from pymeasure.experiment import FloatParameter, Procedure, Results

    class Transfer(Procedure):
        drain = FloatParameter("Drain voltage", units="mV", default=50)
        DATA_COLUMNS = ["Gate voltage (V)", "Drain current (A)"]  # noqa: RUF012

    results = Results(Transfer(), str(tmp_path / "r.csv"))
    with (tmp_path / "r.csv").open("a") as stream:
        for v_g in (0.0, 0.5):
            stream.write(results.format(dict.fromkeys(Transfer.DATA_COLUMNS, v_g)) + "\n")
    file = read_file(tmp_path / "r.csv")
    table, *_ = columns_for("transfer", file)
    assert file.format == "PyMeasure results"
    assert_array_equal([table["v_g"], table["v_d"]], [[0, 0.5], [0.05, 0.05]])


def test_json_results_are_not_taken_for_readings(columns_for):
    raw = {"raw": {"a": {"v_g": [0, 1], "i_d": [None, 2]}}, "raw_units": {"a": {"i_d": "nA"}}}
    table, *_ = columns_for(
        "transfer", json.dumps(raw | {"tables": {"b": {"v_g": [5], "i_d": [6]}}})
    )
    assert_array_equal(table["i_d"], [np.nan, 2e-9])


def test_real_files(shared):
    for name, expected in json.loads((shared / "samples/expected.json").read_text()).items():
        file = read_file(shared / "samples" / name)
        tables = [record.columns for record in file.records]
        assert (len(tables), file.warnings) == (expected["records"], []), name
        assert sum(len(next(iter(table.values()))) for table in tables) == expected["rows"], name
        for check in expected["checks"]:
            column = check["column"] or f"column {check['position']}"
            total = sum(np.nansum(table[column]) for table in tables)
            assert total == pytest.approx(check["sum"], rel=1e-6, abs=0), name


def test_small_files_need_no_heavy_library(tmp_path):
    (tmp_path / "a").write_text(MDM)
    (tmp_path / "b").write_text("Vg (mV),Id (nA)\n" + "0.5,1\n" * 20_000)
    script = """
import pathlib, sys
from acquisition.importers import reading, recognition
for name in "ab":
    recognition.side_table(reading.read_file(pathlib.Path(sys.argv[1], name)))
assert not {"pandas", "scipy", "pint", "charset_normalizer"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, str(tmp_path)], check=True)


SYNCHRONOUS = """SetupTitle, k-sweep
TestParameter, Channel.IName, Ifg, Ibg, Id
TestParameter, Channel.VName, Vfg, Vbg, Vd
TestParameter, Channel.Mode, V, V, V
TestParameter, Channel.Func, VAR1, VAR1', CONST
TestParameter, Measurement.Primary.Start, 0
TestParameter, Measurement.Primary.Stop, 0.2
TestParameter, Measurement.Primary.Step, 0.1
TestParameter, Measurement.Subordinate.Ratio, 1.5
TestParameter, Measurement.Subordinate.Offset, -0.25
TestParameter, Measurement.Bias.Source, 0, 0, 0.025
"""


@pytest.mark.parametrize(
    ("table", "v_bg"),
    [
        ("Id\nDataValue, 1E-9\nDataValue, 2E-9\nDataValue, 4E-9\n", [-0.25, -0.1, 0.05]),
        ("Vfg, Id\nDataValue, 0, 1E-9\nDataValue, 0.1, 2E-9\n", [-0.25, -0.1]),  # Aborted.
    ],
)
def test_a_synchronous_source_follows_the_sweep(read, table, v_bg):
    (record,) = read(f"{SYNCHRONOUS}DataName, {table}").records
    assert record.columns["Vbg"] == pytest.approx(v_bg)
    assert record.units["Vbg"] == "V"


def test_a_synchronous_source_without_a_ratio_is_not_guessed(read):
    file = read(SYNCHRONOUS.replace("Ratio", "Other") + "DataName, Vfg, Id\nDataValue, 0, 1E-9\n")
    assert "Vbg" not in file.records[0].columns
    assert "how Vbg follows" in file.warnings[0]
