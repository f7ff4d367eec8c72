"""The B1520A capacitance unit, the cables between it and the needles, and their corrections."""

import math

import numpy as np
from numpy.typing import NDArray

from simulators.b1500a.modules import Output
from simulators.b1500a.options import B1500AOptions
from simulators.devices.base import Floats
from simulators.instrument import Hookup

Complexes = NDArray[np.complex128]
OPEN, SHORT, LOAD = 1, 2, 3

_NOISE_OF_READING = 3e-4
_NOISE_FLOOR_F = 1e-15
"""Both at 30 mV over one mains cycle."""
_PLAUSIBLE_OHM = {OPEN: (1e3, math.inf), SHORT: (0.0, 100.0), LOAD: (0.0, math.inf)}

IMPEDANCE_MODES = {
    1: "R X", 2: "G B", 10: "Z rad", 11: "Z deg", 20: "Y -rad", 21: "Y -deg",
    100: "Cp G", 101: "Cp D", 102: "Cp Q", 103: "Cp Rp", 200: "Cs R", 201: "Cs D", 202: "Cs Q",
    300: "Lp G", 301: "Lp D", 302: "Lp Q", 303: "Lp Rp", 400: "Ls R", 401: "Ls D", 402: "Ls Q",
}  # fmt: skip


def parameter(name: str, siemens: Complexes, frequency_hz: Floats) -> tuple[str, Floats]:
    """Return the type letter and the values of one quantity of an `IMP` mode."""
    omega = 2 * np.pi * frequency_hz
    with np.errstate(divide="ignore", invalid="ignore"):
        ohms = 1 / siemens
        return {
            "R": ("Z", ohms.real),
            "X": ("Z", ohms.imag),
            "Z": ("Z", np.abs(ohms)),
            "Rp": ("Z", 1 / siemens.real),
            "G": ("Y", siemens.real),
            "B": ("Y", siemens.imag),
            "Y": ("Y", np.abs(siemens)),
            "rad": ("R", -np.angle(siemens)),
            "-rad": ("R", np.angle(siemens)),
            "deg": ("P", -np.angle(siemens, deg=True)),
            "-deg": ("P", np.angle(siemens, deg=True)),
            "Cp": ("C", siemens.imag / omega),
            "Cs": ("C", -1 / (omega * ohms.imag)),
            "Lp": ("L", -1 / (omega * siemens.imag)),
            "Ls": ("L", ohms.imag / omega),
            "D": ("D", siemens.real / np.abs(siemens.imag)),
            "Q": ("Q", np.abs(siemens.imag) / siemens.real),
        }[name]


class CapacitanceUnit(Output):
    def __init__(
        self, slot: int, terminal: str | None, hookup: Hookup, options: B1500AOptions
    ) -> None:
        super().__init__(slot, terminal, hookup)
        self._options, self._rng = options, hookup.rng
        self.adjusted = False
        self.correction_hz: list[float] = []
        self.standards: dict[int, Complexes] = {}
        """What each standard read at `correction_hz`: siemens for the open, else ohms."""
        self.load = 0.0, 0.0
        """The stated henries and ohms of the load standard."""
        self.reset()

    def reset(self) -> None:
        super().reset()
        self.zero()
        self.adjust_mode = 0
        self.corrections: set[int] = set()

    def zero(self) -> None:
        self.ac_level_v, self.frequency_hz = 0.0, 1e3
        self.set_level(0.0)

    def set_level(self, volts: float) -> None:
        self.volts = volts
        self.put_out(volts)
        if self.terminal:
            peak_v = math.sqrt(2) * self.ac_level_v
            self._circuit.witness(self.terminal, volts - peak_v, volts + peak_v)

    def forget_corrections(self) -> None:
        self.standards.clear()
        self.corrections.clear()

    def _uncorrected(self, volts: Floats, frequency_hz: Floats, cycles: float) -> Complexes:
        options, omega = self._options, 2 * np.pi * frequency_hz
        siemens = np.asarray(1j * omega * options.stray_capacitance, np.complex128)
        if self.terminal:
            siemens = siemens + self._circuit.admittance({self.terminal: volts}, frequency_hz)
        cable_ohm = options.cable_resistance + 1j * omega * options.cable_inductance
        siemens = siemens / (1 + siemens * cable_ohm) * (1 + options.bridge_gain_error)
        if not (self.adjusted and self.adjust_mode == 1):
            siemens = siemens * np.exp(-1j * omega * options.cable_delay)
        sigma = _NOISE_OF_READING * np.abs(siemens) + _NOISE_FLOOR_F * np.hypot(omega, 1e5)
        sigma *= options.noise * math.sqrt(0.03 / self.ac_level_v / cycles)
        return siemens + sigma * self._rng.standard_normal(2 * len(omega)).view(np.complex128)

    def measure_standard(self, kind: int) -> bool:
        """Return whether what is connected could be that standard."""
        hz = np.array(sorted(self.correction_hz))
        siemens = self._uncorrected(np.full(len(hz), self.volts), hz, cycles=100.0)
        lowest_ohm, highest_ohm = _PLAUSIBLE_OHM[kind]
        size = np.abs(siemens)
        if not ((size * lowest_ohm <= 1) & (size >= 1 / highest_ohm)).all():
            return False
        self.standards[kind] = siemens if kind == OPEN else 1 / siemens
        return True

    def _standard(self, kind: int, frequency_hz: Floats) -> Complexes:
        if kind not in self.corrections:
            return np.zeros(len(frequency_hz), complex)
        between = np.interp(frequency_hz, sorted(self.correction_hz), self.standards[kind])
        return between.astype(np.complex128)

    def measure(self, volts: Floats, frequency_hz: Floats, cycles: float) -> Complexes:
        short_ohm, open_s = self._standard(SHORT, frequency_hz), self._standard(OPEN, frequency_hz)

        def corrected(siemens: Complexes) -> Complexes:
            return siemens / (1 - siemens * short_ohm) - open_s / (1 - open_s * short_ohm)

        siemens = corrected(self._uncorrected(volts, frequency_hz, cycles))
        if LOAD not in self.corrections:
            return siemens
        stated_ohm = self.load[1] + 2j * np.pi * frequency_hz * self.load[0]
        return siemens / (stated_ohm * corrected(1 / self._standard(LOAD, frequency_hz)))
