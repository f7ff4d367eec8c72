"""Trap density and level from the body current of a transistor with biased junctions."""

from analysis.dciv.forward import Lineshape, lineshape
from analysis.dciv.generation import surface_generation
from analysis.dciv.method import analyze_dciv
from analysis.dciv.settings import DcivAnalysisSettings
from analysis.physics.recombination import Level, peak_current_a_cm2

__all__ = [
    "DcivAnalysisSettings",
    "Level",
    "Lineshape",
    "analyze_dciv",
    "lineshape",
    "peak_current_a_cm2",
    "surface_generation",
]
