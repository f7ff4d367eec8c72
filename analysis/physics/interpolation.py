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


def local_cubic_weights(points: Floats, knots: Floats) -> Floats:
    """Return the matrix that interpolates from `knots` to `points` with local cubics."""
    first = np.clip(np.searchsorted(knots, points) - 2, 0, len(knots) - 4)
    matrix = np.zeros((len(points), len(knots)))
    for own in range(4):
        weight = np.ones(len(points))
        for other in {0, 1, 2, 3} - {own}:
            weight *= (points - knots[first + other]) / (knots[first + own] - knots[first + other])
        matrix[np.arange(len(points)), first + own] = weight
    return matrix


def spline_weights(knots: Floats, at: Floats) -> Floats:
    """Return the matrix that takes values at `knots` to a natural cubic spline's at `at`.

    Beyond the knots the spline goes straight on.
    """
    u, knots = (np.subtract(x, knots[0]) / np.ptp(knots) for x in (at, knots))

    def basis(x: Floats) -> Floats:
        return np.column_stack([np.abs(x[:, None] - knots) ** 3, np.ones(len(x)), x])

    ends = np.pad(basis(knots)[:, -2:].T, ((0, 0), (0, 2)))
    return basis(u) @ np.linalg.inv(np.vstack([basis(knots), ends]))[:, :-2]
