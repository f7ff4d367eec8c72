"""The classic methods beside the fit, which lends them C_ox, flat band and the energy axis."""

from dataclasses import replace

import numpy as np

from analysis.cv import classic, traps
from analysis.cv.circuit import Admittances
from analysis.cv.fit import Fit
from analysis.cv.model import PICOFARAD, oxide_f_cm2
from analysis.cv.sweep import Sweep
from analysis.physics.constants import ELEMENTARY_CHARGE_C, NM_PER_CM
from analysis.tables import Floats, Mask, Table, select

_CONTINUUM_PEAK = 0.402
"""The largest G_p/ω of a continuum of traps, over q D_it."""


def _bending_v(fit: Fit, level_v: Floats) -> Floats:
    """From flat band, positive towards inversion."""
    flat = fit.model.silicon(fit.values).flat_band_level_v
    return fit.model.capacitor.polarity * (level_v - flat)


def _in_depletion(fit: Fit, level_v: Floats, past_flat_v: float, short_v: float) -> Mask:
    threshold = 2 * abs(fit.model.silicon(fit.values).body.bulk_level_v)
    bending = _bending_v(fit, level_v)
    return (bending > past_flat_v) & (bending < threshold - short_v)


def _per_area(fit: Fit, sweep: Sweep) -> Floats:
    """A curve without the offsets and gain that the fit found."""
    farads = sweep.c_f
    if sweep.kind == "qs":
        farads = farads - fit.values.get("qs_offset", 0.0) * PICOFARAD
        farads = farads / (1 + fit.values.get("qs_gain", 0.0))
    return (farads - fit.values.get("stray", 0.0) * PICOFARAD) / fit.model.capacitor.area_cm2


def _insulator_f_cm2(fit: Fit, v_g: Floats) -> Floats:
    """C_ox, in series with a polysilicon gate if there is one."""
    branch, sign = fit.model.branch(fit.values, fit.sweeps[0].kind), fit.model.capacitor.polarity
    return 1 / np.interp(sign * v_g, sign * branch.v_g, branch.insulator)


def _quasi_static_at(fit: Fit, v_g: Floats) -> Floats:
    qs = fit.sweeps[-1]
    volts = qs.v_g - fit.values.get("qs_shift", 0.0)
    return np.interp(v_g, volts, _per_area(fit, qs), left=np.nan, right=np.nan)


def terman(fit: Fit, v_fb: float) -> Table:
    spectrum = traps.PARAMETERS[fit.model.family]
    values = {name: value for name, value in fit.values.items() if name not in spectrum}
    values |= {"n_0": 0.0, "v_fb": v_fb}
    hf, bare = fit.sweeps[0], replace(fit.model, family="uniform")
    ideal = bare.branch(values, "hf")
    # Traps that follow the signal add capacitance, which the method takes for less bending.
    frozen = fit.model.capacitor.polarity * ideal.level_v > values.get("onset", -np.inf) + 0.1
    useful = ideal.v_g[_in_depletion(fit, ideal.level_v, -0.02, 0.12) & frozen]
    if len(useful) < 3:
        return {}
    # A fine grid, since the stretch-out is a small difference between two curves.
    volts = np.linspace(useful.min(), useful.max(), 600)
    fine = replace(hf, v_g=volts)
    curve = bare.level_v(values, "hf", volts), volts, bare.capacitance_f(values, fine)
    near = _in_depletion(fit, fit.model.level_v(fit.values, "hf", hf.v_g), -0.05, 0.08)
    level, d_it = classic.terman_d_it(hf.v_g[near], hf.c_f[near], curve, oxide_f_cm2(fit.values))
    return {"energy": fit.model.capacitor.probed_energy_ev(level), "d_it": d_it}


def high_low(fit: Fit, v_fb: float) -> Table:
    hf, qs = fit.sweeps
    volts = qs.v_g - fit.values.get("qs_shift", 0.0)
    if not volts[0] < v_fb < volts[-1]:
        return {}
    c_ox, c_qs = _insulator_f_cm2(fit, volts), _per_area(fit, qs)
    flat = fit.model.silicon(fit.values).flat_band_level_v
    level = flat + classic.berglund_bending_v(volts, c_qs, c_ox, v_fb)
    c_hf = np.interp(volts, hf.v_g, _per_area(fit, hf), left=np.nan, right=np.nan)
    kept = _in_depletion(fit, level, 0.1, 0.2) & (np.maximum(c_hf, c_qs) < c_ox)
    c_ox, c_qs, area = c_ox[kept], c_qs[kept], fit.model.capacitor.area_cm2
    noise = np.hypot(qs.sigma_f, np.interp(volts, hf.v_g, hf.sigma_f))[kept] / area
    return {
        "energy": fit.model.capacitor.probed_energy_ev(level[kept]),
        "d_it": classic.high_low_d_it(c_hf[kept], c_qs, c_ox),
        "d_it_sigma": noise * (c_ox / (c_ox - c_qs)) ** 2 / ELEMENTARY_CHARGE_C,
        "v_g": volts[kept],
    }


def doping_profile(fit: Fit) -> Table:
    hf, thermal_v = fit.sweeps[0], fit.model.capacitor.thermal_v
    short_v = -np.inf if "hf" in fit.model.deep else 5 * thermal_v
    kept = _in_depletion(fit, fit.model.level_v(fit.values, "hf", hf.v_g), 4 * thermal_v, short_v)
    if kept.sum() < 5:
        return {}
    volts = hf.v_g[kept]
    c_qs = _quasi_static_at(fit, volts) if len(fit.sweeps) > 1 and not fit.model.deep else None
    c_ox = _insulator_f_cm2(fit, volts)
    depth_cm, doping = classic.doping_profile(volts, _per_area(fit, hf)[kept], c_ox, c_qs)
    return {"depth": depth_cm * NM_PER_CM, "doping": doping}


def _loss_f_cm2(fit: Fit, hertz: Floats, v_g: Floats, own_s: Admittances) -> Floats:
    per_area = own_s / fit.model.capacitor.area_cm2
    return classic.parallel_conductance_f_cm2(hertz, per_area, _insulator_f_cm2(fit, v_g))


def conductance(fit: Fit, hertz: Floats, v_g: Floats, own_s: Admittances) -> tuple[Table, Table]:
    """Return D_it from the peaks of G_p/ω, and that loss itself, from readings in any order.

    With five frequencies or more at a bias, the peak is sought along frequency; else along bias.
    """
    level = fit.model.level_v(fit.values, fit.sweeps[0].kind, v_g)
    kept = _in_depletion(fit, level, 0.02, 0.15) & np.isfinite(own_s) & (hertz > 0)
    hertz, v_g, level = hertz[kept], v_g[kept], level[kept]
    loss = _loss_f_cm2(fit, hertz, v_g, own_s[kept])
    rows: list[tuple[float, ...]] = []
    biases = np.unique(v_g)
    for bias in biases[:: len(biases) // 60 + 1]:
        here = v_g == bias
        rows.append((level[here][0], *classic.conductance_d_it(hertz[here], loss[here])))
    if not any(np.isfinite(row[1]) for row in rows):
        rows = [
            _peak_against_bias(f, level[hertz == f], loss[hertz == f]) for f in np.unique(hertz)
        ]
    levels, d_it, sigma, tau = np.reshape(rows, (-1, 4)).T
    energy = fit.model.capacitor.probed_energy_ev(levels)
    peaks = {"energy": energy, "d_it": d_it, "d_it_sigma": sigma, "tau": tau}
    losses = {"frequency": hertz, "v_g": v_g, "g_over_omega": loss}
    return select(peaks, np.isfinite(d_it)), losses


def _peak_against_bias(hertz: float, level: Floats, loss: Floats) -> tuple[float, ...]:
    nothing = (np.nan,) * 4
    if len(loss) < 8:
        return nothing
    order = np.argsort(level)
    level, loss = level[order], loss[order]
    top, noise = int(np.argmax(loss)), float(np.median(np.abs(np.diff(loss))))
    sides = loss[: top + 1].min(), loss[top:].min()
    height = loss[top] - max(min(sides), 0.0)
    if loss[top] - max(sides) <= max(6 * noise, 0.2 * height) or height <= 0:
        return nothing
    per_density = _CONTINUUM_PEAK * ELEMENTARY_CHARGE_C
    sigma = np.hypot(noise, max(min(sides), 0.0))
    return level[top], height / per_density, sigma / per_density, 1 / (np.pi * hertz)


def hysteresis_v(rising: Sweep, falling: Sweep, polarity: int) -> tuple[float, float]:
    """Return how far the falling sweep lies above the rising one round flat band, and the error."""
    edges = []
    for sweep in (rising, falling):
        volts, farads = sweep.from_accumulation(polarity)
        lowest = int(np.argmin(farads))
        edge = slice(int(np.argmax(farads[: lowest + 1])), lowest + 1)
        share = (farads[edge] - rising.steady_f.min()) / np.ptp(rising.steady_f)
        middle = (share > 0.2) & (share < 0.85)
        edges.append((volts[edge][middle], sweep.c_f[::polarity][edge][middle]))
    return classic.shift_v(*edges) if all(len(edge[0]) for edge in edges) else (np.nan, np.nan)
