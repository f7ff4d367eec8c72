"""The curves of a growing table, thinned so that memory and drawing time stay flat."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from acquisition.storage.journal import Entry
from analysis.tables import Floats
from instruments.roles.base import Status
from trapbench.figures.style import as_html

MOST_CURVES = 24
_STRETCHES_PER_TABLE = 1200
_FIRST_ROWS = 40
"""Kept whole, since a logarithmic time axis spreads them over decades."""
_ROW, _PLACE = -2, -1
"""After its columns, a kept row holds its number in the table and in its curve."""


def json_numbers(values: Floats) -> list[float | None]:
    return np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]


def _thinned(rows: Floats, readings: list[int], stretches: int) -> Floats:
    """Keep the lowest and highest reading of each stretch, so that no spike is lost."""
    if rows.shape[1] <= 2 * stretches * len(readings) + _FIRST_ROWS:
        return rows
    # Widths are powers of two, so a later stretch is a union of earlier ones.
    stretch = rows[_PLACE] // 2 ** np.ceil(np.log2((rows[_PLACE, -1] + 1) / stretches))
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    keep = rows[_PLACE] < _FIRST_ROWS
    keep[-1] = True
    for reading in readings:
        for sign in (1, -1):  # NaN sorts last either way.
            keep[np.lexsort((sign * rows[reading], stretch))[starts]] = True
    return rows[:, keep]


class LiveTable:
    """Holds the latest curves of one raw table. `spec` is its TableSpec as the journal has it."""

    def __init__(self, spec: Mapping[str, Any]) -> None:
        self.spec = spec
        self.names: list[str] = [column["name"] for column in spec["columns"]]
        self.rows = 0
        self._by = [self.names.index(name) for name in spec["by"]]
        flagged = (n for n in self.names if f"{n}_status" in self.names)
        self._readings = [self.names.index(name) for name in {spec["y"], *flagged}]
        self._curves: dict[tuple[float, ...], tuple[int, Floats]] = {}
        self._curves_begun = 0
        self._latest: Floats = np.full(len(self.names), np.nan)
        self._waiting: list[bytes] = []

    def take(self, entry: Entry) -> None:
        """Single rows are gathered first: NumPy would spend longer on each than the run did."""
        if len(entry.payload) == 8 * len(self.names):
            self._waiting.append(entry.payload)
        elif entry.payload:
            self.settle()
            self.add(entry.rows(len(self.names)))

    def settle(self) -> None:
        waiting, self._waiting = self._waiting, []
        if waiting:
            self.add(np.frombuffer(b"".join(waiting), "<f8").reshape(len(waiting), -1).T)

    def add(self, block: Floats) -> None:
        count = block.shape[1]
        numbered = np.vstack([block, self.rows + np.arange(count), np.zeros(count)])
        self.rows, self._latest = self.rows + count, block[:, -1].copy()
        keys = np.nan_to_num(block[self._by], nan=np.inf, posinf=np.inf)
        changes = np.flatnonzero((keys[:, 1:] != keys[:, :-1]).any(axis=0)) + 1
        parts: dict[tuple[float, ...], list[Floats]] = {}
        for start, part in zip([0, *changes], np.split(numbered, changes, axis=1), strict=True):
            parts.setdefault(tuple(keys[:, start].tolist()), []).append(part)
        for key, pieces in parts.items():
            self._extend(key, np.hstack(pieces))
        stretches = _STRETCHES_PER_TABLE // len(self._curves)
        for key, (number, rows) in self._curves.items():
            self._curves[key] = number, _thinned(rows, self._readings, stretches)

    def _extend(self, key: tuple[float, ...], new: Floats) -> None:
        number, rows = self._curves.pop(key, (self._curves_begun, new[:, :0]))
        self._curves_begun += not rows.size
        new[_PLACE] = np.arange(new.shape[1]) + (rows[_PLACE, -1] + 1 if rows.size else 0)
        self._curves[key] = number, np.hstack([rows, new])
        if len(self._curves) > MOST_CURVES:
            del self._curves[next(iter(self._curves))]

    def fill_in(self, entry: Entry) -> None:
        self.settle()
        first, indices, values = entry.filled_in()
        for _, rows in self._curves.values():
            at = np.flatnonzero((rows[_ROW] >= first) & (rows[_ROW] < first + values.shape[1]))
            rows[np.array(indices)[:, None], at] = values[:, rows[_ROW, at].astype(int) - first]

    def _text(self, index: int, value: float) -> str:
        column = self.spec["columns"][index]
        if words := self.spec["labels"].get(column["name"]):
            return str(words[int(value)])
        return f"{column['name']} = {value:.5g} {column['unit']}".rstrip()

    def _curve(self, key: tuple[float, ...], x: str, y: str) -> dict[str, Any]:
        (number, rows), status = self._curves[key], f"{y}_status"
        told = rows[self.names.index(status)] if status in self.names else np.zeros(rows.shape[1])
        flags = np.nan_to_num(told).astype(int)
        readings = np.where(flags & Status.OVERFLOW, np.nan, rows[self.names.index(y)])
        named = (self._text(i, v) for i, v in zip(self._by, key, strict=True) if np.isfinite(v))
        return {
            "number": number,
            "name": as_html(", ".join(named)),
            "x": json_numbers(rows[self.names.index(x)]),
            "y": json_numbers(readings),
            "in_compliance": np.flatnonzero(flags & Status.COMPLIANCE).tolist(),
        }

    def shown(self, x: str = "", y: str = "") -> dict[str, Any]:
        """Return the curves of `y` against `x`, or else of the recipe's own choice."""
        columns = {
            column["name"]: {**column, "latest": latest}
            for column, latest in zip(self.spec["columns"], json_numbers(self._latest), strict=True)
            if not (column["name"].endswith("_status") or column["name"] in self.spec["labels"])
        }
        x, y = (x if x in columns else self.spec["x"]), (y if y in columns else self.spec["y"])
        return {
            "name": self.spec["name"],
            "columns": columns,
            "x": x,
            "y": y,
            "log_x": self.spec["log_x"] and x == self.spec["x"],
            "log_y": self.spec["log_y"] and y == self.spec["y"],
            "curves": [self._curve(key, x, y) for key in self._curves],
            "curves_begun": self._curves_begun,
        }
