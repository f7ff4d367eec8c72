"""The Keithley 4200-SCS and 4200A-SCS, through KXCI."""

from instruments.drivers.keithley4200.driver import Keithley4200

__all__ = ["Keithley4200"]
