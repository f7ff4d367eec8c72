"""A Keithley 4200-SCS or 4200A-SCS that speaks KXCI."""

from simulators.keithley4200.simulator import Keithley4200Simulator

__all__ = ["Keithley4200Simulator"]
