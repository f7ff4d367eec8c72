"""From a terminal's name to the driver and channel behind it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from acquisition.config.station import Cable, Outlet, Station
from acquisition.errors import InputError
from instruments.roles.base import ChannelKind, Driver
from instruments.roles.pulse_source import Selector

KIND_NAMES = {"smu": "an SMU", "cmu": "a capacitance meter", "pulse": "a pulse generator"}


class Cabling:
    def __init__(self, station: Station, drivers: Mapping[str, Driver]) -> None:
        self.station = station
        self.drivers = drivers
        self.cables: dict[str, Cable] = dict(station.terminals.items())
        self._outlets = {terminal: cable.outlets for terminal, cable in self.cables.items()}

    def has(self, terminal: str, kind: ChannelKind) -> bool:
        return kind in self._outlets.get(terminal, {})

    def is_grounded(self, terminal: str) -> bool:
        return terminal in self.cables and self.cables[terminal].ground

    def outlet(self, terminal: str, kind: ChannelKind) -> Outlet:
        if not self.has(terminal, kind):
            raise InputError(
                f"This recipe needs {KIND_NAMES[kind]} on the {terminal}, and the station has none "
                f'there. Under [terminals], write {terminal} = {{ {kind} = "INSTRUMENT:CHANNEL" }}.'
            )
        return self._outlets[terminal][kind]

    def role(self, instrument: str, role: type[Any], purpose: str) -> Any:
        """Return an instrument's driver, which must fulfil the Protocol `role`."""
        driver = self.drivers[instrument]
        if not issubclass(type(driver), role):
            model = self.station.instruments[instrument].model
            raise InputError(f"{instrument} ({model}) cannot {purpose}. Use another station.")
        return driver

    def selector(self, terminal: str) -> Selector:
        """A selector is driven by the instrument whose SMU it switches."""
        owner = self.outlet(terminal, "smu").instrument
        return self.role(owner, Selector, f"drive the {self.cables[terminal].selector}")

    def shared(self, terminals: Iterable[str]) -> tuple[str, Callable[[str], int]]:
        """Return the one instrument whose SMUs reach `terminals`, and their channels."""
        outlets = {terminal: self.outlet(terminal, "smu") for terminal in terminals}
        instruments = {outlet.instrument for outlet in outlets.values()}
        if len(instruments) > 1:
            raise InputError(
                f"{', '.join(outlets)} are measured together, so they must be cabled to SMUs of "
                f"one instrument, not of {' and '.join(sorted(instruments))}."
            )
        return instruments.pop(), lambda terminal: outlets[terminal].channel

    def ungrounded(self, job: Any) -> Any:
        """Return a sweep or sampling job without its 0 V on terminals that are tied to ground."""
        tied = {t for t, span in job.spans_v().items() if self.is_grounded(t) and span == (0, 0)}
        return replace(job, held={t: bias for t, bias in job.held.items() if t not in tied})
