"""The DCIV fit, beside the same model in scipy's least squares with an iterated potential."""

import numpy as np
from scipy.optimize import least_squares

from analysis.dciv import analyze_dciv
from analysis.physics.device import Device
from analysis.tables import Table, stack
from benchmarks.harness import Row, cpu_s
from simulators.devices.bulk import BulkTransistor, BulkTruth

_DEVICE = Device(
    channel="n",
    width=1e-3,
    length=1e-4,
    t_ox=3.5e-7,
    t_ox_sigma=5e-9,
    doping=3e17,
    doping_sigma=2e16,
    temperature=300.0,
    temperature_sigma=0.3,
    gate_offset=0.56,
)
_GATE_V = np.linspace(-1.2, 0.8, 401)


def _curves(density_cm2: float, energy_ev: float, shift_v: float = 0.0) -> Table:
    truth = BulkTruth(levels=[{"density": density_cm2, "energy": energy_ev}])
    transistor, zero, curves = (
        BulkTransistor(_DEVICE, truth, np.random.default_rng(0)),
        0 * _GATE_V,
        [],
    )
    for v_pn in (0.2, 0.3, 0.4):
        volts = {
            "gate": _GATE_V + v_pn - shift_v,
            "body": zero + v_pn,
            "source": zero,
            "drain": zero,
        }
        curves.append(
            {"v_gb": _GATE_V, "v_pn": zero + v_pn, "i_b": transistor.currents(volts)["body"]}
        )
    return stack(curves)


def _plain_fit(table: Table) -> None:
    """Three parameters from a start near the truth, with the junction current known."""
    sigma_a = np.hypot(2e-3 * table["i_b"], 5e-15)

    def residual(x: np.ndarray) -> np.ndarray:
        return (_curves(10 ** x[0], x[1], x[2])["i_b"] - table["i_b"]) / sigma_a

    least_squares(
        residual, [11.0, 0.65, 0.0], x_scale=[1, 0.1, 0.1], bounds=([8, 0.1, -1], [14, 1, 1])
    )


def measure() -> list[Row]:
    rows = []
    for density_cm2, energy_ev in ((1e10, 0.56), (2e11, 0.7), (3e12, 0.35)):
        table, rng = _curves(density_cm2, energy_ev), np.random.default_rng(1)
        table["i_b"] = rng.normal(table["i_b"], np.hypot(2e-3 * table["i_b"], 5e-15))
        ours_s = cpu_s(lambda table=table: analyze_dciv(table, _DEVICE))
        plain_s = cpu_s(lambda table=table: _plain_fit(table), repeats=1)
        rows.append(
            Row(
                f"DCIV fit of 3 x 401 simulated points, {density_cm2:.0e} cm^-2 at {energy_ev} eV",
                ours_s,
                "s CPU",
                at_most=0.3,
                beside=f"scipy least_squares on an iterated potential: {plain_s:.2f} s",
            )
        )
    return rows
