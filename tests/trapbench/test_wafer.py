import csv
import tomllib

import numpy as np
import pytest

import trapbench
from acquisition.config.files import shipped
from acquisition.control import Control
from acquisition.wafer.record import read_record
from analysis.outliers import outliers
from tests.recipes import short
from trapbench.wafer import running
from trapbench.wafer.jobs import resolve_wafer
from trapbench.wafer.simulated import SimulatedWafer

ROW = [[0, 0], [1, 0], [2, 0]]
QUICK = {"recipe": "transfer", "set": {"v_d": "50 mV", "v_b": "0", "both_ways": False}}


STRESSED_TWICE = {
    "station": "simulated-pumping",
    "dies": ROW,
    "temperature": ["300 K", "350 K"],
    "devices": [{"name": "n", "device": "ldd", "recipes": ["hot-carrier"]}],
}


def plan(dies=ROW, recipes=(QUICK,), **more):
    return {"dies": dies, "devices": [{"name": "n", "device": "fdsoi", "recipes": recipes}], **more}


def station(name="simulated-wafer", **changes):
    return tomllib.loads(shipped("station")[name].read_text(encoding="utf-8")) | changes


def statuses(folder):
    return [entry.status for entry in read_record(folder).measurements]


@pytest.fixture(autouse=True)
def wafers(monkeypatch):
    """No test may ever see the chuck move with needles down or outputs on."""
    made = []

    class Witnessed(SimulatedWafer):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            made.append(self)

    monkeypatch.setattr(running, "SimulatedWafer", Witnessed)
    yield made
    assert [violation for wafer in made for violation in wafer.circuit.violations] == []


def test_the_demo_shows_its_trend_and_links_to_each_die(tmp_path, wafers, request):
    record = trapbench.run_wafer("demo", out=tmp_path, seed=1)
    assert (wafers[0].circuit.needles, wafers[0].circuit.live_terminals) == ("up", [])
    dead = {(e.x, e.y): e.status for e in record.measurements if e.status != "measured"}
    assert dead == {(-2, 1): "dead", (1, -2): "dead", (2, 2): "no contact"}
    good = [entry for entry in record.measurements if entry.status == "measured"]
    outward = [(entry.x**2 + entry.y**2) / 9 for entry in good]
    rise, centre = np.polyfit(outward, [entry.values["d_it_front"].value for entry in good], 1)
    assert (centre, rise) == pytest.approx((3e11, 3e11), rel=0.1)
    dirty = trapbench.open(tmp_path / "dies/x1_y0/1-nmos-ksweep.h5")
    assert [e["outcome"] for e in dirty.stored.events if e["event"] == "end"] == ["failed", "done"]
    assert dirty.labels["die"] == "(1, 0)" and dirty.labels["lot"] == "DEMO"
    with (tmp_path / "summary.csv").open(encoding="utf-8-sig") as file:
        assert [row["data"] for row in csv.DictReader(file)] == ["SIMULATED"] * 29

    with request.getfixturevalue("browser").new_page() as page:
        page.goto((tmp_path / "index.html").as_uri())
        page.wait_for_selector("body[data-drawn='6']", timeout=90_000)
        (centre_die := page.locator(".nsewdrag").first).scroll_into_view_if_needed()
        box = centre_die.bounding_box()
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=100)
        page.wait_for_url("**/x0_y0/*.html")
        page.wait_for_selector("body[data-drawn]", timeout=90_000)


def test_an_interrupted_wafer_measures_nothing_twice(tmp_path, monkeypatch):
    control, touch = Control(), SimulatedWafer._touch

    def stop_on_second_die(wafer):
        touch(wafer)
        at = wafer.injector.commands + 90
        if wafer._die == (1, 0):
            wafer.injector.on_command = lambda number: number == at and control.stop()

    recipes = [{"recipe": "transfer"}]
    with monkeypatch.context() as patch, pytest.raises(trapbench.Stopped):
        patch.setattr(SimulatedWafer, "_touch", stop_on_second_die)
        trapbench.run_wafer(plan(recipes=recipes), out=tmp_path, control=control)
    assert statuses(tmp_path) == ["measured", "pending", "pending"]
    assert "Partial wafer" in (tmp_path / "index.html").read_text(encoding="utf-8")
    first = (path := tmp_path / "dies/x0_y0/1-n-transfer.h5").read_bytes()
    with pytest.raises(trapbench.InputError, match="begun with another plan"):
        trapbench.run_wafer(plan(), out=tmp_path)
    trapbench.run_wafer(plan(recipes=recipes), out=tmp_path)
    assert statuses(tmp_path) == ["measured"] * 3 and path.read_bytes() == first
    assert len(list(tmp_path.rglob("*.h5"))) == 3

    # Even without its record, the sessions tell what was measured.
    (tmp_path / "wafer.json").unlink()
    with pytest.raises(trapbench.InputError, match=r"of another plan: device\.wafer"):
        trapbench.run_wafer(plan(recipes=recipes, wafer="02"), out=tmp_path)
    (tmp_path / "wafer.json").unlink()
    trapbench.run_wafer(plan(recipes=recipes), out=tmp_path)
    assert statuses(tmp_path) == ["measured"] * 3 and path.read_bytes() == first


def test_dead_devices_in_a_row_stop_the_wafer_once(tmp_path):
    doomed = plan(recipes=[QUICK] * 2, stop_after_dead=2, simulation={"shorted": ROW[:2]})
    with pytest.raises(trapbench.SafetyError, match="2 devices in a row"):
        trapbench.run_wafer(doomed, out=tmp_path)
    assert statuses(tmp_path) == ["dead", "skipped", "dead", "pending", "pending", "pending"]
    trapbench.run_wafer(doomed, out=tmp_path)
    assert statuses(tmp_path) == ["dead", "skipped"] * 2 + ["measured"] * 2


def test_a_manual_prober_prompts_for_each_move(tmp_path):
    prompts = []
    by_hand = {"station": "simulated-4200", "operator": lambda p: prompts.append(p.action) or True}
    trapbench.run_wafer(plan(ROW[:2]), out=tmp_path, **by_hand)
    assert prompts == ["lift", "move", "lower"] * 2 + ["lift"]
    assert statuses(tmp_path) == ["measured"] * 2
    with pytest.raises(trapbench.InputError, match="someone to move it"):
        trapbench.run_wafer(plan(), out=tmp_path / "b", station="simulated-4200", unattended=True)


def test_dies_come_from_the_probers_map_and_each_temperature_is_stored(tmp_path):
    mapped = station()
    mapped["instruments"]["prober"]["simulation"] = {"dies": [[4, 1], [5, 1]]}
    warm = plan("prober", temperature=["25 degC", "85 degC"])
    record = trapbench.run_wafer(warm, out=tmp_path, station=mapped, unattended=True)
    assert [(entry.x, entry.y) for entry in record.measurements] == [(4, 1), (5, 1)] * 2
    sessions = [trapbench.open(tmp_path / entry.session) for entry in record.measurements]
    stored_k = [session.raw["transfer"]["temperature"][0] for session in sessions]
    assert stored_k == pytest.approx([298.15] * 2 + [358.15] * 2, abs=0.5)
    swings = [session.values["swing"].value for session in sessions]
    assert swings[2] / swings[0] == pytest.approx(358 / 298, rel=0.05)


def test_a_plan_file_finds_its_dies_beside_it_and_names_stay_inside_the_folder(tmp_path):
    (tmp_path / "dies.csv").write_text("X;Y\n1;2\n-1;0\n")
    devices = '[[devices]]\nname = "../=a"\ndevice = "fdsoi"\nrecipes = ["ksweep", "transfer"]\n'
    (path := tmp_path / "plan.toml").write_text('dies = "dies.csv"\n' + devices)
    jobs = resolve_wafer(path, None, unattended=True)
    assert jobs.dies == [(1, 2), (-1, 0)]
    assert jobs.measurements(jobs.dies)[0].session == "dies/x1_y2/1-a-ksweep.h5"
    each_s = trapbench.plan("ksweep").seconds + trapbench.plan("transfer").seconds
    assert jobs.seconds(2) == pytest.approx(2 * each_s, rel=0.01)


def test_a_lost_link_to_the_smus_leaves_the_chuck_where_it_is(tmp_path, wafers):
    faults = [{"kind": "drop", "instrument": "smu", "matching": "ME1", "duration": "1 d"}]
    with pytest.raises(trapbench.SafetyError, match="MAY STILL BE BIASED"):
        trapbench.run_wafer(plan(), out=tmp_path, station=station(faults=faults))
    assert wafers[0].circuit.needles == "down"


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (plan([[0, 0], [0, 0]]), "twice"),
        (
            plan(recipes=[{"recipe": "ksweep", "set": {"v_fg_stop": 3}}]),
            "break the device's limits",
        ),
        (plan(recipes=[{"recipe": "ksweep", "set": {"temperature": "300 K"}}]), "the plan must"),
        (plan(recipes=[{"recipe": "cv", "set": short("cv")}]), "capacitance meter"),
        (STRESSED_TWICE, "would not be fresh"),
        (plan(die=1), "Did you mean 'dies'"),
    ],
)
def test_a_bad_plan_is_refused_before_the_first_move(wrong, message, tmp_path, wafers):
    with pytest.raises(trapbench.InputError, match=message):
        trapbench.run_wafer(wrong, out=tmp_path)
    assert wafers == []


def test_an_outlier_stands_apart_from_both_the_spread_and_its_noise():
    values = np.array([10.0, 11, 9, 10, 10.5, 9.5, 10, np.nan, 20])
    assert np.flatnonzero(outliers(values, np.full(9, np.nan))).tolist() == [8]
    assert not outliers(values, np.full(9, 5.0)).any()
    assert not outliers(values[4:], np.zeros(5)).any()
