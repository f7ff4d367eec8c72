"""What the user may choose about the `trap-position` analysis."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from analysis.physics.quantities import Centimetres, Settings
from analysis.trap_position.library import FEWEST_DEVICES


class TrapPositionAnalysisSettings(Settings):
    library: Path | None = None
    """A TCAD table of device, x_t_nm, v_d and delta_v_th. By default the built-in 2-D model."""
    extraction: Literal["likelihood", "illarionov"] = "likelihood"
    """What gives x_t: the posterior, or the published least K."""
    library_devices: int = Field(64, ge=FEWEST_DEVICES, le=5000)
    """Random devices of the built-in model."""
    amplitude_scatter: float | None = Field(None, ge=0, le=5)
    """Scatter of ln(step height) to add to the library's: by default 0.5 to the built-in model's,
    which has no percolation paths, and none to a table's."""
    overlap: Centimetres | None = Field(None, gt=0)
    """How far source and drain reach under the gate, for the built-in model."""
    junction_depth: Centimetres | None = Field(None, gt=0)
    """How deep they reach, for the built-in model."""
