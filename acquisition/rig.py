"""What stands behind a station's addresses: hardware, or simulators."""

import contextlib
from collections.abc import Iterator
from typing import Protocol

from acquisition import locks
from acquisition.prompts import Prompt
from acquisition.setup import Equipment
from acquisition.storage.reading import SessionFile
from instruments.link import Clock, Link


class Rig(Protocol):
    @property
    def clock(self) -> Clock: ...

    def reserved(self) -> contextlib.AbstractContextManager[None]:
        """Keep every other process away from these instruments."""

    def open_link(self, instrument: str) -> Link: ...

    def last_user(self, instrument: str) -> str | None:
        """Return the run that left this instrument without confirming its outputs off."""

    def mark(self, instrument: str, user: str | None) -> None:
        """Note that `user` may switch its outputs on, or with None that they are off."""

    def carry_out(self, prompt: Prompt) -> None:
        """Take note that the operator did what a prompt asked."""

    def restore(self, session: SessionFile, gap_s: float) -> None:
        """Before a resume, be as the session's run and the gap since have left things."""


class HardwareRig:
    def __init__(self, equipment: Equipment) -> None:
        from instruments.visa import RealClock  # PyVISA is slow to import.

        self._equipment = equipment
        self._entries = equipment.station.instruments
        self.clock = RealClock()

    @contextlib.contextmanager
    def reserved(self) -> Iterator[None]:
        with locks.holding(entry.address for entry in self._entries.values()):
            yield

    def open_link(self, instrument: str) -> Link:
        from instruments.visa import VisaLink

        entry = self._entries[instrument]
        terminators = self._equipment.drivers[instrument].terminators(entry.address)
        serial = {"baud_rate": entry.baud_rate} if entry.baud_rate else {}
        return VisaLink(entry.address, terminators, entry.visa_library, **serial)

    def last_user(self, instrument: str) -> str | None:
        return locks.last_user(self._entries[instrument].address)

    def mark(self, instrument: str, user: str | None) -> None:
        if user is None:
            locks.mark_safe(self._entries[instrument].address)
        else:
            locks.mark_in_use(self._entries[instrument].address, user)

    def carry_out(self, prompt: Prompt) -> None:
        """Real hands have done it."""

    def restore(self, session: SessionFile, gap_s: float) -> None:
        """Hardware has kept its state."""
