import json

import pytest

import trapbench
from acquisition.config.files import shipped
from acquisition.wafer.record import read_record
from trapbench.console import worker
from trapbench.console.runs import Runs

PLAN = """
dies = [[0, 0], [1, 0]]
[[devices]]
name = "nmos"
device = "fdsoi"
recipes = [{ recipe = "ksweep", set = { v_fg_step = "5 mV", k = "1, 2" } }]
"""


@pytest.fixture
def orders(monkeypatch):
    """Collect orders instead of starting a process for each, which takes seconds."""
    taken = []

    def launch(_, run, call, subject, options, simulated):
        order = {"run": run, "call": call, "subject": subject, "options": options}
        taken.append(json.loads(json.dumps(order, default=str)))

    monkeypatch.setattr(Runs, "launch", launch)
    return taken


def stop_at_once(console, orders, path):
    worker.cancel_file(console.folder / path).touch()
    assert worker.carry_out(orders.pop()) == 130


def test_a_stopped_session_is_resumed_and_a_complete_one_is_not(console, orders):
    order = {"recipe": "ksweep", "changes": {"recipe.v_fg_step": "5 mV"}, "unattended": True}
    path = console.post("start", simulated=True, **order)["path"]
    stop_at_once(console, orders, path)
    assert not trapbench.open(console.folder / path).raw  # A stop from before it began counts.
    console.post("resume", path=path)
    assert worker.carry_out(orders.pop()) == 0
    assert console.get("session", path=path)["values"]
    assert "is complete" in console.refusal("resume", path=path)["error"]


def test_a_stopped_wafer_is_resumed_and_never_started_over(console, orders):
    (console.folder / "two.toml").write_text(PLAN)
    order = {"plan": "two.toml", "name": "w", "simulated": True}
    stop_at_once(console, orders, path := console.post("wafer/start", **order)["path"])
    assert "holds a wafer" in console.refusal("wafer/start", **order)["error"]
    console.post("wafer/resume", path=path)
    assert worker.carry_out(orders.pop()) == 0
    values = [m.values["d_it_back"].value for m in read_record(console.folder / "w").measurements]
    shown = console.get("wafer", path=path, quantity="d_it_back")
    assert [die["value"] for die in shown["dies"]] == values
    assert [wafer["outcome"] for wafer in console.get("wafers")["wafers"]] == ["done"]


def test_a_run_that_its_process_refuses_says_why(console):
    """Only the simulator reads a device's truth, so the form cannot see this fault."""
    text = shipped("device")["fdsoi"].read_text().replace("mobility =", "mobilty =")
    (console.folder / "typo.toml").write_text(text)
    path = console.post("start", recipe="ksweep", device="typo.toml", simulated=True)["path"]
    console.until(lambda: not console.get("runs")["runs"])
    state = console.get("watch", path=path)
    assert state["state"] == "refused"
    assert "mobilty" in state["error"]
