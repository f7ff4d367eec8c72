"""Lateral profiles of interface traps and oxide charge from varying-level charge pumping."""

from analysis.pumping.method import lateral_profiles
from analysis.pumping.published import local_oxide_capacitance_f_cm2

__all__ = ["lateral_profiles", "local_oxide_capacitance_f_cm2"]
