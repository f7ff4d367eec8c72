"""What a B1500A's modules can do and how long they take. Nothing here sends anything."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from instruments.drivers.analyser import AnalyserOptions
from instruments.drivers.pulsing import PulseLoad
from instruments.errors import UnsupportedError
from instruments.roles.base import ChannelKind, Speed
from instruments.roles.source_measure import CurrentRange

SLOTS = range(1, 11)
CMU, CMU_WITH_SCUU, SPGU = "B1520A", "B1520A/N1301A", "B1525A"
LONGEST_HOLD_S = 655.35
LONGEST_DELAY_S = 65.535
SET_UP_S = 0.05
POINT_OVERHEAD_S = 0.002
"""A low estimate of what a point takes besides its delay and its integrations."""
SOURCE_COUNTS = 20_000
"""Steps from zero to the top of a source range."""

_ROUNDING = 1 + 1e-9
_KIND_NAMES = {"smu": "SMU", "cmu": "capacitance unit (MFCMU)", "pulse": "pulse unit (SPGU)"}


@dataclass(frozen=True)
class SmuModel:
    most_a: Mapping[float, float]
    """The highest compliance on each voltage range, lowest range first."""
    current_codes: range
    """Range `code` has a full scale of 10^(code - 20) A."""


_MEDIUM_POWER_A = {0.5: 0.1, 2.0: 0.1, 5.0: 0.1, 20.0: 0.1, 40.0: 0.05, 100.0: 0.02}
SMUS = {
    "B1517A": SmuModel(_MEDIUM_POWER_A, range(9, 20)),
    "B1511A": SmuModel(_MEDIUM_POWER_A, range(11, 20)),
    "B1511B": SmuModel(_MEDIUM_POWER_A, range(11, 20)),
    "B1510A": SmuModel({2.0: 1.0, 20.0: 1.0, 40.0: 0.5, 100.0: 0.125, 200.0: 0.05}, range(11, 21)),
}
_ANY_SMU = SmuModel({0.5: 1.0} | dict(SMUS["B1510A"].most_a), range(9, 21))


@dataclass(frozen=True)
class B1500AOptions(AnalyserOptions):
    modules: tuple[str, ...] = ()
    """What slots 1, 2, ... hold, such as "B1517A", with "" for an empty one.

    Optional. It lets a dry run check the modules' ranges, and `check` notice a change.
    """
    standby: bool = False
    """Queue a return to 0 V behind each measurement, so that it happens even if this process dies.

    A stop request then needs a device clear, which switches all outputs off at once. GPIB only.
    """
    most_sweep_points: int = 10_001
    """Longer sweeps are made in parts. Old firmware takes 1001."""
    fast_segment_s: float = 0.02
    """How long the linear samples before a logarithmic series last."""
    pulse_load: PulseLoad = "open"
    """What the SPGU's cable ends in."""
    selector_port: int = 0
    """The output of a 16440A selector that leads to the device, 0 to 3."""

    def __post_init__(self) -> None:
        super().__post_init__()
        rules = {
            "modules names ten slots at most": len(self.modules) <= len(SLOTS),
            "most_sweep_points is 2 to 10001": 2 <= self.most_sweep_points <= 10_001,
            "fast_segment_s is 0.001 to 1": 1e-3 <= self.fast_segment_s <= 1,
            "selector_port is 0 to 3": self.selector_port in range(4),
        }
        if broken := [rule for rule, kept in rules.items() if not kept]:
            raise ValueError("; ".join(broken))


def channels_of(modules: Mapping[int, str]) -> dict[int, tuple[ChannelKind, str]]:
    """Return the kind and module of each channel that this driver can use."""
    channels: dict[int, tuple[ChannelKind, str]] = {}
    for slot, module in modules.items():
        if module in SMUS:
            channels[slot] = "smu", module
        elif module in (CMU, CMU_WITH_SCUU):
            channels[slot] = "cmu", module
        elif module == SPGU:
            channels[100 * slot + 1] = channels[100 * slot + 2] = "pulse", module
    return channels


def check_waits(hold_s: float, delay_s: float) -> None:
    if not (0 <= hold_s <= LONGEST_HOLD_S and 0 <= delay_s <= LONGEST_DELAY_S):
        raise UnsupportedError(
            f"The B1500A holds for up to {LONGEST_HOLD_S} s and delays for up to "
            f"{LONGEST_DELAY_S} s, not {hold_s:g} s and {delay_s:g} s."
        )


class Abilities:
    """Until the modules are known, each channel is taken to be the best of its kind."""

    def __init__(self, options: B1500AOptions) -> None:
        self.options = options
        self.fit({slot: name for slot, name in enumerate(options.modules, 1) if name})

    def fit(self, modules: Mapping[int, str]) -> None:
        self.modules = dict(modules)
        self.channels = channels_of(modules)
        self.scuu_cmu = next((n for n, name in modules.items() if name == CMU_WITH_SCUU), None)
        self.scuu_channels = [self.scuu_cmu - below for below in range(3)] if self.scuu_cmu else []

    def of_kind(self, kind: ChannelKind) -> list[int]:
        return [channel for channel, (its, _) in self.channels.items() if its == kind]

    def require(self, channel: int, kind: ChannelKind) -> None:
        if self.modules:
            fitted = self.of_kind(kind)
            hint = f"It has {', '.join(map(str, fitted)) or 'none'}"
        elif kind == "pulse":
            fitted = [100 * slot + output for slot in SLOTS for output in (1, 2)]
            hint = "The outputs of the one in slot 4 are 401 and 402"
        else:
            fitted, hint = list(SLOTS), "A channel is the number of a slot, 1 to 10"
        if channel not in fitted:
            raise UnsupportedError(
                f"The B1500A has no {_KIND_NAMES[kind]} on channel {channel}. {hint}. "
                "Correct [terminals] in the station."
            )

    def _smu(self, channel: int) -> SmuModel:
        self.require(channel, "smu")
        return SMUS.get(self.modules.get(channel, ""), _ANY_SMU)

    def source_range_v(self, channel: int, span_v: Sequence[float], compliance_a: float) -> float:
        """Return the lowest range that holds the levels. Raise if the SMU cannot source them."""
        most_a, highest_v = self._smu(channel).most_a, float(np.abs(span_v).max())
        range_v = next((top for top in most_a if highest_v <= top * _ROUNDING), None)
        if range_v is None:
            raise UnsupportedError(
                f"SMU {channel} of the B1500A reaches {max(most_a):g} V, not {highest_v:g} V."
            )
        if not 0 < compliance_a <= most_a[range_v] * _ROUNDING:
            raise UnsupportedError(
                f"At {highest_v:g} V, SMU {channel} of the B1500A takes a compliance above 0 and "
                f"up to {most_a[range_v]:g} A, not {compliance_a:g} A."
            )
        return range_v

    def current_code(self, channel: int, wanted: CurrentRange) -> int:
        """Return the range as `RI` takes it: the lowest for autoranging, or negative if fixed."""
        codes = self._smu(channel).current_codes
        if not wanted.amps:
            return codes[0]
        covering = math.ceil(math.log10(abs(wanted.amps) / _ROUNDING)) + 20
        code = min(max(covering, codes[0]), codes[-1])
        return -code if wanted.fixed else code

    def point_s(self, speed: Speed, readings: int) -> float:
        return POINT_OVERHEAD_S + readings * self.options.integration_s(speed)
