"""Instruments that speak the real wire protocols, cabled to simulated devices."""
