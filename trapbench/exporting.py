"""A session as JSON, as tables for other programs, or as figures."""

import json
import math
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from analysis.result import Result, Value
from analysis.tables import Table
from trapbench.session import Session

TABLE_SUFFIXES = (".csv", ".xlsx", ".mdm")
FIGURE_SUFFIXES = (".pdf", ".svg", ".png")


def _number(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _cells(column: Any) -> list[Any]:
    if column.dtype.kind == "f" and not (finite := np.isfinite(column)).all():
        column = column.astype(object)
        column[~finite] = None
    return column.tolist()


def json_tables(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    return {name: {c: _cells(v) for c, v in table.items()} for name, table in tables.items()}


def json_values(values: Mapping[str, Value]) -> dict[str, Any]:
    return {
        name: {
            "value": _number(value.value),
            "sigma": _number(value.sigma),
            "sigma_statistical": _number(value.sigma_statistical),
            "unit": value.unit,
            "meaning": value.meaning,
        }
        for name, value in values.items()
    }


def result_object(session: Session) -> dict[str, Any]:
    """An imported file has no result, so its records stand in for the tables."""
    result = session.result or Result()
    tables: Mapping[str, Mapping[str, Any]] = result.tables
    units = {column: result.unit_of(column) for table in tables.values() for column in table}
    if session.stored.header["source"] == "import":
        tables = session.raw
        units = {
            c: unit for table in session.stored.raw.values() for c, unit in table.units.items()
        }
    return {
        "method": session.method or None,
        "session": str(session.path) if session.path else None,
        "simulated": session.simulated,
        "partial": session.partial,
        "values": json_values(result.values),
        "tables": json_tables(tables),
        "units": units,
        "warnings": session.warnings,
        "notes": session.notes,
        "withheld": result.withheld,
        "error": session.error or None,
    }


def _summary(session: Session) -> Table:
    summary: Table = {"name": np.array(list(session.values), str)}
    for key, kind in (("value", float), ("sigma", float), ("unit", str), ("meaning", str)):
        summary[key] = np.array([getattr(value, key) for value in session.values.values()], kind)
    return summary


def marks(session: Session) -> str:
    return " ".join(filter(None, ("SIMULATED" * session.simulated, "PARTIAL" * session.partial)))


def _write_tables(session: Session, path: Path) -> list[Path]:
    from acquisition.exporters.writing import export_tables

    header, found = session.stored.header, session.with_units()
    metadata = {"data": marks(session), "method": session.method, **session.labels}
    metadata |= {key: header.get(key, "") for key in ("started_utc", "software")}
    metadata |= {f"warning {n}": text for n, text in enumerate(session.warnings, start=1)}
    tables = {name: columns for name, (columns, _) in found.items()}
    units = {name: units for name, (_, units) in found.items()}
    given = {key: text for key, text in metadata.items() if text}
    return export_tables(path, tables, units, _summary(session), given, raw=list(session.raw))


def _write_json(session: Session, path: Path) -> list[Path]:
    units = {name: table.units for name, table in session.stored.raw.items()}
    found = session.with_units()
    raw = json_tables({name: found[name][0] for name in units})
    cut = json_tables({n: found[f"{n}_cut_short"][0] for n in units if f"{n}_cut_short" in found})
    more = {"raw": raw, "raw_units": units, "raw_cut_short": cut, "labels": session.labels}
    path.write_text(json.dumps(result_object(session) | more), encoding="utf-8")
    return [path]


def _write_figures(session: Session, path: Path) -> list[Path]:
    from trapbench.figures.paper import save_figures

    if not (figures := session.figures()):
        raise InputError("This session has nothing to draw.")
    return save_figures(figures, path, marks(session))


def write_together(to: Path, write: Callable[[Path], list[Path]], overwrite: bool) -> list[Path]:
    """Write aside first, so that a refusal or a failure leaves every existing file as it was."""
    try:
        to.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=to.parent) as aside:
            drafts = write(Path(aside, to.name))
            targets = [to.with_name(draft.name) for draft in drafts]
            if not overwrite and (taken := [str(path) for path in targets if path.exists()]):
                raise InputError(f"{taken[0]} exists. Choose another name, or add --overwrite.")
            return [draft.replace(target) for draft, target in zip(drafts, targets, strict=True)]
    except OSError as fault:
        raise InputError(
            f"{to} cannot be written: {fault.strerror}. Close it, or choose another place."
        ) from None


def export(session: Session, to: Path, overwrite: bool) -> list[Path]:
    writers = dict.fromkeys(TABLE_SUFFIXES, _write_tables) | {".json": _write_json}
    writers |= dict.fromkeys(FIGURE_SUFFIXES, _write_figures)
    if (writer := writers.get(to.suffix.lower())) is None:
        raise InputError(f"{to}: the name must end in one of {', '.join(writers)}.")
    if not session.raw:
        raise InputError(f"{session.stored.name} holds no readings to export.")
    return write_together(to, lambda path: writer(session, path), overwrite)
