"""Where single traps sit along the channel, from how their steps change with drain voltage."""

from analysis.trap_position.library import built_in_library
from analysis.trap_position.method import PositionSettings, locate_traps

__all__ = ["PositionSettings", "built_in_library", "locate_traps"]
