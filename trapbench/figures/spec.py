"""A figure as data, so that one description serves the report, the console, Jupyter and print.

Labels are plain text. `D_it` and `V_FG` are set with subscripts and `cm^-2` with a superscript.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Axis:
    label: str
    unit: str = ""
    log: bool = False
    limits: tuple[float, float] | None = None
    """In data units, also on a logarithmic axis."""


@dataclass(frozen=True)
class Series:
    """One curve or set of points. NaN leaves a gap."""

    x: ArrayLike
    y: ArrayLike
    name: str = ""
    """Its entry in the legend; none if empty."""
    style: Literal["line", "dashed", "points", "line+points", "steps", "bars"] = "line"
    colour: int | float | None = None
    """An int picks from the palette, a float from 0 to 1 from a ramp. None takes the next."""
    y_sigma: ArrayLike | None = None
    """Drawn as a band around a line, and as error bars on points."""
    x_interval: tuple[ArrayLike, ArrayLike] | None = None
    """Low and high ends of horizontal error bars."""


@dataclass(frozen=True)
class Heatmap:
    """Values on a grid: `z[row][column]` lies at `y[row]`, `x[column]`."""

    x: ArrayLike
    y: ArrayLike
    z: ArrayLike
    label: str = ""


@dataclass(frozen=True)
class Span:
    """A shaded range of x, such as the part of a curve that was fitted."""

    low: float
    high: float
    label: str = ""


@dataclass(frozen=True)
class Figure:
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series] = ()
    caption: str = ""
    """What to look for, in a sentence or two."""
    spans: Sequence[Span] = ()
    heatmap: Heatmap | None = None
    residuals: tuple[Axis, Sequence[Series]] | None = None
    """A low panel underneath that shares the x axis."""
    square: bool = False
    """Equal scales on both axes, as on a wafer map."""
