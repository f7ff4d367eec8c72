"""The truth about a simulated LDD transistor, and how hot carriers damage it."""

import math

import numpy as np
from pydantic import Field

from analysis.physics.constants import thermal_voltage_v
from analysis.physics.quantities import (
    Amperes,
    Centimetres,
    ElectronVolts,
    PerCm2,
    PerCm2Ev,
    PerCm3,
    Seconds,
    Settings,
    SquareCentimetres,
    Volts,
)
from simulators.devices.base import Floats

REFERENCE_STRESS_S = 1e5
_REFERENCE_K = 313.15
_FIELD_EXPONENT = 14.0
"""The rate goes as exp(-this * worst_v_d / V_d)."""


class Growth(Settings):
    """A Gaussian along the channel that grows as a power of the stress time."""

    from_drain: Centimetres = 0.0
    """From the drain-side gate edge, inwards."""
    width: Centimetres | None = Field(None, gt=0)
    """The standard deviation. Without it, the growth is even between the junctions."""
    exponent: float = Field(0.5, gt=0)

    def share(self, from_drain_cm: Floats, in_channel: Floats, stress_s: float) -> Floats:
        shape = in_channel
        if self.width:
            shape = np.exp(-(((from_drain_cm - self.from_drain) / self.width) ** 2) / 2)
        grown = (stress_s / REFERENCE_STRESS_S) ** self.exponent
        # Precursors run out, at twenty times the reference damage.
        return shape * grown / (0.95 + 0.05 * grown)


class TrapGrowth(Growth):
    d_it: PerCm2Ev = Field(ge=0)
    """Its height after 1e5 s at the worst-case bias and 40 degC."""


class ChargeGrowth(Growth):
    n_ot: PerCm2
    """Likewise. Positive for trapped holes; a p channel takes the opposite sign."""


class LddTruth(Settings):
    """Traps are donors below mid-gap and acceptors above it."""

    d_it: PerCm2Ev = Field(2.5e10, ge=0)
    """Before stress, at mid-gap, and the same all along the interface."""
    d_it_curvature: float = Field(0.0, ge=0)
    """Every spectrum is its mid-gap value times 1 + this * ((E - E_i) / 0.5 eV)^2."""
    cross_section: SquareCentimetres = Field(2e-16, gt=0)
    """Of capture, for electrons and holes alike."""
    ldd_doping: PerCm3 = Field(2.5e18, gt=0)
    ldd_edge: Centimetres = 15e-7
    """How far under the gate the extension has fallen to half."""
    ldd_spread: Centimetres = Field(48e-7, gt=0)
    ldd_depth: Centimetres = Field(80e-7, gt=0)
    spacer: Centimetres = Field(100e-7, gt=0)
    """From the gate edge to the heavily doped contact."""
    gate_leakage: Amperes = Field(2e-13, ge=0)
    """With 5 V across the oxide."""
    junction_leakage: Amperes = Field(5e-14, ge=0)
    """Of each junction, at 1 V reverse."""
    drain_offset: Volts = 0.0
    """Between drain and source while both are at 0 V under pulses. Real SMUs leave microvolts."""
    worst_v_d: Volts = Field(6.5, gt=0)
    """The drain voltage at which `traps` and `charges` hold, with 0.4 of it on the gate."""
    activation: ElectronVolts = 0.1
    """Of the rate of damage."""
    stressed_for: Seconds = Field(0.0, ge=0)
    """Worst-case stress that the device has had before the run."""
    traps: tuple[TrapGrowth, ...] = ()
    charges: tuple[ChargeGrowth, ...] = ()

    def stress_rate(self, v_gs: float, v_ds: float, temperature_k: float) -> float:
        """Return the seconds of worst-case stress that one second at this bias is worth."""
        if v_ds < 0.2 * self.worst_v_d or v_gs <= 0:
            return 0.0
        field = _FIELD_EXPONENT * (1 - self.worst_v_d / v_ds)
        gate = -((math.log(v_gs / (0.4 * v_ds)) / 0.5) ** 2)
        coldness = 1 / thermal_voltage_v(temperature_k) - 1 / thermal_voltage_v(_REFERENCE_K)
        return math.exp(field + gate - self.activation * coldness)
