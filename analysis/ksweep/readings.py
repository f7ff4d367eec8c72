"""Thousands of readings as a few hundred means, with the ammeter's errors as unknowns."""

import numpy as np
from numpy.polynomial import chebyshev

from analysis.ksweep import artefacts
from analysis.ksweep.curves import Curve
from analysis.meters import RANGE_GAIN_SIGMA, SOURCE_GAIN_SIGMA, current_range
from analysis.tables import Floats

_BIN_IN_KT = 0.25
_NODE_IN_KT = 0.4
_OFFSET_OF_RANGE_SIGMA = 1e-5
_FREE = 30.0
"""The prior width, in ln I, of what only the data may decide."""
_MOST_STEPS = 8


class Readings:
    """Means of ln I over short stretches of each curve.

    The model is solved at Chebyshev nodes of each curve; `from_nodes` turns that into the same
    means. `meter` holds what each unknown of the measurement adds to them, at its prior width.
    """

    def __init__(self, curves: list[Curve], thermal_v: float) -> None:
        nodes, blocks, points = [], [], []
        for number, curve in enumerate(curves):
            kept, starts = _bins(curve, thermal_v)
            volts = curve.volts[kept]
            middle_v, half_v = (volts[-1] + volts[0]) / 2, np.ptp(volts) / 2
            x = chebyshev.chebpts1(int(np.clip(2 * half_v / thermal_v / _NODE_IN_KT, 10, 80)))
            shapes = chebyshev.chebvander((volts - middle_v) / half_v, len(x) - 1)
            means = np.add.reduceat(shapes, starts) / np.diff([*starts, len(volts)])[:, None]
            blocks.append(means @ np.linalg.inv(chebyshev.chebvander(x, len(x) - 1)))
            front_v = middle_v + half_v * x
            nodes.append([front_v, curve.k * front_v + curve.v_0, 0 * x + curve.v_ds])
            first = np.isin(np.arange(len(volts)), starts)
            points.append([0 * volts + number, volts, curve.amps[kept], curve.sigma[kept], first])
        at_nodes = np.hstack(nodes)
        self.gates_v, self.v_ds = at_nodes[:2], at_nodes[2]
        self.from_nodes = _block_diagonal(blocks)
        number, self._volts, self._amps, self._sigma, first = np.hstack(points)
        self._starts = np.flatnonzero(first)
        self._counts = np.diff([*self._starts, len(first)])
        self.curve = number[self._starts].astype(np.intp)
        self.volts = self._mean(self._volts)
        self.sigma = np.sqrt(self._mean(self._sigma**2) / self._counts)
        self._lowest_a = float(self._amps.min())
        self._leak_shapes = np.stack([0 * self._volts + 1, (self._volts - self._volts.min()) / 0.3])
        self.meter = self._meter(curves)

    def _mean(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts, axis=-1) / self._counts

    def _meter(self, curves: list[Curve]) -> Floats:
        """Each curve's own scale, the source's gain, gains and offsets of ranges, other jumps."""
        columns = [_FREE * (self.curve == number) for number in range(len(curves))]
        # A source that sweeps a little too far makes every slope steeper by as much.
        columns.append(SOURCE_GAIN_SIGMA * self._mean(np.log(self._amps / self._lowest_a)))
        ranges = current_range(np.log(self._amps))
        at_change: dict[int, list[float]] = {}
        elsewhere = []
        for number, curve in enumerate(curves):
            for index in np.argsort(-np.abs(curve.step_size))[:_MOST_STEPS]:
                at, size = curve.step_at[index], abs(curve.step_size[index])
                if artefacts.near_range_change(curve.log_a[at - 1 : at + 1]).any():
                    at_change.setdefault(round(np.log10(curve.amps[at])), []).append(size)
                else:
                    after = (self.curve == number) & (self.volts >= curve.volts[at])
                    elsewhere.append(3 * size * after)
        for power in np.unique(ranges)[1:]:
            width = max(RANGE_GAIN_SIGMA, 3 * max(at_change.get(power - 1, [0.0])))
            columns.append(width * self._mean(1.0 * (ranges >= power)))
            # A jump may as well come from an offset, which weighs most at the foot of a range.
            offset = _OFFSET_OF_RANGE_SIGMA if width < 1e-2 else width / 10
            columns.append(self._mean((ranges == power) * offset * 10.0**power / self._amps))
        return np.column_stack(columns + elsewhere)

    def log_a(self, leakage: Floats) -> tuple[Floats, Floats]:
        """Return the means less a leakage that is linear in V_FG, and their fall with it.

        `leakage` holds its level and its slope, in units of about the lowest current.
        """
        shapes_a = self._lowest_a * self._leak_shapes
        channel_a = np.maximum(self._amps - leakage @ shapes_a, 0.05 * self._amps)
        # The mean of a logarithm lies half a variance low.
        log_a = np.log(channel_a) + (self._sigma * self._amps / channel_a) ** 2 / 2
        return self._mean(log_a), self._mean(shapes_a / channel_a).T


def _bins(curve: Curve, thermal_v: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the points to use, and where among them each mean starts. None spans a jump."""
    log_a = curve.log_a
    kept = np.flatnonzero(~artefacts.near_range_change(log_a))
    if len(kept) < 30:
        kept = np.arange(len(log_a))
    stretch = (curve.volts[kept] - curve.volts[0]) // (_BIN_IN_KT * thermal_v)
    jumps = np.searchsorted(curve.step_at, kept, "right")
    return kept, np.flatnonzero(np.diff(stretch + jumps, prepend=-1))


def _block_diagonal(blocks: list[Floats]) -> Floats:
    whole = np.zeros(np.sum([block.shape for block in blocks], axis=0))
    row = column = 0
    for block in blocks:
        whole[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return whole
