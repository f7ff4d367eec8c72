"""Reach a station's instruments, check that they are what it says, and make them safe."""

import logging
from collections.abc import Callable, Sequence
from functools import partial

from acquisition.bench import OFF_ORDER
from acquisition.cabling import KIND_NAMES
from acquisition.config.station import Station
from acquisition.setup import Equipment
from instruments.errors import InstrumentError, LinkError
from instruments.link import Clock, Link
from instruments.roles.base import Identity
from instruments.tape import Tape, TapedLink

log = logging.getLogger(__name__)

_RECONNECT_PAUSE_S = 2.0


def biasing_instruments(station: Station) -> list[str]:
    """Return the instruments that reach the device, in the order in which they go off."""
    cables = (station.terminals[t] for t in OFF_ORDER if t in station.terminals)
    return list(dict.fromkeys(o.instrument for cable in cables for o in cable.outlets.values()))


class Connection:
    def __init__(
        self,
        equipment: Equipment,
        names: Sequence[str],
        open_link: Callable[[str], Link],
        tape: Tape,
        clock: Clock,
    ) -> None:
        self._station, self._names, self._clock = equipment.station, names, clock
        self._links = {
            name: TapedLink(tape, name, partial(open_link, name))
            for name in self._station.instruments
        }
        self.cabling = equipment.cabling(self._links.__getitem__, clock)
        self.identities: dict[str, Identity] = {}
        self.found: dict[str, list[str]] = {}
        """What was running or switched on when each instrument was first made safe."""

    @property
    def simulated(self) -> bool:
        """A simulator says so in its identity, even at a real station's address."""
        return any("SIMULATED" in identity.text for identity in self.identities.values())

    def _connect(self, name: str) -> Identity:
        try:
            self._links[name].open()
        except (ConnectionError, TimeoutError) as fault:
            raise LinkError(
                f"Nothing answers at {self._station.instruments[name].address} "
                f"({fault or 'timed out'}). Check that the instrument is on, cabled and at this "
                "address. GPIB needs the VISA library of the adapter's maker."
            ) from None
        return self.cabling.drivers[name].connect()

    def _take(self, name: str, make_safe: bool) -> None:
        identity = self._connect(name)
        if make_safe:
            self.found[name] = list(self.cabling.drivers[name].make_safe())
        self.identities[name] = identity

    def open(self, make_safe: Callable[[str], bool] = lambda _: True) -> None:
        """Connect to every instrument, and raise one error that lists all that failed."""
        faults = []
        for name in self._names:
            try:
                try:
                    self._take(name, make_safe(name))
                except InstrumentError:  # Another program may have left it out of step, or on.
                    self._take(name, make_safe(name))
                self._check_modules(name)
            except InstrumentError as fault:
                faults.append(f"{name} ({self._station.instruments[name].model}): {fault}")
        if faults:
            raise InstrumentError("\n".join(faults))

    def _check_modules(self, name: str) -> None:
        channels = self.identities[name].channels
        for terminal, cable in self.cabling.cables.items():
            for kind, outlet in cable.outlets.items():
                if outlet.instrument == name and channels.get(outlet.channel) != kind:
                    fitted = ", ".join(f"{n} ({what})" for n, what in channels.items()) or "none"
                    raise InstrumentError(
                        f"The station puts the {terminal} on {outlet}, but that is not "
                        f"{KIND_NAMES[kind]}. Its channels are {fitted}. Correct [terminals]."
                    )

    def _is_safe(self, name: str, reconnect: bool) -> bool:
        try:
            if reconnect:
                self._connect(name)
            self.cabling.drivers[name].make_safe()
        except Exception as fault:  # Whatever it is, the other instruments must still go off.
            log.debug("%s could not be made safe: %s", name, fault)
            return False
        return True

    def make_safe(self) -> list[str]:
        """Switch everything off, reconnecting for a while. Returns those that did not confirm."""
        unsafe = [name for name in self.identities if not self._is_safe(name, reconnect=False)]
        unsafe = [name for name in unsafe if not self._is_safe(name, reconnect=True)]
        deadline_s = self._clock.now() + self._station.reconnect_time
        if unsafe:
            log.warning(
                "%s does not confirm that it is off. Trying again for %g s.",
                " and ".join(unsafe),
                self._station.reconnect_time,
            )
        while unsafe and self._clock.now() < deadline_s:
            self._clock.sleep(_RECONNECT_PAUSE_S)
            unsafe = [name for name in unsafe if not self._is_safe(name, reconnect=True)]
        return unsafe

    def close(self) -> None:
        for link in self._links.values():
            link.close()
