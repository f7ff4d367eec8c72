"""What the user may choose about the `ksweep` analysis."""

from typing import Literal

from pydantic import Field

from analysis.physics.quantities import Centimetres, PerCm2, PerCm2Ev, Settings, Volts

Condition = Literal["back", "front", "equal"]


class KSweepAnalysisSettings(Settings):
    extraction: Literal["global", "vermeer-numerical", "vermeer-analytic"] = "global"
    """One fit of all curves with free carriers, or one of the two published models."""
    condition: Condition = "front"
    """Where the analytic model puts the traps: at the back (8a), the front (8b) or both (8c)."""
    back_gate_depletion: Centimetres = Field(0.0, ge=0)
    """Depletion width in the well under the buried oxide."""
    fixed_charge_sigma: PerCm2 = Field(1e11, ge=0)
    """How much unknown fixed charge the global fit allows at each interface."""
    free_carrier_limit: PerCm2Ev = Field(1e12, gt=0)
    """The global fit ends where free carriers respond like this density of traps."""
    drain_voltage: Volts | None = None
    """V_DS, for data that lack a v_ds column."""
    back_gate_start: Volts | None = None
    """V_0 in V_BG = k V_FG + V_0, for data that lack a v_bg column."""
