import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import trapbench
from acquisition.config.files import shipped
from tests.recipes import RECIPES
from trapbench.cli.app import app
from trapbench.formatting import duration, with_sigma

COARSE = ["--set", "v_fg_step=2 mV", "--seed", "1"]


def command(*arguments, status=0, **options):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)
    assert done.exit_code == status, done.output
    assert "Traceback" not in done.output
    return done


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    out = tmp_path_factory.mktemp("commands") / "k.h5"
    return out, json.loads(command("run", "ksweep", *COARSE, "--out", out, "--json").stdout)


@pytest.fixture
def result(original, in_tmp):
    shutil.copy(original[0], "k.h5")
    return original[1]


def test_json_has_the_agreed_shape(result):
    assert (result["method"], result["simulated"], result["warnings"]) == ("ksweep", True, [])
    total = result["values"]["d_it_total"]
    assert total["unit"] == "cm^-2 eV^-1" and 0 < total["sigma_statistical"] < total["sigma"]
    assert total["value"] == pytest.approx(4e11, abs=2 * total["sigma"])
    assert result["units"]["energy"] == "eV" and result["tables"]["profile"]["energy"]


def test_runs_are_numbered_reported_and_called_simulated(in_tmp):
    for _ in range(2):
        assert "SIMULATED" in command("run", "transfer").stdout
    names = {f"transfer-00{number}.{suffix}" for number in (1, 2) for suffix in ("h5", "html")}
    assert {path.name for path in in_tmp.iterdir()} == names


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_dry_run_shows_levels_and_writes_nothing(recipe, in_tmp):
    assert "gate" in command("run", recipe, "--dry-run").stdout
    assert not list(in_tmp.iterdir())


def test_a_dry_run_beyond_the_limits_shows_where(in_tmp):
    done = command("run", "ksweep", "--dry-run", "--set", "k=1, 9", status=2)
    assert "BEYOND" in done.stdout and "back_gate would reach 2.4 V" in done.stderr


def test_the_expected_duration_is_about_the_real_one(result):
    expected_s = trapbench.plan("ksweep", settings={"v_fg_step": "2 mV"}).seconds
    *_, last = trapbench.open("k.h5").stored.wire()
    assert last[0] == pytest.approx(expected_s, rel=0.1)


def test_a_run_a_replay_and_an_analysis_of_its_session_agree(result):
    for arguments in (
        ["replay", "k.h5"],
        ["replay", "k.h5", "--wire"],
        ["analyze", "ksweep", "k.h5"],
    ):
        again = json.loads(command(*arguments, "--json").stdout)
        assert (again["values"], again["simulated"]) == (result["values"], True)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "mdm"])
def test_an_export_is_analysed_to_the_same_result(result, suffix):
    command("export", "k.h5", "--to", f"out.{suffix}")
    done = command("analyze", "ksweep", f"out.{suffix}", "--device", "fdsoi", "--json")
    again = json.loads(done.stdout)
    assert again["simulated"] and again["session"] is None
    expected = result["values"]["d_it_total"]["value"]
    assert again["values"]["d_it_total"]["value"] == pytest.approx(expected, rel=1e-6)
    assert "--overwrite" in command("export", "k.h5", "--to", f"out.{suffix}", status=2).stderr


def test_an_imported_file_keeps_its_names_and_can_be_analysed(result):
    raw = trapbench.open("k.h5").raw["ksweep"]
    columns = np.column_stack([raw[name] for name in ("k", "v_fg", "v_bg", "v_ds", "i_d")])
    header = "k,Vfg (mV),Vbg,Vds,Id,a/b"
    scaled = np.column_stack([columns * [1, 1e3, 1, 1, 1], columns[:, 0]])
    np.savetxt("mine.csv", scaled, delimiter=",", header=header, comments="")
    imported = json.loads(command("import", "mine.csv", "--out", "i.h5", "--json").stdout)
    assert "a/b" in next(iter(imported["tables"].values()))
    done = command("analyze", "ksweep", "i.h5", "--device", "fdsoi", "--out", "a.h5")
    assert "a.html" in done.stdout and Path("a.html").exists()
    expected = result["values"]["d_it_total"]["value"]
    assert trapbench.replay("a.h5").values["d_it_total"].value == pytest.approx(expected, rel=1e-6)
    assert "Nothing was written" in command("analyze", "ksweep", "a.h5").stdout
    assert "lacks" in command("analyze", "ksweep", "mine.csv", status=2).stderr


@pytest.mark.parametrize(
    ("suffix", "signature"), [("pdf", b"%PDF"), ("svg", b"SIMULATED"), ("png", b"PNG")]
)
def test_figures_for_print(result, suffix, signature, monkeypatch):
    figures = trapbench.open("k.h5").figures()[::2]
    monkeypatch.setattr(trapbench.Session, "figures", lambda _: figures)
    command("export", "k.h5", "--to", f"figure.{suffix}")
    assert signature in Path(f"figure.{suffix}").read_bytes()
    assert len(list(Path().glob("figure*"))) == (1 if suffix == "pdf" else len(figures))


def test_tables_convert_to_pandas_and_show_in_a_notebook(result):
    session = trapbench.open("k.h5")
    frames = session.to_pandas()
    assert len(frames["ksweep"]) == 6 * 151 and frames["profile"].attrs["units"]["energy"] == "eV"
    assert session._repr_html_().startswith("<iframe") and "d_it_total" in session._repr_html_()


def test_data_that_give_no_result_are_kept_with_status_4(in_tmp):
    done = command("run", "ksweep", *COARSE, "--set", "drain_compliance=1 pA", "--set",
                   "contact_check=false", "--set", "v_fg_start=0.2", status=4)  # fmt: skip
    assert "compliance" in done.stderr and "ksweep-001.h5" in done.stderr
    assert "No result" in Path("ksweep-001.html").read_text(encoding="utf-8")


def test_init_writes_files_that_run_and_keeps_the_users_own(in_tmp):
    command("init", "lab")
    Path("lab/devices/fdsoi.toml").write_text("# mine")
    assert "kept your" in command("init", "lab").stdout
    assert Path("lab/devices/fdsoi.toml").read_text() == "# mine"
    command("run", "lab/recipes/cv.toml", "--device", "lab/devices/moscap.toml", "--dry-run")
    command("wafer", "lab/plans/demo.toml", "--dry-run")


def test_list_names_everything_shipped():
    listed = command("list").stdout
    assert all(name in listed for kind in ("recipe", "station", "device") for name in shipped(kind))


@pytest.mark.parametrize("station", [name for name in shipped("station") if "simulated" in name])
def test_check_passes_the_shipped_stations(station):
    assert "SIMULATED station is as its file says" in command("check", "--station", station).stdout


def test_check_names_a_module_that_is_not_there(in_tmp):
    text = shipped("station")["simulated-4200"].read_text().replace("smu:4", "smu:6")
    Path("station.toml").write_text(text)
    assert "source on smu:6" in command("check", "--station", "station.toml", status=3).stderr


def test_report_replaces_only_its_own_pages(result):
    command("report", "k.h5")
    command("report", "k.h5")
    Path("mine.html").write_text("mine")
    assert "not a trapbench" in command("report", "k.h5", "--out", "mine.html", status=2).stderr
    assert Path("mine.html").read_text() == "mine"


def test_lineshapes_draws_one_family(in_tmp):
    command("lineshapes", "--vary", "n_it=1e10 cm^-2,1e12 cm^-2")
    assert Path("lineshapes.html").read_text(encoding="utf-8").count("<figure>") == 4
    assert "n_it" in command("lineshapes", "--vary", "nit=1", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "kswep"], "Did you mean 'ksweep'"),
        (["run", "ksweep", "--set", "speed"], "equals sign"),
        (["run", "ksweep", "--pace", "0"], "above 0"),
        (["run", "ksweep", "--out", "run.csv"], "must end in .h5"),
        (["run", "trap-position"], "measures nothing"),
        (["analyze", "cvv", "x.csv"], "Did you mean 'cv'"),
        (["report", "."], "is a folder"),
        (["run", "transfer", "--out", "x" * 300 + ".h5"], "xxx"),
        (["replay", "missing.h5"], "no session"),
        (["simulate", "b1500"], "Did you mean 'b1500a'"),
        (["wafer", "demo"], "--out FOLDER"),
    ],
)
def test_bad_input_has_status_2_and_a_remedy(arguments, message, in_tmp):
    assert message in command(*arguments, status=2).stderr


def test_json_holds_the_error_of_a_command_that_fails():
    assert "ksweep" in json.loads(command("run", "kswep", "--json", status=2).stdout)["error"]


def test_numbers_are_rounded_to_their_uncertainty():
    assert with_sigma(4.0712e11, 2.34e10) == "(4.07 ± 0.23)e11"
    assert with_sigma(0.21374, 0.0012) == "0.2137 ± 0.0012"
    assert with_sigma(-3e8, 2e10) == "(-0.0 ± 2.0)e10"
    assert (with_sigma(3.0, np.nan), duration(100_000)) == ("3", "27 h 47 min")
