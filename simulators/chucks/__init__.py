"""Simulated controllers of thermal chucks."""

from simulators.chucks.att import AttChuckSimulator
from simulators.chucks.ers import ErsChuckSimulator

__all__ = ["AttChuckSimulator", "ErsChuckSimulator"]
