"""What the figures of several methods have in common."""

import numpy as np

from analysis.tables import Floats
from trapbench.figures.spec import Axis

ENERGY = Axis("E − E_v", "eV")
D_IT = Axis("D_it", "cm^-2 eV^-1")
MOST_NAMED = 12
"""A legend with more entries would hide the curves."""


def positive(values: Floats) -> Floats:
    """Leave a gap where a logarithmic axis has no place for a value."""
    return np.where(values > 0, values, np.nan)
