"""Whole wafers: what to measure where, moving there, and the record of it."""
