"""What the user may choose about the `transfer` analysis."""

from pydantic import Field

from analysis.physics.quantities import Amperes, Settings, Volts


class TransferAnalysisSettings(Settings):
    threshold_current: Amperes = Field(1e-7, gt=0)
    """Times W/L, the current at which DIBL, body factor and hysteresis are read."""
    drain_voltage: Volts | None = None
    """V_d, for data that lack a v_d column."""
