"""What the user may choose about the `dciv` analysis."""

from typing import Annotated, Literal

from pydantic import Field

from analysis.physics.quantities import Settings, Unit, Volts


class DcivAnalysisSettings(Settings):
    capture_coefficient: Annotated[float, Unit("cm^3/s")] = Field(1e-8, gt=0)
    """The capture coefficient, the geometric mean of c_n and c_p."""
    capture_ratio: float = Field(1.0, gt=0)
    """c_n over c_p."""
    fit_capture: bool = True
    """Fit the capture coefficient where the trapped charge is large enough to tell it."""
    deionisation: bool = False
    """Let dopants hold on to carriers where the Fermi level comes near them."""
    baseline: Literal["constant", "linear", "cubic"] = "linear"
    """How the junction's own current may depend on the gate voltage."""
    junction_bias: Volts | None = None
    """V_PN, negative for reverse bias, for data that lack a v_pn column."""
    junction_bias_sigma: Volts = Field(1e-4, ge=0)
    """How well the voltage across the junction is known."""
