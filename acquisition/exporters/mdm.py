"""A table as an IC-CAP measured data file."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.exporters.cells import one_line
from acquisition.importers.mdm import LAYOUT_COMMENT, UNITS
from acquisition.importers.record import EXPORT_MARK, unique_names
from analysis.tables import Floats, Table, row_count

_MODES = {unit: mode for mode, unit in UNITS.items()}
_MOST_LEVELS = 20_000
_NODES = {"g": "G", "fg": "G", "gb": "G", "d": "D", "ds": "D", "s": "S", "b": "B", "bg": "B"}


def _identifiers(names: list[str]) -> list[str]:
    safe = [re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_").lower() for name in names]
    return [name.replace(" #", "_no").replace(" ", "_") for name in unique_names(safe)]


def _levels(values: Floats, stride: int) -> Floats | None:
    """Return the levels that a column goes through again and again, each for `stride` rows."""
    coarse = values[::stride]
    # A sweep there and back meets its first level twice before it starts again.
    for count in (*(np.flatnonzero(coarse[1:] == coarse[0])[:2] + 1), len(coarse)):
        levels = coarse[:count]
        if not 1 < count <= _MOST_LEVELS or len(coarse) % count or (levels == levels[0]).all():
            continue
        if np.array_equal(values, np.resize(np.repeat(levels, stride), len(values))):
            return levels
    return None


def _grid(columns: Mapping[str, Floats], sources: list[str]) -> list[tuple[str, Floats]]:
    """Return nested sweeps that give the rows in their order, innermost first, or none."""
    rows = len(next(iter(columns.values())))
    sweeps: list[tuple[str, Floats]] = []
    stride = 1
    while stride < rows:
        found = [(n, v) for n in sources if (v := _levels(columns[n], stride)) is not None]
        # Of the columns that change at nearly every step, the one that starts again first.
        found = [(n, v) for n, v in found if 2 * (v[1:] != v[:-1]).sum() >= len(v) - 1]
        found = [(n, v) for n, v in found if n not in dict(sweeps)]
        if not found:
            return []
        sweeps.append(min(found, key=lambda sweep: len(sweep[1])))
        stride *= len(sweeps[-1][1])
    return sweeps


def _sweep(order: int, levels: Floats) -> str:
    first, last, count = float(levels[0]), float(levels[-1]), len(levels)
    step = (last - first) / max(count - 1, 1)
    with np.errstate(all="ignore"):
        linear = np.abs(levels - np.linspace(first, last, count)).max() < 1e-9 * abs(step)
    if linear or count == 1:
        return f"LIN {order} {first!r} {last!r} {count} {step:.12g}"
    return f"LIST {order} {count} {' '.join(map(repr, levels.tolist()))}"


def _declaration(name: str, unit: str, *, is_input: bool) -> str:
    mode = _MODES.get(unit, "U")
    node = _NODES.get(name[1:].lstrip("_"), name.upper())
    if not is_input:
        return f"  {name} {mode} {node} GROUND DEFAULT M"
    if mode == "V":
        return f"  {name} V {node} GROUND DEFAULT 0"
    return f"  {name} {mode}" if mode in "FT" else f"  {name} P {name} DEFAULT"


def _numeric(table: Table, units: Mapping[str, str]) -> tuple[dict[str, Floats], list[Any]]:
    """Number the text, which the format cannot hold, and describe how to undo that."""
    columns, layout = {}, []
    for name, alias in zip(table, _identifiers(list(table)), strict=True):
        values = table[name]
        entry: dict[str, Any] = {"name": name, "as": alias, "unit": units.get(name, "")}
        if values.dtype.kind not in "fiub":
            labels, values = np.unique(values.astype(str), return_inverse=True)
            entry["labels"] = labels.tolist()
        columns[alias] = np.where(np.isfinite(values), values, np.nan).astype(float)
        layout.append(entry)
    return columns, layout


def write_mdm(
    path: Path, table: Table, units: Mapping[str, str], metadata: Mapping[str, str]
) -> None:
    """Write one block for each inner sweep. Rows that form no grid are swept by their number."""
    columns, layout = _numeric(table, units)
    unit_of = {entry["as"]: entry["unit"] for entry in layout}
    sources = [n for n, unit in unit_of.items() if unit in ("V", "Hz", "s")]
    sources = [name for name in sources if np.isfinite(columns[name]).all()]
    if not (sweeps := _grid(columns, sources)):
        counter = _identifiers([*columns, "point"])[-1]
        columns[counter], unit_of[counter] = np.arange(1.0, row_count(table) + 1), ""
        sweeps = [(counter, columns[counter])]
    inputs = {name: _sweep(order, levels) for order, (name, levels) in enumerate(sweeps, start=1)}
    for name in sources:
        if name not in inputs and (columns[name] == columns[name][0]).all():
            inputs[name] = f"CON {float(columns[name][0])!r}"
    outputs = [name for name in columns if name not in inputs]
    lines = ["! VERSION = 6.00", f"! {EXPORT_MARK}", LAYOUT_COMMENT + json.dumps(layout)]
    lines += ["BEGIN_HEADER", " ICCAP_INPUTS"]
    lines += [f"{_declaration(n, unit_of[n], is_input=True)} {how}" for n, how in inputs.items()]
    lines += [" ICCAP_OUTPUTS", *(_declaration(n, unit_of[n], is_input=False) for n in outputs)]
    lines.append(" ICCAP_VALUES")
    for key, text in zip(_identifiers(list(metadata)), metadata.values(), strict=True):
        lines.append(f'  {key} "{one_line(text).replace(chr(34), chr(39))}"')
    lines.append("END_HEADER")
    (inner, levels), *_ = sweeps
    with path.open("w", encoding="utf-8") as stream:
        stream.write("\n".join(lines) + "\n")
        for start in range(0, row_count(table), len(levels)):
            stream.write("\nBEGIN_DB\n")
            for name in list(inputs)[1:]:
                stream.write(f" ICCAP_VAR {name} {float(columns[name][start])!r}\n")
            stream.write(f"\n #{' '.join([inner, *outputs])}\n")
            block = [columns[n][start : start + len(levels)].tolist() for n in (inner, *outputs)]
            stream.writelines(f"  {' '.join(map(repr, row))}\n" for row in zip(*block, strict=True))
            stream.write("END_DB\n")
