"""From the two halves to profiles along the whole channel, in the device's own polarity."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from analysis.meters import RANGE_GAIN_SIGMA
from analysis.physics.constants import ELEMENTARY_CHARGE_C, NM_PER_CM, OXIDE_PERMITTIVITY_F_CM
from analysis.physics.device import Device
from analysis.pumping.curves import Curve, Measurement
from analysis.pumping.fresh import FreshHalf, KnownLevels, calibrate
from analysis.pumping.inversion import Inversion, TrapCharge, invert
from analysis.pumping.junction import fit_junction
from analysis.pumping.published import PUBLISHED, local_oxide_capacitance_f_cm2, slices
from analysis.tables import Floats, Table

SIDES = ("source", "drain")
_CRITICAL_PER_HZ = 1e9
"""Carriers per cm^3 that fill half the traps in half a period: 1e14 at 100 kHz."""
_N_OT_MODEL_ERROR = 0.15
"""Of N_ot, and of the N_it beside it: traps are only roughly half donors and half acceptors."""
_N_OT_FLOOR_V = 0.025
"""Where V_th(x) is steep, an error of a nanometre in position reads as this shift by charge."""
_HELD = 1e-4
"""The spread that holds the trap's charge fixed in a fit."""


@dataclass(frozen=True)
class Damage:
    curves: dict[str, Curve]
    fits: dict[str, Inversion]
    """By side. A side that is not here was not measured."""
    added_cm2: Floats
    """N_it and N_ot, on `Channel.x_cm`."""
    doubts_cm2: Floats
    """Along the last axis, independent one-sigma changes that the noise allows."""
    charge_doubt_cm2: Floats
    """The change that one sigma of `trap_charge` makes."""
    blur_cm2: Floats
    """What the thermal width of the onsets can hide of the curvature."""
    trap_charge: TrapCharge
    has_charge: bool
    """Whether there is a low-level sweep, without which N_ot is taken to be zero."""


def _known_levels(table: Table, side: str, device: Device) -> KnownLevels:
    position = next((name for name in ("x_nm", "x") if name in table), "x_nm")
    try:
        x_nm, v_th, v_fb = (np.asarray(table[name], float) for name in (position, "v_th", "v_fb"))
    except (KeyError, ValueError):
        raise AnalysisError(
            "The table of levels needs numbers in the columns x_nm (from the source-side gate "
            f"edge), v_th and v_fb (V). It has: {', '.join(table)}."
        ) from None
    length_cm = device.number("length")
    x_cm = x_nm / NM_PER_CM if side == "source" else length_cm - x_nm / NM_PER_CM
    complete_cm = x_cm[np.isfinite(x_cm + v_th + v_fb)]
    if (np.histogram(complete_cm / length_cm, 3, (0, 0.5))[0] == 0).any():
        raise AnalysisError(
            f"The table of levels does not cover the {side} half of the channel. Give x_nm from 0 "
            f"to {length_cm * NM_PER_CM:g}, with v_th and v_fb in volts."
        )
    order = np.argsort(x_cm)[: np.isfinite(x_cm).sum()]
    return KnownLevels(x_cm[order], device.polarity * v_th[order], device.polarity * v_fb[order])


def _alike(first: Curve, second: Curve) -> bool:
    gap = first.plus(second, 1, -1)
    allowed = np.hypot(gap.sigma_per_cm, 0.01 * first.plateau_per_cm)
    return bool(np.mean((gap.pumped_per_cm / allowed) ** 2) < 2)


class Channel:
    """The fresh transistor, against which any number of stressed measurements are read."""

    def __init__(self, fresh: Measurement, device: Device, levels: Table | None = None) -> None:
        self.device, self.measurement = device, fresh
        self.length_cm = device.number("length")
        curves = {side: fresh.curves[side] for side in SIDES if side in fresh.curves}
        if not curves:
            curves = dict.fromkeys(SIDES, fresh.curves["sub"].plus(fresh.curves["sub"], 0.5, 0))
        critical_cm3 = _CRITICAL_PER_HZ * fresh.frequency_hz
        if len(curves) == 2 and _alike(*curves.values()):
            mean = curves["drain"].plus(curves["source"], 0.5, 0.5)
            junctions = dict.fromkeys(curves, fit_junction(mean, device, critical_cm3))
        else:
            junctions = {side: fit_junction(c, device, critical_cm3) for side, c in curves.items()}
        self.halves: dict[str, FreshHalf] = {
            side: calibrate(
                junctions[side], curve, _known_levels(levels, side, device) if levels else None
            )
            for side, curve in curves.items()
        }
        step_cm = self.length_cm / 500
        self._inside_cm = {
            side: np.arange(self.length_cm / 2 - step_cm / 2, half.edge_cm, -step_cm)[::-1]
            for side, half in self.halves.items()
        }
        positions = {side: self.position_cm(side, x) for side, x in self._inside_cm.items()}
        self.x_cm = self._joined(positions)
        self.resolved = self._joined(
            {side: x <= self.halves[side].resolved_cm() for side, x in self._inside_cm.items()}
        ).astype(bool)
        self.length_sigma = max(half.length_sigma for half in self.halves.values())
        self.width_sigma = device.width_sigma / device.number("width")
        self.scale_sigma = math.hypot(
            self.length_sigma,
            self.width_sigma,
            device.length_sigma / self.length_cm,
            RANGE_GAIN_SIGMA,
        )
        """The relative uncertainty that the pumped area and the ammeter give every density."""

    def position_cm(self, side: str, inside_cm: Floats | float) -> Floats:
        return np.asarray(inside_cm if side == "source" else self.length_cm - inside_cm)

    def position_sigma_cm(self, x_cm: Floats | float) -> Floats:
        """Return what the gate length and the pumped length, held at mid-channel, leave open."""
        stretch_cm = self.length_sigma * np.abs(x_cm - self.length_cm / 2)
        return np.hypot(stretch_cm, self.device.length_sigma * x_cm / self.length_cm)

    @staticmethod
    def _joined(parts: Mapping[str, NDArray[Any]]) -> Floats:
        return np.concatenate([parts[side][:: -1 if side == "drain" else 1] for side in parts])

    def _along(self, side: str, x_cm: Floats, values: Floats, flatten: bool = True) -> Floats:
        """Resample one half, with the mean in place of what the data do not resolve."""
        inside_cm = self._inside_cm[side]
        columns = [np.interp(inside_cm, x_cm, c) for c in values.reshape(len(x_cm), -1).T]
        sampled = np.column_stack(columns)
        blurred = inside_cm > self.halves[side].resolved_cm()
        if flatten and blurred.any():
            sampled[blurred] = sampled[blurred].mean(axis=0)
        return sampled if values.ndim > 1 else sampled[:, 0]

    def fresh_table(self) -> Table:
        def joined(pick: str) -> Floats:
            parts = {}
            for side, half in self.halves.items():
                values = {
                    "v_th": self.device.polarity * half.electrons.level_v,
                    "v_fb": self.device.polarity * half.holes.level_v,
                    "resolution": np.minimum(half.resolution_cm(), self.length_cm / 2) * NM_PER_CM,
                    "c_ox": local_oxide_capacitance_f_cm2(half.x_cm, half.junction.half.t_ox_cm),
                }[pick]
                parts[side] = self._along(side, half.x_cm, values, flatten=False)
            return self._joined(parts)

        columns = {name: joined(name) for name in ("v_th", "v_fb", "resolution", "c_ox")}
        return {"x": self.x_cm * NM_PER_CM} | columns

    def stressed_curves(self, stressed: Measurement) -> dict[str, Curve]:
        fresh, later = self.measurement.curves, stressed.curves
        if all(side in later for side in self.halves):
            return {side: later[side] for side in self.halves}
        if "sub" in later and "source" in self.halves and "drain" in self.halves:
            source = self.halves["source"].curve
            return {"source": source, "drain": later["sub"].plus(source, 1, -1)}
        raise AnalysisError(
            f"The fresh measurement has the currents of {', '.join(fresh)}, and the stressed one "
            f"of {', '.join(later)}. Measure the same terminals both times."
        )

    def _blur(self, side: str, fit: Inversion) -> Floats:
        half = self.halves[side]
        bend = np.gradient(np.gradient(fit.added_cm2, half.x_cm, axis=1), half.x_cm, axis=1)
        return np.abs(bend) * np.minimum(half.resolution_cm(), self.length_cm) ** 2 / 2

    def damage(self, stressed: Measurement, charge: TrapCharge) -> Damage:
        """Run the joint inversion on each half."""
        curves, held = self.stressed_curves(stressed), TrapCharge(charge.value, _HELD)
        fits = {side: invert(self.halves[side], curve, held) for side, curve in curves.items()}

        def joined(parts: Mapping[str, Floats]) -> Floats:
            rows = [
                self._joined({s: self._along(s, self.halves[s].x_cm, parts[s][row]) for s in parts})
                for row in (0, 1)
            ]
            return np.array([rows[0], self.device.polarity * rows[1]])

        # The halves' noise is independent, so each has columns of its own.
        doubts = [
            joined({side: fit.doubts_cm2 * (side == own) for side, fit in fits.items()})
            for own in fits
        ]
        # A shift is charge times density, so the density responds more towards a smaller charge.
        reach = charge.sigma / (1 - min(charge.sigma / max(charge.value, _HELD), 1 / 3))
        both = [*curves.values(), *(half.curve for half in self.halves.values())]
        return Damage(
            curves,
            fits,
            joined({side: fit.added_cm2 for side, fit in fits.items()}),
            np.concatenate(doubts, axis=-1),
            reach * joined({side: fit.by_trap_charge_cm2 for side, fit in fits.items()}),
            self.resolved * joined({side: self._blur(side, fit) for side, fit in fits.items()}),
            charge,
            all(curve.has_low_sweep for curve in both),
        )

    def too_heavy(self, damage: Damage) -> bool:
        """Return whether the damage shifts the levels so far that unlike profiles fit as well."""
        half = next(iter(self.halves.values())).junction.half
        shift_v = ELEMENTARY_CHARGE_C * np.abs(damage.added_cm2).max() / half.c_ox_f_cm2
        return bool(shift_v > 1.2 * half.gap_v)

    def published(self, damage: Damage) -> dict[str, tuple[Floats, Floats]]:
        """Return N_it and N_ot by each published extraction. All need both sweeps."""
        if not damage.has_charge:
            return {}
        cuts = {side: slices(half) for side, half in self.halves.items()}
        found = {}
        for name, extract in PUBLISHED.items():
            halves = {side: extract(cut, damage.curves[side]) for side, cut in cuts.items()}
            n_it, n_ot = (
                self._joined({s: self._along(s, cuts[s].x_cm, halves[s][which]) for s in cuts})
                for which in (0, 1)
            )
            found[name] = n_it, self.device.polarity * n_ot
        return found

    def model_sigma_cm2(self, added_cm2: Floats, charge_doubt_cm2: Floats) -> Floats:
        """Return the uncertainty of N_it and N_ot that is not noise."""
        n_it, n_ot = added_cm2
        oxide = self.device.t_ox_sigma / self.device.number("t_ox")
        n_ot_sigma = np.hypot(_N_OT_MODEL_ERROR * np.hypot(n_it, n_ot), oxide * n_ot)
        return np.hypot([self.scale_sigma * n_it, n_ot_sigma], charge_doubt_cm2)

    def n_ot_floor_cm2(self) -> Floats:
        """Return, along the channel, the oxide charge that cannot be told from none."""
        oxide_f_cm2 = OXIDE_PERMITTIVITY_F_CM / self.device.number("t_ox")
        return _N_OT_FLOOR_V * oxide_f_cm2 / ELEMENTARY_CHARGE_C * self.resolved

    def profile_table(self, damage: Damage) -> Table:
        model = self.model_sigma_cm2(damage.added_cm2, damage.charge_doubt_cm2)
        noise = np.linalg.norm(damage.doubts_cm2, axis=-1)
        sigma = np.linalg.norm([noise, model, damage.blur_cm2], axis=0)
        sigma[1] = np.hypot(sigma[1], self.n_ot_floor_cm2())
        unknown = 1.0 if damage.has_charge else np.nan
        return {
            "x": self.x_cm * NM_PER_CM,
            "x_sigma": self.position_sigma_cm(self.x_cm) * NM_PER_CM,
            "n_it": damage.added_cm2[0],
            "n_it_sigma": sigma[0],
            "n_ot": unknown * damage.added_cm2[1],
            "n_ot_sigma": unknown * sigma[1],
            "resolved": self.resolved & (not self.too_heavy(damage)),
        }
