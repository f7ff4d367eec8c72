"""Kill a run at 200 random moments, and see that nothing shown is lost and that each resumes."""

import contextlib
import logging
import multiprocessing
import random
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import trapbench
from acquisition.prepared import prepared_tables
from acquisition.run import Run
from acquisition.storage import store
from benchmarks.harness import Row

KILLS = 200
SETTINGS = {"v_g_step": "5 mV", "speed": "quiet"}


def _run(path: Path, shown: Any) -> None:
    record = Run.record

    def counted(run: Run, table: str, **columns: Any) -> None:
        record(run, table, **columns)
        shown.value += len(columns["i_d"])  # The earliest that anyone could be shown them.

    Run.record = counted
    trapbench.run("transfer", settings=SETTINGS, out=path, seed=1, report=False)


def _killed(path: Path, after_s: float | None) -> tuple[int, float]:
    context = multiprocessing.get_context("fork")
    shown = context.RawValue("q", 0)
    (child := context.Process(target=_run, args=(path, shown))).start()
    while not store.exists(path):
        time.sleep(0.0005)
    began = time.monotonic()
    child.join(after_s)
    child.kill()
    child.join()
    return shown.value, time.monotonic() - began


def _verdict(path: Path, shown: int, whole: Any) -> str:
    phase = "finalising" if store.beside(path, "draft").exists() else "measuring"
    try:
        session = trapbench.open(path)
    except trapbench.InputError as refusal:
        return "before its first record" if "never began" in str(refusal) and not shown else "lost"
    kept = session.raw["transfer"]["i_d"] if session.raw else np.empty(0)
    if len(kept) < shown or not np.allclose(kept, whole[: len(kept)], rtol=1e-3, atol=0):
        return "lost"
    if session.partial:
        with contextlib.suppress(Exception):
            session = trapbench.resume(path, report=False)
    elif phase == "measuring":
        phase = "analysing or done"
    if session.partial or len(prepared_tables(session.stored)["transfer"]["i_d"]) != len(whole):
        return "not resumed"
    return phase


def measure() -> list[Row]:
    logging.disable(logging.WARNING)
    chance, verdicts = random.Random(0), Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        options: Any = {"settings": SETTINGS, "seed": 1, "report": False}
        whole = trapbench.run("transfer", out=Path(folder, "a.h5"), **options).raw["transfer"][
            "i_d"
        ]
        lasts_s = _killed(Path(folder, "b.h5"), None)[1]
        for number in range(KILLS):
            path = Path(folder, f"{number}.h5")
            verdicts[_verdict(path, _killed(path, chance.uniform(0, lasts_s))[0], whole)] += 1
    phases = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
    return [
        Row(f"sessions that lost a point, of {KILLS}", verdicts["lost"], at_most=0, beside=phases),
        Row("sessions that did not resume", verdicts["not resumed"], at_most=0),
        Row("kills while the HDF5 file was written", verdicts["finalising"], at_least=5),
    ]
