"""What a simulated instrument may ask of the device under the needles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from analysis.physics.device import Device
from analysis.physics.quantities import Settings

Floats = NDArray[np.float64]
Voltages = Mapping[str, Floats]
"""Equally long arrays for every terminal of the device; one that is not driven is at 0 V."""


@dataclass(frozen=True)
class Waveform:
    """The trapezoid that really reaches a terminal. Edges are whole ramps, 0 to 100 %."""

    low_v: float
    high_v: float
    period_s: float
    rise_s: float
    fall_s: float
    width_s: float
    """At half height."""


class SimulatedDevice:
    """Noise that belongs to the device comes from `rng`; instruments add their own.

    Terminals are named gate, back_gate, drain, source and body. Currents flow into them.
    """

    terminals: ClassVar[tuple[str, ...]]
    Truth: ClassVar[type[Settings]]
    """The keys of the device file's `[simulation]` table, other than `model`."""

    def __init__(self, device: Device, truth: Settings, rng: np.random.Generator) -> None:
        self.device = device
        self.rng = rng
        self.temperature_k = device.temperature or 300.0
        """A thermal chuck changes this."""

    def currents(self, volts: Voltages) -> dict[str, Floats]:
        """Return the DC current into each terminal at each bias. Changes no state."""
        raise NotImplementedError

    def dwell(self, volts: Mapping[str, float], seconds: float) -> None:
        """Spend time at one bias: traps charge and emit, damage grows. Called often."""

    def trace(self, volts: Mapping[str, float], times_s: Floats) -> dict[str, Floats]:
        """Spend time at one bias, and return the currents at the rising `times_s` from now."""
        steady = self.currents({name: np.array([level]) for name, level in volts.items()})
        self.dwell(volts, float(times_s[-1]))
        return {name: np.full(len(times_s), amps[0]) for name, amps in steady.items()}

    def pulsed_currents(self, gate: Waveform, volts: Mapping[str, float]) -> dict[str, float]:
        """Return the mean currents while the gate is pulsed."""
        bias = {name: np.full(2, level) for name, level in volts.items()}
        both = self.currents(bias | {"gate": np.array([gate.low_v, gate.high_v])})
        duty = gate.width_s / gate.period_s
        return {name: float(amps @ [1 - duty, duty]) for name, amps in both.items()}

    def admittance(self, volts: Voltages, frequency_hz: Floats) -> NDArray[np.complex128]:
        """Return the gate's small-signal admittance in siemens."""
        return np.zeros(len(frequency_hz), complex)

    def gate_charge(self, volts: Voltages) -> Floats:
        """Return the gate's charge in equilibrium, in coulombs."""
        return np.zeros(len(volts["gate"]))
