"""Smooth interpolation with numpy alone, which is much quicker to import than scipy."""

import numpy as np

from analysis.tables import Floats


def hermite(x: Floats, nodes: Floats, values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Return the cubic through values and slopes at rising nodes, and its slope.

    Beyond the ends it goes on in a straight line.
    """
    inside = np.minimum(np.maximum(x, nodes[0]), nodes[-1])
    left = np.minimum(np.searchsorted(nodes, inside, "right") - 1, len(nodes) - 2)
    widths = nodes[1:] - nodes[:-1]
    chord = (values[1:] - values[:-1]) / widths
    square = ((3 * chord - 2 * slopes[:-1] - slopes[1:]) / widths)[left]
    cube = ((slopes[:-1] + slopes[1:] - 2 * chord) / widths**2)[left]
    step, start = inside - nodes[left], slopes[left]
    slope = start + step * (2 * square + 3 * step * cube)
    return values[left] + step * (start + step * (square + step * cube)) + slope * (
        x - inside
    ), slope


def polynomial_weights(x: float, nodes: Floats) -> Floats:
    """Return the weight of each node in the polynomial through all of them, at `x`."""
    own = np.eye(len(nodes), dtype=bool)
    spacing = np.where(own, 1.0, nodes[:, None] - nodes)
    return np.where(own, 1.0, (x - nodes) / spacing).prod(axis=1)
