"""What the benchmarks share: rows of results, and fair ways to take CPU time and memory."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class Row:
    what: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    beside: str = ""
    """The figures behind a ratio, the peer's included."""

    @property
    def met(self) -> bool:
        too_high = self.at_most is not None and not self.value <= self.at_most
        too_low = self.at_least is not None and not self.value >= self.at_least
        return not (too_high or too_low)


@dataclass(frozen=True)
class Usage:
    cpu_s: float
    peak_mb: float


def cpu_s(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the median CPU time of `work`, after one call that fills caches."""
    work()
    taken = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        taken.append(time.process_time() - started)
    return statistics.median(taken)


# A child inherits its parent's peak memory, so a small process starts the one that is measured.
_LAUNCHER = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""
_BYTECODE = Path(tempfile.gettempdir(), "trapbench-benchmark-bytecode")


def _once(arguments: Sequence[object]) -> Usage:
    cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(_BYTECODE)}
    root = {"PYTHONPATH": str(Path(__file__).parents[1])}
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)],
            cwd=folder,
            env=os.environ | cached | root,
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise RuntimeError(f"{arguments} failed:\n{done.stderr}")
    return Usage(*map(float, done.stdout.split()))


def process(*arguments: object, repeats: int = 3, warm_up: bool = True) -> Usage:
    """Run `python ARGUMENTS` in an empty folder, with bytecode cached as a user's would be."""
    if warm_up:
        _once(arguments)
    runs = [_once(arguments) for _ in range(repeats)]
    return Usage(statistics.median(run.cpu_s for run in runs), max(run.peak_mb for run in runs))


@cache
def qcodes_import_s() -> float:
    """The yardstick for whole commands."""
    return process("-c", "import qcodes.dataset", repeats=5).cpu_s
