"""Files dropped on the page: keep them, say what they hold, and analyse them."""

import contextlib
import itertools
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from acquisition.config.device import DeviceFile
from acquisition.errors import InputError
from acquisition.storage.reading import is_hdf5
from analysis.errors import AnalysisError
from analysis.physics.device import MissingKeysError
from trapbench import analysing, offline, registry
from trapbench.console import choices
from trapbench.console.folder import UPLOADS, Folder, harmless_name
from trapbench.console.forms import Section, lacking, read_form
from trapbench.console.measuring import free_session
from trapbench.console.runs import Runs
from trapbench.console.sessions import raw_figures, shown_figures

LARGEST_UPLOAD_BYTES = 100_000_000
_MOST_FIGURES = 2


class TooLargeError(InputError):
    """A request is over its limit."""


class Files(BaseModel):
    paths: list[str] = Field(min_length=1, max_length=100)


class Analyse(Files):
    method: str
    device: str = ""
    changes: dict[str, str] = {}
    columns: dict[str, str] = {}


def _free_path(folder: Folder, name: str) -> Path:
    wanted = Path(harmless_name(name))
    numbered = (f"{wanted.stem}-{number}{wanted.suffix}" for number in itertools.count(2))
    paths = (folder.inside(f"{UPLOADS}/{n}") for n in itertools.chain([wanted.name], numbered))
    return next(path for path in paths if not path.exists())


def check_size(size: int) -> None:
    if size > LARGEST_UPLOAD_BYTES:
        raise TooLargeError(
            f"The console takes files of up to {LARGEST_UPLOAD_BYTES / 1e6:.0f} MB. Use "
            "`trapbench analyze` for this one."
        )


async def keep(folder: Folder, name: str, chunks: AsyncIterator[bytes]) -> dict[str, Any]:
    """Store an upload under a name that is free. Nothing is left of one that fails."""
    path = _free_path(folder, name)
    path.parent.mkdir(exist_ok=True)
    with contextlib.ExitStack() as undo:
        with path.open("xb") as file:
            undo.callback(path.unlink)
            async for chunk in chunks:
                check_size(file.tell() + len(chunk))
                file.write(chunk)
        undo.pop_all()
    return {"path": folder.name_of(path)}


def _paths(folder: Folder, asked: Files) -> list[Path]:
    paths = [folder.inside(name) for name in asked.paths]
    for path in paths:
        folder.inside(f"{folder.name_of(path)}.journal")
    return paths


def _fitting_methods(path: Path) -> list[str]:
    """Return the methods that find their columns in a file, the likeliest first.

    That is one whose own column names the file uses, and otherwise the one that needs the least:
    an I_d(V_g) curve with a body bias could pass for a k-sweep.
    """
    from acquisition.importers.reading import read_file
    from acquisition.importers.recognition import recognise

    ranks, file = {}, read_file(path)
    names = {name for record in file.records for name in record.columns}
    for method in registry.method_names():
        with contextlib.suppress(InputError):
            analysis = analysing.analysis_of(method)
            recognise([file], analysis, {})
            own = max((len(need) for need in analysis.needs if set(need) <= names), default=0)
            ranks[method] = (-own, 0 if own else min(map(len, analysis.needs)))
    return sorted(ranks, key=ranks.__getitem__)


def preview(folder: Folder, asked: Files) -> dict[str, Any]:
    """Describe the first of the files."""
    path = _paths(folder, asked)[0]
    session = offline.open(path) if is_hdf5(path) else offline.import_file(path)
    stored = session.stored
    return {
        "format": stored.header.get("file_format", "trapbench session"),
        "simulated": session.simulated,
        "records": len(stored.raw),
        "rows": sum(stored.row_counts.values()),
        "columns": {c: unit for table in stored.raw.values() for c, unit in table.units.items()},
        "warnings": session.warnings,
        "methods": [stored.method] if is_hdf5(path) else _fitting_methods(path),
        "figures": shown_figures(raw_figures(session)[:_MOST_FIGURES]),
    }


def _sections(folder: Folder, asked: Analyse) -> list[Section]:
    device = choices.chosen(folder, "device", asked.device).content if asked.device else {}
    settings = analysing.analysis_of(asked.method).settings
    return [Section("analysis", settings, {}), Section("device", DeviceFile, device)]


def form(folder: Folder, asked: Analyse) -> dict[str, Any]:
    settings, device = _sections(folder, asked)
    columns = [vars(column) for column in analysing.analysis_of(asked.method).columns]
    return {"analysis": settings.shown(), "device": device.shown(), "columns": columns}


def analyse(folder: Folder, runs: Runs, asked: Analyse) -> dict[str, Any]:
    paths = _paths(folder, asked)
    settings = read_form(_sections(folder, asked), asked.changes, folder)
    device = choices.source(folder, "device", asked.device) if asked.device else None
    out = free_session(folder, runs, f"{paths[0].stem}-{asked.method}")
    try:
        offline.analyze(
            asked.method, *paths, device=device, settings=settings, columns=asked.columns, out=out
        )
    except AnalysisError as refusal:
        # The files are kept, so each further try need not leave a session without a result.
        if hasattr(refusal, "session"):
            out.unlink(missing_ok=True)
            out.with_suffix(".html").unlink(missing_ok=True)
        if isinstance(refusal.__cause__, MissingKeysError):
            raise lacking(refusal.__cause__) from None
        raise InputError(str(refusal)) from None
    return {"path": folder.name_of(out)}
