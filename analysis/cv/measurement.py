"""The sweeps of one temperature, checked and made ready for the fit."""

from dataclasses import replace

import numpy as np

from analysis.cv import crosschecks, preparation
from analysis.cv.circuit import Parasitics
from analysis.cv.readings import (
    FEWEST_POINTS,
    LABELS,
    Trace,
    apparent_polarity,
    require_capacitance,
    require_mos_shape,
    traces,
)
from analysis.cv.rescue import mirrored_error
from analysis.cv.settings import CvAnalysisSettings
from analysis.cv.sweep import Kind, Sweep
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.result import Result, Value
from analysis.tables import Tables, row_count

USERS_TABLE = "cv"
_NOTABLE_HYSTERESIS_V = 0.02


def _usable_traces(tables: Tables, result: Result) -> dict[Kind, list[Trace]]:
    """Return the sweeps of each kind. One kind may be unusable if the other is not."""
    found: dict[Kind, list[Trace]] = {}
    faults = []
    kinds: tuple[Kind, ...] = ("hf", "qs")
    for kind in kinds:
        table = tables.get(kind, tables.get(USERS_TABLE, {}))
        sweeps, flagged = traces(table, kind)
        if flagged:
            result.warnings.append(
                f"The meter flagged {flagged} {LABELS[kind]} readings as unbalanced or in "
                "compliance, and they were left out. Check the contact, the leakage and the range."
            )
        for trace in sweeps:
            try:
                require_capacitance(trace)
                found.setdefault(kind, []).append(trace)
            except AnalysisError as fault:
                faults.append(str(fault))
        if kind in tables and row_count(table) and not sweeps:
            faults.append(
                f"The {LABELS[kind]} sweep has fewer than {FEWEST_POINTS} valid readings."
            )
    if not found:
        too_few = (
            f"No sweep has {FEWEST_POINTS} valid readings of capacitance against gate voltage."
        )
        raise AnalysisError(" ".join([(faults or [too_few])[0], *result.warnings]))
    result.warnings += [f"A sweep was left out. {fault}" for fault in dict.fromkeys(faults)]
    return found


def _polarity(
    found: list[Trace], device: Device, settings: CvAnalysisSettings, result: Result
) -> int:
    # Series resistance can pull accumulation down at the highest frequencies, so all have a vote.
    votes = [apparent_polarity(trace.sweep) for trace in found if trace.repeat == 0]
    seen, is_hf = round(sum(votes) / len(votes)), found[0].kind == "hf"
    if not (device.body or device.channel):
        if not (seen and is_hf):
            device.require("body")
        result.notes.append(
            f"The device names no body; the curve shows {'p' if seen > 0 else 'n'}."
        )
        return seen
    # A curve that rises in inversion may be lower in accumulation, if it stops short there.
    if seen == -device.polarity and is_hf and settings.inversion != "follows":
        raise mirrored_error(device.polarity)
    return device.polarity


def _hysteresis(chosen: Trace, siblings: list[Trace], polarity: int, result: Result) -> None:
    pair = {one.upwards: one.sweep for one in siblings if one.repeat == chosen.repeat}
    if len(siblings) > len(pair):
        result.warnings.append(
            f"The data hold {len(siblings)} {LABELS[chosen.kind]} sweeps alike, and only number "
            f"{siblings.index(chosen) + 1} was fitted. Choose another with fit_sweep."
        )
    if len(pair) < 2:
        return
    result.notes.append(f"The {'rising' if chosen.upwards else 'falling'} sweep was fitted.")
    shift, sigma = crosschecks.hysteresis_v(pair[True], pair[False], polarity)
    if np.isfinite(sigma):
        meaning = "Flat-band voltage of the falling sweep less that of the rising one"
        result.values["hysteresis"] = Value(shift, sigma, "V", meaning, sigma)
        if abs(shift) > max(_NOTABLE_HYSTERESIS_V, 3 * sigma):
            result.warnings.append(
                f"The two sweep directions lie {abs(shift) * 1e3:.0f} mV apart, so slow traps or "
                "mobile ions move v_fb and stretch the curve. A narrower sweep lessens that."
            )


class Measurement:
    """The sweeps of one temperature, made ready for the fit."""

    def __init__(
        self, tables: Tables, device: Device, settings: CvAnalysisSettings, result: Result
    ) -> None:
        self._settings, self._result, self._area_cm2 = settings, result, device.number("area")
        self.spectrum: preparation.Spectrum | None = None
        self.parasitics = Parasitics()
        found = _usable_traces(tables, result)
        leading = found.get("hf") or found["qs"]
        first = preparation.at_best_frequency(leading, settings)
        require_mos_shape(first[0].sweep, self._area_cm2)
        self.polarity = _polarity(leading, device, settings, result)
        main = preparation.choose(first, self.polarity, settings.fit_sweep, None)
        _hysteresis(main, first, self.polarity, result)
        if main.kind == "hf":
            self._remove_circuit(main, found["hf"])
        self.sweeps = [self._corrected(main, "qs" in tables)]
        if len(found) > 1:
            alike = [one for one in found["qs"] if one.repeat == main.repeat] or found["qs"]
            alike = [replace(one, repeat=0) for one in alike]
            slow = preparation.choose(alike, self.polarity, None, main.upwards)
            try:
                self.sweeps.append(self._corrected(slow, "qs" in tables))
            except AnalysisError as fault:
                result.warnings.append(f"The quasi-static sweep was left out. {fault}")

    def _remove_circuit(self, main: Trace, found: list[Trace]) -> None:
        if len({one.frequency_hz for one in found}) > 1:
            self._result.notes.append(f"The HF curve at {main.frequency_hz:g} Hz was fitted.")
        if main.g_s is not None:
            self.spectrum = preparation.Spectrum.around(main, found)
            self.parasitics = preparation.find_parasitics(
                self.spectrum, main.sweep, self.polarity, self._settings, self._result
            )
            checked = self._settings.circuit != "2" and len(self.spectrum.frequencies_hz) > 1
            preparation.warn_of_loss(main, checked, self._result)
        elif self._settings.fix_r_series or self._settings.circuit not in ("auto", "2"):
            raise AnalysisError(
                "Correcting for the circuit needs the columns frequency, c_p and g_p. Name them "
                "with --column, or leave circuit and fix_r_series unset."
            )

    def _corrected(self, trace: Trace, from_session: bool) -> Sweep:
        window_v = self._settings.qs_window
        if window_v is None:
            window_v = float(np.median(np.abs(np.diff(trace.v_g)))) * from_session
        if trace.kind == "hf":
            # To second order, a sine wave rounds the curve as a box of this width does.
            window_v = 6**0.5 * self._settings.hf_signal
        sweep, negative = preparation.corrected(trace, self.parasitics, self._settings, window_v)
        require_mos_shape(sweep, self._area_cm2)
        if negative:
            self._result.warnings.append(
                f"{negative} {LABELS[trace.kind]} readings are zero or negative and were left out. "
                "Check the open correction and the gate's leakage."
            )
        return sweep
