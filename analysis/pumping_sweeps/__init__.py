"""Mean D_it, capture cross-section and D_it(E) from the standard charge-pumping sweeps."""

from analysis.pumping_sweeps.emission import (
    emission_depth_ev,
    fit_emission,
    pumped_density_cm2,
    spectrum_cm2_ev,
)

__all__ = ["emission_depth_ev", "fit_emission", "pumped_density_cm2", "spectrum_cm2_ev"]
