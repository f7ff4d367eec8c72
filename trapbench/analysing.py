"""From sessions and users' files to a stored analysis. Runs, replays and imports all come here."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.config.device import DeviceFile
from acquisition.config.overrides import overlaid, sort_overrides
from acquisition.config.validation import as_written, validated
from acquisition.errors import InputError
from acquisition.history import History
from acquisition.prepared import prepared_tables
from acquisition.storage import store
from acquisition.storage.journal import utc_now
from acquisition.storage.layout import StoredAnalysis
from acquisition.storage.reading import SessionFile
from analysis.contract import Analysis
from analysis.errors import AnalysisError
from analysis.physics.device import MissingKeysError
from analysis.physics.quantities import Settings
from analysis.result import Result
from analysis.tables import Table, row_count
from analysis.temperatures import run_by_temperature
from trapbench import registry
from trapbench.resolving import path_settings
from trapbench.version import SOFTWARE

log = logging.getLogger(__name__)


@dataclass
class Request:
    """One analysis, before it has seen the data."""

    method: str
    settings: Settings
    device: DeviceFile
    inputs: dict[str, Table] = field(default_factory=dict)

    @property
    def analysis(self) -> Analysis[Any]:
        return analysis_of(self.method)


def analysis_of(method: str) -> Analysis[Any]:
    return registry.load(registry.method(method).analysis)


def read_inputs(settings: Settings, names: Sequence[str] | None = None) -> dict[str, Table]:
    """Read the files that the settings name."""
    paths = {name: getattr(settings, name) for name in path_settings(type(settings))}
    wanted = {n: path for n, path in paths.items() if path and (names is None or n in names)}
    if not wanted:
        return {}
    from acquisition.importers.reading import read_file
    from acquisition.importers.recognition import side_table

    return {name: side_table(read_file(Path(path)), name) for name, path in wanted.items()}


def make_request(
    method: str,
    overrides: Mapping[str, Any],
    device: Mapping[str, Any],
    device_name: str,
    earlier: SessionFile | None = None,
) -> Request:
    """Start from the settings with which `earlier` was last analysed by this method."""
    model = analysis_of(method).settings
    sections = sort_overrides(
        overrides, {"analysis": model.model_fields}, {"device": DeviceFile.model_fields}
    )
    written, inputs = {}, {}
    if earlier and earlier.method == method:
        written = earlier.header.get("recipe", {}).get("analysis", {})
        if earlier.analyses:
            written, inputs = earlier.analyses[-1].settings, earlier.analyses[-1].inputs
    settings = validated(model, overlaid(written, sections["analysis"]), "the analysis settings")
    if sections["device"]:
        device_name += " with --set"
    described = validated(DeviceFile, overlaid(device, sections["device"]), device_name)
    # A path that came out of a session is never opened: its table was stored with it.
    inputs = inputs | read_inputs(settings, list(sections["analysis"]))
    return Request(method, settings, described, inputs)


def last_device(session: SessionFile) -> dict[str, Any]:
    return session.analyses[-1].device if session.analyses else session.header.get("device", {})


def caveats(session: SessionFile) -> tuple[list[str], list[str]]:
    """Return the warnings and notes that come with a session's data, whatever analyses them."""
    history = History.of(session.events)
    if session.outcome != "done" and session.header["source"] == "run":
        steps = session.events[0]["steps"]
        state = (
            "is still running" if session.outcome == "running" else f"ended as {session.outcome}"
        )
        history.warnings.insert(
            0, f"PARTIAL: the run {state}, with {history.next_step} of {steps} steps complete."
        )
    elif message := session.header.get("outcome_message"):
        history.notes.append(message)
    return history.warnings, history.notes


def tables_for(session: SessionFile) -> dict[str, Table]:
    tables = prepared_tables(session)
    return {n: {"file": np.zeros(row_count(table), int)} | table for n, table in tables.items()}


def _result(session: SessionFile, request: Request) -> Result:
    if not (tables := tables_for(session)):
        raise AnalysisError("The session holds no readings.")
    for name in path_settings(type(request.settings)):
        if getattr(request.settings, name) and name not in request.inputs:
            raise AnalysisError(f"The session lacks its {name}. Name the file: --set {name}=FILE")
    device, analysis = request.device.known(), request.analysis
    result = run_by_temperature(analysis, tables, request.inputs, device, request.settings)
    warnings, notes = caveats(session)
    result.warnings[:0] = warnings
    result.notes += notes
    return result


def attempt(session: SessionFile, request: Request) -> tuple[StoredAnalysis, Exception | None]:
    """A failure is returned, so that it can go on record like a result."""
    result, failure = None, None
    try:
        result = _result(session, request)
    except (AnalysisError, MissingKeysError) as refusal:
        failure = refusal
    except InputError:  # A damaged session must be left as it is.
        raise
    except Exception as bug:  # The raw data are safe, and the user should hear that.
        log.debug("The analysis failed.", exc_info=True)
        failure = AnalysisError(f"The analysis failed ({bug!r}). Please report this with the data.")
        failure.__cause__ = bug
    settings, device = as_written(request.settings), as_written(request.device, given_only=True)
    device.pop("simulation", None)
    facts = (request.method, settings, device, SOFTWARE, utc_now(), session.last_attempt)
    return StoredAnalysis(*facts, result, str(failure or ""), request.inputs), failure


def add_analysis(
    session: SessionFile, request: Request, *, keep: bool = True
) -> tuple[SessionFile, Exception | None]:
    stored, failure = attempt(session, request)
    return store.with_analysis(session, stored, keep=keep), failure
