import importlib

import pytest

from acquisition.importers.reading import read_file
from acquisition.importers.recognition import recognise


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file whose name says nothing of its kind."""

    def read_content(content, name="data.bin"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(path)

    return read_content


@pytest.fixture
def columns_for(read):
    """Return the table that a method gets from some files, the notes and the warnings."""

    def recognised(method, *contents, **chosen):
        analysis = importlib.import_module(f"analysis.{method}.method").ANALYSIS
        files = [
            read(c, f"{n}.txt") if isinstance(c, str | bytes) else c for n, c in enumerate(contents)
        ]
        table, notes = recognise(files, analysis, chosen)
        return table, " ".join(notes), [text for file in files for text in file.warnings]

    return recognised


@pytest.fixture
def easyexpert_text():
    """A tagged record: the gate swept on V2, the body stepped on V1, the drain held on V3."""
    header = """
SetupTitle, Transfer
PrimitiveTest, I/V Sweep
TestParameter, Channel.IName, I1, I2, I3, I4
TestParameter, Channel.VName, V1, V2, V3, V4
TestParameter, Channel.Mode, V, V, V, COMMON
TestParameter, Channel.Func, VAR2, VAR1, CONST, CONST
TestParameter, Measurement.Primary.Locus, Single
TestParameter, Measurement.Primary.Start, 0
TestParameter, Measurement.Primary.Stop, 1
TestParameter, Measurement.Primary.Step, 0.25
TestParameter, Measurement.Secondary.Start, 0
TestParameter, Measurement.Secondary.Count, 2
TestParameter, Measurement.Secondary.Step, -1.5
TestParameter, Measurement.Bias.Source, 0, 0, 0.05, 0
TestParameter, Function.User.Definition, max(I3,I2)
MetaData, TestRecord.Remarks, die 4
Dimension1, 5, 5
Dimension2, 2, 2
DataName, V2, I3
"""
    return header + "\n".join(f"DataValue, {i % 5 / 4:g}, {i + 1}.25E-09" for i in range(10))
