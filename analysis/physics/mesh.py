"""Graded meshes for finite volumes."""

from collections.abc import Callable

import numpy as np

from analysis.tables import Floats


def graded(extent: float, spacing: Callable[[float], float]) -> Floats:
    """Return points from 0 to `extent`, about `spacing(position)` apart."""
    points = [0.0]
    while points[-1] < extent:
        points.append(points[-1] + spacing(points[-1]))
    return np.array(points) * extent / points[-1]


def shared_out(cells: Floats) -> Floats:
    """Give each node half of the cell on either side."""
    return np.convolve(cells, [0.5, 0.5])


def cell_widths(points: Floats) -> Floats:
    """Return the weights of the trapezoid rule."""
    return shared_out(np.diff(points))
