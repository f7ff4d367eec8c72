"""A whole B1500A: finding its modules, and making it safe."""

import contextlib
from collections.abc import Sequence

from instruments.drivers.b1500a import replies
from instruments.drivers.b1500a.abilities import B1500AOptions
from instruments.drivers.b1500a.bridge import Bridge
from instruments.drivers.b1500a.flex import READY
from instruments.drivers.b1500a.quasi_static import QuasiStatic
from instruments.drivers.b1500a.sampling import Sampler
from instruments.drivers.b1500a.spgu import PulseUnit
from instruments.errors import InstrumentError, LinkError
from instruments.roles.base import Identity
from instruments.wire import Wire

_RESET_TIMEOUT_S = 30.0


class B1500A(Sampler, Bridge, QuasiStatic, PulseUnit):
    """Outputs stay on after a job: an SMU at the end of its sweep nearer to 0 V, or at its bias."""

    Options = B1500AOptions

    def __init__(self, wire: Wire, options: B1500AOptions | None = None) -> None:
        super().__init__(wire, options)
        self._connected = False
        self._found: list[str] = []

    @staticmethod
    def terminators(address: str) -> tuple[str, str]:
        return "\r\n", "\r\n"

    def connect(self) -> Identity:
        self._take_over()
        text = self.query("*IDN?", _RESET_TIMEOUT_S)
        if replies.model(text) != "B1500A":
            raise InstrumentError(
                f"The instrument at {self.wire.address} is {text!r}, not a B1500A. Correct the "
                "address or the model in the station file."
            )
        modules = replies.modules(self.query("UNT? 0"))
        for slot, stated in enumerate(self.abilities.options.modules, 1):
            if stated not in (found := modules.get(slot, ""), found.partition("/")[0]):
                raise InstrumentError(
                    f"The station file expects {stated or 'nothing'} in slot {slot}, but the "
                    f"B1500A holds {found or 'nothing'} there. Correct modules."
                )
        self.abilities.fit(modules)
        self._connected = True
        channels = self.abilities.channels
        return Identity(
            text,
            {channel: kind for channel, (kind, _) in channels.items()},
            {channel: module for channel, (_, module) in channels.items()},
        )

    def _take_over(self) -> None:
        """A running measurement blocks every command. A device clear ends it, and all outputs."""
        self._running = False
        if not self.wire.is_gpib:
            self.send("AB")
        elif not self.wire.poll() & READY:
            self._found.append("a running measurement")
            self.wire.clear()
        self.send("BC")
        if not self.wire.is_gpib:
            self.wire.clear()

    def _live_outputs(self) -> list[str]:
        slots = replies.live_slots(self.query("LOP?", _RESET_TIMEOUT_S))
        live = [f"{self.abilities.modules.get(n, 'a module')} in slot {n} on" for n in slots]
        if self.abilities.of_kind("pulse") and replies.choice(self.query("SPST?"), [0, 1]):
            live.append("the SPGU pulsing")
        return live

    def make_safe(self) -> Sequence[str]:
        # If this fails only the report suffers; switching off must go ahead.
        with contextlib.suppress(LinkError):
            if self._connected:
                self._take_over()
            else:
                self.connect()
            self._found += self._live_outputs()
        with contextlib.suppress(LinkError):
            self.send(*["SPP"] * bool(self.abilities.of_kind("pulse")), "DZ", "CL")
        self.wire.clear()
        self.send("*RST")
        self._selection = None
        self.forget_settings()
        if live := self._live_outputs():
            raise InstrumentError(
                f"After a reset the B1500A still has {', '.join(live)}, and the device may still "
                "be biased. Switch the instrument off."
            )
        self.confirm("its reset")
        if self.wire.is_gpib:
            self.wire.poll()  # Clears an old error bit.
        if not self._connected:
            self.connect()
        found, self._found = self._found, []
        return found
