"""Several sessions on the same axes, and their values side by side."""

from collections import Counter
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, Field

from trapbench import offline
from trapbench.console.folder import Folder
from trapbench.console.listing import shown_values
from trapbench.console.sessions import opened, raw_figures
from trapbench.figures.page import plotly_figure
from trapbench.figures.spec import Figure
from trapbench.figures.style import PALETTE, as_html
from trapbench.session import Session

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_MOST_IN_LEGEND = 12
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x")


class Overlay(BaseModel):
    paths: list[str] = Field(min_length=2, max_length=len(PALETTE))
    """No more than there are colours to tell them apart."""


def _by_axes(session: Session) -> dict[tuple[Any, ...], Figure]:
    """Titles may hold a result, so figures are matched by their axes and then by their order."""
    found, seen = {}, Counter[tuple[Any, ...]]()
    for figure in [*session.figures(), *(raw_figures(session) if session.result else ())]:
        if figure.series and not figure.heatmap:
            axes = (figure.x.label, figure.x.unit, figure.y.label, figure.y.unit)
            seen[axes] += 1
            found[*axes, seen[axes]] = figure
    return found


def _traces(figure: Figure, name: str, colour: int, few: bool) -> list[dict[str, Any]]:
    """Colour tells the session, and dashes or symbols each of a `few` curves."""
    traces = []
    for index, series in enumerate(figure.series):
        alone = replace(figure, series=[replace(series, colour=colour)], residuals=None)
        *band, trace = plotly_figure(alone)["data"]
        label = ": ".join(filter(None, (name, series.name)))
        trace |= {
            "name": as_html(label if few else name),
            "showlegend": not index or (few and bool(series.name)),
        }
        trace |= {"hovertext": as_html(label), "hoverinfo": "x+y+text"}
        if few and "line" in trace:
            trace["line"]["dash"], trace["marker"]["symbol"] = _DASHES[index], _SYMBOLS[index]
        group = f"{colour} {index if few else ''}"
        traces += [part | {"legendgroup": group} for part in (*band, trace)]
    return traces


def overlay(folder: Folder, asked: Overlay) -> dict[str, Any]:
    sessions = [offline.with_result(opened(folder, path)) for path in asked.paths]
    mixed = len({session.simulated for session in sessions}) > 1
    names = [
        path.removesuffix(".h5") + " (SIMULATED)" * (mixed and session.simulated)
        for path, session in zip(asked.paths, sessions, strict=True)
    ]
    shared: dict[tuple[Any, ...], dict[int, Figure]] = {}
    for number, session in enumerate(sessions):
        for axes, figure in _by_axes(session).items():
            shared.setdefault(axes, {})[number] = figure
    figures = []
    for members in (members for members in shared.values() if len(members) > 1):
        first = next(iter(members.values()))
        bare = Figure("", replace(first.x, limits=None), replace(first.y, limits=None))
        most = max(len(figure.series) for figure in members.values())
        few = most <= len(_DASHES) and most * len(members) <= _MOST_IN_LEGEND
        data = [t for n, figure in members.items() for t in _traces(figure, names[n], n, few)]
        figures.append(plotly_figure(bare) | {"title": first.title, "caption": "", "data": data})
    rows = [
        {"path": path, "simulated": s.simulated, "outcome": s.outcome, "values": shown_values(s)}
        | {"colour": colour, "warnings": len(s.warnings)}
        for path, s, colour in zip(asked.paths, sessions, PALETTE, strict=False)
    ]
    return {"sessions": rows, "figures": figures}
