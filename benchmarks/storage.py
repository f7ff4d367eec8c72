"""Storing points and blocks, and reading them back, beside PyMeasure, QCoDeS and h5py."""

import contextlib
import io
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import trapbench
from acquisition.control import Control
from acquisition.history import History
from acquisition.measuring import open_journal
from acquisition.monitor import Monitor
from acquisition.plan import Plan
from acquisition.recipe import TableSpec
from acquisition.run import Run
from acquisition.storage import store
from analysis.contract import Column
from benchmarks.harness import Row, cpu_s, process
from instruments.tape import Recorder
from simulators.clock import VirtualClock

NAMES = ("t", "v", "i")
TABLE = TableSpec("iv", tuple(Column(name, "", "") for name in NAMES), x="t", y="i")
BLOCK = 10_000
Records = Iterable[tuple[Any, Any, Any]]


def points(rows: int) -> Records:
    return ((n * 1e-3, n * 1e-6, n * 1e-12) for n in range(rows))


def blocks(rows: int) -> Records:
    numbers = (np.arange(start, start + BLOCK) for start in range(0, rows, BLOCK))
    return ((n * 1e-3, n * 1e-6, n * 1e-12) for n in numbers)


def journalled(path: Path, records: Records) -> None:
    """Through `Run.record`, as a recipe stores. Each record then survives a kill."""
    header = {"method": "", "source": "run", "simulated": True}
    plan, clock = Plan([], (TABLE,), {}, {}, [], []), VirtualClock()
    journal = open_journal(store.journal_of(path), plan, None, header=header, after=None)
    monitor = Monitor(Recorder(clock, journal.wire), clock, journal, Control(), lambda _: None)
    run = Run(journal, monitor, History())
    for t, v, i in records:
        run.record("iv", t=t, v=v, i=i)
    journal.close()


def ours(path: Path, records: Records) -> None:
    journalled(path, records)
    store.finalise(path)


def pymeasure(path: Path, records: Records) -> None:
    from pymeasure.experiment import Procedure, Results, Worker

    class Storing(Procedure):
        DATA_COLUMNS = NAMES

        def execute(self) -> None:
            for t, v, i in records:
                self.emit("results", {"t": t, "v": v, "i": i})
                self.should_stop()

    worker = Worker(Results(Storing(), str(path)), port=None)
    worker.start()
    worker.join(timeout=600)


def qcodes(path: Path, records: Records) -> None:
    from qcodes import dataset, parameters

    dataset.initialise_or_create_database_at(path)
    experiment = dataset.new_experiment("storage", "none")
    measurement = dataset.Measurement(experiment)
    t, v, i = (parameters.ManualParameter(name) for name in NAMES)
    for parameter, setpoints in ((t, None), (v, None), (i, (t, v))):
        measurement.register_parameter(parameter, setpoints, paramtype="array")
    with contextlib.redirect_stdout(io.StringIO()), measurement.run() as saver:
        for record in records:
            saver.add_result(*zip((t, v, i), record, strict=True))
    experiment.conn.close()


def seconds_per_row(
    write: Callable[[Path, Records], None], source: Callable[[int], Records], rows: int
) -> float:
    """From the first record until the file is closed, so that no one's set-up counts."""

    def once() -> float:
        began = []

        def timed() -> Iterator[Any]:
            began.append(time.process_time())
            yield from source(rows)

        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder, "run.h5"), timed())
            return (time.process_time() - began[0]) / rows

    return statistics.median(once() for _ in range(5))


def _reading() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        ours(path := Path(folder, "run.h5"), blocks(10**7))

        def plain() -> Any:
            with h5py.File(path) as file:
                return file["raw/iv/i"][()]

        if not np.array_equal(trapbench.open(path).raw["iv"]["i"], np.arange(10**7) * 1e-12):
            raise RuntimeError("The session does not hold what was stored.")
        mine, theirs = cpu_s(lambda: trapbench.open(path).raw["iv"]["i"], 9), cpu_s(plain, 9)
    beside = f"{1e3 * mine:.0f} ms against {1e3 * theirs:.0f} ms"
    return Row("open 1e7 points and read a column", mine / theirs, "x h5py", 1.5, beside=beside)


def _scaling() -> list[Row]:
    small, large = (process("-m", "benchmarks.storage", rows, repeats=1) for rows in (10**6, 10**7))
    growth = seconds_per_row(ours, blocks, 10**7) / seconds_per_row(ours, blocks, 10**6)
    beside = f"{large.peak_mb:.0f} MB against {small.peak_mb:.0f} MB"
    return [
        Row("time for each row, 1e7 rows over 1e6", growth, "x", at_most=1.5),
        Row("memory, 1e7 rows over 1e6", large.peak_mb / small.peak_mb, "x", 1.2, beside=beside),
    ]


def measure() -> list[Row]:
    writers = (journalled, ours, pymeasure)
    point, finished, peer_point = (seconds_per_row(write, points, 50_000) for write in writers)
    block, peer_block = (seconds_per_row(write, blocks, 2_000_000) for write in (ours, qcodes))
    each = f"{1e6 * point:.1f} µs against {1e6 * peer_point:.1f} µs"
    each += f"; {1e6 * finished:.1f} µs with the HDF5 file, written after the run"
    rates = f"{1e-6 / block:.1f} against {1e-6 / peer_block:.1f} million rows/s"
    return [
        Row("store one point", point / peer_point, "x PyMeasure", at_most=0.5, beside=each),
        Row("store blocks", peer_block / block, "x QCoDeS's rate", at_least=2, beside=rates),
        _reading(),
        *_scaling(),
    ]


if __name__ == "__main__":
    ours(Path("run.h5"), blocks(int(sys.argv[1])))
