"""A batch on two cores beside one, in wall time, and its memory from 100 to 1000 sessions."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import trapbench
from benchmarks.harness import Row


def _batch(method: str, session: Path, count: int, workers: int) -> tuple[float, float]:
    """Return wall seconds, and the peak megabytes of all its processes together."""
    with tempfile.TemporaryDirectory(dir=session.parent) as folder:
        for number in range(count):
            os.link(session, Path(folder, f"{number}.h5"))
        arguments = ["batch", method, folder, "--out", f"{folder}/t.csv", "--workers", str(workers)]
        began, peak = time.monotonic(), 0
        command = psutil.Popen(
            [sys.executable, "-m", "trapbench", *arguments], stdout=subprocess.PIPE
        )
        while command.poll() is None:
            try:
                family = [command, *command.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
        if f"{count} of {count} files".encode() not in command.communicate()[0]:
            raise RuntimeError("The batch did not analyse every session.")
        return time.monotonic() - began, peak / 1e6


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        slow, quick = (
            trapbench.run(recipe, out=Path(folder, f"{recipe}.h5"), seed=1, report=False).path
            for recipe in ("ksweep", "transfer")
        )
        one_s, two_s = (_batch("ksweep", slow, 100, workers)[0] for workers in (1, 2))
        few_mb, many_mb = (_batch("transfer", quick, count, 2)[1] for count in (100, 1000))
    times = f"100 k-sweeps in {two_s:.1f} s against {one_s:.1f} s"
    sizes = f"{many_mb:.0f} MB against {few_mb:.0f} MB"
    return [
        Row("rate on two cores", one_s / two_s, "x one core", at_least=1.7, beside=times),
        Row("memory, 1000 sessions over 100", many_mb / few_mb, "x", at_most=1.1, beside=sizes),
    ]
