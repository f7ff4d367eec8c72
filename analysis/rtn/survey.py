"""Put the telegraph signals of each bias into the tables and values of a result."""

import math

import numpy as np

from analysis.result import Result, Value
from analysis.rtn.telegraph import Telegraph, mean_dwells_s, telegraphs
from analysis.tables import Floats, Table, rows_of
from analysis.tdds.steps import Steps, find_steps
from analysis.tdds.traces import Traces

_EXAMPLE_SAMPLES = 2000
_UNITS = {
    **dict.fromkeys(("v_d", "v_g", "delta_v_th"), "V"),
    **dict.fromkeys(("t", "tau_c", "tau_e", "dwell"), "s"),
    **dict.fromkeys(("i_d", "delta_i_d"), "A"),
    "temperature": "K",
}


class Survey:
    """Gathers the traps of one bias after another. Each gets a number of its own."""

    def __init__(self, in_volts: bool) -> None:
        self.result = Result(units=dict(_UNITS))
        self.parts: dict[str, list[Table]] = {
            "traps": [],
            "levels": [],
            "dwells": [],
            "examples": [],
        }
        self._in_volts = in_volts
        self._name = "delta_v_th" if in_volts else "i_d"
        self.result.units[f"{self._name}_fit"] = _UNITS[self._name]

    def _shown(self, shift: Floats) -> Floats:
        return shift if self._in_volts else np.exp(-shift)

    def _add_times(
        self, number: int, trap: Telegraph, times_s: tuple[float, float], blind_s: float
    ) -> Table:
        row: Table = {}
        # Short dwells that go unseen leave about this much in the mean, even after the correction.
        unseen = blind_s / min(times_s) / 3
        noise = math.sqrt(2.2 / len(trap.index))
        for name, seconds, state in zip(
            ("tau_c", "tau_e"), times_s, ("empty", "charged"), strict=True
        ):
            if trap.alternation < 0.8:
                seconds = math.nan
                self.result.withheld[f"{name}_{number}"] = (
                    f"Only {trap.alternation:.0%} of the steps of trap {number} undo the one "
                    "before: it is two traps of one height, or too near the noise. Change the bias."
                )
            elif not min(times_s) > 2.5 * blind_s:
                seconds = math.nan
                self.result.withheld[f"{name}_{number}"] = (
                    f"Trap {number} switches too fast to follow: dwells under {blind_s:.2g} s go "
                    "unseen. Sample faster, or cool the device."
                )
            else:
                meaning = f"mean time that trap {number} stays {state}"
                self.result.values[f"{name}_{number}"] = Value(
                    seconds, seconds * math.hypot(noise, unseen), "s", meaning, seconds * noise
                )
            row |= rows_of(**{name: seconds, f"{name}_sigma": seconds * math.hypot(noise, unseen)})
        return row

    def _add_trap(
        self, trap: Telegraph, charge: Floats, traces: Traces, steps: Steps, bias: dict[str, float]
    ) -> None:
        number = len(self.parts["traps"]) + 1
        name, height, sigma = (
            "delta_v_th",
            trap.height,
            math.hypot(trap.height_sigma, traces.scale_sigma * trap.height),
        )
        if not self._in_volts:
            mean_a = float(np.exp(-traces.shift.mean()))
            name, height, sigma = "delta_i_d", mean_a * height, mean_a * sigma
        at = "".join(f", {key} = {level:g} {_UNITS[key]}" for key, level in bias.items())
        scale, unit = (1e3, "mV") if self._in_volts else (1.0, "A")
        self.result.values[f"{name}_{number}"] = Value(
            scale * height, scale * sigma, unit, f"step of trap {number}{at}"
        )
        # A dwell must outweigh the noise to be seen, and a short one may fall between two samples.
        blind = max(1.3 * (steps.threshold * steps.white / trap.height) ** 2, 0.7)
        blind_s = blind * float(np.median(np.diff(traces.t_s)))
        row = rows_of(trap=number, **bias, **{name: height, f"{name}_sigma": sigma})
        row |= self._add_times(number, trap, mean_dwells_s(charge, traces, blind), blind_s)
        self.parts["traps"].append(
            row | rows_of(charged=np.nanmean(charge), switches=len(trap.index))
        )
        dwell_s, charged = trap.dwells_s(traces)
        self.parts["dwells"].append(rows_of(trap=number, charged=charged, dwell=dwell_s))
        for own_s in (dwell_s[charged], dwell_s[~charged]):
            if len(own_s) > 30 and own_s.std() / own_s.mean() > 1.25 + 4 / math.sqrt(len(own_s)):
                self.result.warnings.append(
                    f"The dwell times of trap {number} are not exponential: it pauses, or has a "
                    "third state. Their means do not describe it fully."
                )
                break

    def add(self, traces: Traces, threshold: float | None, bias: dict[str, float]) -> None:
        steps = find_steps(traces.shift, traces.ends, threshold=threshold)
        traps, first = telegraphs(traces, steps), len(self.parts["traps"]) + 1
        charges = np.array([trap.charge(traces) for trap in traps]).reshape(
            len(traps), len(traces.t_s)
        )
        for trap, charge in zip(traps, charges, strict=True):
            self._add_trap(trap, charge, traces, steps, bias)
        known = np.isfinite(charges).all(axis=0)
        code = (2 ** np.arange(len(traps)) @ charges[:, known]).astype(int)
        for level in np.unique(code):
            charged = "+".join(str(first + k) for k in range(len(traps)) if level >> k & 1)
            mean = self._shown(traces.shift[known][code == level].mean())
            columns = {"charged_traps": charged or "none", self._name: mean}
            self.parts["levels"].append(rows_of(**bias, **columns, share=np.mean(code == level)))
        explained = np.concatenate([np.empty(0), *(trap.index for trap in traps)])
        clear = np.abs(steps.height) / steps.sigma > steps.threshold + 2
        strays = int(np.sum(clear & ~np.isin(steps.index, explained)))
        if strays > 0.15 * clear.sum():
            self.result.warnings.append(
                f"{strays} of {clear.sum()} clear steps belong to no trap that switches to and fro "
                "often enough. Sample for longer."
            )
        if not self.parts["examples"]:
            rows = slice(0, min(traces.ends[1], _EXAMPLE_SAMPLES))
            columns = {
                self._name: self._shown(traces.shift[rows]),
                f"{self._name}_fit": self._shown(steps.fitted()[rows]),
            }
            self.parts["examples"].append(rows_of(t=traces.t_s[rows], **columns))
            counts, edges = np.histogram(self._shown(traces.shift), 120)
            self.parts["histogram"] = [
                {self._name: (edges[1:] + edges[:-1]) / 2, "samples": counts}
            ]
