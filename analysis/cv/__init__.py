"""Oxide, doping, flat band and D_it(E) from the C-V curves of a MOS capacitor."""

from analysis.cv.circuit import fit_parasitics, three_element
from analysis.cv.classic import (
    berglund_bending_v,
    conductance_d_it,
    doping_profile,
    high_low_d_it,
    terman_d_it,
)
from analysis.cv.method import analyze_cv, fit_cv
from analysis.cv.settings import CvAnalysisSettings

__all__ = [
    "CvAnalysisSettings",
    "analyze_cv",
    "berglund_bending_v",
    "conductance_d_it",
    "doping_profile",
    "fit_cv",
    "fit_parasitics",
    "high_low_d_it",
    "terman_d_it",
    "three_element",
]
