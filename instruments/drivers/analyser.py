"""What the drivers of both parameter analysers share."""

import math
from dataclasses import dataclass

import numpy as np

from instruments.roles.base import Floats, Speed

CYCLES: dict[Speed, float] = {"fast": 0.1, "normal": 1.0, "quiet": 10.0}
"""The mains cycles over which a reading is integrated."""


@dataclass(frozen=True)
class AnalyserOptions:
    mains_hz: float = 50.0
    patience: float = 10.0
    """A measurement may take this many times its expected duration."""

    def __post_init__(self) -> None:
        if self.mains_hz not in (50, 60):
            raise ValueError("mains_hz is 50 or 60")
        if not self.patience >= 1:
            raise ValueError("patience is at least 1")

    def integration_s(self, speed: Speed) -> float:
        return CYCLES[speed] / self.mains_hz


def coarse_source_warnings(smu: str, volts: Floats, range_v: float, finest_v: float) -> list[str]:
    """Warn if a sweep's steps are finer than its source range can make."""
    steps_v = np.abs(np.diff(volts))
    step_v = steps_v[steps_v > 0].min(initial=math.inf)
    if step_v >= finest_v * (1 - 1e-6):
        return []
    return [
        f"{smu} sets its {range_v:g} V range in steps of {1e3 * finest_v:g} mV, coarser than the "
        f"{1e3 * step_v:.3g} mV asked for. Use larger steps or smaller levels."
    ]
