"""The station file: which instruments, where, and what is cabled to which terminal."""

import re
from typing import Any, Literal, NamedTuple, Self

from pydantic import ConfigDict, Field, model_validator

from analysis.physics.quantities import Seconds, Settings
from instruments.roles.base import ChannelKind

TerminalName = Literal["gate", "back_gate", "drain", "source", "body"]
CHANNEL_KINDS: tuple[ChannelKind, ...] = ("smu", "cmu", "pulse")
MANUAL = "manual"


class Outlet(NamedTuple):
    instrument: str
    channel: int

    def __str__(self) -> str:
        return f"{self.instrument}:{self.channel}"


class InstrumentEntry(Settings):
    """Further keys are the options of the model's driver."""

    model_config = ConfigDict(extra="allow")

    model: str
    address: str = Field(pattern=r"^[!-~]+$")
    visa_library: str = ""
    """Empty for the installed VISA library, "@py" for pyvisa-py."""
    baud_rate: int | None = Field(None, gt=0)
    simulation: dict[str, Any] = Field(default_factory=dict)
    """Options of the model's simulator."""


class Cable(Settings):
    """What can reach one terminal. "smu:1" is short for {smu = "smu:1"}."""

    smu: str | None = None
    cmu: str | None = None
    pulse: str | None = None
    ground: bool = False
    """Tied to ground, or to the low side of the capacitance meter."""
    selector: Literal["manual", "scuu", "16440a"] = "manual"
    """What switches between several outlets. "manual" is a prompt to re-cable."""

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"ground": True} if given == "ground" else {"smu": given}
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        for kind in CHANNEL_KINDS:
            text = getattr(self, kind)
            if text is not None and not re.fullmatch(r".+:[0-9]{1,4}", text):
                raise ValueError(f'write an outlet as "INSTRUMENT:CHANNEL", not {text!r}')
        if self.ground == bool(self.outlets):
            raise ValueError('name one or more of smu, cmu and pulse, or write "ground"')
        if self.selector != MANUAL and not (self.smu and len(self.outlets) > 1):
            raise ValueError("a selector needs an smu and a second outlet to switch between")
        return self

    @property
    def outlets(self) -> dict[ChannelKind, Outlet]:
        named = {kind: getattr(self, kind) for kind in CHANNEL_KINDS}
        split = {kind: text.rpartition(":") for kind, text in named.items() if text}
        return {kind: Outlet(name, int(number)) for kind, (name, _, number) in split.items()}


class Station(Settings):
    simulated: bool = False
    """Put a simulator at every address. No hardware is touched."""
    instruments: dict[str, InstrumentEntry] = Field(min_length=1)
    terminals: dict[TerminalName, Cable] = Field(default_factory=dict)
    prober: str | None = None
    """The instrument that moves the wafer, or "manual"."""
    chuck: str | None = None
    """The instrument that sets the temperature."""
    reconnect_time: Seconds = Field(120.0, ge=0)
    """How long to keep trying to reach an instrument in order to switch it off."""
    faults: list[dict[str, Any]] = Field(default_factory=list)
    """Faults that a simulated station injects."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        used: dict[Outlet, str] = {}
        for terminal, cable in self.terminals.items():
            for outlet in cable.outlets.values():
                self._check_named(f"terminals.{terminal}", outlet.instrument)
                if outlet in used:
                    raise ValueError(f"{outlet} is cabled to both {used[outlet]} and {terminal}")
                used[outlet] = terminal
        if self.automatic_prober:
            self._check_named("prober", self.prober)
        if self.chuck:
            self._check_named("chuck", self.chuck)
        addresses = [entry.address.upper() for entry in self.instruments.values()]
        if len(set(addresses)) < len(addresses):
            raise ValueError("two instruments have the same address")
        if self.faults and not self.simulated:
            raise ValueError("faults can only be injected into a station with simulated = true")
        return self

    @property
    def automatic_prober(self) -> str | None:
        return None if self.prober == MANUAL else self.prober

    def _check_named(self, key: str, instrument: str | None) -> None:
        if instrument not in self.instruments:
            known = ", ".join(self.instruments)
            raise ValueError(f"{key} names {instrument!r}, but the instruments are: {known}")
