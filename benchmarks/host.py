"""What the host adds to a run, against the instruments' own time, and memory over 28 hours."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from acquisition import measuring
from acquisition.config.files import shipped
from acquisition.hands import Attendance
from benchmarks.harness import Row, process
from trapbench.resolving import resolve
from trapbench.simulation import SimulatedRig


class _TimedRig(SimulatedRig):
    """Counts the simulators' CPU time, which is not the host's."""

    simulators_s = 0.0

    def open_link(self, instrument: str) -> Any:
        link = super().open_link(instrument)
        for name in ("write", "read", "read_characters", "poll", "clear"):
            setattr(link, name, self._timed(getattr(link, name)))
        return link

    def _timed(self, act: Any) -> Any:
        def timed(*arguments: Any) -> Any:
            began = time.process_time()
            try:
                return act(*arguments)
            finally:
                self.simulators_s += time.process_time() - began

        return timed


def _run(recipe: str, settings: dict[str, Any] | None = None) -> tuple[float, float]:
    """Return the seconds of the host, the HDF5 file included, and of the instruments."""
    setup = resolve(recipe, overrides=settings)
    rig = _TimedRig(setup.station, setup.device)
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        ending = measuring.measure(setup, rig, Path(folder, "r.h5"), Attendance(lambda _: True), {})
        if ending[1]:
            raise ending[1]
        return time.process_time() - began - rig.simulators_s, rig.clock.now()


def measure() -> list[Row]:
    rows = []
    for recipe in shipped("recipe"):
        host_s, instruments_s = _run(recipe)
        beside = f"{host_s:.2f} s in {instruments_s:.0f} s"
        rows.append(
            Row(f"host time, {recipe}", 100 * host_s / instruments_s, "%", 1, beside=beside)
        )
    short, long = (process("-m", "benchmarks.host", hours, repeats=1) for hours in (2.8, 28))
    beside = f"{long.peak_mb:.0f} MB against {short.peak_mb:.0f} MB"
    growth = long.peak_mb / short.peak_mb
    return [*rows, Row("memory, 28 h of sweeps over 2.8 h", growth, "x", 1.1, beside=beside)]


if __name__ == "__main__":
    sweeps = round(float(sys.argv[1]) * 3600 / 930)
    _run("ksweep", {"k": [1 + n / 200 for n in range(sweeps)]})
