"""What a 4200 can do and how long it takes. Nothing here sends anything."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from instruments.drivers.analyser import AnalyserOptions, coarse_source_warnings
from instruments.drivers.keithley4200.replies import SMU_NAME
from instruments.errors import UnsupportedError
from instruments.roles.base import Floats, Speed
from instruments.roles.source_measure import CurrentRange

BUFFER_POINTS = 4096
MOST_NAMES = 6
LONGEST_HOLD_S = 655.3
LONGEST_DELAY_S = 6.553
POINT_OVERHEAD_S = 0.008
"""An estimate of what a point takes besides its delay and its integrations."""
INTEGRATION: dict[Speed, str] = {"fast": "IT1", "normal": "IT2", "quiet": "IT3"}
CHANNELS = range(1, 9)

_SOURCE_STEPS_V = {0.2: 5e-6, 2.0: 50e-6, 20.0: 500e-6, 200.0: 5e-3}
_OVERRANGE = 1.05 * (1 + 1e-9)


@dataclass(frozen=True)
class Keithley4200Options(AnalyserOptions):
    smus: tuple[str, ...] = ()
    """The SMUs fitted, such as "SMUPA1" (with a preamplifier), "SMU2" or "HPSMU3".

    Needed on a 4200-SCS that cannot list them. On any model it lets a dry run check their ranges.
    """
    sweeps: Literal["auto", "list", "points"] = "auto"
    """By list, point by point, or by list unless the instrument refuses it."""
    stream: bool = True
    """Fetch points while a test runs."""
    rpm: tuple[str, ...] = ()
    """The 4225-RPMs that SMUs are wired through, such as "PMU1-1"."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(map(SMU_NAME.fullmatch, self.smus)):
            raise ValueError('smus holds names such as "SMU1", "SMUPA2" and "HPSMU3"')
        if not all(re.fullmatch(r"PMU[1-9]-[12]", name) for name in self.rpm):
            raise ValueError('rpm holds names such as "PMU1-1"')


def voltage_range(highest_v: float) -> float:
    return next((top for top in _SOURCE_STEPS_V if highest_v <= top * _OVERRANGE), 200.0)


def changes_range(volts: Floats) -> bool:
    sizes_v = np.abs(volts)
    return voltage_range(sizes_v.min()) != voltage_range(sizes_v.max())


def resolution_warnings(channel: int, volts: Floats) -> list[str]:
    smu, range_v = f"SMU {channel} of the 4200", voltage_range(np.abs(volts).max())
    return coarse_source_warnings(smu, volts, range_v, _SOURCE_STEPS_V[range_v])


class Abilities:
    """Until the SMUs are known, each is taken to be the best kind there is."""

    def __init__(self, options: Keithley4200Options) -> None:
        self.options = options
        self.smus: Mapping[int, str] = {int(name[-1]): name for name in options.smus}

    def _module(self, channel: int) -> str:
        if channel not in (self.smus or CHANNELS):
            fitted = ", ".join(map(str, self.smus)) or "1 to 8 at most"
            raise UnsupportedError(
                f"The 4200 has no SMU {channel}; it has {fitted}. "
                "Correct [terminals] in the station file."
            )
        return self.smus.get(channel, "HPSMUPA")

    @property
    def routing(self) -> list[str]:
        """What connects SMUs that are wired through an RPM. A reset or a power cut undoes it."""
        return [f"RP {rpm},2" for rpm in self.options.rpm]

    def has_preamp(self, channel: int) -> bool:
        return "PA" in self._module(channel)

    def _top_range_a(self, channel: int) -> float:
        return 1.0 if "HP" in self._module(channel) else 0.1

    def check_source(
        self, channel: int, span_v: tuple[float, float], compliance_a: float
    ) -> list[str]:
        """Raise for what the SMU cannot source, and return warnings."""
        highest_v = float(np.abs(span_v).max())
        if not highest_v <= 210:
            raise UnsupportedError(f"A 4200 SMU reaches 210 V, not {highest_v:g} V.")
        most_a = self._top_range_a(channel) * (1.05 if highest_v <= 21 else 0.105)
        if not 0 < compliance_a <= most_a * (1 + 1e-9):
            raise UnsupportedError(
                f"At {highest_v:g} V, SMU {channel} of the 4200 takes a compliance above 0 and up "
                f"to {most_a:g} A, not {compliance_a:g} A."
            )
        if compliance_a >= (least_a := self.least_compliance_a(channel)):
            return []
        return [
            f"SMU {channel} of the 4200 cannot limit its current below {least_a:g} A, so the "
            f"compliance of {compliance_a:g} A acts as that."
        ]

    def least_compliance_a(self, channel: int) -> float:
        return 1e-10 if self.has_preamp(channel) else 1e-7

    def lowest_range_a(self, channel: int, wanted: CurrentRange) -> float:
        lowest_a = 1e-12 if self.has_preamp(channel) else 1e-7
        covering = math.ceil(math.log10(max(wanted.amps or 0.0, lowest_a) / _OVERRANGE))
        return min(float(f"1e{covering}"), self._top_range_a(channel))

    def pinned_a(self, channel: int, compliance_a: float, wanted: CurrentRange | None) -> float:
        """Return the compliance to send. KXCI holds a range only by a compliance at its top."""
        if wanted is None or not wanted.fixed or wanted.amps is None:
            return compliance_a
        return min(compliance_a, self.lowest_range_a(channel, wanted))

    def point_s(self, speed: Speed, readings: int) -> float:
        return POINT_OVERHEAD_S + readings * self.options.integration_s(speed)
