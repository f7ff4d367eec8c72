import numpy as np
import pytest
from numpy.testing import assert_array_equal

from acquisition.importers import bulk

NAN = np.nan


def only(file):
    (record,) = file.records
    return record


@pytest.mark.parametrize(
    "text",
    [
        "Vg,Id\n0.5,1e-9\n1,2.5e-9",
        "Vg;Id\r0,5;1e-9\r1;2,5e-9\r",
        'Vg,Id\n"0,5",1e-9\n1,"2,5e-9"\n',
        "Vg, Id\n0,5, 1e-9\n1,0, 2,5e-9\n",
        "  Vg    Id\n  0,5   1,0E-009\n  1,0   2,5E-009\n",
        "# Vg Id\n0.5 1.D-9\n1 2.5D-9\n",
        "Vg   Id\n0.5\t1e-9\n1\t2.5e-9\n",
        "Vg\t\tId\n0.5\t1e-9\n1\t2.5e-9\n",
        "Vg|Id\n-------\n0.5|1e-9\n1|2.5e-9\n",
        "sep=;\nVg;Id;\n0,5;1e-9;\n;;\n1;2,5e-9;\n",
        "Die 3, 7\nTemperature,300\n2024\n\nVg,Id\n\n0.5,1e-9\n\n1,2.5e-9\nMean,1.75e-9\nend\n",
        "Vg,Id\n0.5,1e-9\nVg,Id\n1,2.5e-9\n",
        "Vg Id\n0.5 1e-9\n# needle cleaned\n1 2.5e-9\n",
        "Vg\tId\n500 mV\t1 nA\n1.0 V\t2500pA\n",
        "Vg Id\n500 mV 1 nA\n1.0 V 0.0025 µA\n",
        "Vg,Id\n500m,1n\n1,2.5n\n",
        "Vg,Id\nV,A\n0.5,1e−9\n+1,2.5e-9\n",
        "Vg,Id\n[V],[A]\nfirst,second\n0.5,1e-9\n1,2.5e-9\n",
        '"A title\nof two lines",\nVg,Id\n0.5,1e-9\n1,2.5e-9\n',
    ],
)
def test_layouts_of_one_table(read, text):
    columns = only(read(text)).columns
    assert list(columns) == ["Vg", "Id"]
    assert_array_equal(list(columns.values()), [[0.5, 1], [1e-9, 2.5e-9]])


@pytest.mark.parametrize("marker", ["199.999E+99", "1e22", "-9.9e37", "9.91E37", "#REF", "*", ""])
def test_overflow_markers_are_missing(read, marker):
    columns = only(read(f"a,b\n{marker},1\n2,{marker}\n3,3e22\n")).columns
    assert_array_equal(list(columns.values()), [[NAN, 2, 3], [1, NAN, 3e22]])


def test_names_that_repeat_or_lack(read):
    assert list(only(read("t,I,I,\n1,2,3,4\n")).columns) == ["t", "I", "I #2", "column 4"]
    assert list(only(read("1,5\t2\n2,5\t3\n")).columns) == ["column 1", "column 2"]


def test_a_note_may_start_with_a_number(read):
    file = read("a b c\n1 2 3\n4 5 6\n2 sweeps in 1.5 h")
    assert (len(only(file).columns["a"]), file.warnings) == (2, [])


def test_labels_may_outnumber_numbers(read):
    columns = only(read("lot,wafer,die,v\nA,W1,x3y4,0.5\nA,W1,x3y5,\nB,W2,x3y6,0.7\n")).columns
    assert list(columns["die"]) == ["x3y4", "x3y5", "x3y6"]
    assert_array_equal(columns["v"], [0.5, NAN, 0.7])


@pytest.mark.parametrize("row", ["3,oops,3", "oops,3,3", "3,3"])
def test_a_spoilt_row_is_reported_with_its_line(read, row):
    file = read(f"a,b,c\n1,1,1\n2,2,2\n{row}\n4,4,4\n")
    assert np.isnan(list(only(file).columns.values())).sum() == 1
    assert "line 4" in file.warnings[0]


def test_thousands_separators_are_told_from_decimal_marks(read):
    file = read("f;C\n1.000;1,5\n100.000;1.234,5\n")
    assert_array_equal(list(only(file).columns.values()), [[1e3, 1e5], [1.5, 1234.5]])
    assert "thousands" in file.warnings[0]


def test_subtitles_become_a_column(read):
    text = "".join(f"k = {k}\nv,i\n0,1\n1,2\n2,3\n" for k in (0.8, 1.2))
    assert_array_equal(only(read(text)).columns["k"], [0.8] * 3 + [1.2] * 3)


def test_different_tables_stay_apart(read):
    file = read("v,i\n0,1\n1,2\n2,3\n\nv,c\n0,5\n1,6\n2,7\n")
    assert [list(record.columns) for record in file.records] == [["v", "i"], ["v", "c"]]


def test_titles_give_constants_and_notes_only_metadata(read):
    record = only(read("Vd = 50 mV, T = 300 K\nFrequency,100,kHz\nv,i\n0,1\n1,2\nVth = 0.4 V\n"))
    assert record.constants == {"Vd": 0.05, "T": 300, "Frequency": 1e5}
    assert record.metadata["Vth"] == "0.4 V"


@pytest.fixture(params=["numpy", "pandas"])
def long_rows(request, monkeypatch):
    monkeypatch.setattr(bulk, "_PANDAS_FROM", 0 if request.param == "pandas" else 10**9)
    return [f"{i},{i / 8},{i}e-12" for i in range(4000)]


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("  ", "."), ("\t", ",")])
def test_long_tables_keep_every_row(read, long_rows, separator, mark):
    long_rows[2000] = "2000,9.9e37,NaN"
    rows = "\r\n".join(long_rows).replace(",", separator).replace(".", mark)
    columns = only(read(f"Title\r\n{separator.join('abc')}\r\n{rows}\r\nThe end\r\n")).columns
    expected = np.arange(4000) / 8
    expected[2000] = NAN
    assert_array_equal(columns["b"], expected)


@pytest.mark.parametrize("row", ["2000,oops,1", "2000,1"])
def test_a_fault_deep_in_a_long_table_is_found(read, long_rows, row):
    long_rows[2000] = row
    assert "line 2002" in read("a,b,c\n" + "\n".join(long_rows) + "\n").warnings[0]


def test_long_tables_keep_their_labels(read, long_rows):
    columns = only(read("s,a,b,c\n" + "".join(f"r{r[:2]}x,{r}\n" for r in long_rows[10:]))).columns
    assert columns["s"][1990] == "r20x"
    assert len(columns["c"]) == 3990
