"""Figures as plain descriptions, and their renderers for pages and for print."""
