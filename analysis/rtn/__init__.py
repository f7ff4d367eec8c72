"""Random telegraph noise: the levels of a trace, and the dwell times of each trap."""

from analysis.rtn.method import RtnAnalysisSettings, analyze_rtn

__all__ = ["RtnAnalysisSettings", "analyze_rtn"]
