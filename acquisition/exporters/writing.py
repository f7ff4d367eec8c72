"""Tables as CSV, as an Excel workbook or as an IC-CAP file."""

import csv
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.exporters.cells import guarded, heading, one_line
from acquisition.exporters.mdm import write_mdm
from acquisition.importers.record import EXPORT_MARK, unique_names
from analysis.tables import Table, Tables, row_count

_ROWS_AT_ONCE = 50_000


def _csv_cells(column: NDArray[Any]) -> list[Any]:
    if column.dtype.kind == "f":
        return np.where(np.isfinite(column), column.astype(float), None).tolist()  # type: ignore[call-overload]
    if column.dtype.kind in "biu":
        return column.astype(int).tolist()
    return [guarded(str(cell)) for cell in column]


def write_csv(
    path: Path, table: Table, units: Mapping[str, str], comments: Mapping[str, str] | None = None
) -> None:
    """Write every digit. With `comments`, `# key: value` lines go above the names."""
    names = [guarded(heading(name, units)) for name in table]
    texts = [*names, *(comments or {}).values()]
    texts += ["".join(column) for column in table.values() if column.dtype.kind == "U"]
    # Excel needs the byte-order mark for µ and ü, and other programs are better off without it.
    encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as stream:
        if comments is not None:
            stream.write(f"# {EXPORT_MARK}\n")
            for key, text in comments.items():
                # A spreadsheet starts a new cell at each comma, also in a comment.
                line = re.sub(r"""([,;]["\s]*)(?=[-=+@])""", r"\1'", one_line(f"{key}: {text}"))
                stream.write(f"# {line}\n")
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(names)
        for start in range(0, row_count(table), _ROWS_AT_ONCE):
            columns = [_csv_cells(c[start : start + _ROWS_AT_ONCE]) for c in table.values()]
            writer.writerows(
                row if row.count(None) < len(row) else ["NaN"] * len(row)
                for row in zip(*columns, strict=True)
            )


def _paths_beside(path: Path, names: Collection[str]) -> list[Path]:
    """Return `path` for the first table, and `STEM.TABLE.SUFFIX` for each of the others."""
    safe = unique_names(re.sub(r"[^\w-]+", "_", name.lower())[:60] for name in names)
    beside = [path.with_name(f"{path.stem}.{n.replace(' #', '.')}{path.suffix}") for n in safe]
    return [path, *beside[1:]]


def export_tables(
    path: Path,
    tables: Tables,
    units: Mapping[str, Mapping[str, str]],
    summary: Table,
    metadata: Mapping[str, str],
    raw: Collection[str] | None = None,
) -> list[Path]:
    """Write in the format of the path's suffix, and return the files written.

    `raw` names the measured tables, which by default is the first alone. A workbook holds all
    tables. CSV and .mdm hold one each, so there the others go beside `path`.
    """
    suffix = path.suffix.lower()
    filled = {name: table for name, table in tables.items() if row_count(table)}
    if not filled:
        raise InputError(f"{path.name}: there are no rows to export.")
    raw = list(filled)[:1] if raw is None else raw
    if row_count(summary) and suffix != ".mdm":
        filled[unique_names([*filled, "results"])[-1]] = summary
    if suffix == ".xlsx":
        from acquisition.exporters.workbook import write_workbook

        write_workbook(path, filled, units, metadata, raw)
        return [path]
    if suffix not in (".csv", ".mdm"):
        raise InputError(f"{path.name}: tables are written as .csv, .xlsx or .mdm.")
    if suffix == ".mdm":
        metadata = {**metadata, **_as_text(summary)}
    write = write_csv if suffix == ".csv" else write_mdm
    paths = _paths_beside(path, filled)
    for target, (name, table) in zip(paths, filled.items(), strict=True):
        write(target, table, units.get(name, {}), {**metadata, "table": name})
    return paths


def _as_text(summary: Table) -> dict[str, str]:
    columns = (summary.get(key, ()) for key in ("name", "value", "sigma", "unit"))
    return {
        f"result {name}": f"{value:.6g}{f' +- {sigma:.2g}' if np.isfinite(sigma) else ''} {unit}"
        for name, value, sigma, unit in zip(*columns, strict=True)
    }
