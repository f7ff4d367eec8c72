"""The ksweep, transfer and dciv recipes, from settings to result, on both analysers."""

import tomllib
from importlib.resources import files

import numpy as np
import pytest
import tomlkit

import trapbench
from acquisition.errors import InputError

B1500A = """
simulated = true
[instruments.smu]
model = "b1500a"
address = "GPIB0::17::INSTR"
simulation.modules = ["B1517A", "B1517A", "B1517A", "B1517A"]
[terminals]
gate = "smu:1"
{under} = "smu:2"
drain = "smu:3"
source = "smu:4"
"""


@pytest.fixture
def run(tmp_path):
    def run(recipe, *, b1500a=False, device=None, **settings):
        station = None
        if b1500a:
            station = tmp_path / "station.toml"
            station.write_text(B1500A.format(under="body" if recipe == "dciv" else "back_gate"))
        if isinstance(device, dict):
            (tmp_path / "device.toml").write_text(tomlkit.dumps(device))
            device = tmp_path / "device.toml"
        device = device or ("dciv" if recipe == "dciv" else "fdsoi")
        out = tmp_path / "run.h5"
        return trapbench.run(
            recipe, station=station, device=device, settings=settings, out=out, seed=1, report=False
        )

    return run


def as_p_channel(name):
    device = tomllib.loads(files("configs").joinpath(f"devices/{name}.toml").read_text("utf-8"))
    for key in {"gate_offset", "back_gate_offset", "threshold"} & set(device):
        device[key] = f"-{device[key]}"
    for limits in device["limits"].values():
        limits["min"], limits["max"] = f"-{limits['max']}", limits["min"].removeprefix("-")
    return device | {"channel": "p", "body": "n"}


@pytest.mark.parametrize(("b1500a", "p_channel"), [(False, False), (True, False), (False, True)])
def test_ksweep_finds_the_simulated_traps(run, b1500a, p_channel):
    device = as_p_channel("fdsoi") if p_channel else None
    session = run("ksweep", b1500a=b1500a, device=device, v_fg_step="1 mV")
    assert session.values["d_it_front"].value == pytest.approx(3e11, rel=0.05)
    assert session.values["d_it_back"].value == pytest.approx(1e11, rel=0.1)
    assert not session.warnings


@pytest.mark.parametrize(("b1500a", "p_channel"), [(False, False), (True, False), (False, True)])
def test_dciv_finds_the_simulated_level(run, b1500a, p_channel):
    session = run("dciv", b1500a=b1500a, device=as_p_channel("dciv") if p_channel else None)
    assert session.values["n_it"].value == pytest.approx(2e11, rel=0.03)
    assert session.values["e_t"].value == pytest.approx(0.7, abs=0.003)
    assert np.sign(np.median(session.raw["dciv"]["i_b"])) == (-1 if p_channel else 1)
    assert not session.warnings


@pytest.mark.parametrize("b1500a", [False, True])
def test_transfer_finds_the_back_gates_coupling(run, b1500a):
    values = run("transfer", b1500a=b1500a).values
    # The channel lies between the front (1.3/22) and the back (3.3/20) of the film.
    assert 1.3 / 22 < values["body_factor"].value < 3.3 / 20
    assert abs(values["hysteresis"].value) < 1e-3


@pytest.mark.parametrize(
    ("recipe", "settings", "message"),
    [
        ("ksweep", {"k": "1, 1"}, "twice"),
        ("ksweep", {"v_fg_step": "0 V"}, "between 2 and"),
        ("ksweep", {"v_ds": "0 V"}, "no current"),
        ("transfer", {"v_d": "0 V"}, "no current"),
        ("dciv", {"v_pn": "0 V"}, "no current"),
        ("dciv", {"v_pn": "1 V"}, "body"),
    ],
)
def test_senseless_settings_are_refused(run, recipe, settings, message):
    with pytest.raises(InputError, match=message):
        run(recipe, **settings)


def test_dciv_takes_its_gate_voltage_from_a_generator_where_no_smu_is_cabled(tmp_path):
    station = tomllib.loads(B1500A.format(under="body"))
    station["instruments"]["pulser"] = {"model": "81150a", "address": "GPIB0::10::INSTR"}
    station["terminals"]["gate"] = {"pulse": "pulser:1"}
    (tmp_path / "station.toml").write_text(tomlkit.dumps(station))
    settings = {"v_gb_start": "-0.9 V", "v_gb_stop": "0 V", "v_gb_step": "30 mV"}
    session = trapbench.run(
        "dciv",
        station=tmp_path / "station.toml",
        device="dciv",
        settings=settings,
        out=tmp_path / "run.h5",
        seed=1,
        report=False,
    )
    assert session.values["n_it"].value == pytest.approx(2e11, rel=0.1)
