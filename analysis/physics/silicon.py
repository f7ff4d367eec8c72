"""Silicon's band gap and intrinsic density, anchored at 1.12 eV and 1e10 cm^-3 at 300 K."""

import math

from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    SILICON_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)


def band_gap_ev(temperature_k: float) -> float:
    """Return the band gap, with Varshni's temperature dependence."""

    def narrowing_ev(kelvin: float) -> float:
        return 4.73e-4 * kelvin**2 / (kelvin + 636.0)

    return 1.12 + narrowing_ev(300.0) - narrowing_ev(temperature_k)


def intrinsic_density_cm3(temperature_k: float) -> float:
    """Return n_i, which scales as T^1.5 exp(-E_g / 2kT). The intrinsic level is at mid-gap."""

    def half_gap(kelvin: float) -> float:
        return band_gap_ev(kelvin) / (2 * thermal_voltage_v(kelvin))

    return 1e10 * (temperature_k / 300.0) ** 1.5 * math.exp(half_gap(300) - half_gap(temperature_k))


def fermi_potential_v(doping_cm3: float, temperature_k: float) -> float:
    """Return the distance of the bulk Fermi level from mid-gap, for fully ionised dopants."""
    ratio = doping_cm3 / (2 * intrinsic_density_cm3(temperature_k))
    return thermal_voltage_v(temperature_k) * math.asinh(ratio)


def thermal_velocity_cm_s(temperature_k: float) -> float:
    """Return the carriers' thermal velocity as cross-sections are quoted: 1e7 cm/s at 300 K."""
    return 1e7 * math.sqrt(temperature_k / 300.0)


def depletion_depth_cm(doping_cm3: float, bending_v: float) -> float:
    return math.sqrt(2 * SILICON_PERMITTIVITY_F_CM * bending_v / ELEMENTARY_CHARGE_C / doping_cm3)
