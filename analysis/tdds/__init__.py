"""Time-dependent defect spectroscopy: single traps from the steps of recovery traces."""

from analysis.tdds.kinetics import activation_energy_ev, capture_time, emission_time
from analysis.tdds.method import analyze_tdds
from analysis.tdds.settings import TddsAnalysisSettings
from analysis.tdds.steps import find_steps

__all__ = [
    "TddsAnalysisSettings",
    "activation_energy_ev",
    "analyze_tdds",
    "capture_time",
    "emission_time",
    "find_steps",
]
