"""Commands for many devices at once."""

import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from trapbench.cli import options, terminal
from trapbench.cli.failure import explained
from trapbench.formatting import duration

if TYPE_CHECKING:
    from trapbench.wafer.jobs import WaferJobs


def _dry_run(jobs: "WaferJobs", as_json: bool) -> None:
    simulated, dies = jobs.equipment.station.simulated, len(jobs.dies or [None])
    if as_json:
        plans = [terminal.plan_object(job.plan, simulated) for job in jobs.jobs]
        totals = {"dies": jobs.dies and dies, "seconds": jobs.seconds(dies)}
        terminal.show_json({"simulated": simulated, **totals, "recipes": plans})
    else:
        for job in jobs.jobs:
            terminal.say(f"{job.device}, {job.recipe}")
            terminal.show_plan(job.plan, simulated)
        scope = f"{dies} dies" if jobs.dies else "each die of the prober's map"
        total = f"Total for {scope}: about {duration(jobs.seconds(dies))}"
        terminal.say("SIMULATED " * simulated + total, "bold")
    for job in jobs.jobs:
        job.plan.check_limits()


def measure_wafer(plan: str, out: Path, as_json: bool, **given: Any) -> None:
    from trapbench.cli.operator import at_this_terminal
    from trapbench.wafer.jobs import resolve_wafer
    from trapbench.wafer.report import quantities
    from trapbench.wafer.running import run_wafer

    jobs = resolve_wafer(plan, given["station"], given["unattended"])
    simulated = jobs.equipment.station.simulated
    for text in dict.fromkeys(text for job in jobs.jobs for text in job.plan.warnings):
        terminal.complain(text, "yellow")
    with at_this_terminal(simulated) as here:
        record = run_wafer(plan, out=out, **given, **here)
    if as_json:
        terminal.show_json(record.model_dump(mode="json", exclude={"resolved"}))
        return
    counts = Counter(entry.status for entry in record.measurements).most_common()
    tally = ", ".join(f"{count} {status}" for status, count in counts)
    terminal.say(f"{'SIMULATED ' * record.simulated}wafer: {tally}", "bold")
    rows = [
        (q.name, q.group, f"{q.median:.4g}", f"{q.spread:.2g}", q.unit, len(q.outlying))
        for q in quantities(record)
    ]
    terminal.show_table(("result", "of", "median", "std. dev.", "unit", "outliers"), rows)
    terminal.say(f"Report:  {out / 'index.html'}\nSummary: {out / 'summary.csv'}")


def wafer(
    plan: Annotated[str, Argument(help="A plan file, or the shipped plan `demo`.")],
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="A wafer that is there already is resumed.")
    ] = None,
    station: options.Station = None,
    seed: options.Seed = None,
    pace: options.Pace = None,
    dry_run: options.DryRun = False,
    unattended: options.Unattended = False,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Measure many dies, and draw maps."""
    with explained(debug, as_json):
        from acquisition.errors import InputError
        from trapbench.wafer.jobs import resolve_wafer

        if dry_run:
            _dry_run(resolve_wafer(plan, station, unattended), as_json)
        elif out is None:
            raise InputError("Name the folder for the wafer's sessions: --out FOLDER")
        else:
            given = {"station": station, "seed": seed, "pace": pace, "unattended": unattended}
            measure_wafer(plan, out, as_json, **given)


def batch(
    method: Annotated[str, Argument(help="See `trapbench list`.")],
    paths: Annotated[list[Path], Argument(help="Folders, sessions or your own files.")],
    out: Annotated[Path, Option(metavar="TABLE.csv", help="One row for each file.")],
    device: options.Device = None,
    settings: options.Set = None,
    columns: options.Columns = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster.")] = None,
    workers: Annotated[
        int | None, Option(min=1, help="Local cores to use. By default all.")
    ] = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Analyse many files, each on its own, into one table."""
    with explained(debug, as_json):
        from acquisition.monitor import Progress
        from trapbench.batch.running import run_batch
        from trapbench.cli.progress import ProgressDisplay

        began = time.monotonic()
        with ProgressDisplay(simulated=False).shown() as display:

            def show(done: int, total: int) -> None:
                left_s = (time.monotonic() - began) * (total - done) / done
                display(Progress(f"{done} of {total} files", done / total, left_s, 0))

            given: Any = {"settings": options.pairs(settings), "device": device, "out": out}
            given |= {"columns": options.pairs(columns, "--column"), "progress": show}
            rows = run_batch(method, *paths, scheduler=scheduler, workers=workers, **given)
        failed = {str(path): row["error"] for path, row in rows.items() if row["error"]}
        simulated = sum("SIMULATED" in row["data"] for row in rows.values())
        if as_json:
            facts = {"files": len(rows), "simulated": bool(simulated), "failed": failed}
            terminal.show_json({"method": method, "table": str(out), **facts})
        else:
            terminal.show_remarks((), [f"{path}: {why}" for path, why in failed.items()][:10])
            mark = f" ({simulated} SIMULATED)" if simulated else ""
            done = len(rows) - len(failed)
            terminal.say(f"{done} of {len(rows)} files analysed{mark}: {out}", "bold")
        if len(failed) == len(rows):
            raise Exit(4)
