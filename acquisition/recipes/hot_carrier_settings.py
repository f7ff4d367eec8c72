"""The settings of the hot-carrier recipe."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from acquisition.recipes import fields
from acquisition.recipes.pumping import PumpingSettings
from analysis.physics.quantities import Amperes, Seconds, Several, Volts


class HotCarrierSettings(PumpingSettings):
    stress_v_d: Volts = 6.5
    """Drain voltage under stress."""
    stress_v_g: Volts = 2.6
    """Gate voltage under stress. On a long channel, 0.4 to 0.5 of the drain's does most harm."""
    stress_start: Seconds = Field(10.0, gt=0)
    """Total stress before the first measurement after the fresh one."""
    stress_stop: Seconds = Field(1e5, gt=0)
    """Total stress before the last."""
    points_per_decade: int = Field(1, ge=1, le=20)
    """Measurements in each decade of stress time."""
    watch_every: Seconds = Field(300.0, ge=1)
    """Under stress, read the currents and look for a fault so often."""
    stop_i_d_loss: float = Field(0.3, gt=0, le=1)
    """End the run once this share of the linear drain current is lost; 1 for never."""
    stop_v_th_shift: Volts | None = Field(None, gt=0)
    """End the run once the threshold has moved so far, either way."""
    v_g_start: Volts = 0.0
    """First gate voltage of each I_d-V_g curve."""
    v_g_stop: Volts = 3.0
    """Its last."""
    v_g_step: Volts = 0.05
    """Its step."""
    v_d: Volts = 0.1
    """Its drain voltage, in the linear region. It takes the sign of the channel."""
    dciv_v_pn: Several[Volts] = ()
    """Forward biases for an R-DCIV sweep at each stress time. By default there is none."""
    v_gb_start: Volts = -3.0
    """First voltage of the gate against the body in R-DCIV. The extensions peak below flat band."""
    v_gb_stop: Volts = 0.4
    """The last."""
    v_gb_step: Volts = 0.02
    """The step."""
    drain_compliance: Amperes = Field(1e-2, gt=0)
    """Highest current into drain, source or body, under stress and in I_d-V_g."""
    gate_compliance: fields.GateCompliance = 1e-6

    @model_validator(mode="after")
    def _stresses(self) -> Self:
        if self.stress_stop < self.stress_start:
            raise ValueError("stress_stop must not be less than stress_start")
        if not (self.v_d and self.stress_v_d):
            raise ValueError("v_d and stress_v_d must not be 0 V: no current would flow")
        return self

    def totals_s(self) -> list[float]:
        decades = math.log10(self.stress_stop / self.stress_start)
        count = math.ceil(decades * self.points_per_decade - 1e-6) + 1
        return np.geomspace(self.stress_start, self.stress_stop, count).tolist()
