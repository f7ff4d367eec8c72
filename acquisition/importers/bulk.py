"""The quick way through the regular middle of a long table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.importers.cells import MISSING
from acquisition.importers.splitting import BLANKS

# Below this, importing pandas takes longer than its faster parser saves.
_PANDAS_FROM = 8_000_000
_CHUNK = 1 << 20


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


def _by_numpy(middle: Stretch, separator: str, texts: Sequence[bool], decimal: str) -> list[Any]:
    pieces = (piece.replace(",", ".") if decimal == "," else piece for piece in middle)
    table = np.loadtxt(
        (line for piece in pieces for line in piece.split("\n")),
        np.dtype([(f"c{i}", object if text else float) for i, text in enumerate(texts)]),
        comments=None,
        delimiter=None if separator == BLANKS else separator,
        quotechar='"',
        ndmin=1,
    )
    return [table[f"c{i}"] for i in range(len(texts))]


def _by_pandas(middle: Stretch, separator: str, texts: Sequence[bool], decimal: str) -> list[Any]:
    import pandas as pd

    missing = [spelling for cell in MISSING for spelling in (cell, cell.upper())] + ["NaN"]
    frame = pd.read_csv(
        middle,
        sep=r"\s+" if separator == BLANKS else separator,
        header=None,
        decimal=decimal,
        dtype={i: object if text else float for i, text in enumerate(texts)},
        na_values={i: [] if text else missing for i, text in enumerate(texts)},
        keep_default_na=False,
    )
    if frame.shape[1] != len(texts):
        raise ValueError("the rows change their length")
    columns = [frame[i].to_numpy() for i in range(len(texts))]
    # pandas fills short rows up in silence.
    gaps = (columns[-1] == "").any() if texts[-1] else np.isnan(columns[-1]).any()
    if gaps and (separator == BLANKS or middle.count(separator) != len(frame) * (len(texts) - 1)):
        raise ValueError("some rows are short")
    if gaps and not any(texts):
        filled = frame.notna().any(axis=1).to_numpy()
        columns = [column[filled] for column in columns]
    return columns


def read_middle(
    middle: Stretch, separator: str, texts: Sequence[bool], decimal: str, *, exact: bool
) -> list[NDArray[Any]] | None:
    """Return the columns, or None if any row needs a closer look. `texts` marks those of text.

    pandas can be wrong in the last of 17 digits. With `exact` it is not used.
    """
    large = middle.stop - middle.start > _PANDAS_FROM
    if len(separator) > 1 or (decimal == "," and (separator == "," or any(texts))):
        return None
    try:
        parse = _by_pandas if large and not exact else _by_numpy
        columns = parse(middle, separator, texts, decimal)
    except ValueError:
        return None
    return [
        np.strings.strip(column.astype(str)) if text else column
        for column, text in zip(columns, texts, strict=True)
    ]
