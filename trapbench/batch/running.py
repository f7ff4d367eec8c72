"""Find the files, skip those that are finished, and write the table."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from acquisition.errors import InputError
from acquisition.storage import store
from acquisition.wafer.record import RECORD_NAME
from trapbench import analysing
from trapbench.batch.pools import locally, on_cluster
from trapbench.batch.task import Row, Task, failed_row
from trapbench.resolving import Overrides, Source, path_settings, read
from trapbench.summary import write_summary
from trapbench.version import SOFTWARE

_NOT_DATA = {".html", ".js", ".toml", ".md", ".png", ".pdf", ".svg", ".py", ".ipynb"}
_NOT_DATA |= {".lock", ".draft", ".torn", ".stop", ".done", ".declined", ".finished", ".log"}


def find_files(paths: Sequence[Path], out: Path) -> list[Path]:
    """Folders are searched at any depth. An unfinished session is found by its journal."""
    found: list[Path] = []
    for path in paths:
        if not (path.exists() or store.exists(path)):
            raise InputError(f"There is no file or folder {path}.")
        for file in sorted(path.rglob("*")) if path.is_dir() else ():
            hidden = any(part.startswith(".") for part in file.relative_to(path).parts)
            of_wafer = file.with_name(RECORD_NAME).exists() and file.suffix in (".json", ".csv")
            is_table = store.beside(file, "finished").exists() or file.resolve() == out.resolve()
            if file.is_file() and not (hidden or of_wafer or is_table or file.suffix in _NOT_DATA):
                found.append(file.with_suffix("") if file.suffix == ".journal" else file)
        found += [] if path.is_dir() else [path]
    if not found:
        raise InputError(f"{', '.join(map(str, paths))} holds no file to analyse.")
    return list(dict.fromkeys(found))


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _finished(path: Path) -> dict[str, Row]:
    rows = {}
    for line in path.read_bytes().splitlines() if path.exists() else ():
        with contextlib.suppress(ValueError, TypeError):  # A killed batch may leave half a line.
            key, row = json.loads(line)
            rows[key] = row
    return rows


class _Batch:
    def __init__(self, template: Task, files: list[Path], finished: dict[str, Row]) -> None:
        model = analysing.analysis_of(template.method).settings
        named = {key: template.settings.get(key) for key in path_settings(model)}
        self._side_files = {key: Path(path) for key, path in named.items() if path}
        digests = [_digest(path) for path in self._side_files.values()]
        self._template, self._files, self._finished = template, files, finished
        self._recipe = repr((SOFTWARE, template, digests))
        self.keys: dict[Path, str] = {}
        self.rows: dict[Path, Row] = {}

    def tasks(self, with_contents: bool) -> Iterator[Task]:
        for path in self._files:
            try:
                if (
                    store.journal_of(path).exists()
                    and store.open_session(path).outcome == "running"
                ):
                    raise InputError("Its run is still going on.")
                key = hashlib.sha256(f"{self._recipe}{path.name!r}{_digest(path)}".encode())
                self.keys[path] = key.hexdigest()
                if self.keys[path] in self._finished:
                    self.rows[path] = self._finished[self.keys[path]]
                    continue
                sources = {"": path, **self._side_files}
                contents = (
                    {k: p.read_bytes() for k, p in sources.items()} if with_contents else None
                )
            except (OSError, InputError) as fault:
                self.rows[path] = failed_row(fault)
                continue
            yield replace(self._template, path=path, contents=contents)


def _write_table(out: Path, rows: Mapping[Path, Row]) -> None:
    labels = {key for row in rows.values() for key, text in row["labels"].items() if text}
    shown = [key for key in ("lot", "wafer", "die", "name") if key in labels]
    lines = [
        (
            {"file": path.as_posix()} | {key: row["labels"].get(key, "") for key in shown},
            row["values"],
            {"error": row["error"], "warnings": " ".join(row["warnings"]), "data": row["data"]},
        )
        for path, row in rows.items()
    ]
    write_summary(out, lines)


def run_batch(
    method: str,
    *paths: str | Path,
    out: str | Path,
    device: Source | None = None,
    settings: Overrides | None = None,
    columns: Mapping[str, str] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> dict[Path, Row]:
    """Write the table `out`, and return each file's values, warnings and error.

    Finished files are remembered beside `out`, and not analysed again while they are unchanged.
    """
    table, described = Path(out), read("device", device) if device is not None else None
    content = described.content if described else None
    analysing.make_request(
        method, settings or {}, content or {}, described.name if described else ""
    )
    if table.suffix.lower() != ".csv":
        raise InputError(f"{table}: the table's name must end in .csv.")
    memo, mark = store.beside(table, "finished"), f"{method}\n"
    if table.exists() and not (memo.exists() and memo.read_text("utf-8").startswith(mark)):
        raise InputError(
            f"{table} exists and is not from an earlier batch of {method}. Choose another name."
        )
    files = find_files([Path(path) for path in paths], table)
    template = Task(method, content, dict(settings or {}), dict(columns or {}))
    with store.writing(table), memo.open("a", encoding="utf-8") as remembered:
        if not table.exists() and not memo.read_text("utf-8").startswith(mark):
            remembered.truncate(0)
            remembered.write(mark)
        work = _Batch(template, files, _finished(memo))
        tasks = work.tasks(with_contents=bool(scheduler))
        cores = min(workers or os.cpu_count() or 1, len(files))
        for task, row in on_cluster(tasks, scheduler) if scheduler else locally(tasks, cores):
            work.rows[task.path] = row
            print(
                "\n" + json.dumps([work.keys[task.path], row]), end="", file=remembered, flush=True
            )
            progress(len(work.rows), len(files))
        rows = {path: work.rows[path] for path in files}
        _write_table(table, rows)
    return rows
