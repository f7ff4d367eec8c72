"""Errors that many readings share, which no averaging removes: the meters' and gate leakage."""

from collections.abc import Iterator

import numpy as np

from analysis.dciv.curves import Curve
from analysis.meters import RANGE_GAIN_SIGMA, SOURCE_GAIN_SIGMA, current_range
from analysis.tables import Floats

_CURVE_GAIN_SIGMA = 5e-4
"""What the rounding of a junction bias to the source's 50 uV grid does to a current."""
_LEAKAGE_E_FOLDS_V = (0.2, 0.3, 0.45, 0.7)


def _leakages_a(curve: Curve) -> Iterator[Floats]:
    """Yield currents that grow towards either end, as large as the ends leave room for."""
    room_a = curve.smooth_a[[0, -1]].max() - curve.smooth_a.min() + curve.noise_a
    for end_v in curve.volts[[0, -1]]:
        for e_fold_v in _LEAKAGE_E_FOLDS_V:
            yield room_a * np.exp(-np.abs(curve.volts - end_v) / e_fold_v)


def shared_errors_a(curves: list[Curve], rows: list[slice], model_a: Floats) -> Floats:
    """Return, as columns, what one sigma of each error adds to the readings of all curves."""
    read_a = np.concatenate([curve.smooth_a for curve in curves])
    ranges = current_range(np.log(np.maximum(np.abs(read_a), 1e-12)))
    columns = [RANGE_GAIN_SIGMA * read_a * (ranges == power) for power in np.unique(ranges)]
    stretched_a = np.zeros(len(read_a))
    for curve, own in zip(curves, rows, strict=True):
        stretched_a[own] = curve.volts * np.gradient(model_a[own], curve.volts)
        for error_a in (_CURVE_GAIN_SIGMA * model_a[own], *_leakages_a(curve)):
            columns.append(np.pad(error_a, (own.start, len(read_a) - own.stop)))
    return np.column_stack([*columns, SOURCE_GAIN_SIGMA * stretched_a])


class Discount:
    """Shrinks residuals where shared errors could have made them, so that all count alike.

    `errors` holds one sigma of each as a column, in units of the readings' noise.
    """

    def __init__(self, errors: Floats) -> None:
        self._shapes, sizes, _ = np.linalg.svd(errors, full_matrices=False)
        self._cuts = 1 - 1 / np.hypot(1, sizes)

    def __call__(self, residual: Floats) -> Floats:
        return residual - self._shapes @ (self._cuts * (residual @ self._shapes))
