import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import trapbench
from acquisition.config.device import DeviceFile
from acquisition.config.files import parse_toml, shipped
from acquisition.config.overrides import parse_pairs
from acquisition.config.validation import validated
from analysis.physics import units
from analysis.physics.units import parse_quantity
from tests.recipes import RECIPES
from trapbench.resolving import equipment_of, read, resolve, stored_setup

JUNK = st.recursive(
    st.one_of(st.text(max_size=8), st.integers(), st.floats(), st.booleans()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"v_fg_stp": "1 V"}, "no such setting. Did you mean 'v_fg_st"),
        ({"t_ox": "2 nm"}, "Did you mean 'device.t_ox'"),
        ({"device.t_ox": "2"}, 't_ox: .* lacks a unit: write for example "2 nm"'),
        ({"device.t_ox": "2 V"}, "wrong kind of unit"),
        ({"device.t_ox": "1,3 nm"}, "decimal comma"),
        ({"device.tox": "2 nm"}, "tox: unknown key. Did you mean 't_ox'"),
        ({"device.limits.gate.mx": "2 V"}, "limits.gate.mx: unknown key. Did you mean 'max'"),
        ({"device.simulation.d_it_frnt": "1"}, "Did you mean 'd_it_front'"),
        ({"speed": "slow"}, "speed: it should be 'fast', 'normal' or 'quiet'"),
        ({"v_fg_stop": "1.5 V"}, "gate would reach 1.5 V, above the 1 V allowed.*No output"),
        ({"station.instruments.smu.model": "4200"}, "smu.model: There is no instrument model"),
        ({"station.instruments.smu.adress": "x"}, "Did you mean 'address'"),
        ({"temperature": "900 K"}, "No output was switched on"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(settings, message, in_tmp):
    with pytest.raises(trapbench.InputError, match=message):
        trapbench.run("ksweep", settings=settings)
    assert not list(in_tmp.iterdir())


def test_a_mistyped_key_names_its_file(tmp_path):
    (path := tmp_path / "mine.toml").write_text('method = "ksweep"\nv_dss = 0.1\n')
    with pytest.raises(trapbench.InputError, match=r"mine.toml: v_dss: unknown key.*'v_ds'"):
        trapbench.plan(path)


def test_a_real_station_never_borrows_a_shipped_device_or_its_limits():
    with pytest.raises(trapbench.InputError, match="real station needs --device"):
        trapbench.plan("ksweep", station="keithley4200")
    plan = trapbench.plan("ksweep", station="keithley4200", device={"channel": "n"})
    with pytest.raises(trapbench.InputError, match="gives no limit for the gate"):
        plan.check_limits()


def test_a_recipe_cannot_choose_a_real_station_by_itself():
    with pytest.raises(trapbench.InputError, match="Name a real station with --station"):
        trapbench.plan({"method": "ksweep", "station": "keithley4200"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_device_file_from_a_windows_editor_reads_the_same(encoding):
    text = 'width = "1 µm"\r\ntemperature = "25 °C"\r\nname = "Müller"\r\n'
    device = validated(DeviceFile, parse_toml(text.encode(encoding), "d"), "d")
    assert (device.width, device.temperature, device.name) == (1e-4, 298.15, "Müller")


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_resolved_setup_reads_back_as_itself(recipe):
    setup = resolve(recipe)
    again = stored_setup(setup.as_written())
    for part in ("settings", "analysis_settings", "conditions", "station", "device"):
        assert getattr(again, part).model_dump() == getattr(setup, part).model_dump()


@pytest.mark.parametrize("station", shipped("station"))
def test_shipped_stations_are_valid_and_say_whether_they_are_simulated(station):
    assert equipment_of(read("station", station)).station.simulated == ("simulated" in station)


def test_values_of_set_may_be_quoted_or_listed():
    given = ["k=[1, 2]", "device.notes=a=b", 'v_d=["50 mV", "1 V"]', 'v_ds="25 mV"']
    assert list(parse_pairs(given, "--set").values()) == ["1, 2", "a=b", "50 mV, 1 V", "25 mV"]


@given(
    st.floats(1e-3, 1e3), st.sampled_from([("nm", 1e-7), ("um", 1e-4), ("µm", 1e-4), ("m", 100)])
)
def test_a_quantity_is_scaled_by_its_unit(number, unit):
    assert parse_quantity(f"{number!r} {unit[0]}", "cm") == pytest.approx(number * unit[1], 1e-11)


@given(st.binary(max_size=60) | st.text("a=[]{}\"'1.\n,e", max_size=30).map(str.encode))
def test_any_bytes_give_a_table_or_a_clear_error(data):
    with contextlib.suppress(trapbench.InputError):
        assert isinstance(parse_toml(data, "file"), dict)


@pytest.mark.parametrize("recipe", RECIPES)
@given(st.data())
def test_any_value_of_any_setting_gives_a_setup_or_a_clear_error(recipe, data):
    written = resolve(recipe).as_written()
    kind = data.draw(st.sampled_from(["recipe", "device", "station"]))
    written[kind][data.draw(st.sampled_from(sorted(written[kind])))] = data.draw(JUNK)
    with contextlib.suppress(trapbench.InputError):
        assert stored_setup(written).as_written().keys() == written.keys()


@pytest.mark.parametrize("target", ["V", "cm", "cm^2", "cm^-3", "pF", "eV", "ohm", "Hz", "s", "K"])
def test_the_short_cut_for_prefixes_agrees_with_pint(target):
    base = target.lstrip("cp")
    for unit in ["degC"] if target == "K" else [prefix + base for prefix in "fpnumckM"]:
        assert units._plain_conversion(unit, target) == units._pint_conversion(unit, target)


def test_keys_that_the_analysis_will_lack_are_named_before_the_run():
    device = {
        key: value for key, value in read("device", "fdsoi").content.items() if key != "t_box"
    }
    assert "lacks t_box" in " ".join(trapbench.plan("ksweep", device=device).warnings)


def test_a_selector_that_the_instrument_cannot_drive_is_refused():
    settings = {"station.terminals.gate.selector": "16440a", "station.terminals.gate.smu": "smu:1"}
    with pytest.raises(trapbench.InputError, match="cannot drive the 16440a"):
        trapbench.plan("pumping", station="simulated-4200-pumping", settings=settings)
