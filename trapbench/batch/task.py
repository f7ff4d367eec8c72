"""The analysis of one file, in a form that can be sent to a worker."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from trapbench import offline
from trapbench.exporting import json_values

Row = dict[str, Any]


@dataclass(frozen=True)
class Task:
    method: str
    device: dict[str, Any] | None
    settings: dict[str, Any]
    columns: dict[str, str]
    path: Path = Path()
    contents: Mapping[str, bytes] | None = None
    """For a worker that cannot see our disk: the file under "", and the files of settings."""


def failed_row(reason: object) -> Row:
    return {"labels": {}, "values": {}, "warnings": [], "error": str(reason), "data": ""}


def _analysed(task: Task) -> Row:
    try:
        options: Any = {"device": task.device, "settings": task.settings, "columns": task.columns}
        session = offline.analyze(task.method, task.path, **options)
    except Exception as fault:  # One bad file is one row.
        return failed_row(str(fault).replace(str(task.path), task.path.name))
    values = json_values(session.values)
    data = "SIMULATED" if session.simulated else "measured"
    facts = {"labels": session.labels, "values": values, "warnings": session.warnings}
    return facts | {"error": "", "data": data + " PARTIAL" * session.partial}


def analyse_one(task: Task) -> Row:
    if task.contents is None:
        return _analysed(task)
    with tempfile.TemporaryDirectory() as folder:
        paths = {}
        for number, (key, content) in enumerate(task.contents.items()):
            name = Path(task.settings[key]).name if key else task.path.name
            paths[key] = Path(folder, str(number), name)
            paths[key].parent.mkdir()
            paths[key].write_bytes(content)
        path, settings = paths.pop(""), task.settings | {k: str(p) for k, p in paths.items()}
        return _analysed(replace(task, path=path, settings=settings))
