import tomllib

import pytest

import trapbench
from acquisition.config.files import shipped
from trapbench.console import choices, measuring
from trapbench.console.folder import Folder
from trapbench.console.forms import read_form
from trapbench.resolving import resolve


@pytest.mark.parametrize("recipe", shipped("recipe"))
def test_every_field_reads_back_as_the_value_that_it_shows(recipe, tmp_path):
    folder, draft = Folder(tmp_path), measuring.Draft(recipe=recipe)
    shown = {f["key"]: f["value"] for part in measuring.form(folder, draft).values() for f in part}
    retyped = resolve(
        recipe, overrides=read_form(measuring._sections(folder, draft), shown, folder)
    )
    original = resolve(recipe)
    assert retyped.as_written()["recipe"] == original.as_written()["recipe"]
    assert retyped.device.model_dump() == original.device.model_dump()


def test_a_field_has_its_unit_help_and_choices(console):
    fields = {f["name"]: f for f in console.post("form", recipe="ksweep")["measurement"]}
    assert (fields["v_fg_step"]["unit"], fields["v_fg_step"]["value"]) == ("V", "0.2 mV")
    assert fields["v_fg_step"]["help"]
    assert fields["delay"]["value"] == "10 ms"
    assert "quiet" in fields["speed"]["choices"]


def test_all_faults_come_at_once_each_under_its_field(console):
    changes = {
        "recipe.v_fg_step": "1 mA",
        "recipe.k": "1, two",
        "recipe.v_ds": "",
        "recipe.temperature": "300",
        "analysis.extraction": "best",
        "device.t_ox": "-1 nm",
    }
    assert set(console.refusal("check", recipe="ksweep", changes=changes)["fields"]) == set(changes)


def test_levels_beyond_the_limits_are_shown_and_never_started(console):
    draft = {"recipe": "ksweep", "changes": {"recipe.v_fg_stop": "1.1", "recipe.k": "0.5, 1"}}
    plan = console.post("check", **draft)
    assert [name for name, level in plan["terminals"].items() if level["breach"]] == ["gate"]
    assert plan["seconds"] == trapbench.plan("ksweep", settings=draft["changes"]).seconds
    assert "limits" in console.refusal("start", simulated=True, **draft)["error"]
    assert not list(console.folder.iterdir())


def test_a_real_station_needs_a_device(console):
    refusal = console.refusal("check", recipe="ksweep", station="keithley4200")
    assert "Choose a device" in refusal["error"]


def test_a_start_is_refused_if_its_name_or_station_is_not_as_shown(console, stored):
    stored("taken.h5")
    for order, words in (
        ({"name": "taken"}, "never overwrites"),
        ({"name": "../up"}, "cannot be a file's name"),
        ({"simulated": False}, "has changed"),
        ({"pace": 0}, "above 0"),
    ):
        refusal = console.refusal("start", **{"recipe": "ksweep", "simulated": True} | order)
        assert words in refusal["error"]
    assert console.get("runs")["runs"] == []


def test_a_saved_recipe_runs_as_the_form_would_and_keeps_its_comments(console):
    changes = {
        "recipe.k": "1, 1.5",
        "recipe.v_fg_step": "2 mV",
        "recipe.mirror_for_p": "false",
        "recipe.temperature": "25 degC, 85 degC",
        "analysis.extraction": "vermeer-numerical",
    }
    order = {"recipe": "ksweep", "name": "mine", "changes": changes | {"device.lot": "A17"}}
    assert console.post("save", **order) == {"recipe": "recipes/mine.toml", "saved": True}
    path = console.folder / "recipes/mine.toml"
    assert resolve(path).as_written() == resolve("ksweep", overrides=changes).as_written()
    text = path.read_text(encoding="utf-8")
    assert tomllib.loads(text)["k"] == [1, 1.5]
    assert text.splitlines()[0] == shipped("recipe")["ksweep"].read_text().splitlines()[0]

    again = {"recipe": "recipes/mine.toml", "name": "mine", "changes": {"recipe.k": "3, 4"}}
    assert not console.post("save", **again)["saved"]
    assert path.read_text(encoding="utf-8") == text
    assert console.post("save", overwrite=True, **again)["saved"]
    assert resolve(path).settings.k == (3, 4)


def test_the_folders_own_files_are_offered_by_what_they_hold(tmp_path):
    originals = {"recipe": "cv", "station": "b1500a", "device": "ldd", "plan": "demo"}
    for number, (kind, name) in enumerate(originals.items()):
        (tmp_path / f"{number}.toml").write_bytes(shipped(kind)[name].read_bytes())
    (tmp_path / "broken.toml").write_text("t_ox = 2 nm")
    (tmp_path / "other.toml").write_text("[project]\nname = 'x'")
    offered = choices.catalogue(Folder(tmp_path))
    for number, kind in enumerate(originals):
        assert [o["name"] for o in offered[kind] if not o["shipped"]] == [f"{number}.toml"]
    assert offered["station"][0]["real"]
    assert [text.split()[0] for text in offered["unreadable"]] == ["broken.toml"]
