"""Silicon's bands in the effective-mass approximation, as seen from a wafer's surface."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from analysis.physics.constants import (
    BOLTZMANN_J_K,
    ELECTRON_MASS_KG,
    PLANCK_J_S,
    thermal_voltage_v,
)
from analysis.tables import Floats

ORIENTATIONS = ("100", "110", "111")

_LONGITUDINAL, _TRANSVERSE = 0.916, 0.19
# The number of valleys, and the squared cosine between their long axis and the surface normal.
_VALLEYS = {"100": ((2, 1.0), (4, 0.0)), "110": ((4, 0.5), (2, 0.0)), "111": ((6, 1 / 3),)}
# Heavy and light holes along the normal; for (110) and (111) from Luttinger's parameters.
_HOLE_MASSES = {"100": (0.29, 0.20), "110": (0.57, 0.147), "111": (0.72, 0.139)}
_WAVE_STEP = 0.2
_WAVE_NUMBERS = np.arange(0.5, 28) * _WAVE_STEP


@dataclass(frozen=True)
class Ladder:
    """Valleys that share their subbands. Masses are in electron masses."""

    valleys: int
    normal_mass: float
    in_plane_mass: float
    """The density-of-states mass of one subband."""
    offset_ev: float = 0.0

    def wavelength_cm(self, temperature_k: float) -> float:
        """Return ħ / sqrt(2 m kT), the distance over which a wall is felt."""
        energy = 2 * self.normal_mass * ELECTRON_MASS_KG * BOLTZMANN_J_K * temperature_k
        return 100 * PLANCK_J_S / (2 * math.pi * math.sqrt(energy))

    def subband_states_cm2(self, temperature_k: float) -> float:
        """Return the number of states of one subband within kT."""
        energy = self.in_plane_mass * ELECTRON_MASS_KG * BOLTZMANN_J_K * temperature_k
        return 1e-4 * self.valleys * 4 * math.pi * energy / PLANCK_J_S**2

    def continuum_cm3(self, fermi_kt: ArrayLike, temperature_k: float) -> tuple[Floats, Floats]:
        """Return the unconfined Fermi-Dirac density, and its slope against `fermi_kt`.

        `fermi_kt` is how far the Fermi level lies inside the band, in kT; good up to about 6.
        """
        inside = np.asarray(fermi_kt, float) - self.offset_ev / thermal_voltage_v(temperature_k)
        boltzmann = np.exp(np.minimum(inside, 200))[..., None] * np.exp(-(_WAVE_NUMBERS**2))
        scale = self.subband_states_cm2(temperature_k) / self.wavelength_cm(temperature_k)
        scale *= _WAVE_STEP / math.pi
        return scale * np.log1p(boltzmann).sum(-1), scale * (boltzmann / (1 + boltzmann)).sum(-1)


def electrons(orientation: str) -> tuple[Ladder, ...]:
    """Return the conduction band's ladders, after Stern and Howard."""
    ladders = []
    for valleys, share in _VALLEYS[orientation]:
        normal = 1 / (share / _LONGITUDINAL + (1 - share) / _TRANSVERSE)
        ladders.append(Ladder(valleys, normal, _TRANSVERSE * math.sqrt(_LONGITUDINAL / normal)))
    return tuple(ladders)


def holes(orientation: str) -> tuple[Ladder, ...]:
    """Return heavy, light and split-off holes. The bulk density of states is the same for all."""
    heavy, light = _HOLE_MASSES[orientation]
    return (
        Ladder(1, heavy, 0.645 * math.sqrt(0.29 / heavy)),
        Ladder(1, light, 0.169 * math.sqrt(0.20 / light)),
        Ladder(1, 0.29, 0.29, offset_ev=0.044),
    )


@cache
def carriers(polarity: int, orientation: str) -> tuple[tuple[Ladder, ...], tuple[Ladder, ...]]:
    """Return the majority and the minority band of a p body (+1) or an n body (-1)."""
    both = holes(orientation), electrons(orientation)
    return both if polarity > 0 else (both[1], both[0])


def band_states_cm3(band: tuple[Ladder, ...], temperature_k: float) -> float:
    """Return the effective density of states, N_c or N_v."""
    return sum(
        ladder.subband_states_cm2(temperature_k)
        / (2 * math.sqrt(math.pi) * ladder.wavelength_cm(temperature_k))
        * math.exp(-ladder.offset_ev / thermal_voltage_v(temperature_k))
        for ladder in band
    )


@lru_cache(maxsize=16)
def bulk_fermi_kt(band: tuple[Ladder, ...], density_cm3: float, temperature_k: float) -> float:
    """Return how far inside the band, in kT, the Fermi level lies at this carrier density."""
    fermi = math.log(density_cm3 / band_states_cm3(band, temperature_k))
    for _ in range(50):
        density, slope = np.sum([one.continuum_cm3(fermi, temperature_k) for one in band], axis=0)
        step = math.log(density_cm3 / density) * density / slope
        fermi += step
        if abs(step) < 1e-5:  # Newton's method squares the error that is left.
            break
    return float(fermi)
