import contextlib
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

import trapbench
from acquisition.control import Control
from acquisition.storage import store
from instruments.roles.base import Status
from trapbench.console.curves import MOST_CURVES


def caught_up(console, **query):
    def probe():
        state = console.get("watch", path="live.h5", **query)
        return state["caught_up"] and state

    return console.until(probe)


def test_a_long_curve_is_thinned_and_keeps_its_spikes_and_ends(console, journal):
    current = np.random.default_rng(1).normal(size=300_000)
    current[[1234, 250_001]] = 50, -60
    for start in range(0, len(current), 30_000):
        rows = np.arange(start, start + 30_000)
        journal.rows("trace", {"cycle": 0, "t": rows, "i_d": current[rows]})
        state = caught_up(console)
    (curve,) = state["table"]["curves"]
    assert state["points"] == len(current)
    assert len(curve["x"]) < 2500
    assert {0, 1234, 250_001, len(current) - 1} <= set(curve["x"])
    assert curve["y"] == current[np.array(curve["x"], int)].tolist()
    assert np.diff(curve["x"]).min() > 0
    assert np.diff(curve["x"]).max() < len(current) / 250


def test_only_the_latest_curves_are_kept_and_interleaved_ones_are_told_apart(console, journal):
    for first in range(0, 100, 2):
        for t in range(3):
            for cycle in (first, first + 1):
                journal.rows("trace", {"cycle": cycle, "t": t, "i_d": cycle})
    curves = caught_up(console)["table"]["curves"]
    assert [curve["y"] for curve in curves] == [[n] * 3 for n in range(100 - MOST_CURVES, 100)]
    assert curves[-1]["name"] == "cycle = 99"


def test_flags_that_come_late_mark_their_points(console, journal):
    journal.rows("trace", {"cycle": 0, "t": np.arange(4), "i_d": [1, np.inf, 3, 4]})
    assert caught_up(console)["table"]["curves"][0]["in_compliance"] == []
    journal.fill_in("trace", 2, {"i_d_status": [Status.COMPLIANCE, Status.OVERFLOW]})
    (curve,) = caught_up(console)["table"]["curves"]
    assert (curve["in_compliance"], curve["y"]) == ([2], [1, None, 3, None])
    assert caught_up(console, y="t")["table"]["curves"][0]["y"] == [0, 1, 2, 3]


def test_the_bias_is_unknown_until_the_instruments_have_answered(console, journal):
    assert caught_up(console)["bias_v"] is None
    journal.event("connected", simulated=True)
    journal.live(bias_v={"gate": (0, 1)})
    state = caught_up(console)
    assert (state["bias_v"], state["simulated"]) == ({"gate": [0, 1]}, True)


def test_a_second_click_does_not_answer_the_next_prompt(console, journal):
    answer = console.folder / "live.h5.done"
    journal.event("prompt", text="Lift the needles.", optional=False)
    order = {"path": "live.h5", "prompt": caught_up(console)["prompt"]["id"], "done": True}
    console.post("answer", **order)
    answer.unlink()
    console.refusal("answer", **order)
    journal.event("answer", done=True)
    journal.event("prompt", text="Lift the needles.", optional=False)
    assert "answered already" in console.refusal("answer", **order)["error"]
    assert not answer.exists()


def test_a_run_that_died_is_never_said_to_be_off(console, journal):
    journal.rows("trace", {"cycle": 0, "t": [1, 2], "i_d": [3, 4]})
    store.journal_of(console.folder / "dead.h5").write_bytes(journal.path.read_bytes())
    outcomes = {row["path"]: row["outcome"] for row in console.get("sessions")["sessions"]}
    assert outcomes == {"live.h5": "running", "dead.h5": "killed"}
    assert [run["path"] for run in console.get("runs")["runs"]] == ["live.h5"]
    assert "not running" in console.refusal("stop", path="dead.h5")["error"]
    assert not console.get("session", path="dead.h5")["ending"]["outputs_off"]


def test_a_run_from_elsewhere_is_watched_answered_stopped_and_shown_whole_when_resumed(
    console, short_run
):
    control, path = Control(), console.folder / "live.h5"

    def attended():
        return {"control": control, "operator": lambda _: control.await_answer(), "report": False}

    def prompt():
        return console.get("watch", path="live.h5").get("prompt")

    with ThreadPoolExecutor(1) as pool, contextlib.ExitStack() as finish:
        finish.callback(lambda: control.stop())
        settings = short_run("ksweep") | {"hold": "0.5 s"}
        run = pool.submit(
            trapbench.run, "ksweep", settings=settings, out=path, pace=1, **attended()
        )
        console.until(lambda: console.get("watch", path="live.h5").get("points"))
        console.post("stop", path="live.h5")
        assert isinstance(run.exception(), trapbench.Stopped)
        assert console.ended("live.h5")["ending"]["outputs_off"]

        control, earlier = Control(), trapbench.open(path).raw["ksweep"]["i_d"]
        run = pool.submit(trapbench.resume, path, **attended())
        asked = console.until(prompt)
        curves = caught_up(console)["table"]["curves"]
        assert [y for curve in curves for y in curve["y"]] == earlier.tolist()
        console.post("answer", path="live.h5", prompt=asked["id"], done=True)
        run.exception()
    assert trapbench.open(path).outcome == "done"


def test_a_run_outlives_a_killed_console_and_the_next_picks_it_up(console):
    # A user's script of this name must not be imported by the run.
    (console.folder / "analysis.py").write_text("raise SystemExit(9)")
    command = [sys.executable, "-m", "trapbench", "serve", str(console.folder), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as first:
        try:
            origin, token = first.stdout.readline().strip().split("/?token=")
            assert origin.startswith("http://127.0.0.1:")
            assert len(token) >= 32
            order = {"recipe": "ksweep", "simulated": True, "pace": 5}
            address = f"{origin}/api/start?token={token}"
            path = httpx.post(address, json=order, timeout=90, trust_env=False).json()["path"]
        finally:
            first.kill()
    before = console.until(lambda: console.get("watch", path=path).get("points"))
    console.until(lambda: console.get("watch", path=path)["points"] > before)
    console.post("stop", path=path)
    session = console.ended(path)
    assert (session["outcome"], session["ending"]["outputs_off"]) == ("stopped", True)
