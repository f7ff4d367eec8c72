"""One stored session: its results, its report, another analysis, and exports."""

import contextlib
import io
import tempfile
import threading
import zipfile
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from acquisition.config.device import LABELS, DeviceFile
from acquisition.errors import InputError
from acquisition.measuring import gap_since
from acquisition.storage import store
from analysis.physics.device import MissingKeysError
from trapbench import analysing, offline
from trapbench.console.folder import Folder
from trapbench.console.forms import Section, lacking, read_form
from trapbench.console.listing import shown_values
from trapbench.figures.page import plotly_figure
from trapbench.figures.raw import raw_figure
from trapbench.figures.spec import Figure
from trapbench.report import content
from trapbench.report.writing import report_page
from trapbench.session import Session

_MOST_RAW_FIGURES = 12
_ANALYSIS_TAKES_AT_MOST_S = 120
_matplotlib = threading.Lock()


class Named(BaseModel):
    path: str


class Again(Named):
    changes: dict[str, str] = {}


class Export(Named):
    format: Literal["csv", "xlsx", "json", "mdm", "pdf", "svg", "png"]


def opened(folder: Folder, name: str) -> Session:
    return offline.open(folder.session(name))


def raw_figures(session: Session) -> list[Figure]:
    tables = list(session.stored.raw.items())[:_MOST_RAW_FIGURES]
    return [figure for name, table in tables if (figure := raw_figure(name, table))]


def shown_figures(figures: Iterable[Figure]) -> list[dict[str, Any]]:
    return [{"title": f.title, "caption": f.caption, **plotly_figure(f)} for f in figures]


def _ending(session: Session) -> dict[str, Any] | None:
    """`outputs_off` is true only where every instrument confirmed it."""
    if session.stored.header["source"] != "run":
        return None
    end = [event for event in session.stored.events if event["event"] == "end"][-1]
    return {"message": end.get("message", ""), "outputs_off": end.get("outputs_off", False)}


def _awaits_analysis(session: Session) -> bool:
    """A run from the command line leaves no sign that its process is still analysing."""
    if session.result or session.error or not (session.raw and _ending(session)):
        return False
    ended_s = gap_since(session.stored, Path(session.stored.name)).seconds
    return session.outcome != "killed" and ended_s < _ANALYSIS_TAKES_AT_MOST_S


def view(folder: Folder, asked: Named) -> dict[str, Any]:
    session = opened(folder, asked.path)
    result, awaited = session.result, _awaits_analysis(session)
    tables = [content.shown_table(n, t, result) for n, t in result.tables.items()] if result else []
    return {
        "path": asked.path,
        "method": session.method,
        "summary": content.summary_of(session.method),
        "simulated": session.simulated,
        "outcome": session.outcome,
        "ending": _ending(session),
        "analysing": awaited,
        "has_readings": bool(session.raw),
        "labels": session.labels,
        "values": shown_values(session),
        "withheld": result.withheld if result else {},
        "error": folder.worded(session.error),
        "warnings": session.warnings,
        "notes": session.notes,
        "figures": [] if awaited else shown_figures(session.figures()),
        "tables": [asdict(table) for table in tables if table.rows],
        "settings": content.settings_of(session),
        "analyses": len(session.analyses),
    }


def raw(folder: Folder, asked: Named) -> dict[str, Any]:
    return {"figures": shown_figures(raw_figures(opened(folder, asked.path)))}


def _sections(session: Session) -> list[Section]:
    stored = session.stored
    written = stored.header.get("recipe", {}).get("analysis", {})
    settings = stored.analyses[-1].settings if stored.analyses else written
    return [
        Section("analysis", analysing.analysis_of(stored.method).settings, settings),
        Section("device", DeviceFile, analysing.last_device(stored)),
    ]


def analysis_form(folder: Folder, asked: Named) -> dict[str, Any]:
    settings, device = _sections(opened(folder, asked.path))
    # A session's labels belong to its run, and no analysis changes them.
    keys = [field for field in device.shown() if field["name"] not in LABELS]
    return {"analysis": settings.shown(), "device": keys}


def analyse_again(folder: Folder, asked: Again) -> dict[str, Any]:
    """A try that gives no result is not kept, since it would hide the result before it."""
    session = opened(folder, asked.path)
    settings = read_form(_sections(session), asked.changes, folder)
    stored, device = session.stored, analysing.last_device(session.stored)
    request = analysing.make_request(stored.method, settings, device, "the device", stored)
    analysed, failure = analysing.attempt(stored, request)
    if failure:
        raise lacking(failure) if isinstance(failure, MissingKeysError) else failure
    stored = store.with_analysis(stored, analysed)
    if not isinstance(path := stored.source, Path):
        raise InputError(f"{asked.path} is read-only or in use, so no analysis can be added.")
    if path.with_suffix(".html").exists():
        with contextlib.suppress(InputError):  # A page that is not ours is left alone.
            Session(stored, path).report()
    return {"path": folder.name_of(path)}


def report(folder: Folder, asked: Named) -> str:
    """Always drawn from the session: a page that lies in the folder could hold any script."""
    return report_page(offline.with_result(opened(folder, asked.path)))


def export(folder: Folder, asked: Export) -> tuple[str, bytes]:
    """Return a file's name and content. Several files come as one ZIP archive."""
    session, stem = offline.with_result(opened(folder, asked.path)), Path(asked.path).stem
    with tempfile.TemporaryDirectory() as aside, _matplotlib:
        files = session.export(Path(aside, f"{stem}.{asked.format}"))
        if len(files) == 1:
            return files[0].name, files[0].read_bytes()
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, file.name)
        return f"{stem}-{asked.format}.zip", packed.getvalue()
