import contextlib
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.errors import InputError
from acquisition.importers import reading, workbook

FIXED = "v,i\n" + "".join(f"{i / 10:.2f},{i + 1:.3f}e-12\n" for i in range(9))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "line 1: the file is empty"),
        (b"\xef\xbb\xbf \r\n", "line 1: the file is empty"),
        (b"a,b\n1,2\n\x00\x01\x02", "line 3: this is binary"),
        (bytes(range(256)) * 4, "line 1: this is binary"),
        (b"%PDF-1.7", "a PDF document"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "line 2: the UTF-16 text is cut off"),
        ("Dear reader,\nno data here.\n", "line 2: .* no table of numbers"),
        ("Vg,Id\n", "line 1: .* no table of numbers"),
        ("a,b\n9.9e37,1e22\n", "no numbers"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", "line 4: .* cut off"),
        (FIXED[:-2], "line 10: .* cut off inside its last number"),
        (FIXED[:-3], "line 10: .* cut off"),
        (FIXED[:-7], "line 10: .* cut off"),
        ("v,f\n1,1000\n2,1000\n3,1000\n4,10", "line 5: .* cut off"),
        (FIXED + "-", "line 11: .* cut off"),
        ("a,b\n1,2\n3,45,6\n7,8\n", "line 3: this row has 3 cells"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "line 3: .* blanks do not show"),
        ("k a b\nmV nA\n1 2 3\n", "line 2: there are 2 units for 3 columns"),
        ("Vg,Id\n0,5,1,5e-9\n0,6,1,7e-9\n", "line 2: .* both separator and decimal mark"),
        ("BEGIN_DB\n#v i\n0 1\n1 2", "line 4: .* cut off before END_DB"),
        ("BEGIN_DB\n#v i\n0 1\n1\nEND_DB", "line 4: this row has 1 values for 2 names"),
        ("LabVIEW Measurement\nSeparator\tTab\n", "line 2: .* cut off"),
        ("SetupTitle, a\nTestParameter, Channel.Unit, SMU1", "line 2: .* cut off"),
        ('{"raw": {\n"a": [1,', "line 2: the JSON is cut off"),
        ('{"name": "x"}', "not an export of trapbench"),
        (b"PK\x03\x04 and no more", "cut off, damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "cut off, damaged"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_the_message_names_file_line_and_cause(read, content, message):
    with pytest.raises(InputError, match=rf"data\.bin.*{message}"):
        read(content)


def test_a_folder_or_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="a folder"):
        reading.read_file(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        reading.read_file(tmp_path / "absent")


def test_easyexpert_cut_anywhere_is_never_read_in_silence(read, easyexpert_text):
    for length in range(1, len(easyexpert_text)):
        with contextlib.suppress(InputError):
            assert read(easyexpert_text[:length]).warnings, easyexpert_text[:length][-40:]


def test_size_limits(read, monkeypatch):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 3_000_000)
    monkeypatch.setattr(workbook, "UNPACKED_LIMIT", 2_000_000)
    with pytest.raises(InputError, match="unpacks to 3 MB, above the limit of 2 MB"):
        read(packed.getvalue())
    monkeypatch.setattr(reading, "SIZE_LIMIT", 10)
    with pytest.raises(InputError, match="above the limit"):
        read(FIXED)


def test_a_stray_cell_far_out_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["CV400000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="span 40,000,000 cells"):
        reading.read_file(tmp_path / "a.xlsx")


PIECES = [*'0123456789.,;\t \n\n\n"#-e()[]=:*', "Vg", "Id", " mV", "NaN", "1.5,2\n", "DataValue, "]
STARTS = ["", "Vg,Id\n", "SetupTitle, a\nDataName, a, b\n", "Setup title,a\n", "BEGIN_DB\n#"]


@given(st.sampled_from([*STARTS, "LabVIEW Measurement\n"]), st.lists(st.sampled_from(PIECES)))
def test_any_text_gives_tables_or_a_message(tmp_path_factory, start, pieces):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text(start + "".join(pieces))
    with contextlib.suppress(InputError):
        for record in reading.read_file(path).records:
            assert len({len(column) for column in record.columns.values()}) == 1
