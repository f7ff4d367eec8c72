"""SUSS, Cascade and FormFactor probers under ProberBench or Velox."""

from instruments.drivers.velox.driver import Velox

__all__ = ["Velox"]
