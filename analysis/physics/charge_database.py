"""Rebuild the database that `quantum.py` reads: `python -m analysis.physics.charge_database`."""

import math
from dataclasses import astuple
from itertools import product
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from analysis.physics.bands import ORIENTATIONS, band_states_cm3, bulk_fermi_kt, carriers
from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    SILICON_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.electrostatics import NO_MINORITY_CARRIERS_V, ClassicalBody
from analysis.physics.interpolation import hermite
from analysis.physics.quantum import (
    DATABASE,
    LOG_DOPINGS,
    TABLE_GAP_KT,
    TEMPERATURES_K,
    minority_term,
)
from analysis.physics.schrodinger_poisson import SchrodingerPoisson
from analysis.tables import Floats

_DEPLETION_KT = np.array([0.0, 0.8, 1.8, 3, 4.5, 6.5, 9, 13, 18, 25, 34, 45])
_BELOW_THRESHOLD_KT = np.array([-11, -8.5, -6.5, -5, -3.6, -2.3, -1.1])


def _highest_fermi_kt(of_holes: bool, temperature_k: float) -> float:
    """How far into a band the tables reach: about 4e13 carriers per cm² at 300 K."""
    return (28.0 if of_holes else 20.0) * math.sqrt(300 / temperature_k)


def _widening(span_kt: float, first_kt: float, count: int) -> Floats:
    index = np.arange(count + 1)
    return first_kt * index + (span_kt - first_kt * count) * (index / count) ** 2.5


def _sweep(solver: SchrodingerPoisson, bendings_v: Floats) -> Floats:
    """The fields of the solutions, one row each."""
    return np.array([astuple(solver.solve(bending)) for bending in bendings_v]).T


def tabulate(
    doping_cm3: float, polarity: int, temperature_k: float, orientation: str
) -> tuple[Floats, Floats]:
    """Return one body's majority and minority tables, each as [quantity, node]."""
    thermal_v = thermal_voltage_v(temperature_k)
    volts, body = polarity * thermal_v, (doping_cm3, polarity, temperature_k, orientation)
    majority, minority = carriers(polarity, orientation)
    fermi = bulk_fermi_kt(majority, doping_cm3, temperature_k)
    boltzmann = ClassicalBody(doping_cm3, 1, temperature_k, NO_MINORITY_CARRIERS_V)
    depleted = SchrodingerPoisson(*body, gap_ev=TABLE_GAP_KT * thermal_v, minority_carriers=False)

    accumulation = -_widening(_highest_fermi_kt(polarity > 0, temperature_k) - fermi, 0.8, 18)
    u = np.concatenate([accumulation[:0:-1], _DEPLETION_KT])
    charge, capacitance, *_ = _sweep(depleted, u * volts)
    low, high = np.full(len(u), -60.0), np.full(len(u), 60.0)
    for _ in range(50):
        equivalent = (low + high) / 2
        short = boltzmann.charge_c_cm2(equivalent * thermal_v) > polarity * charge
        low, high = np.where(short, equivalent, low), np.where(short, high, equivalent)
    stretch = capacitance / boltzmann.c_lf_f_cm2(equivalent * thermal_v)
    shifts = np.array([u, equivalent - u, stretch - 1])

    # Nodes crowd round a rough threshold, which confinement raises as the cube root of doping.
    edge, states = TABLE_GAP_KT + fermi, band_states_cm3(minority, temperature_k)
    confinement = (doping_cm3 / 1e18 * (300 / temperature_k) ** 2) ** (1 / 3)
    threshold = math.log(30 * doping_cm3 / states) + confinement * (3 + confinement / 2)
    top = _highest_fermi_kt(polarity < 0, temperature_k) + math.log1p(math.exp(threshold))
    nodes = threshold + np.append(_BELOW_THRESHOLD_KT, _widening(top - threshold, 0.9, 19))
    u = nodes + edge
    inverted = SchrodingerPoisson(*body, gap_ev=TABLE_GAP_KT * thermal_v)
    charge, c_lf, c_hf, c_rigid, _ = _sweep(inverted, u * volts)
    behind, c_behind, *_ = _sweep(depleted, u * volts)
    scale = 2 * ELEMENTARY_CHARGE_C * SILICON_PERMITTIVITY_F_CM * thermal_v
    term = (charge**2 - behind**2) / scale
    term_slope = 2 * thermal_v * (np.abs(charge) * c_lf - np.abs(behind) * c_behind) / scale
    shift, shift_slope = hermite(np.minimum(u, _DEPLETION_KT[-1]), *shifts)
    free, free_slope = minority_term(u + shift, math.log(states) - edge)
    slopes = free_slope / free * (1 + shift_slope * (u < _DEPLETION_KT[-1])) - term_slope / term
    # In deep depletion 1/C² grows as the bending less kT.
    lags = (u + shift - 1) * (1 - (c_behind / np.array([c_hf, c_rigid])) ** 2)
    lag_slopes = CubicSpline(nodes, lags, axis=1)(nodes, 1)
    return shifts, np.array([nodes, np.log(free / term), slopes, *lags, *lag_slopes])


def build() -> dict[str, Floats]:
    """Return both parts as [orientation, body, temperature, doping, quantity, node]."""
    axes = (ORIENTATIONS, (1, -1), TEMPERATURES_K, np.exp(LOG_DOPINGS))
    tables = [
        tabulate(doping * (kelvin / 300) ** 1.5, polarity, kelvin, orientation)
        for orientation, polarity, kelvin, doping in product(*axes)
    ]
    return {
        name: np.reshape(part, (*map(len, axes), *part[0].shape))
        for name, part in zip(("majority", "minority"), zip(*tables, strict=True), strict=True)
    }


if __name__ == "__main__":
    parts = {name: part.astype(np.float32) for name, part in build().items()}
    np.savez_compressed(
        Path(__file__).with_name(DATABASE), majority=parts["majority"], minority=parts["minority"]
    )
