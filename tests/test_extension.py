"""The example package, installed beside trapbench, adds a method and an instrument."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

EXAMPLE = Path(__file__).parents[1] / "examples" / "trapbench-leakage"
STATION = """
simulated = true
chuck = "plate"
instruments.smu = { model = "keithley4200", address = "GPIB0::17::INSTR" }
instruments.plate = { model = "hotplate", address = "ASRL3::INSTR", hottest_k = 400 }
terminals = { gate = "smu:1", drain = "smu:2", source = "smu:3" }
"""


def test_an_outside_package_runs_replays_and_is_listed(in_tmp):
    (wheel,) = WheelBuilder(str(EXAMPLE)).build(directory=str(in_tmp), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall("site")  # Which is all that installing a plain wheel does.
    Path("station.toml").write_text(STATION)

    def trapbench(*arguments):
        environment = os.environ | {"PYTHONPATH": str(in_tmp / "site")}
        command = [sys.executable, "-m", "trapbench", *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    options = ["--station", "station.toml", "--set", "temperature=350 K", "--seed", "1", "--json"]
    result = json.loads(trapbench("run", "leakage", *options))
    assert result["values"]["v_0"]["value"] == pytest.approx(0.25, rel=0.25)
    assert Path("leakage-001.html").exists()
    assert "match the recording" in trapbench("replay", "leakage-001.h5", "--wire")
    assert "gate leakage grows" in trapbench("list")


def test_the_whole_method_takes_under_80_lines():
    assert len((EXAMPLE / "trapbench_leakage" / "method.py").read_text().splitlines()) < 80
