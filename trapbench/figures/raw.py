"""Raw tables as they are, for a session without a result or a method without figures."""

import itertools

import numpy as np

from acquisition.storage.layout import RawTable
from analysis.tables import groups
from trapbench.figures.spec import Axis, Figure, Series

_MOST_CURVES = 24


def raw_figure(name: str, table: RawTable) -> Figure | None:
    columns, about = dict(table.columns), table.about
    numeric = [column for column, values in columns.items() if values.dtype.kind == "f"]
    if len(numeric) < 2:
        return None
    x, y = about.get("x", numeric[0]), about.get("y", numeric[-1])
    by, log_y = [key for key in about.get("by", ()) if key in columns], about.get("log_y", False)
    series = [
        Series(
            curve[x],
            np.abs(curve[y]) if log_y else curve[y],
            ", ".join(f"{key} = {curve[key][0]}" for key in by),
            "line" if len(curve[x]) > 30 else "line+points",
        )
        for curve in itertools.islice(groups(columns, *by), _MOST_CURVES)
    ]
    return Figure(
        f"Raw data: {name}",
        Axis(x, table.units.get(x, ""), about.get("log_x", False)),
        Axis(f"|{y}|" if log_y else y, table.units.get(y, ""), log_y),
        series,
        f"The first {_MOST_CURVES} curves." if len(series) == _MOST_CURVES else "",
    )
