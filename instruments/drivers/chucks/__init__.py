"""Thermal chucks with a controller of their own. For one that the prober owns, see `velox`."""

from instruments.drivers.chucks.att import AttChuck
from instruments.drivers.chucks.ers import ErsChuck

__all__ = ["AttChuck", "ErsChuck"]
