"""Roles, the drivers that fulfil them, and the wire between driver and instrument."""
