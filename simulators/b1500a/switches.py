"""Output switches, the SCUU and the 16440A selector."""

from collections.abc import Callable
from functools import partial

from simulators.b1500a.bridge import Bridge
from simulators.b1500a.fixture import CapacitanceUnit
from simulators.b1500a.modules import Output, SourceMonitor
from simulators.b1500a.spgu import PulseOutput, PulseUnit
from simulators.b1500a.syntax import SWITCH_OFF, one_of, require
from simulators.dispatch import command

_SELECTS_SMU, _SELECTS_PULSES = 1, 2
_SLOTS_BELOW_CMU = {1: (1,), 2: (2,), 3: (1, 2), 4: (0,)}
"""The modules that each path of the SCUU connects."""


class Switches(Bridge, PulseUnit):
    def restore_defaults(self) -> None:
        super().restore_defaults()
        self._restores: dict[Output, list[Callable[[], None]]] = {}
        self.port_mode, self.ports = 0, [0] * 4
        self.route_selector()

    @property
    def _behind_scuu(self) -> list[Output]:
        if not (self.cmu and self.has_scuu):
            return []
        return [self.outputs[self.cmu.channel - below] for below in range(3)]

    @command("CN")
    def switch_on(self, *channels: float) -> None:
        outputs = self.named(channels)
        if self.options.cn_refused_behind_scuu:
            require(not (channels and set(outputs) & set(self._behind_scuu)), 323)
            outputs = [output for output in outputs if output not in self._behind_scuu]
        for output in outputs:
            output.switch(True)

    @command("CL")
    def switch_off(self, *channels: float) -> None:
        for output in self.named(channels):
            output.switch(False)
            self._restores.pop(output, None)
            if isinstance(output, SourceMonitor):
                output.current_code = 0
            elif isinstance(output, PulseOutput):
                self.stop_pulses()

    def _live(self, channels: tuple[float, ...]) -> list[Output]:
        outputs = self.named(channels)
        require(not channels or all(output.on for output in outputs), SWITCH_OFF)
        return [output for output in outputs if output.on]

    @command("DZ")
    def save_and_zero(self, *channels: float) -> None:
        """It does not stop an SPGU."""
        for output in self._live(channels):
            if isinstance(output, SourceMonitor | CapacitanceUnit):
                names = ("compliance_a", "range_v", "forced_a", "ac_level_v", "frequency_hz")
                kept = {name: vars(output)[name] for name in names if name in vars(output)}
                self._restores[output] = [
                    partial(vars(output).update, kept),
                    partial(output.set_level, output.volts),
                ]
                output.zero()

    @command("RZ")
    def restore(self, *channels: float) -> None:
        outputs = self.named(channels) if channels else list(self._restores)
        require(outputs and set(outputs) <= self._restores.keys(), 205)
        for output in outputs:
            for restore in self._restores.pop(output):
                restore()

    @command("IN")
    def zero(self, *channels: float) -> None:
        for output in self._live(channels):
            output.zero()
            if isinstance(output, PulseOutput):
                output.mode, output.levels_v[0] = 0, (0.0, 0.0)

    @command(r"LOP\?")
    def output_states(self) -> str:
        def state(output: Output | None) -> str:
            if output is None or not output.on:
                return "00"
            if not isinstance(output, SourceMonitor):
                return "40"
            return "01" if output.forced_a is None else "03" if output.forced_a < 0 else "02"

        return "LOP" + ",".join(state(self.outputs.get(slot)) for slot in range(1, 11))

    @command("SSP")
    def set_scuu_path(self, channel: float, path: float) -> None:
        self.bridge(channel)
        require(self.has_scuu, 671)
        connected = _SLOTS_BELOW_CMU[one_of(path, _SLOTS_BELOW_CMU)]
        for output in self._behind_scuu:
            output.switch(False)
        for below in connected:
            self._behind_scuu[below].switch(True)

    @command("SSL")
    def set_scuu_lamp(self, channel: float, on: float) -> None:
        self.bridge(channel)
        require(self.has_scuu, 671)
        one_of(on, (0, 1))

    def route_selector(self) -> None:
        if "16440a" not in self.hookup.selectors:
            return
        state = self.ports[self.options.selector_port]
        wanted = {
            output: state == (_SELECTS_PULSES if isinstance(output, PulseOutput) else _SELECTS_SMU)
            for output in self.outputs.values()
            if output.cabled_to == "gate"
        }
        for output in sorted(wanted, key=wanted.__getitem__):  # Break before make.
            output.select(wanted[output])

    @command("ERMOD")
    def set_port_mode(self, mode: float) -> None:
        self.port_mode = one_of(mode, (0, 1))

    @command(r"ERMOD\?")
    def control_port_mode(self) -> str:
        return str(self.port_mode)

    @command("ERSSP")
    def set_selector(self, port: float, state: float) -> None:
        require(self.port_mode == 1)
        self.ports[one_of(port, range(4))] = one_of(state, range(4))
        self.route_selector()

    @command(r"ERSSP\?")
    def selector_state(self, port: float) -> str:
        return str(self.ports[one_of(port, range(4))])
