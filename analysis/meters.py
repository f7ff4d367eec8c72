"""What an SMU does to its readings: errors of gain, ranges, compliance and flags."""

import numpy as np

from analysis.tables import Floats, Indices, Mask, Table

RANGE_GAIN_SIGMA = 1e-3
"""The relative error that is assumed of each current range of an SMU."""
SOURCE_GAIN_SIGMA = 2e-4
"""The same for its voltage source."""
SOURCE_OFFSET_SIGMA_V = 1.5e-4


def current_range(log_a: Floats) -> Indices:
    """Return the power of ten of the range on which each current was probably read."""
    return np.ceil((log_a - np.log(1.05)) / np.log(10)).astype(np.intp)


def flat_top(amps: Floats) -> Mask:
    """Return the points that sit on a ceiling, as in compliance, for data without flags."""
    top = amps >= 0.998 * amps.max()
    just_below = int(np.count_nonzero((amps >= 0.98 * amps.max()) & ~top))
    return top & (np.count_nonzero(top) > max(2, just_below))


def usable(table: Table, name: str) -> Mask:
    """Return the rows whose reading is a number and carries no flag."""
    good = np.isfinite(table[name])
    for flag in (f"{name}_compliance", f"{name}_unstable"):
        if flag in table:
            good &= ~table[flag].astype(bool)
    return good
