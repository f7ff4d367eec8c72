"""Each model's commands and limits. Limits are into an open gate, edges from 10 to 90 %."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from pymeasure.instruments.agilent.agilent33500 import Agilent33500
from pymeasure.instruments.keysight.keysight81160A import Keysight81160A

from instruments.drivers.pulsers.abilities import (
    Abilities,
    PulserOptions,
    misfit_33500,
    misfit_81110a,
    misfit_81150a,
)
from instruments.drivers.pulsers.driver import Pulser
from instruments.drivers.pulsers.scpi import Value
from instruments.errors import InstrumentError

_LEVEL_HEADERS_811XX = {
    "output": ":OUTP{n}",
    "source": ":OUTP{n}:IMP",
    "low": ":VOLT{n}:LOW",
    "high": ":VOLT{n}:HIGH",
    "amplitude": ":VOLT{n}",
    "offset": ":VOLT{n}:OFFS",
    "limits": ":VOLT{n}:LIM:STAT",
    "limit_low": ":VOLT{n}:LIM:LOW",
}


class Pulser81110A(Pulser):
    """With 81111A outputs. PyMeasure has no class for it."""

    MODELS = "81110A"
    ABILITIES = Abilities(
        model="81110A",
        peak_v=10.0,
        swing_v=(0.2, 20.0),
        level_step_v=0.01,
        period_s=(6.06e-9, 999.5),
        edge_s=(2e-9, 0.2),
        shortest_width_s=3.03e-9,
        width_at_half_height=False,
        misfit=misfit_81110a,
        period_digits=4,
        edge_digits=3,
    )
    HEADERS: ClassVar[Mapping[str, str]] = _LEVEL_HEADERS_811XX | {
        "load": ":OUTP{n}:IMP:EXT",
        "limit_high": ":VOLT{n}:LIM",
        "quantity": ":HOLD",
        "arm": ":ARM:SOUR",
        "count": ":TRIG:COUN",
        "pattern": ":DIG:PATT",
        "keep": ":PULS:HOLD{n}",
        "coupled_edges": ":PULS:TRAN{n}:TRA:AUTO",
        "period": ":PULS:PER",
        "width": ":PULS:WIDT{n}",
        "rise": ":PULS:TRAN{n}",
        "fall": ":PULS:TRAN{n}:TRA",
    }
    PULSE_MODE: ClassVar[Mapping[str, Value]] = {
        "arm": "IMM",
        "count": 1,
        "pattern": False,
        "quantity": "VOLT",
        "keep": "WIDT",
        "coupled_edges": False,
    }
    SHARED_PERIOD = True

    def _output_stage(self) -> dict[str, Value]:
        return {"source": 50.0, **super()._output_stage()}

    def _modules(self, model: str) -> list[str]:
        modules = re.findall(r"811\d\dA", options := self._ask_twice("*OPT?"))
        if set(modules) - {"81111A"}:
            raise InstrumentError(
                f"This 81110A holds {options!r}. Charge pumping needs the 81111A output: the "
                "81112A reaches only -2 to 3.8 V, with edges of 0.8 or 1.6 ns."
            )
        return modules or ["81111A"]


class Pulser81160A(Pulser, Keysight81160A):
    MODELS = "81160A"
    ABILITIES = Abilities(
        model="81160A",
        peak_v=10.0,
        swing_v=(0.1, 10.0),
        level_step_v=0.001,
        period_s=(3.03e-9, 1e6),
        edge_s=(1e-9, 1e3),
        shortest_width_s=1.5e-9,
        width_at_half_height=False,
        misfit=misfit_81150a,
    )
    HEADERS: ClassVar[Mapping[str, str]] = _LEVEL_HEADERS_811XX | {
        "load": ":OUTP{n}:LOAD",
        "amplifier": ":OUTP{n}:ROUT",
        "limit_high": ":VOLT{n}:LIM:HIGH",
        "function": ":FUNC{n}",
        "arm": ":ARM:SOUR{n}",
        "keep": ":PULS:HOLD{n}",
        "coupled_edges": ":FUNC{n}:PULS:TRAN:TRA:AUTO",
        "period": ":PULS:PER{n}",
        "width": ":PULS:WIDT{n}",
        "rise": ":FUNC{n}:PULS:TRAN",
        "fall": ":FUNC{n}:PULS:TRAN:TRA",
    }
    PULSE_MODE: ClassVar[Mapping[str, Value]] = {
        "function": "PULS",
        "arm": "IMM",
        "keep": "WIDT",
        "coupled_edges": False,
    }

    def _modules(self, model: str) -> list[str]:
        return [model] * (2 if "002" in self._ask_twice("*OPT?") else 1)


@dataclass(frozen=True)
class Pulser81150AOptions(PulserOptions):
    amplifier: Literal["high voltage", "high bandwidth"] = "high voltage"
    """The first swings 20 V on an open gate, the second 10 V with edges three times as fast."""


class Pulser81150A(Pulser81160A):
    Options = Pulser81150AOptions
    MODELS = "81150A"
    ABILITIES = replace(
        Pulser81160A.ABILITIES,
        model="81150A",
        period_s=(8.33e-9, 1e6),
        edge_s=(2.5e-9, 1e3),
        shortest_width_s=4.1e-9,
    )
    _options: Pulser81150AOptions

    def _open_abilities(self) -> Abilities:
        if self._options.amplifier == "high bandwidth":
            return self.ABILITIES
        return replace(
            self.ABILITIES,
            peak_v=20.0,
            swing_v=(0.2, 20.0),
            period_s=(20e-9, 1e6),
            edge_s=(7.5e-9, 1e3),
            shortest_width_s=10e-9,
        )

    def _output_stage(self) -> dict[str, Value]:
        amplifier = "HIV" if self._options.amplifier == "high voltage" else "HIB"
        return {"amplifier": amplifier, "source": 50.0, **super()._output_stage()}


class Pulser33500B(Pulser, Agilent33500):
    MODELS = r"335\d\d[AB]"
    ABILITIES = Abilities(
        model="33500B",
        peak_v=10.0,
        swing_v=(0.004, 20.0),
        level_step_v=0.001,
        period_s=(50e-9, 1e6),
        edge_s=(8.4e-9, 1e-6),
        shortest_width_s=16e-9,
        width_at_half_height=True,
        misfit=misfit_33500,
    )
    OPEN_LOAD_OHM = math.inf
    HEADERS: ClassVar[Mapping[str, str]] = {
        "output": ":OUTP{n}",
        "load": ":OUTP{n}:LOAD",
        "low": ":SOUR{n}:VOLT:LOW",
        "high": ":SOUR{n}:VOLT:HIGH",
        "amplitude": ":SOUR{n}:VOLT",
        "offset": ":SOUR{n}:VOLT:OFFS",
        "limits": ":SOUR{n}:VOLT:LIM:STAT",
        "limit_low": ":SOUR{n}:VOLT:LIM:LOW",
        "limit_high": ":SOUR{n}:VOLT:LIM:HIGH",
        "function": ":SOUR{n}:FUNC",
        "keep": ":SOUR{n}:FUNC:PULS:HOLD",
        "period": ":SOUR{n}:FUNC:PULS:PER",
        "width": ":SOUR{n}:FUNC:PULS:WIDT",
        "rise": ":SOUR{n}:FUNC:PULS:TRAN:LEAD",
        "fall": ":SOUR{n}:FUNC:PULS:TRAN:TRA",
    }
    PULSE_MODE: ClassVar[Mapping[str, Value]] = {"function": "PULS", "keep": "WIDT"}

    def _modules(self, model: str) -> list[str]:
        # Two-channel models have even numbers, as the 33512B and the 33622A.
        return [model] * (2 - int(model[4]) % 2)


class Pulser33600A(Pulser33500B):
    MODELS = r"336\d\dA"
    ABILITIES = replace(
        Pulser33500B.ABILITIES,
        model="33600A",
        period_s=(33e-9, 1e6),
        edge_s=(4e-9, 1e-6),
        shortest_width_s=8e-9,
    )
