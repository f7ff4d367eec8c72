"""From drain current to threshold shift, through an I_d-V_g curve at the same drain voltage."""

import numpy as np
from numpy.polynomial import Polynomial

from analysis.errors import AnalysisError
from analysis.meters import usable
from analysis.sweeps import SAME_VOLTAGE_V
from analysis.tables import Floats, Table

_MARGIN = 1.0
"""The curve is fitted this far, in ln I, beyond the currents that are converted."""
_FEWEST_POINTS = 7
_SPELLINGS = {
    **dict.fromkeys(("vg", "vgs", "gatev", "vgate"), "v_g"),
    **dict.fromkeys(("vd", "vds", "drainv", "vdrain"), "v_d"),
    **dict.fromkeys(("id", "ids", "draini", "idrain"), "i_d"),
}


def _curve_at(transfer: Table, v_d: float) -> tuple[Floats, Floats]:
    usual = {_SPELLINGS.get(name.replace("_", ""), name): rows for name, rows in transfer.items()}
    transfer = usual | transfer
    if missing := [name for name in ("v_g", "i_d") if name not in transfer]:
        raise AnalysisError(
            f"The I_d-V_g table lacks {' and '.join(missing)}. Head its columns v_g, v_d and i_d."
        )
    rows = usable(transfer, "i_d") & np.isfinite(transfer["v_g"]) & (transfer["i_d"] != 0)
    if "v_d" in transfer and np.isfinite(v_d):
        rows &= np.abs(np.abs(transfer["v_d"]) - abs(v_d)) < SAME_VOLTAGE_V
    elif "v_d" in transfer and np.ptp(transfer["v_d"]) > SAME_VOLTAGE_V:
        raise AnalysisError(
            "The I_d-V_g table holds several drain voltages and the traces name none. Give the "
            "traces a v_d column."
        )
    if len(np.unique(transfer["v_g"][rows])) < 4:
        raise AnalysisError(
            f"There is no I_d-V_g curve of four or more good points at V_d = {v_d:g} V, so the "
            "current there cannot be turned into ΔV_th. Measure one at each drain voltage."
        )
    return transfer["v_g"][rows], np.log(np.abs(transfer["i_d"][rows]))


def threshold_shift_v(i_d: Floats, transfer: Table, v_d: float = np.nan) -> tuple[Floats, float]:
    """Return the loss of gate overdrive behind each current, and the relative error of its scale.

    The shift counts from the highest currents. A charge is taken to move the curve sideways and
    leave its shape alone, which holds near and below threshold.
    """
    v_g, curve = _curve_at(transfer, v_d)
    wanted = np.log(np.abs(i_d))
    low, high = np.percentile(wanted, [0.5, 99.5])
    if low < curve.min() - 0.3 or high > curve.max() + 0.3:
        raise AnalysisError(
            f"At V_d = {v_d:g} V the traces span {np.exp(low):.3g} to {np.exp(high):.3g} A, and "
            f"the I_d-V_g curve only {np.exp(curve.min()):.3g} to {np.exp(curve.max()):.3g} A. "
            "Sweep the gate further."
        )
    distance = np.maximum(np.maximum(low - curve, curve - high), 0)
    near = np.argsort(distance)[: max(_FEWEST_POINTS, np.count_nonzero(distance < _MARGIN))]
    degree = min(3, len(np.unique(v_g[near])) - 2)
    gate = Polynomial.fit(curve[near], v_g[near], degree)
    slopes = gate.deriv()(np.linspace(low, high, 9))
    if not (np.all(slopes > 0) or np.all(slopes < 0)):
        raise AnalysisError(
            f"At V_d = {v_d:g} V the gate does not control the current at which the traces were "
            "read. Read nearer to threshold."
        )
    scatter_v = np.sqrt(np.sum((gate(curve[near]) - v_g[near]) ** 2) / (len(near) - degree - 1))
    powers = np.vander(curve[near] - (low + high) / 2, degree + 1, increasing=True)
    slope_sigma = scatter_v * np.linalg.norm(np.linalg.pinv(powers)[1])
    shift_v = np.sign(slopes[0]) * (gate(high) - gate(wanted))
    return shift_v, float(slope_sigma / abs(slopes[4]))
