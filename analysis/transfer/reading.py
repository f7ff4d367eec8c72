"""All the figures of one curve, with the reason for each that it lacks."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np

from analysis.errors import AnalysisError
from analysis.transfer import curve as figures
from analysis.transfer.curve import Estimate
from analysis.transfer.family import Curve

_Found = TypeVar("_Found")
_ALWAYS_LINEAR_V = 0.2


@dataclass(eq=False)
class Reading:
    """All that one curve gives, and why it gives no more."""

    curve: Curve
    polarity: int
    v_d: float
    reasons: dict[str, str] = field(default_factory=dict)
    at_current: Estimate | None = None

    def __post_init__(self) -> None:
        drain_v = abs(np.nan_to_num(self.v_d))
        self.swing = self.attempt("swing", figures.swing)
        self.tangent = self.attempt("v_th", partial(figures.threshold, v_d=drain_v))
        self.linear, self.saturated = self.tangent, None
        tangent = self.tangent
        if tangent and drain_v > max(_ALWAYS_LINEAR_V, abs(tangent.touch_v - tangent.v_th_v) / 1.2):
            self.linear = None
            self.saturated = self.attempt("v_th_saturation", figures.saturation_threshold)
            self.reasons["v_th"] = (
                f"At V_d = {self.v_d:g} V the transistor saturates, where the tangent gives no "
                "threshold. See v_th_saturation, or measure at 50 mV."
            )

    @property
    def forward(self) -> bool:
        return self.curve.upwards == (self.polarity > 0)

    def attempt(self, name: str, find: Callable[..., _Found]) -> _Found | None:
        try:
            return find(self.curve.v_g, self.curve.i_d, polarity=self.polarity)
        except AnalysisError as fault:
            self.reasons[name] = str(fault)
            return None
