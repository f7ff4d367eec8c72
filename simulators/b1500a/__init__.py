"""A Keysight B1500A that speaks FLEX."""

from simulators.b1500a.simulator import B1500ASimulator

__all__ = ["B1500ASimulator"]
