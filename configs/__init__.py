"""Shipped stations, devices, recipes and wafer plans, as commented TOML."""
