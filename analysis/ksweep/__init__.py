"""Front and back trap spectra of an FD-SOI transistor, from sweeps of both gates together."""

from analysis.ksweep.method import analyze_ksweep
from analysis.ksweep.settings import KSweepAnalysisSettings

__all__ = ["KSweepAnalysisSettings", "analyze_ksweep"]
