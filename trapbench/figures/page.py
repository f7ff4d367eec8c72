"""Figures as plotly.js takes them. Importing plotly's own classes would cost half a second."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from trapbench.figures.spec import Axis, Figure, Series
from trapbench.figures.style import as_html, axis_title, band_edges, ready_to_draw

_MODES = {"points": "markers", "line+points": "lines+markers"}


def plotly_script() -> Path:
    return (
        Path(str(getattr(find_spec("plotly"), "origin", ""))).parent / "package_data/plotly.min.js"
    )


def _numbers(values: Any) -> list[Any]:
    array = np.asarray(values)
    if array.dtype.kind in "UO":
        return [as_html(str(cell)) for cell in array]
    return [float(f"{x:.7g}") if math.isfinite(x) else None for x in array.astype(float).tolist()]


def _band(series: Series, colour: str, log: bool) -> dict[str, Any]:
    x, (low, high) = np.asarray(series.x, float), band_edges(series, log)
    known = np.flatnonzero(np.isfinite(x + low + high))
    stretches = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    return {
        "x": _numbers(np.concatenate([[*x[s], *x[s][::-1], np.nan] for s in stretches])),
        "y": _numbers(np.concatenate([[*low[s], *high[s][::-1], np.nan] for s in stretches])),
        "fill": "toself",
        "fillcolor": f"{colour}30",
        "mode": "none",
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _traces(series: Series, colour: str, log: bool) -> list[dict[str, Any]]:
    trace: dict[str, Any] = {
        "x": _numbers(series.x),
        "y": _numbers(series.y),
        "name": as_html(series.name),
        "showlegend": bool(series.name),
    }
    if series.style == "bars":
        return [trace | {"type": "bar", "marker": {"color": colour}, "opacity": 0.75}]
    dash = "dash" if series.style == "dashed" else "solid"
    shape = "hv" if series.style == "steps" else "linear"
    trace["mode"] = _MODES.get(series.style, "lines")
    trace["line"] = {"color": colour, "width": 1.7, "dash": dash, "shape": shape}
    trace["marker"] = {"color": colour, "size": 7 if len(trace["x"]) < 60 else 3.5}
    bars = {"color": colour, "thickness": 1.2, "width": 2}
    if series.x_interval is not None:
        low, high = (np.asarray(end) - np.asarray(series.x) for end in series.x_interval)
        trace["error_x"] = bars | {"array": _numbers(high), "arrayminus": _numbers(-low)}
    if series.y_sigma is not None:
        if series.style not in _MODES:
            return [_band(series, colour, log), trace]
        trace["error_y"] = bars | {"array": _numbers(series.y_sigma)}
    return [trace]


def _axis(axis: Axis) -> dict[str, Any]:
    layout: dict[str, Any] = {
        "title": {"text": as_html(axis_title(axis)), "standoff": 8},
        "exponentformat": "power",
        "automargin": True,
        "showline": True,
        "mirror": True,
        "zeroline": False,
        "ticks": "outside",
        "gridcolor": "#88888826",
        "linecolor": "#888888",
    }
    if axis.log:
        layout["type"] = "log"
    if axis.limits:
        with np.errstate(all="ignore"):
            layout["range"] = _numbers(np.log10(axis.limits) if axis.log else axis.limits)
    return layout


def _panel(all_series: Any, axis: Axis, name: str) -> list[dict[str, Any]]:
    return [
        trace | {"yaxis": name, "legendgroup": f"{name}{index}"}
        for index, (series, colour) in enumerate(ready_to_draw(all_series))
        for trace in _traces(series, colour, axis.log)
    ]


def _spans(figure: Figure) -> list[dict[str, Any]]:
    area = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    look = {"fillcolor": "#8888881f", "line": {"width": 0}}
    label = {"textposition": "top center", "font": {"size": 11}}
    return [
        area | look | dict(zip(("x0", "x1"), _numbers([span.low, span.high]), strict=True))
        | {"label": label | {"text": as_html(span.label)}}
        for span in figure.spans
    ]  # fmt: skip


def plotly_figure(figure: Figure) -> dict[str, Any]:
    """Return {"data": ..., "layout": ...} with no NaN, and with users' text escaped."""
    data = _panel(figure.series, figure.y, "y")
    layout: dict[str, Any] = {
        "xaxis": _axis(figure.x),
        "yaxis": _axis(figure.y),
        "shapes": _spans(figure),
        "margin": {"l": 70, "r": 15, "t": 15, "b": 50},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "tracegroupgap": 0},
        "barmode": "overlay",
        "hovermode": "closest",
        "paper_bgcolor": "#00000000",
        "plot_bgcolor": "#00000000",
    }
    if (heatmap := figure.heatmap) is not None:
        grid = {"x": _numbers(heatmap.x), "y": _numbers(heatmap.y)}
        grid["z"] = [_numbers(row) for row in np.asarray(heatmap.z)]
        bar = {"title": {"text": as_html(heatmap.label), "side": "right"}, "thickness": 12}
        look = {"colorscale": "Viridis", "colorbar": bar | {"exponentformat": "power"}}
        data.insert(0, {"type": "heatmap", "hoverongaps": False, **grid, **look})
    if figure.residuals:
        axis, series = figure.residuals
        data += _panel(series, axis, "y2")
        layout["yaxis"]["domain"] = [0.3, 1]
        layout["yaxis2"] = _axis(axis) | {"domain": [0, 0.25], "zeroline": True}
        layout["xaxis"]["anchor"] = "y2"
    if figure.square:
        layout["yaxis"] |= {"scaleanchor": "x", "constrain": "domain"}
        layout["xaxis"]["constrain"] = "domain"
    return {"data": data, "layout": layout}
