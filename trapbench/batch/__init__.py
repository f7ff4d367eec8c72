"""Analyse many files, each on its own, into one table."""
