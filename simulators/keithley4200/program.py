"""The test that the pages of system mode describe."""

from dataclasses import dataclass, field

import numpy as np

from simulators.devices.base import Floats
from simulators.keithley4200.syntax import ILLEGAL_SETUP, require

VAR1, VAR2, CONSTANT, FOLLOWER = 1, 2, 3, 4
BUFFER_POINTS = 4096


@dataclass
class Channel:
    voltage_name: str
    current_name: str
    function: int
    volts: Floats | None = None
    compliance_a: float = 0.1
    ratio: float = 1.0
    offset_v: float = 0.0


@dataclass
class Program:
    channels: dict[int, Channel] = field(default_factory=dict)
    master: int | None = None
    standby: set[int] = field(default_factory=set)
    best_fixed_range: set[int] = field(default_factory=set)
    hold_s: float = 0.0
    delay_s: float = 0.0
    wait_s: float = 0.0
    interval_s: float = 0.01
    samples: int = 1
    list_display: bool = False
    listed: list[str] = field(default_factory=list)
    graphed: dict[str, str] = field(default_factory=dict)
    exit_on_compliance: bool = False

    def having(self, function: int) -> list[int]:
        return [number for number, channel in self.channels.items() if channel.function == function]

    @property
    def is_sampling(self) -> bool:
        return len(self.having(CONSTANT)) == len(self.channels)

    @property
    def names(self) -> dict[str, tuple[int, str]]:
        """The channel and the quantity, V or I, behind each defined name."""
        volts = {channel.voltage_name: (n, "V") for n, channel in self.channels.items()}
        return volts | {channel.current_name: (n, "I") for n, channel in self.channels.items()}

    @property
    def measured(self) -> list[str]:
        return self.listed if self.list_display else list(dict.fromkeys(self.graphed.values()))

    def levels(self) -> dict[int, Floats]:
        """Return each channel's level at each point, or refuse a set-up that is incomplete."""
        require(self.channels and set(self.measured) <= set(self.names), ILLEGAL_SETUP)
        given = {n: c.volts for n, c in self.channels.items() if c.volts is not None}
        require(set(given) | set(self.having(FOLLOWER)) == set(self.channels), ILLEGAL_SETUP)
        if self.is_sampling:
            return {n: np.full(self.samples, volts[0]) for n, volts in given.items()}
        require(self.master in self.having(VAR1), ILLEGAL_SETUP)
        inner = given[self.master or 0]
        repeats = max((len(given[n]) for n in self.having(VAR2)), default=1)
        points = len(inner) * repeats
        levels = {}
        for n, channel in self.channels.items():
            if channel.function == FOLLOWER:
                levels[n] = np.tile(inner * channel.ratio + channel.offset_v, repeats)
            elif channel.function == VAR1:
                levels[n] = np.tile(given[n], repeats)
            else:
                levels[n] = np.repeat(given[n], len(inner) if channel.function == VAR2 else points)
        lengths = {len(volts) for volts in levels.values()}
        require(lengths == {points} and points <= BUFFER_POINTS, ILLEGAL_SETUP)
        return levels
