"""Output switches, the SCUU and the 16440A selector."""

from collections.abc import Iterable

from instruments.drivers.b1500a.abilities import B1500AOptions
from instruments.drivers.b1500a.flex import Flex, listed
from instruments.errors import InstrumentError
from instruments.wire import Wire

_BOTH_SMUS, _CMU = 3, 4
_SELECT_SMU, _SELECT_PULSES = 1, 2


class Outputs(Flex):
    """Keeps track of what is on."""

    def __init__(self, wire: Wire, options: B1500AOptions | None = None) -> None:
        super().__init__(wire, options)
        self._selection: int | None = None
        self.forget_settings()

    def forget_settings(self) -> None:
        """Take note that the instrument is back at its defaults."""
        self.switched_on: set[int] = set()
        self._prepared = False
        self._scuu_path: int | None = None

    def switch_on(self, channels: Iterable[int]) -> list[str]:
        """Return the commands that put channels on at 0 V, unless they are on already."""
        commands = []
        if not self._prepared:
            # Sent only once, so that a reset in mid-run shows as data in another format.
            self.send("FMT 11,1")
            self._prepared = True
            commands += self._selector_commands()
        new = [channel for channel in channels if channel not in self.switched_on]
        scuu = self.abilities.scuu_channels
        if plain := [channel for channel in new if channel not in scuu]:
            commands.append(f"CN {listed(plain)}")
        if behind_scuu := [channel for channel in new if channel in scuu]:
            # The second SMU is the return path of a capacitor, as the bridge's low side is.
            path = _CMU if scuu[0] in behind_scuu else _BOTH_SMUS
            if path != self._scuu_path:
                commands += [f"SSL {scuu[0]},0", f"SSP {scuu[0]},{path}"]
                self.switched_on -= set(scuu)
                self._scuu_path = path
        self.switched_on.update(new)
        return commands

    def off(self, channel: int) -> None:
        commands = []
        if channel in self.switched_on:
            is_pulse = channel in self.abilities.of_kind("pulse")
            commands = ["SPP", f"IN {channel}"] if is_pulse else [f"DZ {channel}"]
        self.switched_on.discard(channel)
        scuu = self.abilities.scuu_channels
        if channel not in scuu:
            commands.append(f"CL {channel}")
        elif not self.switched_on.intersection(scuu):
            # One SMU of an SCUU cannot come back without zeroing the other, so they go together.
            commands.append(f"CL {listed(scuu)}")
            self._scuu_path = None
        self.apply(f"the command to switch channel {channel} off", *commands)

    def select(self, selector: str, channel: int | None) -> None:
        if selector == "scuu":
            self._check_scuu(channel)  # Its path follows whichever output is switched on.
            return
        is_smu = channel in self.abilities.of_kind("smu")
        self._selection = _SELECT_SMU if is_smu else _SELECT_PULSES
        self.apply("the setting of the 16440A selector", *self._selector_commands())

    def _selector_commands(self) -> list[str]:
        if self._selection is None:
            return []
        return ["ERMOD 1", f"ERSSP {self.abilities.options.selector_port},{self._selection}"]

    def _check_scuu(self, channel: int | None) -> None:
        scuu = self.abilities.scuu_channels
        if not scuu:
            raise InstrumentError(
                'The station says selector = "scuu", but the B1500A reports no SCUU. Connect it '
                'before switching the instrument on, or write selector = "manual".'
            )
        if channel not in scuu[:2]:
            raise InstrumentError(
                f"The SCUU's first output carries channel {scuu[0]} (MFCMU) or {scuu[1]} (SMU), "
                f"not {channel}. Correct [terminals] in the station."
            )
