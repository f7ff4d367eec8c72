"""Make one measurement's tables of the sessions and users' files that `analyze` was given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.importers.record import ImportedFile, Record, unique_names
from acquisition.prepared import prepared_tables
from acquisition.storage import store
from acquisition.storage.layout import RawTable
from acquisition.storage.reading import SessionFile, is_hdf5
from analysis.contract import Analysis
from analysis.tables import Table, row_count, stack
from trapbench.analysing import analysis_of, caveats
from trapbench.resolving import path_settings


@dataclass
class Gathered:
    tables: dict[str, Table] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    sessions: list[SessionFile] = field(default_factory=list)
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _says_simulated(file: ImportedFile) -> bool:
    """Our own exports say so in their header."""
    headers = (text for record in file.records for text in record.metadata.values())
    return any("SIMULATED" in text for text in headers)


def raw_tables_of(file: ImportedFile) -> tuple[dict[str, RawTable], bool]:
    names = unique_names(record.name for record in file.records)
    tables = {
        name: RawTable(r.columns, r.units, r.about())
        for name, r in zip(names, file.records, strict=True)
    }
    return tables, _says_simulated(file)


def _as_file(session: SessionFile) -> ImportedFile:
    records = [Record.restored(name, dict(t.columns), t.about) for name, t in session.raw.items()]
    warnings, notes = caveats(session)
    return ImportedFile(Path(session.name), session.header["file_format"], records, notes, warnings)


def _session_tables(session: SessionFile, analysis: Analysis[Any]) -> dict[str, Table]:
    """Another method's session serves if a table of it, or of its result, has the columns."""
    tables = prepared_tables(session)
    if analysis_of(session.method) is analysis:
        return tables
    result = session.analyses[-1].result if session.analyses else None
    offered = [tables.get(analysis.table, {}), *tables.values()]
    for table in (*offered, *(result.tables.values() if result else ())):
        if any(set(needed) <= set(table) for needed in analysis.needs):
            return {analysis.table: table}
    raise InputError(
        f"{session.name} is a {session.method} session. No table of it has the columns "
        f"{', '.join(analysis.needs[0])}, which this method needs."
    )


def _read(path: Path) -> SessionFile | ImportedFile:
    if is_hdf5(path) or store.journal_of(path).exists():
        session = store.open_session(path)
        return _as_file(session) if session.header["source"] == "import" else session
    from acquisition.importers.reading import read_file

    return read_file(path)


def _take_side_tables(
    files: dict[int, ImportedFile], analysis: Analysis[Any], data: Gathered
) -> None:
    """An export holds the tables that settings would otherwise name, such as `transfer` of tdds."""
    from acquisition.importers.recognition import side_table

    for name in path_settings(analysis.settings):
        holders = [
            number
            for number, file in files.items()
            if file.exported and any(r.name == name and not r.derived for r in file.records)
        ]
        if holders:
            data.tables[name] = stack([side_table(files[number], name) for number in holders])
        for number in holders:
            if len(files) > 1 and len(files[number].records) == 1:
                del files[number]


def gather(analysis: Analysis[Any], paths: Sequence[Path], chosen: Mapping[str, str]) -> Gathered:
    sources, data = [_read(path) for path in paths], Gathered()
    parts: dict[str, list[Table]] = {}
    for number, session in enumerate(sources):
        if isinstance(session, SessionFile):
            for name, table in _session_tables(session, analysis).items():
                numbered = {"file": np.full(row_count(table), number)}
                parts.setdefault(name, []).append(table | numbered if len(paths) > 1 else table)
            data.units |= {c: u for table in session.raw.values() for c, u in table.units.items()}
            warnings, notes = caveats(session)
            data.sessions.append(session)
            data.simulated |= session.header["simulated"]
            data.warnings += warnings
            data.notes += notes
    if files := {n: file for n, file in enumerate(sources) if isinstance(file, ImportedFile)}:
        from acquisition.importers.recognition import recognise

        _take_side_tables(files, analysis, data)
        table, choices = recognise(list(files.values()), analysis, chosen)
        table["file"] = np.array(list(files))[table["file"].astype(int)]
        parts.setdefault(analysis.table, []).append(table)
        data.simulated |= any(map(_says_simulated, files.values()))
        data.warnings += [text for file in files.values() for text in file.warnings]
        data.notes += [*dict.fromkeys(n for file in files.values() for n in file.notes), *choices]
    elif chosen:
        raise InputError("--column is for users' files. A session's columns have their names.")
    data.units |= {column.name: column.unit for column in analysis.columns}
    data.tables |= {name: stack(t) if len(t) > 1 else t[0] for name, t in parts.items()}
    return data
