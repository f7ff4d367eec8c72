"""The console in Chromium: from a stored point to the screen, and memory over a long run.

This process writes the journal as a run does, so that it knows when each point was stored. The
delays are wall time, and need a computer that is otherwise idle.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import psutil

from acquisition.recipe import TableSpec, status_of
from acquisition.storage import store
from acquisition.storage.journal import JournalWriter
from analysis.contract import Column
from benchmarks import _chromium
from benchmarks.harness import Row

POINTS = 1_000_000
WARM_AT_POINTS = 250_000
_BLOCK = 2500
_POINTS_PER_CURVE = 10_000
_TIMED_POINTS = 40
_COLUMNS = (Column("cycle", "", ""), Column("t", "s", ""), Column("i_d", "A", ""), status_of("i_d"))
_TABLE = TableSpec("trace", _COLUMNS, x="t", y="i_d", by=("cycle",))

# A task queued from an animation frame runs once that frame has been painted.
_PAINTED = """(points) => new Promise((resolve) => {
  const look = () => {
    if (!(Number(document.querySelector(".plot.live")?.dataset.points) >= points)) return;
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => resolve(Date.now())));
  };
  const observer = new MutationObserver(look);
  observer.observe(document, { subtree: true, attributeFilter: ["data-points"] });
  look();
})"""


class _Run:
    def __init__(self, journal: JournalWriter, page: _chromium.Page) -> None:
        self._journal, self._page, self._rng = journal, page, np.random.default_rng(1)
        self.points = 0

    def add(self, count: int) -> float:
        """Store points, and return the milliseconds until they were on the screen."""
        cycle, t = np.divmod(self.points + np.arange(count), _POINTS_PER_CURVE)
        current_a = 1e-6 * (1 + 0.1 * (cycle % 24)) + self._rng.normal(0, 1e-8, count)
        stored_ms = time.time() * 1000
        self._journal.rows("trace", {"cycle": cycle, "t": t * 1e-3, "i_d": current_a})
        self.points += count
        return self._page.evaluate(f"({_PAINTED})({self.points})") - stored_ms

    def grow_to(self, points: int) -> None:
        while self.points < points:
            self.add(min(_BLOCK, points - self.points))

    def delay(self, when: str) -> Row:
        delays_ms = []
        for _ in range(_TIMED_POINTS):
            time.sleep(self._rng.uniform(0, 0.2))  # At any phase of the page's polling.
            delays_ms.append(self.add(1))
        beside = f"median {np.median(delays_ms):.0f} ms, slowest {max(delays_ms):.0f} ms"
        what = f"a stored point is on screen {when}, 95th percentile"
        return Row(what, float(np.percentile(delays_ms, 95)), "ms", at_most=300, beside=beside)


@contextlib.contextmanager
def _served(folder: Path) -> Iterator[tuple[str, int]]:
    command = [sys.executable, "-m", "trapbench", "serve", str(folder), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield server.stdout.readline().decode().strip(), server.pid
        finally:
            server.terminate()


@contextlib.contextmanager
def _journal(session: Path) -> Iterator[JournalWriter]:
    with store.writing(session):
        journal = JournalWriter(store.journal_of(session), [_TABLE])
        header = {"method": "rtn", "simulated": True}
        begin = {"attempt": "first", "after": None, "steps": 1}
        journal.event("begin", header=header, tables=[asdict(_TABLE)], **begin)
        with contextlib.closing(journal):
            yield journal


def _memory_mb(server_pid: int, page: _chromium.Page) -> dict[str, float]:
    page.ask("HeapProfiler.collectGarbage")
    time.sleep(1)
    processes = page.ask_browser("SystemInfo.getProcessInfo")["processInfo"]
    pages = (psutil.Process(p["id"]) for p in processes if p["type"] == "renderer")
    return {
        "server's memory": psutil.Process(server_pid).memory_info().rss / 1e6,
        "page's script heap": page.ask("Runtime.getHeapUsage")["usedSize"] / 1e6,
        "page's whole process": max(process.memory_info().rss for process in pages) / 1e6,
    }


def measure() -> list[Row]:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        journal = stack.enter_context(_journal(folder / "long.h5"))
        url, server_pid = stack.enter_context(_served(folder))
        page = stack.enter_context(_chromium.opened(url))
        run = _Run(journal, page)
        run.add(100)
        rows = [run.delay("early in a run")]
        run.grow_to(WARM_AT_POINTS)
        warm = _memory_mb(server_pid, page)
        run.grow_to(POINTS)
        full = _memory_mb(server_pid, page)
        rows.append(run.delay("after 1e6 points"))
    for name, before in warm.items():
        what, beside = f"{name} at 1e6 points over 2.5e5", f"{before:.1f} to {full[name]:.1f} MB"
        rows.append(Row(what, full[name] / before, at_most=1.15, beside=beside))
    return rows
