"""Values that stand apart from their fellows."""

import numpy as np

from analysis.noise import MAD_TO_SIGMA
from analysis.tables import Floats, Mask

_LIMIT = 3.5
_FEWEST = 8


def outliers(values: Floats, noise: Floats) -> Mask:
    """Mark values more than 3.5 robust standard deviations from the median.

    The spread counts as no less than a value's own `noise`, and fewer than 8 values mark none.
    """
    if np.isfinite(values).sum() < _FEWEST:
        return np.zeros(len(values), bool)
    distance = np.abs(values - np.nanmedian(values))
    return distance > _LIMIT * np.fmax(MAD_TO_SIGMA * np.nanmedian(distance), noise)
