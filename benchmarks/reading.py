"""Reading a long CSV file, beside pandas.read_csv."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from acquisition.importers.reading import read_file
from benchmarks.harness import Row, cpu_s, process

ROWS = 1_000_000
_READ = (
    "import pandas, pathlib, sys; from acquisition.importers.reading import read_file; "
    "[read_file(pathlib.Path(name)) for name in sys.argv[1:]]"
)


def _write(path: Path, rows: int) -> Path:
    """Write simulated k-sweep rows, repeating a block so that writing takes no time."""
    rng = np.random.default_rng(1)
    readings = zip(rng.uniform(0, 1, 10_000), 10 ** rng.uniform(-13, -5, 10_000), strict=True)
    block = "".join(f"0.8,{v:.4f},{0.8 * v:.5f},0.025,{i:.6e}\n" for v, i in readings)
    with path.open("w") as stream:
        stream.write("k,v_fg,v_bg,v_ds,i_d\n")
        stream.writelines([block] * (rows // 10_000))
    return path


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        short, long = (_write(Path(folder, f"{n}.csv"), n) for n in (ROWS, 10 * ROWS))
        ours, theirs = cpu_s(lambda: read_file(short)), cpu_s(lambda: pd.read_csv(short))
        idle, small = process("-c", _READ), process("-c", _READ, short, warm_up=False)
        large = process("-c", _READ, long)
    seconds = [usage.cpu_s - idle.cpu_s for usage in (small, large)]
    megabytes = [usage.peak_mb - idle.peak_mb for usage in (small, large)]
    return [
        Row(
            "Reading a CSV of 1e6 rows, over pandas.read_csv",
            ours / theirs,
            at_most=2,
            beside=f"{ours:.2f} s against {theirs:.2f} s",
        ),
        Row(
            "Time for 1e7 rows, over that for 1e6",
            seconds[1] / seconds[0],
            at_most=13,
            beside=f"{seconds[1]:.1f} s against {seconds[0]:.2f} s, start-up subtracted",
        ),
        Row(
            "Memory for 1e7 rows, over that for 1e6",
            megabytes[1] / megabytes[0],
            at_most=13,
            beside=f"{megabytes[1]:.0f} MB against {megabytes[0]:.0f} MB, start-up subtracted",
        ),
    ]
