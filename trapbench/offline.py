"""Work on what is stored: open, analyse, import and replay."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.storage import store
from acquisition.storage.journal import utc_now
from acquisition.storage.layout import RawTable
from acquisition.storage.reading import SessionFile
from analysis.errors import AnalysisError
from analysis.physics.device import MissingKeysError
from trapbench import analysing
from trapbench.gathering import gather, raw_tables_of
from trapbench.resolving import Overrides, Source, read, stored_setup
from trapbench.session import Session
from trapbench.version import SOFTWARE


def session_path(out: str | Path) -> Path:
    path = Path(out)
    if path.suffix.lower() not in store.SESSION_SUFFIXES:
        raise InputError(f"{path}: a session's name must end in .h5.")
    store.check_new(path)
    return path


def concluded(session: Session, failure: BaseException | None) -> Session:
    """Return the session, or raise what went wrong with the session as its `session`."""
    if failure is None:
        return session
    if isinstance(failure, MissingKeysError):
        missing, failure = failure, (AnalysisError if session.path else InputError)(str(failure))
        failure.__cause__ = missing
    failure.session = session  # type: ignore[attr-defined]
    raise failure


def open(session: str | Path) -> Session:
    """Open a session. An unfinished one is recovered if its run has died."""
    return Session(store.open_session(Path(session)), Path(session))


def with_result(session: Session) -> Session:
    """Analyse, without storing it, a session whose run ended before it could be analysed."""
    if session.result or session.error or not (session.method and session.raw):
        return session
    stored = session.stored
    request = analysing.make_request(stored.method, {}, analysing.last_device(stored), "", stored)
    return Session(analysing.add_analysis(stored, request, keep=False)[0], session.path)


def _header(source: str, method: str, simulated: bool, **more: Any) -> dict[str, Any]:
    made = {"software": SOFTWARE, "started_utc": utc_now(), "outcome": "done"}
    return {"source": source, "method": method, "simulated": simulated, **made, **more}


def import_file(file: str | Path, *, out: str | Path | None = None) -> Session:
    """Read a user's file as it is: one table for each record, under its own names and units."""
    from acquisition.importers.reading import read_file

    path, imported = session_path(out) if out else None, read_file(Path(file))
    tables, simulated = raw_tables_of(imported)
    header = _header("import", "", simulated, files=Path(file).name, file_format=imported.format)
    return Session(store.new_session(path, header, tables, imported.warnings, imported.notes), path)


def analyze(
    method: str,
    *files: str | Path,
    device: Source | None = None,
    settings: Overrides | None = None,
    columns: Mapping[str, str] | None = None,
    out: str | Path | None = None,
) -> Session:
    """Analyse sessions and users' files. Only with `out` are a session and a report written."""
    analysis, path = analysing.analysis_of(method), session_path(out) if out else None
    if not files:
        raise InputError("Name at least one file to analyse.")
    described = read("device", device) if device is not None else None
    data = gather(analysis, [Path(file) for file in files], columns or {})
    earlier = data.sessions[-1] if data.sessions else None
    content = described.content if described else analysing.last_device(earlier) if earlier else {}
    name = described.name if described else "the device"
    request = analysing.make_request(method, settings or {}, content, name, earlier)
    names = ", ".join(Path(file).name for file in files)
    header = _header("files", method, data.simulated, files=names, **request.device.labels())
    if any(session.outcome != "done" for session in data.sessions):
        header["outcome"] = "partial"
    tables = {name: RawTable(table, data.units) for name, table in data.tables.items()}
    stored = store.new_session(path, header, tables, data.warnings, data.notes)
    stored, failure = analysing.add_analysis(stored, request)
    session = Session(stored, path)
    if path:
        session.report()
    return concluded(session, failure)


def _matched_exchanges(stored: SessionFile, overrides: Overrides) -> int:
    from acquisition.wire_replay import replay_wire

    if stored.header["source"] != "run":
        raise InputError(f"{stored.name} was made from files, so it holds no conversation.")
    return replay_wire(stored, stored_setup(stored.header, overrides))


def _for_analysis(method: str, overrides: Overrides) -> Overrides:
    known: Sequence[str] = [
        "analysis",
        "device",
        *analysing.analysis_of(method).settings.model_fields,
    ]
    return {key: value for key, value in overrides.items() if key.partition(".")[0] in known}


def replay(
    session: str | Path, *, wire: bool = False, settings: Overrides | None = None
) -> Session:
    """Analyse the stored raw data again, and add that analysis to the session.

    With `wire`, first run the recipe and the drivers against the recorded conversation, raise at
    the first difference, and leave the session as it is.
    """
    opened, settings = open(session), settings or {}
    stored = opened.stored
    if not stored.method:
        raise InputError(f"{session} is an imported file. Use `trapbench analyze METHOD` on it.")
    if wire:
        matched, settings = (
            _matched_exchanges(stored, settings),
            _for_analysis(stored.method, settings),
        )
    device = analysing.last_device(stored)
    request = analysing.make_request(stored.method, settings, device, "the device", stored)
    analysed, failure = analysing.attempt(stored, request)
    if wire:
        verdict = f"All {matched} exchanges and every stored reading match the recording."
        if analysed.result:
            analysed.result.notes.insert(0, verdict)
        else:
            analysed.error, failure = f"{verdict} There is no result: {analysed.error}", None
    stored = store.with_analysis(stored, analysed, keep=not wire)
    return concluded(Session(stored, opened.path), failure)
