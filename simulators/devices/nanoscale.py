"""A transistor so small that each of its few oxide traps shows as a step in the current."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    OXIDE_PERMITTIVITY_F_CM,
    SILICON_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.device import Device
from analysis.physics.quantities import (
    Amperes,
    Centimetres,
    ElectronVolts,
    Seconds,
    Settings,
    Unit,
    Volts,
)
from analysis.physics.silicon import band_gap_ev, fermi_potential_v
from simulators.devices.base import Floats, SimulatedDevice, Voltages

_ALONG = np.linspace(0.0, 1.0, 81)
_FLICKER_TIMES_S = np.geomspace(1e-5, 1e4, 10)
_THRESHOLD_V_PER_K = 8e-4
_TUNNELLING_V = 0.3


class OxideTrap(Settings):
    """A two-state trap. Its times hold at the device file's temperature."""

    position: Centimetres = Field(ge=0)
    """From the source-side gate edge."""
    tau_e: Seconds = Field(gt=0)
    """Mean emission time with the gate at threshold."""
    tau_c: Seconds = Field(gt=0)
    """Mean capture time with the gate `overdrive` beyond threshold."""
    overdrive: Volts = Field(1.5, ge=0)
    amplitude: float = Field(1.0, gt=0)
    """Scales its step, as a percolation path beneath it does."""
    capture_slope: Volts = Field(0.09, gt=0)
    """Capture is e times faster for this much more on the gate."""
    emission_slope: Volts = Field(0.25, gt=0)
    """Emission is e times slower for this much more."""
    capture_energy: ElectronVolts = Field(0.5, ge=0)
    emission_energy: ElectronVolts = Field(0.7, ge=0)


class NanoscaleTruth(Settings):
    traps: tuple[OxideTrap, ...] = ()
    white_noise: Volts = Field(6e-5, ge=0)
    """Of one reading, referred to the gate."""
    flicker_noise: Volts = Field(1.5e-5, ge=0)
    """In each decade of frequency, referred to the gate."""
    permanent_shift: Volts = Field(1e-4, ge=0)
    """After 1 s at an overdrive of 1.5 V. It grows as the fifth root of time."""
    mobility: Annotated[float, Unit("cm^2/V/s")] = Field(80.0, gt=0)
    gate_leakage: Amperes = Field(1e-12, ge=0)
    """At 1 V."""


def _held(fresh: Floats, renewed: NDArray[np.bool_], start: Floats) -> Floats:
    """Follow processes (rows) that keep their value until they are renewed with a fresh one."""
    latest = np.maximum.accumulate(renewed * np.arange(1, renewed.shape[1] + 1), axis=1)
    return np.take_along_axis(np.column_stack([start, fresh]), latest, axis=1)


class NanoscaleTransistor(SimulatedDevice):
    """An EKV current, whose threshold each trap shifts by its pull on the channel's barrier.

    The barrier is quasi-2-D: source and drain reach into the channel over one natural length.
    This is not the 2-D model with which positions are analysed, so the two do not agree exactly.
    """

    terminals = ("gate", "drain", "source", "body")
    Truth = NanoscaleTruth

    def __init__(self, device: Device, truth: Settings, rng: np.random.Generator) -> None:
        super().__init__(device, truth, rng)
        assert isinstance(truth, NanoscaleTruth)
        device.require("channel", "width", "length", "t_ox", "doping")
        self.truth = truth
        self._nominal_k = self.temperature_k
        self._traps = {
            key: np.array([getattr(trap, key) for trap in truth.traps], float)
            for key in OxideTrap.model_fields
        }
        length_cm, t_ox_cm, doping_cm3 = (device.number(k) for k in ("length", "t_ox", "doping"))
        self._places = np.minimum(self._traps["position"] / length_cm, 1.0)
        fermi_v = fermi_potential_v(doping_cm3, self._nominal_k)
        depleted_cm = math.sqrt(
            4 * SILICON_PERMITTIVITY_F_CM * fermi_v / (ELEMENTARY_CHARGE_C * doping_cm3)
        )
        oxide_as_silicon_cm = t_ox_cm * SILICON_PERMITTIVITY_F_CM / OXIDE_PERMITTIVITY_F_CM
        self._ideality = 1 + oxide_as_silicon_cm / depleted_cm
        natural_cm = math.sqrt(oxide_as_silicon_cm * depleted_cm / self._ideality)
        self._lengths = min(length_cm / natural_cm, 300.0)
        self._barrier_v = band_gap_ev(self._nominal_k) / 2 - fermi_v + 0.1
        self._c_ox_f_cm2 = OXIDE_PERMITTIVITY_F_CM / t_ox_cm
        self._steps_v: dict[tuple[float, float], Floats] = {}
        self.charged = np.zeros(len(truth.traps))
        self._flicker = rng.standard_normal(len(_FLICKER_TIMES_S))
        self._wear_s = 0.0

    def step_heights_v(self, v_ds: float) -> Floats:
        """Return each trap's threshold shift. `v_ds` is positive for the usual direction."""
        key = round(v_ds, 3), round(self.temperature_k, 1)
        if key not in self._steps_v:
            self._steps_v[key] = self._traps["amplitude"] * self._pull_v(*key)
        return self._steps_v[key]

    def _pull_v(self, v_ds: float, temperature_k: float) -> Floats:
        span = self._lengths
        from_source, from_drain = np.sinh(span * np.array([1 - _ALONG, _ALONG])) / np.sinh(span)
        by_gate = 1 - from_source - from_drain
        by_ends_v = self._barrier_v * (from_source + from_drain) + abs(v_ds) * from_drain
        # At threshold the gate has pulled the barrier's top to the same height at any drain bias.
        gate_v = np.max(-by_ends_v[1:-1] / by_gate[1:-1])
        resistance = np.exp(-(by_ends_v + gate_v * by_gate) / thermal_voltage_v(temperature_k))
        places = (self._places if v_ds >= 0 else 1 - self._places)[:, None]
        near, far = np.minimum(places, _ALONG), np.maximum(places, _ALONG)
        response = span * np.sinh(span * near) * np.sinh(span * (1 - far)) / np.sinh(span)
        sheet_v = ELEMENTARY_CHARGE_C / (self._c_ox_f_cm2 * self.device.number("area"))
        return sheet_v * (response @ resistance) / (by_gate @ resistance)

    def _bias_v(self, volts: Voltages | Mapping[str, float]) -> tuple[Floats, Floats]:
        """Return the gate's overdrive and V_ds, both as on an n channel."""
        gate, drain, source, body = (
            self.device.polarity * np.asarray(volts[name]) for name in self.terminals
        )
        lower = np.minimum(drain, source)
        threshold_v = (
            abs(self.device.threshold or 0.45)
            - _THRESHOLD_V_PER_K * (self.temperature_k - self._nominal_k)
            - (self._ideality - 1) * (body - lower)
            + self.truth.permanent_shift * self._wear_s**0.2
        )
        return gate - lower - threshold_v, drain - source

    def _amps(self, volts: Voltages | Mapping[str, float], shift_v: Floats) -> dict[str, Floats]:
        device, thermal_v = self.device, thermal_voltage_v(self.temperature_k)
        overdrive_v, v_ds = self._bias_v(volts)
        overdrive_v = overdrive_v - shift_v + math.exp(-self._lengths / 2) * np.abs(v_ds)
        forward, reverse = (
            np.logaddexp(0, (overdrive_v / self._ideality - end_v) / (2 * thermal_v)) ** 2
            for end_v in (0.0, np.abs(v_ds))
        )
        mobility = self.truth.mobility * (self.temperature_k / 300) ** -1.5
        mobility = mobility / (1 + 0.5 * np.maximum(overdrive_v, 0))
        gain = mobility * self._c_ox_f_cm2 * device.number("width") / device.number("length")
        channel_a = 2 * self._ideality * gain * thermal_v**2 * (forward - reverse)
        channel_a = channel_a * device.polarity * np.sign(v_ds)
        across = np.clip((np.asarray(volts["gate"]) - volts["source"]) / _TUNNELLING_V, -40, 40)
        gate_a = self.truth.gate_leakage * np.sinh(across) / math.sinh(1 / _TUNNELLING_V)
        nothing = np.zeros_like(channel_a)
        return {
            "gate": gate_a + nothing,
            "drain": channel_a - gate_a / 2,
            "source": -channel_a - gate_a / 2,
            "body": nothing,
        }

    def _noise_v(self, flicker: Floats, count: int) -> Floats:
        white_v = self.truth.white_noise * self.rng.standard_normal(count)
        return white_v + self.truth.flicker_noise * flicker.sum(axis=0)

    def currents(self, volts: Voltages) -> dict[str, Floats]:
        levels_v, index = np.unique(self._bias_v(volts)[1], return_inverse=True)
        shift_v = np.array([self.charged @ self.step_heights_v(float(v)) for v in levels_v])[index]
        return self._amps(volts, shift_v + self._noise_v(self._flicker, len(index)))

    def time_constants_s(self, volts: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Return each trap's mean capture and emission time at a bias."""
        traps, (overdrive_v, v_ds) = self._traps, self._bias_v(volts)
        # The drain takes some of the oxide field away from the traps near it.
        nearness = self._places if v_ds >= 0 else 1 - self._places
        local_v = overdrive_v - abs(v_ds) * np.exp(-self._lengths * (1 - nearness))
        cooling = 1 / thermal_voltage_v(self.temperature_k) - 1 / thermal_voltage_v(self._nominal_k)
        capture = (traps["overdrive"] - local_v) / traps["capture_slope"]
        capture += traps["capture_energy"] * cooling
        emission = local_v / traps["emission_slope"] + traps["emission_energy"] * cooling
        return (
            traps["tau_c"] * np.exp(np.clip(capture, -100, 100)),
            traps["tau_e"] * np.exp(np.clip(emission, -100, 100)),
        )

    def _evolve(self, volts: Mapping[str, float], times_s: Floats) -> tuple[Floats, Floats]:
        """Return the traps' charges and the 1/f sources at these times, exactly.

        A two-state trap forgets its state at the rate 1/tau_c + 1/tau_e, and then draws a new one.
        """
        tau_c_s, tau_e_s = self.time_constants_s(volts)
        rates = np.concatenate([1 / tau_c_s + 1 / tau_e_s, 1 / _FLICKER_TIMES_S])
        traps, count = len(tau_c_s), len(times_s)
        forgets = -np.expm1(-np.outer(rates, np.maximum(np.diff(times_s, prepend=0.0), 0)))
        fresh = np.vstack(
            [
                self.rng.random((traps, count)) < (tau_e_s / (tau_c_s + tau_e_s))[:, None],
                self.rng.standard_normal((len(_FLICKER_TIMES_S), count)),
            ]
        )
        start = np.concatenate([self.charged, self._flicker])
        states = _held(fresh, self.rng.random(forgets.shape) < forgets, start)
        self.charged, self._flicker = states[:traps, -1], states[traps:, -1]
        overdrive_v = max(float(self._bias_v(volts)[0]), 0.0)
        self._wear_s += float(times_s[-1]) * (overdrive_v / 1.5) ** 15
        return states[:traps], states[traps:]

    def dwell(self, volts: Mapping[str, float], seconds: float) -> None:
        self._evolve(volts, np.array([seconds]))

    def trace(self, volts: Mapping[str, float], times_s: Floats) -> dict[str, Floats]:
        charged, flicker = self._evolve(volts, times_s)
        shift_v = self.step_heights_v(float(self._bias_v(volts)[1])) @ charged
        return self._amps(volts, shift_v + self._noise_v(flicker, len(times_s)))
