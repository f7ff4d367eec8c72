"""A MOS capacitor whose traps follow a signal only as fast as they capture carriers."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    OXIDE_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.device import Device
from analysis.physics.electrostatics import Body, ClassicalBody, solve_bending_v
from analysis.physics.quantities import (
    Centimetres,
    Farads,
    Ohms,
    PerCm2,
    PerCm2Ev,
    PerCm3,
    Settings,
    SquareCentimetres,
    Unit,
    Volts,
)
from analysis.physics.silicon import band_gap_ev
from simulators.devices.base import Floats, SimulatedDevice, Voltages
from simulators.devices.fdsoi import Peak

_ENERGY_STEP_EV = 4e-3
_THERMAL_VELOCITY_CM_S = 1e7
_TUNNELLING_V = 0.6
"""Gate leakage grows e-fold over this voltage."""
_LARGEST_EXPONENT = 60.0


class MoscapTruth(Settings):
    t_ox: Centimetres | None = Field(None, gt=0)
    """By default the device's own, like the doping and the gate offset."""
    doping: PerCm3 | None = Field(None, gt=0)
    gate_offset: Volts | None = None
    quantum: bool = True
    """Confine the carriers at the surface. Otherwise they obey Boltzmann statistics."""
    d_it: PerCm2Ev = Field(1e11, ge=0)
    """The flat part of the traps' spectrum."""
    peaks: tuple[Peak, ...] = ()
    traps: Literal["donor", "amphoteric"] = "donor"
    """Amphoteric traps are donors below mid-gap and acceptors above it."""
    degeneracy: float = Field(2.0, gt=0)
    """Of a trap that holds an electron."""
    cross_section: SquareCentimetres = Field(1e-16, gt=0)
    """For the capture of either carrier."""
    fixed_charge: PerCm2 = 0.0
    """Positive charges at the interface."""
    series_resistance: Ohms = Field(20.0, ge=0)
    leakage: Annotated[float, Unit("A/cm^2")] = Field(1e-10, ge=0)
    """With 1 V on the gate."""
    stray_capacitance: Farads = Field(0.0, ge=0)
    """Of the pad. Lifting the needles does not show it, so no correction removes it."""

    def spectrum_cm2_ev(self, energy_ev: Floats) -> Floats:
        """Return the traps' density at energies above the valence band."""
        peaks = (
            p.height * np.exp(-(((energy_ev - p.energy) / p.width) ** 2) / 2) for p in self.peaks
        )
        return sum(peaks, np.full(len(energy_ev), self.d_it))


class _Stack:
    """The electrostatics at one temperature."""

    def __init__(self, device: Device, truth: MoscapTruth, temperature_k: float) -> None:
        self._solved = lru_cache(maxsize=16)(self._solve)
        self.temperature_k, self._truth, self._polarity = temperature_k, truth, device.polarity
        self.c_ox_f_cm2 = OXIDE_PERMITTIVITY_F_CM / (truth.t_ox or device.number("t_ox"))
        self._doping_cm3 = doping_cm3 = truth.doping or device.number("doping")
        self.body: Body = ClassicalBody(doping_cm3, device.polarity, temperature_k)
        if truth.quantum:
            from analysis.physics.quantum import QuantumBody

            self.body = QuantumBody(doping_cm3, device.polarity, temperature_k, device.orientation)
        offset_v = device.number("gate_offset") if truth.gate_offset is None else truth.gate_offset
        fixed_v = ELEMENTARY_CHARGE_C * truth.fixed_charge / self.c_ox_f_cm2
        self._flat_band_v = self.body.bulk_level_v - offset_v - fixed_v
        self._thermal_v, gap_ev = thermal_voltage_v(temperature_k), band_gap_ev(temperature_k)
        count = round(gap_ev / _ENERGY_STEP_EV)
        energy_ev = (np.arange(count) + 0.5) * gap_ev / count
        self._levels_v = energy_ev - gap_ev / 2 - self._thermal_v * np.log(truth.degeneracy)
        self._traps_c_cm2 = ELEMENTARY_CHARGE_C * truth.spectrum_cm2_ev(energy_ev) * gap_ev / count
        is_acceptor = (energy_ev > gap_ev / 2) & (truth.traps == "amphoteric")
        self._all_filled_c_cm2 = -float(self._traps_c_cm2[is_acceptor].sum())

    def _filled(self, bending_v: Floats) -> Floats:
        above_v = (self.body.bulk_level_v + bending_v)[:, np.newaxis] - self._levels_v
        return (1 + np.tanh(above_v / (2 * self._thermal_v))) / 2

    def _trapped(self, bending_v: Floats) -> tuple[Floats, Floats]:
        filled = self._filled(bending_v)
        charge_c_cm2 = self._all_filled_c_cm2 + (1 - filled) @ self._traps_c_cm2
        return charge_c_cm2, (filled * (1 - filled)) @ self._traps_c_cm2 / self._thermal_v

    def _solve(self, gate_v: tuple[float, ...]) -> Floats:
        drive_v = np.array(gate_v) - self._flat_band_v
        return solve_bending_v(self.body, drive_v, self.c_ox_f_cm2, self._trapped)

    def bending_v(self, gate_v: Floats) -> Floats:
        """Sweeps at other frequencies, and sweeps back, visit the same levels."""
        distinct_v, which = np.unique(gate_v, return_inverse=True)
        return self._solved(tuple(distinct_v.tolist()))[which]

    def gate_charge_c_cm2(self, gate_v: Floats) -> Floats:
        return self.c_ox_f_cm2 * (gate_v - self._flat_band_v - self.bending_v(gate_v))

    def capacitance_f_cm2(self, gate_v: Floats, omega: Floats) -> NDArray[np.complex128]:
        """Return Y / jω. Only majority carriers can be supplied at the pace of the signal.

        A trap of occupancy f exchanges them with the time constant f / (c n_s), or its mirror
        image for holes, as in Nicollian and Brews, MOS Physics and Technology, chapter 5.
        """
        bending_v = self.bending_v(gate_v)
        filled = self._filled(bending_v)
        exponent = -self._polarity * bending_v / self._thermal_v
        majority_cm3 = self._doping_cm3 * np.exp(exponent.clip(-200, 200))
        capture_hz = self._truth.cross_section * _THERMAL_VELOCITY_CM_S * majority_cm3
        holding = 1 - filled if self._polarity > 0 else filled
        lag = 1 + 1j * (omega / capture_hz)[:, np.newaxis] * holding
        traps = (filled * (1 - filled) / lag) @ self._traps_c_cm2 / self._thermal_v
        return 1 / (1 / self.c_ox_f_cm2 + 1 / (self.body.c_hf_f_cm2(bending_v) + traps))


_stack_of = lru_cache(maxsize=8)(_Stack)


class MosCapacitor(SimulatedDevice):
    terminals = ("gate", "body")
    Truth = MoscapTruth

    def __init__(self, device: Device, truth: MoscapTruth, rng: np.random.Generator) -> None:
        super().__init__(device, truth, rng)
        self.truth = truth
        implied = ("t_ox", "doping", "gate_offset")
        device.require("body", "area", *(key for key in implied if getattr(truth, key) is None))
        self._area_cm2 = device.number("area")
        _stack_of(device, truth, self.temperature_k)  # Refuses now what the model cannot cover.

    @property
    def _stack(self) -> _Stack:
        return _stack_of(self.device, self.truth, self.temperature_k)

    def _tunnelling(self, shape: Callable[[Floats], Floats], volts: Voltages) -> Floats:
        exponent = (volts["gate"] - volts["body"]) / _TUNNELLING_V
        at_one_volt_a = self.truth.leakage * self._area_cm2
        clipped = exponent.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return at_one_volt_a * shape(clipped) / np.sinh(1 / _TUNNELLING_V)

    def currents(self, volts: Voltages) -> dict[str, Floats]:
        amps = self._tunnelling(np.sinh, volts)
        return {"gate": amps, "body": -amps}

    def admittance(self, volts: Voltages, frequency_hz: Floats) -> NDArray[np.complex128]:
        omega, gate_v = 2 * np.pi * frequency_hz, volts["gate"] - volts["body"]
        siemens = 1j * omega * self._area_cm2 * self._stack.capacitance_f_cm2(gate_v, omega)
        siemens += self._tunnelling(np.cosh, volts) / _TUNNELLING_V
        siemens /= 1 + siemens * self.truth.series_resistance
        return siemens + 1j * omega * self.truth.stray_capacitance

    def gate_charge(self, volts: Voltages) -> Floats:
        gate_v = volts["gate"] - volts["body"]
        charge_c = self._area_cm2 * self._stack.gate_charge_c_cm2(gate_v)
        return charge_c + self.truth.stray_capacitance * gate_v
