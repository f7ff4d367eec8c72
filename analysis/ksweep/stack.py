"""The gate stack as the k-sweep sees it, with the tolerance of each of its numbers."""

from dataclasses import dataclass

import numpy as np

from analysis.physics.constants import OXIDE_PERMITTIVITY_F_CM, SILICON_PERMITTIVITY_F_CM
from analysis.physics.device import Device
from analysis.physics.film import Film
from analysis.physics.silicon import band_gap_ev
from analysis.tables import Floats

KEYS = ("t_ox", "t_si", "t_box", "temperature", "gate_offset", "back_gate_offset")
DEVICE_KEYS = ("channel", *KEYS)


@dataclass(frozen=True)
class Stack:
    polarity: int
    values: Floats
    """In the order of `KEYS`."""
    sigmas: Floats

    @classmethod
    def of(cls, device: Device, back_gate_depletion_cm: float = 0.0) -> "Stack":
        device.require(*DEVICE_KEYS)
        values = np.array([device.number(key) for key in KEYS])
        values[2] += OXIDE_PERMITTIVITY_F_CM / SILICON_PERMITTIVITY_F_CM * back_gate_depletion_cm
        return cls(device.polarity, values, np.array([device.number(f"{k}_sigma") for k in KEYS]))

    def moved(self, in_sigmas: Floats) -> "Stack":
        values = self.values + in_sigmas * self.sigmas
        values[:4] = np.maximum(values[:4], self.values[:4] / 4)
        return Stack(self.polarity, values, self.sigmas)

    def loosened(self) -> "Stack":
        """Allow 5 % in each thickness and 0.2 V in each offset."""
        least = np.array([*0.05 * self.values[:3], 0.0, 0.2, 0.2])
        return Stack(self.polarity, self.values, np.maximum(self.sigmas, least))

    @property
    def film(self) -> Film:
        return Film(*map(float, self.values[:4]))

    @property
    def offsets_v(self) -> Floats:
        """Front and back, folded like the voltages."""
        return self.polarity * self.values[4:]

    def energy_ev(self, level_ev: Floats) -> Floats:
        """Return E - E_v of a level that is counted from mid-gap towards the carriers' band."""
        return band_gap_ev(float(self.values[3])) / 2 + self.polarity * level_ev
