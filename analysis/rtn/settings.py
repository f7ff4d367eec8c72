"""What the user may choose about the `rtn` analysis."""

from pathlib import Path

from pydantic import Field

from analysis.physics.quantities import Settings


class RtnAnalysisSettings(Settings):
    step_threshold: float | None = Field(None, ge=2)
    """In standard deviations of a step's height. By default about 5, by the length of a trace."""
    transfer: Path | None = None
    """I_d-V_g curves (v_g, v_d, i_d) that turn a file's currents into ΔV_th."""
