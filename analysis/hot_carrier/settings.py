"""What the user may choose about the `hot-carrier` analysis."""

from pathlib import Path

from pydantic import Field

from analysis.physics.quantities import Seconds, Several, SquareCentimetres
from analysis.pumping.settings import ProfileSettings


class HotCarrierAnalysisSettings(ProfileSettings):
    stress_times: Several[Seconds] = ()
    """The stress behind each file, from 0 for the fresh one, if no column stress_time says."""
    transfer: Path | None = None
    """Linear I_d-V_g curves to go with files, with columns stress_time, v_g and i_d."""
    scattering: SquareCentimetres = Field(2e-12, ge=0)
    """In the predicted I_d-V_g, the mobility is divided by 1 + scattering * N_it."""
    lifetime_loss: float = Field(0.1, gt=0, lt=1)
    """The share of the linear drain current whose loss ends the lifetime."""
