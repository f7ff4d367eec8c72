"""What the user may choose about the `pumping-sweeps` analysis."""

from pydantic import Field

from analysis.physics.quantities import Seconds, Settings, SquareCentimetres, Volts


class PumpingSweepsAnalysisSettings(Settings):
    assumed_cross_section: SquareCentimetres = Field(1e-16, gt=0)
    """Used, as known to a factor of ten, when no sweep measures the capture cross-section."""
    gap: Volts | None = Field(None, gt=0)
    """|V_th - V_fb|. By default from a base-level sweep, or else from t_ox and doping."""
    file_edge: Seconds | None = Field(None, gt=0)
    """Rise and fall time (0 to 100 %), for a file without those columns."""
    file_edge_share: float | None = Field(None, gt=0, le=0.5)
    """Or their share of the period: 0.5 for a triangle."""
