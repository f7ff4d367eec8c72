"""What every driver of a pulse source shares."""

from typing import Literal

EDGE_SHARE = 0.8
"""Generators state an edge from 10 to 90 %."""

PulseLoad = Literal["open", "50 ohm"]
"""What the cable ends in. "50 ohm" without a terminator at the probe doubles every level."""
OPEN_LOAD_OHM = 1e6
"""The highest load that most generators can be told of."""


def load_ohm(load: PulseLoad, open_ohm: float = OPEN_LOAD_OHM) -> float:
    return open_ohm if load == "open" else 50.0
