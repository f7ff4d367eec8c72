"""Trap density and level from the body current of a transistor with biased junctions."""

from analysis.dciv.forward import lineshape
from analysis.dciv.generation import surface_generation
from analysis.dciv.method import analyze_dciv
from analysis.dciv.settings import DcivAnalysisSettings
from analysis.physics.recombination import Level

__all__ = ["DcivAnalysisSettings", "Level", "analyze_dciv", "lineshape", "surface_generation"]
