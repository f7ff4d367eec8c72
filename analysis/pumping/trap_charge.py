"""The charge that a pumped trap holds at its onset, which turns densities into shifts of level."""

import numpy as np

from analysis.physics.silicon import band_gap_ev
from analysis.pumping.channel import Channel
from analysis.pumping.curves import Measurement
from analysis.pumping.inversion import TrapCharge, invert
from analysis.pumping_sweeps.emission import emission_depth_ev

_PUBLISHED = TrapCharge(0.5, 0.15)
"""Eq. 4 of Starkov et al., with what other trap spectra and pulse edges make of it."""
_EMISSION_SIGMA = 0.1
"""Spectra are not flat, and a decade in the cross-section is worth about 0.05."""
_CROSS_SECTION_CM2 = 1e-15
_FREE = 0.2
"""The spread of the charge in a fit."""


def _expected(channel: Channel, stressed: Measurement) -> TrapCharge:
    """Return the charge for a flat spectrum that is neutral at mid-gap, if the edges are known.

    At the onset only the traps up to the Fermi level are charged, but all are pumped that do not
    emit during an edge. The charge for each is the ratio of these two spans of energy.
    """
    if not stressed.edge_s > 0:
        return _PUBLISHED
    fresh, kelvin = next(iter(channel.halves.values())), channel.device.number("temperature")
    half, amplitude_v = fresh.junction.half, np.max(fresh.curve.high_v - fresh.curve.low_v)
    emission_s = stressed.edge_s * min(half.gap_v / amplitude_v, 1.0)
    depth_ev = emission_depth_ev(emission_s, _CROSS_SECTION_CM2, kelvin)
    window_ev = 2 * np.clip(depth_ev, half.critical_v / 2, band_gap_ev(kelvin) / 2)
    return TrapCharge(float(half.critical_v / window_ev), _EMISSION_SIGMA)


def _measured(channel: Channel, stressed: Measurement, expected: float) -> TrapCharge | None:
    """Return the charge of a trap, if damage spread along the quieter half shows it.

    Under a peak it cannot be told from oxide charge. Along the channel it can: the plateau
    counts the traps, and they part V_th from V_fb, which oxide charge moves together.
    """
    curves = channel.stressed_curves(stressed)
    side = min(curves, key=lambda side: curves[side].plateau_per_cm)
    fresh, curve = channel.halves[side], curves[side]
    both_sweeps = curve.has_low_sweep and fresh.curve.has_low_sweep
    if not both_sweeps or curve.plateau_per_cm < 1.2 * fresh.curve.plateau_per_cm:
        return None
    fit = invert(fresh, curve, TrapCharge(expected, _FREE))
    n_it = fit.added_cm2[0][fresh.x_cm > fresh.edge_cm]
    if fit.trap_charge.sigma > 0.06 or n_it[-1] < 0.5 * n_it.max():
        return None
    value, sigma = fit.trap_charge.value, float(np.hypot(fit.trap_charge.sigma, 0.02))
    # The published value stands unless the data contradict it. One from the edges is only a guess.
    if expected == _PUBLISHED.value and abs(value - expected) < 3 * sigma:
        return TrapCharge(expected, float(np.hypot(sigma, value - expected)))
    return TrapCharge(value, sigma)


def settled_charge(
    channel: Channel, stressed: Measurement, given: float | None, notes: list[str]
) -> TrapCharge:
    """Settle the charge that a pumped trap holds, and note where it came from."""
    if given is not None:
        return TrapCharge(given, 0.0)
    expected = _expected(channel, stressed)
    if (measured := _measured(channel, stressed, expected.value)) is None:
        source = "as emission during the edges suggests" if stressed.edge_s > 0 else "as published"
        notes.append(
            f"A pumped trap is taken to hold -{expected.value:.2f} q at threshold and as much, "
            f"positive, at flat band, {source}. The error bars allow {expected.sigma:g} q either "
            "way; if you know it, set trap_charge."
        )
        return expected
    notes.append(
        f"A pumped trap holds -{measured.value:.2f} q at threshold and as much, positive, at flat "
        "band, as the damage along the channel shows. Traps under the peaks are taken to be alike."
    )
    return measured
