import contextlib
import csv
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import trapbench
from trapbench.batch import task


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    for number in range(3):
        settings = {"device.gate_offset": number / 10, "device.die": f"=d{number}"}
        session = trapbench.run("transfer", out=folder / f"s{number}.h5", settings=settings)
    for copy in range(12):
        shutil.copy(session.path, folder / f"copy{copy}.h5")
    (folder / "deeper").mkdir()
    (folder / "deeper" / "bad.csv").write_text("no numbers here\n")
    return folder


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return {Path(row["file"]).name: row for row in csv.DictReader(file)}


def test_each_file_is_a_row_and_finished_work_is_not_repeated(data, in_tmp, monkeypatch):
    shutil.copytree(data, "data")
    trapbench.run_batch("transfer", "data", out="table.csv", workers=1)
    rows = rows_of("table.csv")
    assert len(rows) == 16 and "bad.csv" in rows["bad.csv"]["error"]
    v_th = next(name for name in rows["s0.h5"] if name.startswith("v_th"))
    assert float(rows["s1.h5"][v_th]) == trapbench.open("data/s1.h5").values["v_th"].value
    assert rows["s1.h5"]["data"] == "SIMULATED" and not rows["s1.h5"]["die"].startswith("=")

    analysed, analyse = [], task._analysed
    monkeypatch.setattr(task, "_analysed", lambda t: analysed.append(t.path.name) or analyse(t))
    shutil.copy("data/s0.h5", "data/s1.h5")
    trapbench.run_batch("transfer", "data", out="table.csv", workers=1)
    assert analysed == ["s1.h5"] and rows_of("table.csv")["s1.h5"][v_th] == rows["s0.h5"][v_th]
    settings = {"device.width": "3 um"}
    trapbench.run_batch("transfer", "data/s0.h5", out="table.csv", settings=settings, workers=1)
    assert analysed == ["s1.h5", "s0.h5"]
    with pytest.raises(trapbench.InputError, match="not from an earlier batch of cv"):
        trapbench.run_batch("cv", "data", out="table.csv")


def test_a_table_that_is_not_ours_and_a_wrong_setting_are_refused(data, in_tmp):
    Path("mine.csv").write_text("mine")
    with pytest.raises(trapbench.InputError, match="not from an earlier batch"):
        trapbench.run_batch("transfer", data, out="mine.csv")
    with pytest.raises(trapbench.InputError, match="no such setting"):
        trapbench.run_batch("transfer", data, out="new.csv", settings={"nonsense": 1})


def test_a_cluster_that_loses_a_worker_gives_the_same_table(data, in_tmp):
    distributed = pytest.importorskip("distributed")
    trapbench.run_batch("transfer", data, out="local.csv", workers=2)
    with contextlib.ExitStack() as cleanup:

        def start(program, *arguments):
            common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", program, *common, *arguments]
            process = cleanup.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            cleanup.callback(process.kill)
            return process

        where = ["--scheduler-file", "scheduler.json"]
        start("scheduler", "--port", "0", *where)
        workers = [start("worker", *where, "--no-nanny", "--nthreads", "1") for _ in range(2)]
        with distributed.Client(scheduler_file="scheduler.json", timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            address = client.scheduler.address

        def kill_one(done, total):
            if done == 3:
                workers[0].kill()
                time.sleep(0.1)

        trapbench.run_batch("transfer", data, out="dask.csv", scheduler=address, progress=kill_one)
        assert workers[0].poll() is not None
    assert Path("dask.csv").read_bytes() == Path("local.csv").read_bytes()
