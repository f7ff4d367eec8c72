"""What stands behind a station's addresses: hardware, or simulators."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from acquisition import locks
from acquisition.prompts import Prompt
from acquisition.setup import Equipment
from acquisition.storage.reading import SessionFile
from instruments.link import Clock, Link


class Rig:
    """By default its instruments live in this process alone, so no other run can have used them."""

    clock: Clock

    def open_link(self, instrument: str) -> Link:
        raise NotImplementedError

    def reserved(self) -> contextlib.AbstractContextManager[None]:
        """Keep every other process away from these instruments."""
        return contextlib.nullcontext()

    def mark(self, instrument: str, session: Path | None) -> None:
        """Note that this session's run may switch outputs on, or with None that they are off."""

    def last_user(self, instrument: str) -> Path | None:
        """Return the session whose run left this instrument without confirming its outputs off."""
        return None

    def take_over(self, found: Mapping[str, Sequence[str]]) -> list[str]:
        """Take note of what was on at instruments that are now off, and return it in words."""
        told = []
        for instrument, things in found.items():
            if things:
                told.append(f"On connecting, {instrument} had {', '.join(things)}. It is off now.")
            if session := self.last_user(instrument):
                told.append(f"{instrument} was left by the run of {session}, which did not end.")
                locks.note_switched_off(session, was_on=bool(things))
                self.mark(instrument, None)
        return told

    def carry_out(self, prompt: Prompt) -> None:
        """Take note that the operator did what a prompt asked."""

    def restore(self, session: SessionFile, gap_s: float) -> None:
        """Before a resume, be as the session's run and the gap since have left things."""


class HardwareRig(Rig):
    def __init__(self, equipment: Equipment) -> None:
        from instruments.visa import RealClock  # PyVISA is slow to import.

        self._equipment = equipment
        self._entries = equipment.station.instruments
        self.clock = RealClock()

    def open_link(self, instrument: str) -> Link:
        from instruments.visa import VisaLink

        entry = self._entries[instrument]
        terminators = self._equipment.drivers[instrument].terminators(entry.address)
        serial = {"baud_rate": entry.baud_rate} if entry.baud_rate else {}
        return VisaLink(entry.address, terminators, entry.visa_library, **serial)

    def reserved(self) -> contextlib.AbstractContextManager[None]:
        return locks.holding(entry.address for entry in self._entries.values())

    def mark(self, instrument: str, session: Path | None) -> None:
        locks.mark(self._entries[instrument].address, session)

    def last_user(self, instrument: str) -> Path | None:
        return locks.last_user(self._entries[instrument].address)
