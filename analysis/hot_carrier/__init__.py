"""Where and how fast damage grows under hot-carrier stress."""

from analysis.hot_carrier.growth import power_law, turn_around

__all__ = ["power_law", "turn_around"]
