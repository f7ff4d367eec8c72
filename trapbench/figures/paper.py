"""Figures for print, through matplotlib: one column of a journal wide, with text kept as text."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from trapbench.figures.spec import Axis, Figure, Series
from trapbench.figures.style import axis_title, band_edges, marked_up, ready_to_draw

_STYLE: Any = {
    "font.size": 8,
    "legend.fontsize": 6.5,
    "legend.framealpha": 0.8,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.1,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 4),
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "savefig.dpi": 300,
}
_LOOKS: dict[str, dict[str, Any]] = {
    "dashed": {"linestyle": "--"},
    "points": {"linestyle": "none", "marker": "o"},
    "line+points": {"marker": "o"},
    "steps": {"drawstyle": "steps-post"},
}


def _label(text: str) -> str:
    return marked_up(
        text,
        lambda plain: plain.replace("$", r"\$"),
        r"$_\mathrm{{{}}}$".format,
        "$^{{{}}}$".format,
    )


def _draw_series(axes: Any, series: Series, colour: str, log: bool) -> None:
    x, y, label = np.asarray(series.x), np.asarray(series.y), _label(series.name) or None
    if series.style == "bars":
        width = 0.9 * np.median(np.diff(x)) if len(x) > 1 and x.dtype.kind != "U" else 0.8
        axes.bar(x, y, width, color=colour, alpha=0.75, label=label)
        return
    look = _LOOKS.get(series.style, {}) | {"markersize": 3.5 if len(x) < 60 else 1.2}
    axes.plot(x, y, color=colour, label=label, **look)
    bars = {"fmt": "none", "ecolor": colour, "elinewidth": 0.7}
    if series.x_interval is not None:
        axes.errorbar(x, y, xerr=np.abs(np.array(series.x_interval) - x), **bars)
    if series.y_sigma is not None and "marker" in look:
        axes.errorbar(x, y, yerr=series.y_sigma, **bars)
    elif series.y_sigma is not None:
        axes.fill_between(x, *band_edges(series, log), color=colour, alpha=0.2, linewidth=0)


def _set_axis(axes: Any, name: str, axis: Axis) -> None:
    axes.set(**{f"{name}label": _label(axis_title(axis))})
    if axis.log:
        getattr(axes, f"set_{name}scale")("log", nonpositive="mask")
    if axis.limits and np.isfinite(axis.limits).all():
        axes.set(**{f"{name}lim": axis.limits})


def _draw_panel(axes: Any, figure: Figure, axis: Axis, all_series: Sequence[Series]) -> None:
    for series, colour in ready_to_draw(all_series):
        _draw_series(axes, series, colour, axis.log)
    for span in figure.spans:
        axes.axvspan(span.low, span.high, color="0.93", zorder=0)
    _set_axis(axes, "y", axis)


def _drawn(figure: Figure, mark: str) -> Any:
    from matplotlib.figure import Figure as Sheet

    sheet = Sheet((3.5, 3.3 if figure.residuals else 2.8), layout="constrained")
    heights = [3, 1] if figure.residuals else [1]
    panels = sheet.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    if (heatmap := figure.heatmap) is not None:
        grid = (np.asarray(part, float) for part in (heatmap.x, heatmap.y, heatmap.z))
        mesh = panels[0].pcolormesh(*grid, shading="auto", rasterized=True)
        sheet.colorbar(mesh, label=_label(heatmap.label))
    _draw_panel(panels[0], figure, figure.y, figure.series)
    if figure.residuals:
        _draw_panel(panels[1], figure, *figure.residuals)
    _set_axis(panels[-1], "x", figure.x)
    if named := sum(bool(series.name) for series in figure.series):
        if heatmap is None:
            panels[0].legend(ncols=1 + (named > 6))
        else:
            sheet.legend(ncols=named, loc="outside lower center")
    if figure.square:
        panels[0].set_aspect("equal")
    if mark:
        panels[0].set_title(mark, loc="right", fontsize=6.5, color="0.35")
    return sheet


def figure_paths(figures: Sequence[Figure], path: Path) -> list[Path]:
    """A PDF holds a page for each figure. Otherwise the first goes to `path`, the rest beside."""
    if path.suffix.lower() == ".pdf":
        return [path]
    words = ("-".join(re.findall("[a-z0-9]+", figure.title.lower()))[:40] for figure in figures)
    names = [f"{path.stem}-{number}-{word}" for number, word in enumerate(words, start=1)]
    return [path, *(path.with_stem(name) for name in names[1:])]


def save_figures(figures: Sequence[Figure], path: Path, mark: str = "") -> list[Path]:
    """`mark` stands over each figure, as SIMULATED must."""
    try:
        import matplotlib
        from matplotlib.backends.backend_pdf import PdfPages
    except ImportError:
        raise InputError(
            'Figures for print need matplotlib. In the trapbench folder: pip install ".[figures]"'
        ) from None
    paths = figure_paths(figures, path)
    with matplotlib.rc_context(_STYLE):
        if path.suffix.lower() == ".pdf":
            with PdfPages(path) as pages:
                for figure in figures:
                    pages.savefig(_drawn(figure, mark))
        else:
            for figure, target in zip(figures, paths, strict=True):
                _drawn(figure, mark).savefig(target)
    return paths
