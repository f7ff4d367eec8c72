"""The quick way through the regular middle of a long table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.importers.cells import MISSING
from acquisition.importers.splitting import BLANKS, COMMENT

# Below this, importing pandas takes longer than its faster parser saves.
_PANDAS_FROM = 8_000_000
_CHUNK = 1 << 20
_ROWS_AT_ONCE = 1 << 17

Pieces = list[NDArray[Any]]
"""A column in consecutive parts."""


class Stretch:
    """Whole lines of a long text, read piece by piece so that they are never copied at once."""

    def __init__(self, text: str, start: int, stop: int) -> None:
        self.text, self.start, self.stop = text, start, stop
        self._position = start

    def read(self, size: int = -1) -> str:
        start = self._position
        self._position = self.stop if size < 0 else min(start + size, self.stop)
        return self.text[start : self._position]

    def __iter__(self) -> Iterator[str]:
        start = self.start
        while start < self.stop:
            stop = self.text.find("\n", start + _CHUNK, self.stop) + 1 or self.stop
            yield self.text[start:stop]
            start = stop

    def count(self, mark: str) -> int:
        return self.text.count(mark, self.start, self.stop)


def _by_numpy(middle: Stretch, separator: str, texts: Sequence[bool], decimal: str) -> list[Pieces]:
    pieces = (piece.replace(",", ".") if decimal == "," else piece for piece in middle)
    table = np.loadtxt(
        (line for piece in pieces for line in piece.split("\n")),
        np.dtype([(f"c{i}", object if text else float) for i, text in enumerate(texts)]),
        comments=None,
        delimiter=None if separator == BLANKS else separator,
        quotechar='"',
        ndmin=1,
    )
    return [[table[f"c{i}"]] for i in range(len(texts))]


def _by_pandas(
    middle: Stretch, separator: str, texts: Sequence[bool], decimal: str, exact: bool
) -> list[Pieces]:
    import pandas as pd

    missing = [spelling for cell in MISSING for spelling in (cell, cell.upper())] + ["NaN"]
    columns: list[Pieces] = [[] for _ in texts]
    rows, gaps = 0, False
    with pd.read_csv(
        middle,
        sep=r"\s+" if separator == BLANKS else separator,
        header=None,
        decimal=decimal,
        dtype={i: object if text else float for i, text in enumerate(texts)},
        na_values={i: [] if text else missing for i, text in enumerate(texts)},
        keep_default_na=False,
        float_precision="round_trip" if exact else None,
        chunksize=_ROWS_AT_ONCE,
    ) as frames:
        for frame in frames:
            rows += len(frame)
            last = frame.iloc[:, -1]
            if (last.isna() | last.eq("") if texts[-1] else last.isna()).any():
                gaps = True
                frame = frame if exact else frame.dropna(how="all")
            for pieces, name in zip(columns, frame, strict=True):
                pieces.append(frame[name].to_numpy())
    # pandas fills short rows up in silence.
    if gaps and (separator == BLANKS or middle.count(separator) != rows * (len(texts) - 1)):
        raise ValueError("some rows are short")
    return columns


def read_middle(
    middle: Stretch, separator: str, texts: Sequence[bool], decimal: str, *, exact: bool
) -> list[Pieces] | None:
    """Return the columns, or None if any row needs a closer look. `texts` marks those of text.

    Without `exact`, the last of 17 digits in a large file may be rounded the wrong way.
    """
    if len(separator) > 1 or decimal == separator:
        return None
    try:
        if middle.stop - middle.start > _PANDAS_FROM:
            columns = _by_pandas(middle, separator, texts, decimal, exact)
        elif decimal == "," and any(texts):
            return None
        else:
            columns = _by_numpy(middle, separator, texts, decimal)
        return [
            list(map(_as_text, pieces)) if text else pieces
            for pieces, text in zip(columns, texts, strict=True)
        ]
    except ValueError:
        return None


def _as_text(cells: NDArray[Any]) -> NDArray[np.str_]:
    distinct = set(map(str, cells))
    if any(len(cell) > 200 or cell.startswith("'") or COMMENT.match(cell) for cell in distinct):
        raise ValueError("a cell is more than a label")
    return np.strings.strip(cells.astype(str))
