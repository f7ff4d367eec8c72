"""Lateral profiles of interface traps and oxide charge from varying-level charge pumping."""

from analysis.pumping.method import analyze_pumping, lateral_profiles
from analysis.pumping.settings import PumpingAnalysisSettings

__all__ = ["PumpingAnalysisSettings", "analyze_pumping", "lateral_profiles"]
