"""The Keysight B1500A, through FLEX."""

from instruments.drivers.b1500a.driver import B1500A

__all__ = ["B1500A"]
