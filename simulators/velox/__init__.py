"""A simulated Velox prober with a thermal chuck."""

from simulators.velox.simulator import VeloxSimulator

__all__ = ["VeloxSimulator"]
