"""Simulated devices: physics with state, and no instrument syntax."""
