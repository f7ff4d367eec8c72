"""The cables and needles between simulated instruments and a simulated device.

The circuit is the witness in tests: it knows what every terminal really received.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from simulators.clock import VirtualClock
from simulators.devices.base import Floats, SimulatedDevice, Waveform

Needles = Literal["down", "up", "shorted", "on load"]
LOAD_STANDARD_OHM = 50.0
_SHORT_OHM = 0.5
_BROKEN_OXIDE_OHM = 1e3


class Circuit:
    def __init__(self, device: SimulatedDevice, clock: VirtualClock) -> None:
        self.device = device
        self.clock = clock
        self.needles: Needles = "down"
        self.open_terminals: set[str] = set()
        """Needles that are down and make no contact."""
        self.oxide_broken = False
        self.extremes_v: dict[str, tuple[float, float]] = {}
        """The lowest and highest level that each terminal's cable ever carried."""
        self.violations: list[str] = []
        """What would have harmed a real bench, such as two outputs on one cable."""
        self.chuck_k: Callable[[], float] | None = None
        """Gives the temperature of whichever device is under the needles, once a chuck is set."""
        self._outputs: dict[str, dict[Hashable, float | Waveform]] = {}
        self._aged_until_s = clock.now()

    @property
    def live_terminals(self) -> list[str]:
        return [terminal for terminal, outputs in self._outputs.items() if outputs]

    def level(self, terminal: str) -> float | Waveform | None:
        """Return what is on a terminal's cable, or None if nothing drives it."""
        return next(iter(self._outputs.get(terminal, {}).values()), None)

    def drive(self, terminal: str, output: Hashable, level: float | Waveform | None) -> None:
        """Let `output` (any key that names it) put a level on a terminal, or go off with None."""
        self.age()
        outputs = self._outputs.setdefault(terminal, {})
        if level is None:
            outputs.pop(output, None)
            return
        outputs[output] = level
        if len(outputs) > 1:
            self.violations.append(f"two outputs drove {terminal} at once")
        if isinstance(level, Waveform):
            self.witness(terminal, level.low_v, level.high_v)
        else:
            self.witness(terminal, level, level)

    def witness(self, terminal: str, low_v: float, high_v: float) -> None:
        """Note levels that a terminal passes through, as in a sweep."""
        low, high = self.extremes_v.get(terminal, (low_v, high_v))
        self.extremes_v[terminal] = min(low, low_v), max(high, high_v)

    def age(self) -> None:
        """Let the device spend the time since the last change at the present bias."""
        seconds = self.clock.now() - self._aged_until_s
        if seconds > 0:
            self.device.dwell(self._present_v(), seconds)
            self._aged_until_s = self.clock.now()
        if self.chuck_k:
            self.device.temperature_k = self.chuck_k()

    def _touches(self, terminal: str) -> bool:
        return self.needles == "down" and terminal not in self.open_terminals

    def _present_v(self, instead: Mapping[str, float] | None = None) -> dict[str, float]:
        volts = {}
        for terminal in self.device.terminals:
            level = (instead or {}).get(terminal, self.level(terminal))
            steady = level is not None and not isinstance(level, Waveform)
            volts[terminal] = float(level) if steady and self._touches(terminal) else 0.0  # type: ignore[arg-type]
        return volts

    def _with_swept(self, swept: Mapping[str, Floats], count: int) -> dict[str, Floats]:
        self.age()
        volts = {name: np.full(count, level) for name, level in self._present_v().items()}
        return volts | {
            name: swept[name] for name in volts if name in swept and self._touches(name)
        }

    def _through_needles(self, amps: dict[str, Floats], gate_v: Floats) -> dict[str, Floats]:
        if self.oxide_broken:
            amps["gate"] = amps.get("gate", 0.0) + gate_v / _BROKEN_OXIDE_OHM
        channel_open = not (self._touches("drain") and self._touches("source"))
        dead = {"drain", "source"} if channel_open else set()
        return {name: a for name, a in amps.items() if self._touches(name) and name not in dead}

    def currents(self, swept: Mapping[str, Floats] | None = None) -> dict[str, Floats]:
        """Return currents now, or along `swept` levels. A terminal left out carries none."""
        swept = swept or {}
        volts = self._with_swept(swept, max(map(len, swept.values()), default=1))
        gate = self.level("gate")
        if isinstance(gate, Waveform) and self._touches("gate"):
            rows = [
                self.device.pulsed_currents(gate, {name: float(v[i]) for name, v in volts.items()})
                for i in range(len(volts["gate"]))
            ]
            amps = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        else:
            amps = self.device.currents(volts)
        return self._through_needles(amps, volts["gate"])

    def play(self, volts: Mapping[str, float], times_s: Floats) -> dict[str, Floats]:
        """Work out, ahead of the clock, a stretch at one bias with readings at `times_s`.

        Stretches played in a row follow one another. Call `age` first, and `played_until` after.
        """
        for terminal, level in volts.items():
            self.witness(terminal, level, level)
        present = self._present_v(volts)
        amps = self.device.trace(present, times_s)
        return self._through_needles(amps, np.full(len(times_s), present["gate"]))

    def played_until(self, time_s: float) -> None:
        """Say up to when `play` has aged the device, so that this time is not spent twice."""
        self._aged_until_s = time_s

    def admittance(
        self, swept: Mapping[str, Floats], frequency_hz: Floats
    ) -> NDArray[np.complex128]:
        """Return what lies between the needles of a bridge: the gate, nothing, or a standard."""
        # The load is touched through the same contact resistance that the short measures.
        ohms = {"shorted": _SHORT_OHM, "on load": _SHORT_OHM + LOAD_STANDARD_OHM}
        standard_ohm = ohms.get(self.needles)
        if standard_ohm or not self._touches("gate"):
            return np.full(len(frequency_hz), 1 / standard_ohm if standard_ohm else 0, complex)
        siemens = self.device.admittance(self._with_swept(swept, len(frequency_hz)), frequency_hz)
        return siemens + self.oxide_broken / _BROKEN_OXIDE_OHM

    def gate_charge(self, swept: Mapping[str, Floats]) -> Floats:
        count = max(map(len, swept.values()))
        if not self._touches("gate"):
            return np.zeros(count)
        return self.device.gate_charge(self._with_swept(swept, count))
