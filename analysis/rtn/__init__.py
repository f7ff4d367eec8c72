"""Random telegraph noise: the levels of a trace, and the dwell times of each trap."""

from analysis.rtn.method import analyze_rtn
from analysis.rtn.settings import RtnAnalysisSettings

__all__ = ["RtnAnalysisSettings", "analyze_rtn"]
