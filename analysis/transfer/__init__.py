"""Threshold, swing and the other figures of a transistor's I_d-V_g curves."""

from analysis.transfer.curve import saturation_threshold, swing, threshold, transconductance_s
from analysis.transfer.method import analyze_transfer
from analysis.transfer.settings import TransferAnalysisSettings

__all__ = [
    "TransferAnalysisSettings",
    "analyze_transfer",
    "saturation_threshold",
    "swing",
    "threshold",
    "transconductance_s",
]
