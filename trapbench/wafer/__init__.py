"""Run a wafer plan, simulate a wafer, and report on it."""
