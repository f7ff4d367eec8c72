"""The numbers that a fit gives, with their errors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from analysis.cv import traps
from analysis.cv.fit import LIMITS, Fit
from analysis.cv.model import GRADING, PICOFARAD, oxide_f_cm2
from analysis.cv.search import Outcome, visible_energies_ev
from analysis.physics.constants import ELEMENTARY_CHARGE_C
from analysis.physics.device import Device
from analysis.tables import Floats

_ENERGY_STEP_EV = 0.01
_SCALES = dict.fromkeys(("n_0", "n_01", "n_02"), traps.DENSITY_UNIT) | {
    "stray": PICOFARAD,
    "qs_offset": PICOFARAD,
}


@dataclass(frozen=True)
class Estimates:
    """Each quantity as its value, its total error and its statistical error."""

    scalars: dict[str, tuple[float, float, float]]
    energy_ev: Floats
    d_it: Floats
    """One row for each of the three."""


def _graded(fit: Fit, flat_band_v: float) -> dict[str, float]:
    """The uniform doping with the same depletion depth at threshold, and its flat band.

    Bands are nowhere flat in graded silicon, so V_fb takes its usual working definition: where the
    curve passes the flat-band capacitance of that uniform doping.
    """
    model, values = fit.model, fit.values
    surface = model.silicon(values, deep=True).body
    uniform = {name: value for name, value in values.items() if name not in GRADING}
    for _ in range(2):
        body = model.silicon(uniform, deep=True).body
        level = -body.bulk_level_v
        graded, even = (one.c_lf_f_cm2(level - one.bulk_level_v) for one in (surface, body))
        uniform["log_doping"] += 2 * math.log(graded / even)
        uniform["log_doping"] = min(uniform["log_doping"], LIMITS["log_doping"].high)
    body = model.silicon(uniform, deep=True).body
    kind, c_fb = fit.sweeps[0].kind, float(body.c_lf_f_cm2(body.flat_band_bending_v))
    c_s = model.silicon(values, kind in model.deep).c_hf
    falling = np.minimum.accumulate(c_s)
    v_fb = np.interp(-math.log(c_fb), -np.log(falling), model.branch(values, kind).v_g)
    return {
        "doping": body.doping_cm3,
        "v_fb": float(v_fb),
        "doping_surface": surface.doping_cm3,
        "v_zero_field": flat_band_v,
    }


def _physical(name: str, value: float) -> tuple[str, float]:
    if name.startswith("log_"):
        return "gate_doping" if name.endswith("poly") else name[4:], math.exp(value)
    return name, value * _SCALES.get(name, 1.0)


def quantities(
    fit: Fit, energy_ev: Floats, gate_offset_v: float | None
) -> tuple[dict[str, float], Floats]:
    """Return a fit's numbers by name, and D_it at these energies."""
    model, values = fit.model, fit.values
    found = dict(_physical(*item) for item in values.items() if item[0] not in traps.KNOT_NAMES)
    gap_v = model.flat_band_less_w_eff_v(values)
    found["v_fb"] = values["v_fb"] if "v_fb" in values else values["w_eff"] + gap_v
    found["w_eff"] = found["v_fb"] - gap_v
    found["c_ox"] = oxide_f_cm2(values) * model.capacitor.area_cm2
    if gate_offset_v is not None:
        ideal_v = model.silicon(values).flat_band_level_v - gate_offset_v
        found["q_effective"] = (ideal_v - found["v_fb"]) * oxide_f_cm2(values) / ELEMENTARY_CHARGE_C
    hertz, capacitor = fit.sweeps[0].frequency_hz, model.capacitor
    if "onset" in values and hertz > 0:
        bulk_v = capacitor.polarity * model.silicon(values).body.bulk_level_v
        density = found["doping"] * math.exp((bulk_v - values["onset"]) / capacitor.thermal_v)
        found["capture_coefficient"] = 2 * math.pi * hertz / density
    if GRADING[0] in values:
        found |= _graded(fit, found["v_fb"])
    d_it = np.interp(energy_ev, *model.spectrum(values)) * traps.DENSITY_UNIT
    if len(energy_ev):
        found["d_it_mean"] = float(d_it.mean())
    return found, d_it


def _refitted_with(fit: Fit, key: str, change: float) -> Fit:
    """The fit, to first order, had a known quantity been larger by `change`."""
    capacitor = fit.model.capacitor
    capacitor = replace(capacitor, **{key: getattr(capacitor, key) + change})
    moved = replace(fit, model=replace(fit.model, capacitor=capacitor))
    pull = fit.jacobian.T @ (moved.residuals - fit.residuals)
    return moved.at(fit.vector - fit.inverse_within_bounds @ pull)


def _rivals(outcome: Outcome) -> list[Fit]:
    """Other explanations that the data do not rule out, where the fit is not down to the noise."""
    best = outcome.best
    if best.misfit < 2:
        return []
    return [fit for fit in outcome.tried if fit.misfit < 2 * best.misfit]


def _grading_sigmas(fit: Fit, scalars: dict[str, float], d_it: Floats) -> Floats:
    """What the unknown shape of a doping profile adds to the errors of the scalars and of D_it."""
    spread_v = (scalars["v_fb"] - scalars["v_zero_field"]) / 2
    floor = 0.0
    if len(fit.sweeps) == 1:
        # Three terms follow a true profile only so far, and one curve reads the rest as traps.
        body = fit.model.silicon(fit.values, deep=True).body
        floor = 0.04 * float(body.c_lf_f_cm2(-body.bulk_level_v)) / ELEMENTARY_CHARGE_C
        floor = math.hypot(floor, scalars.get("d_it_mean", 0.0) / 2)
    added = {"v_fb": spread_v, "v_zero_field": spread_v, "d_it_mean": floor}
    return np.append([added.get(name, 0.0) for name in scalars], np.full(len(d_it), floor))


def estimate(outcome: Outcome, device: Device, meter_accuracy: float, fit: Fit) -> Estimates:
    """Propagate the noise, the misfit, rival models and the device's tolerances."""
    low, high = (energy / _ENERGY_STEP_EV for energy in visible_energies_ev(fit))
    energy = np.round(np.arange(math.ceil(low), math.floor(high) + 1) * _ENERGY_STEP_EV, 6)
    scalars, d_it = quantities(fit, energy, device.gate_offset)
    centre = np.append(list(scalars.values()), d_it)

    def change(other: Fit, gate_offset_v: float | None = device.gate_offset) -> Floats:
        theirs, spectrum = quantities(other, energy, gate_offset_v)
        return np.append([theirs.get(*own) for own in scalars.items()], spectrum) - centre

    nudge = 1e-5
    slopes = [change(fit.at(fit.vector + nudge * unit)) / nudge for unit in np.eye(len(fit.names))]
    gradient = np.reshape(slopes, (len(fit.names), len(centre)))
    unit_variance = np.maximum(np.sum(gradient * (fit.inverse @ gradient), axis=0), 0.0)
    variance = unit_variance * fit.variance
    statistical = unit_variance * min(fit.variance, max(min(fit.misfit, 1.5), 0.5))
    variance += np.max([change(rival) ** 2 for rival in (fit, *_rivals(outcome))], axis=0)

    area, kelvin = fit.model.capacitor.area_cm2, fit.model.capacitor.temperature_k
    area_sigma = device.area_sigma
    if not area_sigma and not device.area and device.width and device.length:
        area_sigma = math.hypot(
            device.width_sigma * device.length, device.length_sigma * device.width
        )
    # A meter's gain error acts like one of the area.
    for key, step, sigma in (
        ("area_cm2", 1e-4 * area, math.hypot(area_sigma, meter_accuracy * area)),
        ("temperature_k", math.copysign(0.01, 300 - kelvin), device.temperature_sigma),
    ):
        if sigma:
            variance += (change(_refitted_with(fit, key, step)) * sigma / step) ** 2
    variance[list(scalars).index("c_ox")] += (meter_accuracy * scalars["c_ox"]) ** 2
    if device.gate_offset is not None:
        variance += change(fit, device.gate_offset + device.gate_offset_sigma) ** 2
    if GRADING[0] in fit.values:
        variance += _grading_sigmas(fit, scalars, d_it) ** 2
    columns = np.array([centre, np.sqrt(variance), np.sqrt(statistical)])
    rows = dict(zip(scalars, map(tuple, columns.T.tolist()), strict=False))
    return Estimates(rows, energy, columns[:, len(scalars) :])
