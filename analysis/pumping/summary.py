"""The numbers, warnings and notes that describe a fresh channel and its damage."""

import numpy as np

from analysis.errors import AnalysisError
from analysis.physics.constants import ELEMENTARY_CHARGE_C, NM_PER_CM
from analysis.pumping.channel import SIDES, Channel, Damage
from analysis.pumping.curves import Measurement
from analysis.result import Result, Value
from analysis.tables import Table, stack

UNITS = (
    {
        "x": "nm",
        "resolution": "nm",
        "c_ox": "F/cm^2",
        "i_cp": "A",
        "i_cp_fit": "A",
        "stress_time": "s",
    }
    | dict.fromkeys(("v_th", "v_fb", "level"), "V")
    | dict.fromkeys(("n_it", "n_ot"), "cm^-2")
)
_SIGNIFICANT = 4.0
_HOPELESS_MISFIT = 8.0
_TOO_HEAVY = (
    "The damage is so heavy that it reorders the local thresholds, and unlike profiles fit as "
    "well. Only the mean N_it is firm. For a profile, use an earlier stress time."
)


def lopsided(measurement: Measurement) -> str | None:
    """Return, in words, how far one side pumps more than the other, if that suggests stress."""
    if not all(side in measurement.curves for side in SIDES):
        return None
    less, more = sorted(SIDES, key=lambda side: measurement.curves[side].plateau_per_cm)
    ratio = measurement.curves[more].plateau_per_cm / measurement.curves[less].plateau_per_cm
    return f"the {more} pumps {ratio:.2g} times as much as the {less}" if ratio > 1.3 else None


def check_order(fresh: Measurement, stressed: Measurement) -> None:
    for terminal in fresh.curves.keys() & stressed.curves.keys():
        before, after = (m.curves[terminal].plateau_per_cm for m in (fresh, stressed))
        if after < 0.8 * before:
            raise AnalysisError(
                "There is no fresh measurement first: the first one pumps more than the last. "
                "Name the file of the unstressed device first."
            )


def describe_fresh(channel: Channel, result: Result) -> None:
    halves, sign = channel.halves, channel.device.polarity
    density = float(np.mean([half.density_cm2 for half in halves.values()]))
    noise = max(h.curve.plateau_sigma_per_cm / h.curve.plateau_per_cm for h in halves.values())
    result.values["n_it_fresh"] = Value(
        density,
        density * float(np.hypot(noise, channel.scale_sigma)),
        "cm^-2",
        "pumped interface traps before stress",
        density * noise,
    )
    pumped_nm = 2 * NM_PER_CM * float(np.mean([half.pumped_cm for half in halves.values()]))
    gate_sigma_nm = NM_PER_CM * channel.device.length_sigma
    result.values["pumped_length"] = Value(
        pumped_nm,
        float(np.hypot(pumped_nm * channel.length_sigma, gate_sigma_nm)),
        "nm",
        "length of the interface that the largest pulse pumps",
    )
    for side, half in halves.items():
        at_nm = float(channel.position_cm(side, half.resolved_cm())) * NM_PER_CM
        name, reach = ("resolved_to", "up to") if side == "source" else ("resolved_from", "from")
        meaning = f"the {side} side is resolved {reach} here"
        result.values[name] = Value(at_nm, np.nan, "nm", meaning)
    result.tables["fresh"] = channel.fresh_table()
    result.warnings += channel.measurement.warnings

    if uneven := lopsided(channel.measurement):
        result.warnings.append(
            f"The first measurement may not be fresh: {uneven}. Positions rest on uniform traps "
            "before stress, so use a measurement of the unstressed device."
        )
    elif any(h.junction.misfit > max(0.025, 2 * h.curve.noise) for h in halves.values()):
        worst = max(half.junction.misfit for half in halves.values())
        result.warnings.append(
            f"A uniform channel between diffused junctions misses the fresh curves by {worst:.0%} "
            "of the plateau. Check length, t_ox and doping. If the device has a halo, or was "
            "stressed before, positions are rough: give V_th(x) and V_fb(x) with `levels`."
        )
    if any(
        half.pumped[-1] < 0.9 or half.edge_cm > channel.length_cm / 4 for half in halves.values()
    ):
        held = "low" if sign > 0 else "high"
        result.warnings.append(
            f"The pulses pump little more than mid-channel. Take the {held} level further into "
            "accumulation to reach under the gate edges."
        )
    if len(halves) == 1:
        (side,) = halves
        result.notes.append(f"Only the {side} current was measured, so only its half is given.")


def _mean(channel: Channel, damage: Damage, row: int, meaning: str) -> Value:
    means, doubt = damage.added_cm2.mean(axis=1), damage.charge_doubt_cm2.mean(axis=1)
    noise = float(np.linalg.norm(damage.doubts_cm2[row].mean(axis=0)))
    sigma = float(np.hypot(noise, channel.model_sigma_cm2(means, doubt)[row]))
    if row == 1:
        # Under the traps, a little charge reads as a little change of their place.
        damaged = damage.added_cm2[0] > 0.1 * damage.added_cm2[0].max()
        sigma = float(np.hypot(sigma, np.mean(channel.n_ot_floor_cm2() * damaged)))
    return Value(float(means[row]), sigma, "cm^-2", meaning, noise)


def _peak(channel: Channel, damage: Damage, table: Table, name: str, result: Result) -> None:
    """Give the highest resolved point of a profile and its place, if it stands clear of noise."""
    label, place = ("N_it", "x_peak") if name == "n_it" else ("N_ot", "x_n_ot_peak")
    values, sigma = table[name], table[f"{name}_sigma"]
    doubt = damage.doubts_cm2[int(name == "n_ot")]
    size = values if name == "n_it" else np.abs(values)
    at = int(np.argmax(size))
    noise = float(np.linalg.norm(doubt[at]))
    # The charge of a trap changes how high a peak of N_it is, but not whether there is one.
    doubted = sigma[at] ** 2 - (name == "n_it") * damage.charge_doubt_cm2[0, at] ** 2
    if channel.too_heavy(damage):
        reason = _TOO_HEAVY
    elif max(fit.misfit for fit in damage.fits.values()) > _HOPELESS_MISFIT:
        reason = "The fit does not follow the stressed curves."
    elif not size[at] > max(_SIGNIFICANT * noise, 2 * np.sqrt(doubted)):
        reason = f"No added {label} stands clear of its uncertainty, {sigma.max():.1g} cm^-2."
    elif not channel.resolved[max(at - 2, 0) : at + 3].all():
        reason = f"{label} is highest towards mid-channel, where only its mean is known."
    else:
        # Seeded draws from the posterior: how far the top of the peak may wander.
        rng, sign = np.random.default_rng(0), np.sign(values[at])
        noisy = values[:, None] + doubt @ rng.standard_normal((doubt.shape[1], 200))
        near = np.flatnonzero(np.abs(table["x"] - table["x"][at]) < np.ptp(table["x"]) / 10)
        tops_nm = table["x"][near][np.argmax(sign * noisy[near], axis=0)]
        wander_nm = float(np.hypot(tops_nm.std(), np.diff(table["x"]).max() / 2))
        moved = values + np.outer([-1, 1], damage.charge_doubt_cm2[int(name == "n_ot")])
        moved_nm = np.ptp(table["x"][near][np.argmax(sign * moved[:, near], axis=1)]) / 2
        result.values[f"{name}_peak"] = Value(
            float(values[at]), float(sigma[at]), "cm^-2", f"peak of the added {label}", noise
        )
        result.values[place] = Value(
            float(table["x"][at]),
            float(np.linalg.norm([wander_nm, moved_nm, table["x_sigma"][at]])),
            "nm",
            f"place of the {label} peak, from the source-side gate edge",
            wander_nm,
        )
        return
    result.withheld |= dict.fromkeys((f"{name}_peak", place), reason)


def describe_damage(channel: Channel, stressed: Measurement, damage: Damage) -> Result:
    table = channel.profile_table(damage)
    result = Result(tables={"profile": table}, units=dict(UNITS), warnings=[*stressed.warnings])
    _peak(channel, damage, table, "n_it", result)
    result.values["n_it_mean"] = _mean(channel, damage, 0, "mean added N_it")
    if damage.has_charge:
        _peak(channel, damage, table, "n_ot", result)
        if channel.too_heavy(damage):
            result.withheld["n_ot_mean"] = _TOO_HEAVY
        else:
            result.values["n_ot_mean"] = _mean(channel, damage, 1, "mean added N_ot, signed")
    else:
        result.withheld["n_ot_mean"] = "Oxide charge needs both sweeps, fresh and stressed."
        result.warnings.append(
            "Only one level was swept through pumping, so oxide charge is taken to be zero: any "
            "that there is moves the N_it profile. The published extractions are left out. "
            "Measure both sweeps."
        )
    result.values["trap_charge"] = Value(
        *damage.trap_charge, "", "elementary charges on a pumped trap, at threshold or flat band"
    )
    misfit = max(fit.misfit for fit in damage.fits.values())
    result.values["misfit"] = Value(misfit, np.nan, "", "rms residual over its expected size")
    if channel.too_heavy(damage):
        result.warnings.append(_TOO_HEAVY)
    elif misfit > 3:
        result.warnings.append(
            f"The fit misses the stressed curves by {misfit:.0f} times their expected error, so "
            "the profiles are rough. Check for drift, leakage, and traps that stress put "
            "outside the pumped range."
        )
    if not all(side in stressed.curves for side in channel.halves):
        result.warnings.append(
            "Only the substrate current is at hand. All damage is assumed to lie in the drain "
            "half: any in the source half appears mirrored into it. Measure drain and source too."
        )
    ratio = stressed.frequency_hz / channel.measurement.frequency_hz
    if not 0.67 < ratio < 1.5:
        result.warnings.append(
            f"The frequency after stress is {ratio:.2g} times that before. It moves the onsets, "
            "which reads as damage. Use the same pulses both times."
        )
    return result


def curves_table(channel: Channel, measurement: Measurement, damage: Damage | None = None) -> Table:
    """Return the pumped currents less leakage, and the fit where there is one."""
    amps = ELEMENTARY_CHARGE_C * measurement.frequency_hz * channel.device.number("width")
    sign, parts = channel.device.polarity, []
    curves = damage.curves if damage else {s: half.curve for s, half in channel.halves.items()}
    for side, curve in curves.items():
        fitted = damage.fits[side].fitted_per_cm if damage else np.nan * curve.pumped_per_cm
        parts.append(
            {
                "terminal": np.full(len(fitted), side),
                "sweep": np.where(curve.varies_high == (sign > 0), "high", "low"),
                "level": sign * curve.level_v,
                "i_cp": amps * curve.pumped_per_cm,
                "i_cp_fit": amps * fitted,
            }
        )
    return stack(parts)


def extractions_table(channel: Channel, damage: Damage, result: Result) -> Table:
    """Return every extraction side by side, and enter their columns' units in `result`."""
    joint = result.tables["profile"]
    profiles = {"joint": (joint["n_it"], joint["n_ot"])} | channel.published(damage)
    columns = {
        f"{quantity}_{name}": values
        for name, pair in profiles.items()
        for quantity, values in zip(("n_it", "n_ot"), pair, strict=True)
    }
    result.units |= dict.fromkeys(columns, "cm^-2")
    return {"x": joint["x"]} | columns
