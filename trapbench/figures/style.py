"""What the page and the print renderer share: colours, labels, and thinning of long series."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from trapbench.figures.spec import Axis, Series

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b6b6b", "#8c510a")
RAMP = ("#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#b5c928")
_MOST_POINTS = 4000
_SCRIPTS = re.compile(
    r"(?<![\w./-])(?P<symbol>[Δδd]?[^\W\d_])_(?P<sub>[A-Za-z0-9]+)(?!\w)|\^(?P<sup>-?\d+(?:\.\d+)?)"
)


def marked_up(
    text: str, plain: Callable[[str], str], sub: Callable[[str], str], sup: Callable[[str], str]
) -> str:
    """Set `D_it` and `cm^-2` with the given scripts. All else goes through `plain`."""
    parts, position = [], 0
    for found in _SCRIPTS.finditer(text):
        parts.append(plain(text[position : found.start()] + (found["symbol"] or "")))
        parts.append(sub(found["sub"]) if found["sub"] else sup(found["sup"]))
        position = found.end()
    return "".join(parts) + plain(text[position:])


def as_html(text: str) -> str:
    return marked_up(
        text,
        lambda plain: plain.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;"),
        "<sub>{}</sub>".format,
        lambda power: f"<sup>{power.replace('-', '−')}</sup>",
    )


def axis_title(axis: Axis) -> str:
    return f"{axis.label} ({axis.unit})" if axis.unit else axis.label


def _from_ramp(position: float) -> str:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in RAMP])
    along = np.linspace(0, 1, len(RAMP))
    return "#" + bytes(int(np.interp(position, along, channel)) for channel in stops.T).hex()


def _thinned(series: Series) -> Series:
    """Keep the lowest and highest point of each stretch, so that no spike is lost."""
    x, y = np.atleast_1d(np.asarray(series.x), np.asarray(series.y, float))
    keep: slice | np.ndarray = slice(None)
    if len(y) > _MOST_POINTS:
        width = -(-2 * len(y) // _MOST_POINTS)
        rows = np.minimum(np.arange(-(-len(y) // width) * width), len(y) - 1).reshape(-1, width)
        ends = [pick(y[rows], axis=1) + rows[:, 0] for pick in (np.argmin, np.argmax)]
        keep = np.unique(np.concatenate([*ends, np.arange(200), [len(y) - 1]]))

    def kept(values: object) -> np.ndarray:
        return np.broadcast_to(np.asarray(values, float), y.shape)[keep]

    sigma = None if series.y_sigma is None else kept(series.y_sigma)
    interval = series.x_interval and (kept(series.x_interval[0]), kept(series.x_interval[1]))
    return replace(series, x=x[keep], y=y[keep], y_sigma=sigma, x_interval=interval)


def ready_to_draw(all_series: Sequence[Series]) -> Iterator[tuple[Series, str]]:
    """Yield each series, as arrays of a size that can be drawn, with its colour."""
    for index, series in enumerate(all_series):
        choice = index if series.colour is None else series.colour
        is_index = isinstance(choice, int | np.integer)
        colour = PALETTE[int(choice) % len(PALETTE)] if is_index else _from_ramp(choice)
        yield _thinned(series), colour


def band_edges(series: Series, log: bool) -> tuple[np.ndarray, np.ndarray]:
    y, sigma = np.asarray(series.y, float), np.asarray(series.y_sigma, float)
    return np.maximum(y - sigma, y / 10) if log else y - sigma, y + sigma
