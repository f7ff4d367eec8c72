import contextlib
import socket
import threading
import time
import tomllib
from dataclasses import asdict
from pathlib import Path

import httpx
import pytest
import uvicorn

import trapbench
from acquisition.recipe import TableSpec, status_of
from acquisition.storage import store
from acquisition.storage.journal import JournalWriter, utc_now
from analysis.contract import Column
from trapbench.console.app import make_app

TOKEN = "the-token"
PATIENCE_S = 60
TRACE = TableSpec(
    "trace",
    (Column("cycle", "", ""), Column("t", "s", ""), Column("i_d", "A", ""), status_of("i_d")),
    x="t",
    y="i_d",
    by=("cycle",),
)


class Console:
    """A console that is served from a thread, and a client that holds its token."""

    def __init__(self, folder, client):
        self.folder, self.client = folder, client
        self.origin = str(client.base_url).removesuffix("/api/")
        self.url = f"{self.origin}/?token={TOKEN}"

    def get(self, route, /, **query):
        reply = self.client.get(route, params=query)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def post(self, route, /, status=200, **order):
        reply = self.client.post(route, json=order)
        assert reply.status_code == status, reply.text
        return reply.json()

    def refusal(self, route, /, **order):
        return self.post(route, status=400, **order)

    @staticmethod
    def until(probe):
        deadline = time.monotonic() + PATIENCE_S
        while not (found := probe()):
            assert time.monotonic() < deadline, "It never happened."
            time.sleep(0.1)
        return found

    def ended(self, path):
        self.until(lambda: not self.get("runs")["runs"])
        return self.get("session", path=path)


@pytest.fixture
def console(tmp_path):
    (folder := tmp_path / "bench").mkdir()
    config = uvicorn.Config(make_app(folder, TOKEN), log_config=None, lifespan="off", ws="none")
    server, listener = uvicorn.Server(config), socket.create_server(("127.0.0.1", 0))
    thread = threading.Thread(target=server.run, args=([listener],))
    thread.start()
    with httpx.Client(
        base_url=f"http://127.0.0.1:{listener.getsockname()[1]}/api/",
        headers={"Authorization": f"Bearer {TOKEN}"},
        timeout=PATIENCE_S,
        trust_env=False,
        verify=False,  # There is no TLS, and loading certificates takes longer than a test.
    ) as client:
        served = Console(folder, client)
        try:
            yield served
            for run in served.get("runs")["runs"]:
                client.post("stop", json={"path": run["path"]})
            served.until(lambda: not served.get("runs")["runs"])
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="session")
def short_run():
    """Return the settings that make a shipped recipe short."""
    folder = Path(__file__).parents[2] / "short_runs"
    return lambda recipe: tomllib.loads((folder / f"{recipe}.toml").read_text())


@pytest.fixture(scope="session")
def _session_bytes(tmp_path_factory):
    settings = {"v_fg_step": "5 mV", "k": "1, 2", "device.lot": "A17"}
    settings["device.notes"] = "<img src=x> & <b>cracked</b>"
    out = tmp_path_factory.mktemp("made") / "made.h5"
    return trapbench.run(
        "ksweep", settings=settings, out=out, seed=1, report=False
    ).path.read_bytes()


@pytest.fixture
def stored(console, _session_bytes):
    """Put a finished k-sweep into the console's folder."""

    def put(name):
        path = console.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(_session_bytes)
        return path

    return put


@pytest.fixture
def journal(console):
    """The journal of a living run, live.h5, which the test writes itself."""
    path = console.folder / "live.h5"
    with store.writing(path):
        writer = JournalWriter(store.journal_of(path), [TRACE])
        header = {"method": "rtn", "simulated": False, "source": "run", "started_utc": utc_now()}
        begin = {"attempt": "first", "after": None, "steps": 1, "rows": {"trace": 0}}
        writer.event("begin", header=header, tables=[asdict(TRACE)], **begin)
        with contextlib.closing(writer):
            yield writer


@pytest.fixture
def page(browser, console):
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE_S * 1000)
    faults = []
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.set_default_timeout(PATIENCE_S * 1000)
        page = context.new_page()
        page.on("pageerror", lambda fault: faults.append(fault.stack))
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
        page.on("request", lambda r: console.origin in r.url or faults.append(r.url))
        yield page
    assert not faults
