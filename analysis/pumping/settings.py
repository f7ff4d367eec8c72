"""What the user may choose about the `pumping` analysis."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from analysis.physics.quantities import Settings


class ProfileSettings(Settings):
    levels: Path | None = None
    """A table of the fresh device's local levels from TCAD, with columns x_nm, v_th and v_fb."""
    trap_charge: float | None = Field(None, ge=0, le=1)
    """Elementary charges on a pumped trap at its onset. By default from the data or the edges."""


class PumpingAnalysisSettings(ProfileSettings):
    extraction: Literal["joint", "chim", "mahapatra", "lee", "li"] = "joint"
    """Whose profiles fill the table `profile`. The table `extractions` always holds all five."""
