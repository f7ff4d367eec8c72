"""However a file was saved, the method gets the same numbers."""

import itertools
import tomllib
from decimal import Decimal

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.importers.text import decode

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
CASES = [str, str.upper, str.lower]
TITLES = [("", ""), ("Müller, wafer 7; 25 °C\n21.12.2026 10:15\n\n", "\nDone, 12 points\n")]
DIALECTS = [(s, m) for s in (",", ";", "\t", " ", "   ") for m in ".," if s != m]
TABLES = {
    "ksweep": {
        "k": ("", "", 0, ["0.8"] * 4 + ["1.25"] * 4),
        "v_fg": ("V", "mV", 3, ["0", "0.125", "0.25", "1.375"] * 2),
        "v_bg": ("V", "V", 0, ["-0.5", "0.1", "0.2", "1.1"] * 2),
        "i_d": ("A", "uA", 6, [f"{i}.354e-{12 - i}" for i in range(1, 9)]),
    },
    "cv": {
        "v_g": ("V", "V", 0, ["-1.500", "-0.5", "0.5", "1.500"] * 2),
        "frequency": ("Hz", "MHz", -6, ["100000"] * 4 + ["1000000"] * 4),
        "c_p": ("F", "pF", 12, [f"{i}.743e-11" for i in range(1, 9)]),
        "g_p": ("S", "mS", 3, [f"{i}.8e-05" for i in range(1, 9)]),
    },
}


def rows_of(table, units):
    columns = []
    for name, (_, unit, power, cells) in table.items():
        scaled = [str(Decimal(cell).scaleb(power)) for cell in cells]
        layouts = {
            "none": [name, *cells],
            "names": [f"{name} ({unit})" if unit else name, *scaled],
            "row": [name, unit or "-", *scaled],
            "cells": [name, *(f"{cell} {unit}".strip() for cell in scaled)],
        }
        columns.append(layouts[units])
    return list(zip(*columns, strict=True))


def savings(body):
    """Yield a text in every case, with and without titles, in turn in each encoding."""
    ways = itertools.product(CASES, TITLES, ["\n", "\r\n"])
    for (case, (title, note), end), encoding in zip(ways, itertools.cycle(ENCODINGS)):
        yield case(title + body + note).replace("\n", end).encode(encoding)


@pytest.mark.parametrize("method", TABLES)
@pytest.mark.parametrize("units", ["none", "names", "row", "cells"])
@pytest.mark.parametrize(("separator", "mark"), DIALECTS)
def test_tables(columns_for, method, units, separator, mark):
    rows = rows_of(TABLES[method], units)
    body = "".join(separator.join(row).replace(".", mark) + "\n" for row in rows)
    for saved in savings(body):
        table, _, warnings = columns_for(method, saved)
        assert not warnings
        for name, (*_, cells) in TABLES[method].items():
            np.testing.assert_allclose(table[name], np.array(cells, float), rtol=1e-15)


@pytest.mark.parametrize(("separator", "mark"), [*DIALECTS, (", ", ",")])
def test_easyexpert(columns_for, easyexpert_text, separator, mark):
    clean, *_ = columns_for("transfer", easyexpert_text, v_b="V1")
    rows = [line.split(", ") for line in easyexpert_text.splitlines()]
    cells = [[c.replace(".", mark) if c[-1:].isdigit() else c for c in row] for row in rows]
    for saved in savings("".join(separator.join(row) + "\n" for row in cells)):
        np.testing.assert_equal(columns_for("transfer", saved, v_b="V1")[0], clean)


def test_easyexpert_with_commas_for_everything_is_refused(read, easyexpert_text):
    with pytest.raises(InputError, match="Decimal commas"):
        read(easyexpert_text.replace(", ", ",").replace(".25", ",25"))


@pytest.mark.parametrize("encoding", [*ENCODINGS, "cp850"])
def test_a_device_file(encoding):
    text = 'width = "10 µm"\r\nchannel = "n"\r\n'
    assert tomllib.loads(decode(text.encode(encoding), "d.toml")) == tomllib.loads(text)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Größe, 25 °C, Id (µA)", "cp1252"), ("電流 (μA)", "cp932"), ("电流 (μA)", "gb18030")],
)
def test_code_pages(text, encoding):
    assert decode(text.encode(encoding), "a") == text


@pytest.mark.parametrize(
    "text",
    [
        "v_g,c_hf\n-1 v,5e-11 f\n0.5 v,2.5e-11 f\n",
        "v_g,c_hf\n-1,50000f\n0.5,25000f\n",
        "v_g, c_hf\n-1,0 V, 50,0 pF\n0,5 V, 25,0 pF\n",
        "v_g / mV c_hf / pF\n-1000 50\n500 25\n",
        "v_g,c_hf (ÂµF)\n-1,5e-5\n0.5,2.5e-5\n",
        "No v_g c_hf\nmV pF\n1 -1000 50\n2 500 25\n",
        "Wafer 7\n3 wafers 2 dies\nv_g c_hf\n-1 5e-11\n0.5 2.5e-11\n401 rows\nEnd\n",
    ],
)
def test_awkward_spellings_of_one_curve(columns_for, text):
    table, _, warnings = columns_for("cv", text)
    assert table["v_g"] == pytest.approx([-1, 0.5])
    assert table["c_hf"] == pytest.approx([5e-11, 2.5e-11], abs=0)
    assert not warnings


def test_easyexpert_with_every_point_replaced(columns_for, easyexpert_text):
    clean = columns_for("transfer", easyexpert_text)[0]
    table = columns_for("transfer", easyexpert_text.replace(".", ","))[0]
    assert {n: c.tolist() for n, c in table.items()} == {n: c.tolist() for n, c in clean.items()}
