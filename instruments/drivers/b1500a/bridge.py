"""The B1520A capacitance unit: bias and frequency sweeps, and their corrections."""

from collections.abc import Generator

import numpy as np

from instruments.drivers.analyser import CYCLES
from instruments.drivers.b1500a import replies
from instruments.drivers.b1500a.abilities import SET_UP_S, check_waits
from instruments.drivers.b1500a.flex import volts_text
from instruments.drivers.b1500a.measurement import Measurements, Part, even_parts
from instruments.drivers.b1500a.replies import Field
from instruments.drivers.text import number
from instruments.errors import InstrumentError, UnsupportedError
from instruments.roles.base import Floats
from instruments.roles.capacitance import AdmittanceBlock, AdmittanceSweep, Standard
from instruments.roles.source_measure import Forecast

_MOST_POINTS = 1001
_BIAS_GRID_V = 1e-3
_STANDARDS: dict[Standard, int] = {"open": 1, "short": 2, "load": 3}
_ADJUSTMENT_TIMEOUT_S = 120.0
_CORRECTION_TIMEOUT_S_A_FREQUENCY = 10.0
_DONE = 0


def _check_signal(frequencies_hz: Floats, ac_level_v: float) -> None:
    if (beyond := frequencies_hz[~((frequencies_hz >= 1e3) & (frequencies_hz <= 5e6))]).size:
        raise UnsupportedError(f"The MFCMU measures from 1 kHz to 5 MHz, not at {beyond[0]:g} Hz.")
    if not 1e-3 <= ac_level_v <= 0.25:
        raise UnsupportedError(
            f"The MFCMU's signal is 1 to 250 mV rms, not {1e3 * ac_level_v:g} mV."
        )


def _parts(sweep: AdmittanceSweep) -> list[Part]:
    swept = np.log(sweep.frequencies_hz) if len(sweep.frequencies_hz) > 1 else sweep.volts
    return even_parts(swept[np.newaxis], _MOST_POINTS)


def _part_commands(channel: int, sweep: AdmittanceSweep, part: Part, hold_s: float) -> list[str]:
    waits = f"{hold_s:.2f},{sweep.delay_s:.4f}"
    if len(sweep.frequencies_hz) > 1:
        span = ",".join(map(number, sweep.frequencies_hz[part.rows][[0, -1]]))
        staircase = f"WFC {channel},2,{span},{part.points}"
        return ["WMFC 1,1", f"WTFC {waits}", staircase, f"MM 22,{channel}"]
    span = ",".join(map(volts_text, sweep.volts[part.rows][[0, -1]]))
    staircase = f"WDCV {channel},1,{span},{part.points}"
    # The bias stays at the stop, from where a sweep back can go on.
    return ["WMDCV 1,2", f"WTDCV {waits}", staircase, f"MM 18,{channel}"]


class Bridge(Measurements):
    _correction_signal: tuple[int, float] | None = None
    """How many frequencies the corrections are for, and their AC level."""

    def _point_s(self, sweep: AdmittanceSweep) -> float:
        return sweep.delay_s + self.abilities.point_s(sweep.speed, 1)

    def forecast_admittance(self, channel: int, sweep: AdmittanceSweep) -> Forecast:
        self.abilities.require(channel, "cmu")
        _check_signal(sweep.frequencies_hz, sweep.ac_level_v)
        check_waits(sweep.hold_s, sweep.delay_s)
        if min(len(sweep.volts), len(sweep.frequencies_hz)) != 1:
            raise UnsupportedError("The MFCMU sweeps either the bias or the frequency.")
        most_v = 25.0 if self.abilities.modules and not self.abilities.scuu_cmu else 100.0
        if not (highest_v := np.abs(sweep.volts).max()) <= most_v:
            raise UnsupportedError(
                f"The MFCMU's bias reaches ±25 V, or ±100 V through an SCUU, not {highest_v:g} V."
            )
        steps_v = np.abs(np.diff(sweep.volts))
        if steps_v[steps_v > 0].min(initial=np.inf) < _BIAS_GRID_V * (1 - 1e-6):
            raise UnsupportedError("The MFCMU's bias moves in steps of 1 mV or more.")
        points = max(len(sweep.volts), len(sweep.frequencies_hz))
        seconds = SET_UP_S * len(_parts(sweep)) + sweep.hold_s + points * self._point_s(sweep)
        return Forecast(seconds, points)

    def admittance(
        self, channel: int, sweep: AdmittanceSweep
    ) -> Generator[AdmittanceBlock, None, None]:
        self.forecast_admittance(channel, sweep)
        by_frequency = len(sweep.frequencies_hz) > 1
        source = Field("F" if by_frequency else "V", channel, is_source=True)
        layout = [Field("C", channel), Field("Y", channel), source]
        first_v, first_hz = round(float(sweep.volts[0]), 3), float(sweep.frequencies_hz[0])
        averaging = "ACT 0,2" if sweep.speed == "fast" else f"ACT 2,{CYCLES[sweep.speed]:g}"
        commands = [*self.switch_on([channel]), "IMP 100", "LMN 0", "TSC 0", averaging]
        commands += [f"RC {channel},0", f"FC {channel},{number(first_hz)}"]
        commands += [f"ACV {channel},{sweep.ac_level_v:.3f}", f"DCV {channel},{number(first_v)}"]
        hold_s = sweep.hold_s
        with self.measuring("a capacitance sweep"):
            for part in _parts(sweep):
                commands += _part_commands(channel, sweep, part, hold_s)
                self.apply("the set-up of a capacitance sweep", *commands)
                self.start(then_zero=[channel] if part.is_last else [])
                levels = (sweep.frequencies_hz if by_frequency else sweep.volts)[part.rows]
                tolerance = 1e-4 * levels if by_frequency else 1.5 * _BIAS_GRID_V
                for (c_p_f, g_p_s, sent), flags, _ in self.follow_sweep(
                    layout, hold_s, self._point_s(sweep), levels, tolerance
                ):
                    volts = np.full(len(sent), first_v) if by_frequency else sent
                    frequency_hz = sent if by_frequency else np.full(len(sent), first_hz)
                    yield AdmittanceBlock(volts, frequency_hz, c_p_f, g_p_s, flags[0] | flags[1])
                commands, hold_s = [], 0.0

    def _perform(self, what: str, question: str, timeout_s: float, remedy: str) -> None:
        with self.explaining_silence(what):
            outcome = replies.choice(self.query(question, timeout_s), [_DONE, 1, 2, 3])
        self.confirm(what)
        if outcome != _DONE:
            raise InstrumentError(f"The B1500A could not complete {what}. {remedy}")

    def compensate_phase(self, channel: int) -> None:
        self.abilities.require(channel, "cmu")
        what = "the phase compensation"
        self.apply(what, *self.switch_on([channel]), f"ADJ {channel},1")
        remedy = "Check that the needles are up and that all four cables are connected."
        self._perform(what, f"ADJ? {channel},1", _ADJUSTMENT_TIMEOUT_S, remedy)

    def begin_corrections(
        self, channel: int, frequencies_hz: Floats, ac_level_v: float, load_ohm: float = 0.0
    ) -> None:
        self.abilities.require(channel, "cmu")
        _check_signal(frequencies_hz, ac_level_v)
        distinct_hz = np.unique(frequencies_hz)
        # A new frequency or standard erases the correction data, so all of them come first.
        self.apply(
            "the set-up of the corrections",
            *self.switch_on([channel]),
            f"CLCORR {channel},1",
            *(f"CORRL {channel},{number(hz)}" for hz in distinct_hz),
            f"DCORR {channel},1,100,0,0",
            f"DCORR {channel},2,400,0,0",
            *([f"DCORR {channel},3,400,0,{number(load_ohm)}"] if load_ohm else []),
        )
        self._correction_signal = len(distinct_hz), ac_level_v

    def correct(self, channel: int, standard: Standard) -> None:
        if self._correction_signal is None:
            raise UnsupportedError("Name the frequencies of the corrections before measuring one.")
        frequencies, ac_level_v = self._correction_signal
        what, kind = f"the {standard} correction", _STANDARDS[standard]
        signal = f"DCV {channel},0", f"ACV {channel},{ac_level_v:.3f}"
        self.apply(what, *self.switch_on([channel]), *signal)
        timeout_s = _ADJUSTMENT_TIMEOUT_S + _CORRECTION_TIMEOUT_S_A_FREQUENCY * frequencies
        remedy = f"Check that the needles really see the {standard} standard."
        self._perform(what, f"CORR? {channel},{kind}", timeout_s, remedy)
        self.apply(what, f"CORRST {channel},{kind},1")
