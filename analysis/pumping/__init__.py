"""Lateral profiles of interface traps and oxide charge from varying-level charge pumping."""
