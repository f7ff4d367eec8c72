"""Where single traps sit along the channel, from how their steps change with drain voltage."""

from analysis.trap_position.method import analyze_trap_position
from analysis.trap_position.settings import TrapPositionAnalysisSettings

__all__ = ["TrapPositionAnalysisSettings", "analyze_trap_position"]
