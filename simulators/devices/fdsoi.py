"""A long FD-SOI transistor with free carriers and traps at both faces of its film."""

from typing import Annotated

import numpy as np
from pydantic import Field

from analysis.physics.constants import ELEMENTARY_CHARGE_C, thermal_voltage_v
from analysis.physics.device import Device
from analysis.physics.film import Film, channel_nodes
from analysis.physics.quantities import (
    Amperes,
    ElectronVolts,
    Ohms,
    PerCm2,
    PerCm2Ev,
    Settings,
    Unit,
)
from analysis.physics.silicon import band_gap_ev
from simulators.devices.base import Floats, SimulatedDevice, Voltages

_ENERGY_STEP_EV = 1e-3
_TUNNELLING_V = 0.25
"""Gate leakage grows e-fold over this voltage."""


class Peak(Settings):
    """A Gaussian band of traps."""

    height: PerCm2Ev = Field(ge=0)
    energy: ElectronVolts
    """Above the valence band."""
    width: ElectronVolts = Field(gt=0)
    """The standard deviation."""


class FdsoiTruth(Settings):
    """Traps are donors below mid-gap and acceptors above it."""

    d_it_front: PerCm2Ev = Field(3e11, ge=0)
    """The flat part of the front interface's spectrum."""
    d_it_back: PerCm2Ev = Field(1e11, ge=0)
    front_peaks: tuple[Peak, ...] = ()
    back_peaks: tuple[Peak, ...] = ()
    fixed_charge_front: PerCm2 = 0.0
    """Positive charges at the front interface."""
    fixed_charge_back: PerCm2 = 0.0
    mobility: Annotated[float, Unit("cm^2/V/s")] = Field(300.0, gt=0)
    """At 300 K, in an empty channel."""
    mobility_halved_at: PerCm2 = Field(1.5e13, gt=0)
    """The carrier density at which the mobility has fallen to half."""
    series_resistance: Ohms = Field(200.0, ge=0)
    """Source and drain together."""
    dibl: float = Field(0.004, ge=0)
    """Volts of threshold lost for each volt on the drain."""
    gate_leakage: Amperes = Field(2e-12, ge=0)
    """With 1 V across the front oxide."""
    off_resistance: Ohms = Field(1e13, gt=0)
    """Leakage from drain to source that no gate controls."""

    def spectra_cm2_ev(self, energy_ev: Floats) -> Floats:
        """Return the front and the back spectrum at energies above the valence band."""
        spectra = np.outer([self.d_it_front, self.d_it_back], np.ones(len(energy_ev)))
        for spectrum, peaks in zip(spectra, (self.front_peaks, self.back_peaks), strict=True):
            for peak in peaks:
                spectrum += peak.height * np.exp(
                    -(((energy_ev - peak.energy) / peak.width) ** 2) / 2
                )
        return spectra


class _Traps:
    """The carriers held at each interface, tabulated against the Fermi level."""

    def __init__(self, truth: FdsoiTruth, polarity: int, temperature_k: float) -> None:
        self.temperature_k = temperature_k
        thermal_v, half_gap_ev = thermal_voltage_v(temperature_k), band_gap_ev(temperature_k) / 2
        steps = round((half_gap_ev + 0.5) / _ENERGY_STEP_EV)
        level_ev = (np.arange(-steps, steps) + 0.5) * _ENERGY_STEP_EV
        spectra = truth.spectra_cm2_ev(half_gap_ev + polarity * level_ev)
        spectra *= np.abs(level_ev) < half_gap_ev
        reach = min(round(20 * thermal_v / _ENERGY_STEP_EV), steps - 1)
        kernel = np.cosh(np.arange(-reach, reach + 1) * _ENERGY_STEP_EV / (2 * thermal_v)) ** -2
        felt = np.array([np.convolve(one, kernel / kernel.sum(), "same") for one in spectra])
        filled = (np.cumsum(felt, axis=1) - felt / 2) * _ENERGY_STEP_EV
        donors = spectra[:, :steps].sum(axis=1) * _ENERGY_STEP_EV
        fixed = polarity * np.array([truth.fixed_charge_front, truth.fixed_charge_back])
        self._u = level_ev / thermal_v
        self._held_cm2 = filled - (donors + fixed)[:, None]
        self._by_u = felt * thermal_v

    def __call__(self, u: Floats) -> tuple[Floats, Floats]:
        held, by_u = (
            np.stack([np.interp(u[side], self._u, table[side]) for side in (0, 1)])
            for table in (self._held_cm2, self._by_u)
        )
        return held, by_u


class FdsoiTransistor(SimulatedDevice):
    """Drift and diffusion along the channel, with traps that follow the local Fermi level."""

    terminals = ("gate", "back_gate", "drain", "source")
    Truth = FdsoiTruth

    def __init__(self, device: Device, truth: Settings, rng: np.random.Generator) -> None:
        super().__init__(device, truth, rng)
        assert isinstance(truth, FdsoiTruth)
        device.require("channel", "width", "length", "t_ox", "t_si", "t_box")
        self.truth = truth
        self._traps = _Traps(truth, device.polarity, self.temperature_k)

    def currents(self, volts: Voltages) -> dict[str, Floats]:
        truth, v_ds = self.truth, volts["drain"] - volts["source"]
        channel_a = self._channel_a(volts) + v_ds / truth.off_resistance
        to_drain_a, to_source_a = (
            truth.gate_leakage
            * np.sinh(np.clip((volts["gate"] - volts[end]) / _TUNNELLING_V, -40, 40))
            / (2 * np.sinh(1 / _TUNNELLING_V))
            for end in ("drain", "source")
        )
        return {
            "gate": to_drain_a + to_source_a,
            "back_gate": np.zeros(len(v_ds)),
            "drain": channel_a - to_drain_a,
            "source": -channel_a - to_source_a,
        }

    def _channel_a(self, volts: Voltages) -> Floats:
        device, truth, sign = self.device, self.truth, self.device.polarity
        if self._traps.temperature_k != self.temperature_k:
            self._traps = _Traps(truth, sign, self.temperature_k)
        t_ox, t_si, t_box = (device.number(key) for key in ("t_ox", "t_si", "t_box"))
        film = Film(t_ox, t_si, t_box, self.temperature_k)
        v_ds = volts["drain"] - volts["source"]
        source_v = np.minimum(sign * volts["drain"], sign * volts["source"])
        gates_v = sign * np.stack(
            [
                volts["gate"] + (device.gate_offset or 0.0),
                volts["back_gate"] + (device.back_gate_offset or 0.0),
            ]
        )
        gates_u = (gates_v - source_v + truth.dibl * np.abs(v_ds)) / film.thermal_v
        along_u, weights = channel_nodes(np.abs(v_ds) / film.thermal_v)
        # Far beyond what any oxide survives, the clip keeps the exponentials finite.
        local_u = np.clip(gates_u[:, None] - along_u, -400, 400)
        sheet_cm2 = film.solve(local_u, self._traps).sheet_cm2
        mobility = truth.mobility * (self.temperature_k / 300) ** -1.5
        mobility = mobility / (1 + sheet_cm2 / truth.mobility_halved_at)
        aspect = device.number("width") / device.number("length")
        siemens = aspect * ELEMENTARY_CHARGE_C * mobility * sheet_cm2
        ideal_a = (siemens * weights).sum(axis=0) * film.thermal_v
        return np.sign(v_ds) * ideal_a / (1 + truth.series_resistance * siemens.mean(axis=0))
