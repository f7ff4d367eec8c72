"""Where and how fast damage grows under hot-carrier stress."""

from analysis.hot_carrier.growth import power_law, turn_around
from analysis.hot_carrier.method import analyze_hot_carrier
from analysis.hot_carrier.settings import HotCarrierAnalysisSettings

__all__ = ["HotCarrierAnalysisSettings", "analyze_hot_carrier", "power_law", "turn_around"]
