"""From one table of readings to the subthreshold part of each curve.

Voltages and currents are folded, so that a p channel looks like an n channel.
"""

from dataclasses import dataclass, replace

import numpy as np

from analysis.errors import AnalysisError
from analysis.ksweep import artefacts
from analysis.ksweep.settings import KSweepAnalysisSettings
from analysis.meters import flat_top
from analysis.physics.film import Film
from analysis.regression import local_slopes
from analysis.sweeps import rising, settled, split_sweeps
from analysis.tables import Floats, Indices, Mask, Table, groups, select

FEWEST_POINTS = 5
_NOISIEST = 0.1
_SHALLOWEST = 0.4
"""Of the slope without traps: below it a curve is not in subthreshold."""


@dataclass(frozen=True)
class Curve:
    """One sweep, with V_BG = k V_FG + `v_0`."""

    k: float
    v_0: float
    v_ds: float
    volts: Floats
    amps: Floats
    sigma: Floats
    """Of ln I."""
    step_at: Indices
    step_size: Floats

    @property
    def log_a(self) -> Floats:
        return np.log(self.amps)

    def only(self, rows: Mask | slice) -> "Curve":
        return replace(self, volts=self.volts[rows], amps=self.amps[rows], sigma=self.sigma[rows])

    def slopes_per_v(self, at_v: Floats, thermal_v: float, log_a: Floats) -> tuple[Floats, Floats]:
        """Regress `log_a` over u_T/2 on either side. NaN where the curve ends within that."""
        reach_v = max(thermal_v / 2, 1.01 * float(np.median(np.diff(self.volts))))
        slope, per_noise = local_slopes(self.volts, log_a, at_v - reach_v, at_v + reach_v)
        inside = (at_v - 0.98 * reach_v >= self.volts[0]) & (
            at_v + 0.98 * reach_v <= self.volts[-1]
        )
        sigma = per_noise * np.interp(at_v, self.volts, self.sigma)
        return np.where(inside, slope, np.nan), sigma

    def without_steps(self) -> Floats:
        """Return ln I with its jumps taken out."""
        jumps = np.zeros(len(self.volts))
        jumps[self.step_at] = self.step_size
        return self.log_a - np.cumsum(jumps)


class _UnusableError(Exception):
    """Why one curve gives nothing."""


def _completed(table: Table, settings: KSweepAnalysisSettings) -> Table:
    table = dict(table)
    if "v_bg" not in table:
        if settings.back_gate_start is None or "k" not in table:
            raise AnalysisError(
                "The data lack the back-gate voltage. Name its column (--column v_bg=NAME), or "
                "give V_0 beside a k column, as in --set back_gate_start=0V."
            )
        table["v_bg"] = table["k"] * table["v_fg"] + settings.back_gate_start
    if "v_ds" not in table:
        if not settings.drain_voltage:
            raise AnalysisError(
                "The data lack the drain voltage. Name its column (--column v_ds=NAME), or give "
                "it as in --set drain_voltage=25mV."
            )
        table["v_ds"] = np.full(len(table["v_fg"]), settings.drain_voltage)
    table = select(table, np.isfinite(table["v_fg"] + table["v_bg"] + table["v_ds"]))
    table["v_ds"] = np.abs(settled(table["v_ds"]))
    moved = np.diff(table["v_fg"], prepend=np.inf) != 0
    if "k" not in table and 0 < moved.sum() < 0.6 * len(moved):
        # The back gate is the inner loop, so each of its turns belongs to another curve.
        rows = np.arange(len(moved))
        table["k"] = rows - np.maximum.accumulate(rows * moved)
    return select(table, table["v_ds"] > 0)


def _read(leg: Table, polarity: int) -> tuple[Curve, Mask]:
    """Return a sweep's readings in rising order, and which of them are in compliance."""
    leg = select(leg, rising(polarity * leg["v_fg"]))
    volts, back_v = polarity * leg["v_fg"], polarity * leg["v_bg"]
    k, v_0 = np.polyfit(volts, back_v, 1)
    if np.abs(back_v - k * volts - v_0).max() > 2e-3 + 0.01 * np.ptp(back_v):
        raise AnalysisError(
            "The back gate does not follow V_BG = k V_FG + V_0 within a sweep. Check that v_fg "
            "and v_bg are the right columns."
        )
    amps = np.where(leg.get("i_d_unstable", False), np.nan, leg["i_d"])
    known = np.nan_to_num(amps)
    amps = amps * (np.sign(np.median(known[np.abs(known) >= np.median(np.abs(known))])) or 1)
    clipped = leg.get("i_d_compliance", False) | (flat_top(np.abs(known)) & (known != 0))
    none = np.empty(0, np.intp)
    v_ds = float(leg["v_ds"][0])
    return Curve(float(k), float(v_0), v_ds, volts, amps, 0 * volts, none, np.empty(0)), clipped


def _in_the_noise(curve: Curve) -> _UnusableError:
    return _UnusableError(
        f"is in the noise: it reaches only {np.abs(curve.amps).max():.2g} A. Check the needles, "
        "integrate for longer, or sweep further towards threshold."
    )


def _after_last(bad: Mask) -> slice:
    return slice(int(np.flatnonzero(bad)[-1]) + 1 if bad.any() else 0, None)


def _measurable(curve: Curve, clipped: Mask, polarity: int) -> Curve:
    kept = curve.only(~clipped & np.isfinite(curve.amps))
    if len(kept.volts) < FEWEST_POINTS:
        raise _UnusableError(
            "is in compliance. Raise the drain compliance, or look for a short."
            if clipped.any()
            else f"has {len(kept.volts)} readings and needs {FEWEST_POINTS}. Use a smaller step."
        )
    end = max(2, len(kept.volts) // 10)
    if np.median(kept.amps[:end]) > 10 * np.median(np.abs(kept.amps[-end:])):
        raise _UnusableError(
            "falls as the gate turns on. Check the channel type (--set "
            f"device.channel={'p' if polarity > 0 else 'n'}) and the sign of v_fg."
        )
    # One reading of the wrong sign is a glitch. Several close together are the noise floor.
    wrong = kept.amps <= 0
    crowded = np.convolve(wrong, np.ones(41))[20:-20] > 1
    positive = kept.only(_after_last(wrong & crowded))
    positive = positive.only(positive.amps > 0)
    if len(positive.volts) < FEWEST_POINTS:
        raise _in_the_noise(kept)
    return positive


def _ideal_slope_per_v(k: float, film: Film) -> float:
    return float(film.empty_u(np.array([1.0, k])).mean()) / film.thermal_v


def _subthreshold(curve: Curve, noise: artefacts.Noise, film: Film) -> Curve:
    curve = replace(curve, sigma=noise.at(curve.log_a))
    smooth = np.convolve(np.pad(curve.log_a, 2, "edge"), np.ones(5) / 5, "valid")
    clear = curve.only(_after_last(noise.at(smooth) > _NOISIEST))
    if len(clear.volts) < FEWEST_POINTS:
        raise _in_the_noise(curve)
    clear = clear.only(~artefacts.spikes(clear.volts, clear.log_a, clear.sigma))
    reach_v = max(film.thermal_v, 1.01 * float(np.diff(clear.volts).max()))
    slope = local_slopes(clear.volts, clear.log_a, clear.volts - reach_v, clear.volts + reach_v)[0]
    ideal, steepest = _ideal_slope_per_v(curve.k, film), int(np.argmax(slope))
    shallow = slope < max(_SHALLOWEST * ideal, 0.6 * slope[steepest])
    stretch = np.cumsum(shallow)
    steep = clear.only(~shallow & (stretch == stretch[steepest]))
    if len(steep.volts) < FEWEST_POINTS or np.ptp(steep.log_a) < 1:
        if len(clear.volts) < len(curve.volts) / 2 or np.median(clear.amps) < 1e-12:
            raise _in_the_noise(curve)
        raise _UnusableError(
            f"is never in subthreshold for long: it runs from {clear.amps[0]:.2g} A to "
            f"{clear.amps[-1]:.2g} A over {1e3 * np.ptp(clear.volts):.0f} mV, where a decade "
            f"should take about {1e3 * np.log(10) / ideal:.0f} mV. Start the sweep further off, "
            "and check the gate needles."
        )
    step_at, step_size = artefacts.steps(steep.volts, steep.log_a, steep.sigma)
    return replace(steep, step_at=step_at, step_size=step_size)


def _reasons(dropped: list[tuple[float, str]]) -> list[str]:
    """Give each kind of reason once, with the first curve's figures."""
    kinds: dict[str, list[tuple[float, str]]] = {}
    for k, reason in dropped:
        kinds.setdefault(reason.split(":")[0], []).append((k, reason))
    texts = []
    for alike in kinds.values():
        ks = dict.fromkeys(f"{round(k, 3) + 0:g}" for k, _ in alike)
        texts.append(f"The curve at k = {', '.join(ks)} {alike[0][1]}")
    return texts


def subthreshold_curves(
    table: Table, polarity: int, film: Film, settings: KSweepAnalysisSettings
) -> tuple[list[Curve], list[str]]:
    """Return the usable curves, and a warning for whatever had to be left out."""
    sweeps = [
        _read(select(group, rows), polarity)
        for group in groups(_completed(table, settings), "file", "record", "k", "v_ds")
        for rows in split_sweeps(group["v_fg"])
    ]
    if not sweeps:
        raise AnalysisError(
            "The data hold no front-gate sweep at a drain voltage other than 0 V. Check that "
            "v_fg is the swept column (--column v_fg=NAME)."
        )
    measurable, curves, dropped, clipped = [], [], [], 0
    for curve, in_compliance in sweeps:
        try:
            measurable.append(_measurable(curve, in_compliance, polarity))
            clipped += int(np.count_nonzero(in_compliance))
        except _UnusableError as reason:
            dropped.append((curve.k, str(reason)))
    if measurable:
        noise = artefacts.Noise.of([(curve.volts, curve.log_a) for curve in measurable])
    for curve in measurable:
        try:
            curves.append(_subthreshold(curve, noise, film))
        except _UnusableError as reason:
            dropped.append((curve.k, str(reason)))
    warnings = _reasons(dropped)
    if clipped:
        warnings.append(
            f"{clipped} readings are in compliance and were left out. Raise the drain "
            "compliance, or stop the sweep sooner."
        )
    if not curves:
        raise AnalysisError(" ".join(["No curve can be used.", *warnings]))
    return curves, warnings
