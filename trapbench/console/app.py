"""The routes: each names the model of its request and the function that answers it."""

import asyncio
import json
import logging
import time
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pydantic import BaseModel, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from acquisition.errors import InputError
from acquisition.storage import store
from acquisition.wafer.record import RECORD_NAME
from trapbench.cli.failure import exit_status
from trapbench.console import choices, measuring, overlay, sessions, uploads, wafers
from trapbench.console.folder import Folder
from trapbench.console.guard import Guard
from trapbench.console.listing import Listing, Search
from trapbench.console.runs import Runs
from trapbench.console.sessions import Named
from trapbench.figures.page import plotly_script

log = logging.getLogger(__name__)

_STATIC = Path(__file__).parent / "static"
# Stated here, since the registry of some Windows computers calls scripts plain text.
_MEDIA = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_LARGEST_ORDER_BYTES = 1 << 20
_LONGEST_WAIT_S = 0.5
_LOOK_EVERY_S = 0.02
_REPORT_POLICY = "sandbox allow-scripts allow-downloads allow-modals; frame-ancestors 'none'"


class Nothing(BaseModel):
    pass


class Watch(Named):
    seen: int = -1
    """The journal's offset in the last reply. The next waits a moment for something new."""
    table: str = ""
    x: str = ""
    y: str = ""


class Answer(Named):
    prompt: str
    done: bool


def _as_json(content: Any, status: int = 200) -> Response:
    text = json.dumps(content, allow_nan=False, default=lambda number: number.item())
    return Response(text, status, media_type="application/json")


def _as_report(page: str) -> Response:
    headers = {"Content-Security-Policy": _REPORT_POLICY}
    return Response(page.encode(errors="replace"), headers=headers, media_type="text/html")


def _as_download(file: tuple[str, bytes]) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(file[0])}"}
    return Response(file[1], headers=headers, media_type="application/octet-stream")


async def _read(request: Request, model: type[BaseModel]) -> Any:
    try:
        if request.method != "POST":
            return model.model_validate(dict(request.query_params))
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > _LARGEST_ORDER_BYTES:
                raise uploads.TooLargeError("The request is over 1 MB.")
        return model.model_validate_json(body)
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, f['loc']))}: {f['msg']}" for f in error.errors())
        raise InputError(f"The request is not valid. {'; '.join(faults)}.") from None


async def _static(request: Request) -> Response:
    name = request.path_params.get("name", "index.html")
    files = {path.name: path for path in (*_STATIC.iterdir(), plotly_script())}
    if name not in files or files[name].suffix not in _MEDIA:
        return _as_json({"error": "There is no such file."}, 404)
    kept = {"Cache-Control": "max-age=3600"} if files[name].parent != _STATIC else None
    return FileResponse(files[name], headers=kept, media_type=_MEDIA[files[name].suffix])


def _has_grown(journal: Path, seen: int) -> bool:
    try:
        return journal.stat().st_size != seen
    except OSError:
        return True


class _Api:
    def __init__(self, root: Path) -> None:
        self.folder = Folder(root)
        self.runs = Runs(self.folder)

    def _failed(self, failure: Exception) -> Response:
        status = 413 if isinstance(failure, uploads.TooLargeError) else 400
        if isinstance(failure, OSError):
            words = self.folder.worded(f"{failure.filename or 'The folder'}: {failure.strerror}.")
        else:
            words = self.folder.worded(failure)
            if exit_status(failure) == 1:
                log.debug("A request failed.", exc_info=True)
                status = 500
        return _as_json({"error": words, "fields": getattr(failure, "by_key", {})}, status)

    def raw_route(self, verb_and_name: str, answer: Callable[..., Awaitable[Response]]) -> Route:
        async def explained(request: Request) -> Response:
            try:
                return await answer(request)
            except ClientDisconnect:
                return Response(status_code=400)
            except Exception as failure:
                return self._failed(failure)

        verb, name = verb_and_name.split()
        return Route(f"/api/{name}", explained, methods=[verb])

    def route(
        self,
        verb_and_name: str,
        model: type[BaseModel],
        work: Callable[[Any], Any],
        pack: Callable[[Any], Response] = _as_json,
    ) -> Route:
        """The work is done in a thread, so that Stop never waits for an analysis."""

        async def answer(request: Request) -> Response:
            asked = await _read(request, model)
            return await run_in_threadpool(lambda: pack(work(asked)))

        return self.raw_route(verb_and_name, answer)

    async def watch(self, request: Request) -> Response:
        """The page asks again once it has drawn, so nothing queues up for a slow browser."""
        asked = await _read(request, Watch)
        session, until = self.folder.session(asked.path), time.monotonic() + _LONGEST_WAIT_S
        while time.monotonic() < until and not _has_grown(store.journal_of(session), asked.seen):
            await asyncio.sleep(_LOOK_EVERY_S)
        axes = (asked.table, asked.x, asked.y)
        return await run_in_threadpool(lambda: _as_json(self.runs.state(session, axes)))

    async def upload(self, request: Request) -> Response:
        uploads.check_size(int(request.headers.get("content-length", 0)))
        name = request.query_params.get("name", "")
        return _as_json(await uploads.keep(self.folder, name, request.stream()))

    def _brief(self, run: Path) -> dict[str, Any]:
        is_wafer = run.name == RECORD_NAME
        try:
            return wafers.brief(self.folder, self.runs, run) if is_wafer else self.runs.state(run)
        except Exception:  # A run that cannot be read must keep its Stop button.
            log.debug("%s could not be read.", run, exc_info=True)
            return {"path": self.folder.name_of(run), "wafer": is_wafer, "state": "running"}

    def active(self, _: Nothing) -> dict[str, Any]:
        """A wafer stands for the measurement that it is making."""
        shown = [self._brief(run) for run in self.runs.active() if not self.runs.wafer_of(run)]
        return {"runs": [run for run in shown if run["state"] not in ("ended", "refused")]}

    def stop(self, asked: Named) -> dict[str, Any]:
        self.runs.stop(self.folder.run(asked.path))
        return {}

    def answer(self, asked: Answer) -> dict[str, Any]:
        if (run := self.folder.run(asked.path)).name == RECORD_NAME:
            wafers.answer(self.runs, run, asked.prompt, asked.done)
        else:
            self.runs.answer(run, asked.prompt, asked.done)
        return {}


def make_app(root: Path, token: str) -> ASGIApp:
    api = _Api(root)
    folder, runs, route = api.folder, api.runs, api.route
    routes = [
        Route("/", _static),
        Route("/static/{name}", _static),
        route("GET choices", Nothing, lambda _: choices.catalogue(folder)),
        route("POST form", measuring.Draft, partial(measuring.form, folder)),
        route("POST check", measuring.Draft, partial(measuring.check, folder)),
        route("POST save", measuring.Save, partial(measuring.save, folder)),
        route("POST start", measuring.Start, partial(measuring.start, folder, runs)),
        route("POST resume", measuring.Resume, partial(measuring.resume, folder, runs)),
        route("GET runs", Nothing, api.active),
        api.raw_route("GET watch", api.watch),
        route("POST stop", Named, api.stop),
        route("POST answer", Answer, api.answer),
        route("GET sessions", Search, Listing(folder).search),
        route("GET session", Named, partial(sessions.view, folder)),
        route("GET session/raw", Named, partial(sessions.raw, folder)),
        route("GET session/form", Named, partial(sessions.analysis_form, folder)),
        route("POST session/analyse", sessions.Again, partial(sessions.analyse_again, folder)),
        route("GET report", Named, partial(sessions.report, folder), _as_report),
        route("GET export", sessions.Export, partial(sessions.export, folder), _as_download),
        route("POST overlay", overlay.Overlay, partial(overlay.overlay, folder)),
        api.raw_route("POST upload", api.upload),
        route("POST files", uploads.Files, partial(uploads.preview, folder)),
        route("POST files/form", uploads.Analyse, partial(uploads.form, folder)),
        route("POST files/analyse", uploads.Analyse, partial(uploads.analyse, folder, runs)),
        route("GET wafers", Nothing, lambda _: wafers.listed(folder)),
        route("GET wafer", wafers.Map, partial(wafers.view, folder, runs)),
        route("GET wafer/table", wafers.Map, partial(wafers.summary_table, folder), _as_download),
        route("POST wafer/check", wafers.Draft, partial(wafers.check, folder)),
        route("POST wafer/start", wafers.Start, partial(wafers.start, folder, runs)),
        route("POST wafer/resume", measuring.Resume, partial(wafers.resume, folder, runs)),
    ]
    return Guard(Starlette(routes=routes), token)
