"""Whole commands, start-up included, beside `import qcodes.dataset`."""

import tempfile
from pathlib import Path

import trapbench
from benchmarks.harness import Row, Usage, process, qcodes_import_s


def _beside_qcodes(what: str, usage: Usage, at_most: float) -> Row:
    beside = f"{usage.cpu_s:.2f} s against {qcodes_import_s():.2f} s"
    return Row(what, usage.cpu_s / qcodes_import_s(), "x import qcodes", at_most, beside=beside)


def _analyze_cv() -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        session = trapbench.run("cv-qs", out=Path(folder, "cv.h5"), seed=1, report=False)
        curve = session.to_pandas("qs")[["v_g", "c_qs"]]
        curve.to_csv(path := Path(folder, "cv.csv"), index=False)
        return process("-m", "trapbench", "analyze", "cv", path, "--device", "moscap", "--json")


def measure() -> list[Row]:
    main_job = process("-m", "trapbench", "run", "ksweep", "--seed", 1)
    wafer = process("-m", "trapbench", "wafer", "demo", "--out", "w", repeats=1, warm_up=False)
    return [
        _beside_qcodes("--help", process("-m", "trapbench", "--help", repeats=5), 0.35),
        _beside_qcodes("run ksweep, with its report", main_job, 3.5),
        Row("run ksweep, memory", main_job.peak_mb, "MB", at_most=300),
        _beside_qcodes("analyze cv, quantum, from a CSV file", _analyze_cv(), 2.5),
        Row("wafer demo", wafer.cpu_s, "s", at_most=40),
    ]
