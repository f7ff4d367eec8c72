"""Mean D_it, capture cross-section and D_it(E) from the standard charge-pumping sweeps."""

from analysis.pumping_sweeps.emission import emission_depth_ev, fit_emission, pumped_density_cm2
from analysis.pumping_sweeps.method import analyze_pumping_sweeps
from analysis.pumping_sweeps.settings import PumpingSweepsAnalysisSettings

__all__ = [
    "PumpingSweepsAnalysisSettings",
    "analyze_pumping_sweeps",
    "emission_depth_ev",
    "fit_emission",
    "pumped_density_cm2",
]
