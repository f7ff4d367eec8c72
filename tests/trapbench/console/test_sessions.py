import io
import json
import zipfile

import numpy as np
import pytest

import trapbench
from trapbench.formatting import with_sigma


def upload(console, name, text):
    return console.client.post("upload", params={"name": name}, content=text).json()["path"]


def test_sessions_are_listed_and_searched_and_a_broken_one_hides_none(console, stored):
    stored("first.h5"), stored("june/second.h5")
    (console.folder / "broken.h5").write_bytes(b"not HDF5")

    def found(words, **more):
        return {row["path"] for row in console.get("sessions", words=words, **more)["sessions"]}

    assert found("") == {"first.h5", "june/second.h5", "broken.h5"}
    assert found("a17 CRACKED ksweep simulated") == {"first.h5", "june/second.h5"}
    assert found("a17 june") == {"june/second.h5"}
    assert found("unreadable") == {"broken.h5"}
    assert found("b18") == set()
    assert console.get("sessions", most=2)["more"]


def test_a_session_shows_what_the_api_gives(console, stored):
    values = trapbench.open(stored("a.h5")).values
    shown = console.get("session", path="a.h5")
    expected = {name: with_sigma(value.value, value.sigma) for name, value in values.items()}
    assert {value["name"]: value["text"] for value in shown["values"]} == expected
    assert shown["simulated"]
    assert shown["figures"]
    assert console.get("session/raw", path="a.h5")["figures"][0]["title"] == "Raw data: ksweep"


def test_analysing_again_adds_an_analysis_and_a_failed_try_adds_none(console, stored):
    path = stored("a.h5")
    console.post("session/analyse", path="a.h5", changes={"device.t_ox": "1.2 nm"})
    first, second = trapbench.open(path).analyses
    assert second.result.values["d_it_total"].value > first.result.values["d_it_total"].value
    device = console.get("session/form", path="a.h5")["device"]
    assert next(field["value"] for field in device if field["name"] == "t_ox") == "1.2 nm"

    refusal = console.refusal("session/analyse", path="a.h5", changes={"device.t_box": ""})
    assert list(refusal["fields"]) == ["device.t_box"]
    assert len(trapbench.open(path).analyses) == 2


def test_a_report_is_drawn_afresh_and_kept_from_the_consoles_origin(console, stored):
    stored("a.h5").with_suffix(".html").write_text("<script>planted</script>")
    reply = console.client.get("report?path=a.h5")
    assert "SIMULATED" in reply.text
    assert "planted</script>" not in reply.text
    assert reply.headers["content-security-policy"].startswith("sandbox")


def test_exports_are_downloads_and_several_files_come_as_one(console, stored):
    session = trapbench.open(stored("µ.h5"))
    reply = console.client.get("export", params={"path": "µ.h5", "format": "json"})
    assert reply.headers["content-disposition"].endswith("%C2%B5.json")
    assert json.loads(reply.content)["raw"]["ksweep"]["i_d"] == list(session.raw["ksweep"]["i_d"])
    reply = console.client.get("export", params={"path": "µ.h5", "format": "csv"})
    assert len(zipfile.ZipFile(io.BytesIO(reply.content)).namelist()) > 1
    assert [path.name for path in console.folder.iterdir()] == ["µ.h5"]


def test_an_overlay_gives_each_session_one_colour(console, stored):
    stored("a.h5"), stored("b&c.h5")
    overlay = console.post("overlay", paths=["a.h5", "b&c.h5"])
    lines = [trace for trace in overlay["figures"][0]["data"] if "line" in trace]
    first, second = (session["colour"] for session in overlay["sessions"])
    colours = {(trace["name"].partition(":")[0], trace["line"]["color"]) for trace in lines}
    assert colours == {("a", first), ("b&amp;c", second)}
    assert first != second


def test_a_file_with_unknown_columns_is_analysed_once_they_are_named(console):
    gate_v = np.linspace(0, 1.2, 121)
    drain_a = 1e-6 * np.logaddexp(0, (gate_v - 0.5) / 0.035)
    text = "one,two\n" + "\n".join(f"{v},{i}" for v, i in zip(gate_v, drain_a, strict=True))
    order = {"paths": [upload(console, "odd.csv", text)], "method": "transfer"}
    assert console.post("files", **order)["methods"] == []
    console.refusal("files/analyse", **order)
    path = console.post("files/analyse", columns={"v_g": "one", "i_d": "two"}, **order)["path"]
    session = trapbench.open(console.folder / path)
    assert session.values["swing"].value == pytest.approx(35 * np.log(10), rel=0.01)
    assert not session.simulated


def test_keys_that_the_device_lacks_are_marked_and_no_session_is_left(console):
    text = "Vg,Cp\n" + "\n".join(f"{v},{6e-12 - 4e-12 * np.tanh(v)}" for v in np.linspace(-3, 3))
    order = {"paths": [upload(console, "cv.csv", text)]}
    assert console.post("files", **order)["methods"] == ["cv"]
    assert "device.area" in console.refusal("files/analyse", method="cv", **order)["fields"]
    assert [path.name for path in console.folder.iterdir()] == ["uploads"]


def test_a_file_that_holds_no_data_is_explained(console):
    refusal = console.refusal("files", paths=[upload(console, "empty.csv", "")])
    assert refusal["error"].startswith("uploads")
