"""Threshold, swing and the other figures of a transistor's I_d-V_g curves."""
