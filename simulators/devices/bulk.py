"""A bulk transistor with discrete interface levels and leaky junctions, for DCIV."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    OXIDE_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.device import Device
from analysis.physics.electrostatics import NO_MINORITY_CARRIERS_V, ClassicalBody, solve_bending_v
from analysis.physics.quantities import (
    Amperes,
    ElectronVolts,
    Ohms,
    PerCm2,
    Seconds,
    Settings,
    Unit,
)
from analysis.physics.recombination import Level, steady_state
from analysis.physics.silicon import band_gap_ev, intrinsic_density_cm3
from simulators.devices.base import Floats, SimulatedDevice, Voltages

_Capture = Annotated[float, Unit("cm^3/s")]
_TUNNELLING_V = 0.4
"""Gate leakage grows e-fold over this voltage."""
_SLICES = 9


class TrapLevel(Settings):
    """Neutral when empty, negative when full."""

    density: PerCm2 = Field(ge=0)
    energy: ElectronVolts = Field(ge=0, le=1.2)
    """Above the valence band."""
    c_n: _Capture = Field(1e-8, gt=0)
    c_p: _Capture = Field(1e-8, gt=0)


class BulkTruth(Settings):
    levels: tuple[TrapLevel, ...] = ()
    fixed_charge: PerCm2 = 0.0
    """Positive charges at the interface."""
    doping_ratio: float = Field(1.0, ge=1)
    """The highest doping along the channel over the lowest."""
    deionisation: bool = False
    diffusion_current: Amperes = Field(2e-18, gt=0)
    """The ideal saturation current of each junction, at 300 K."""
    recombination_current: Amperes = Field(1e-15, ge=0)
    """The saturation current of each junction's depleted layer, at 300 K."""
    generation_lifetime: Seconds = Field(1e-4, gt=0)
    """In the depleted layer under the gate."""
    well_resistance: Ohms = Field(500.0, gt=0)
    mobility: Annotated[float, Unit("cm^2/V/s")] = Field(300.0, gt=0)
    gate_leakage: Amperes = Field(2e-15, ge=0)
    """With 1 V from gate to body."""


class _End(NamedTuple):
    """The half of the transistor that one junction controls."""

    forward_a: Floats
    inversion_c_cm2: Floats


class BulkTransistor(SimulatedDevice):
    terminals = ("gate", "drain", "source", "body")
    Truth = BulkTruth

    def __init__(self, device: Device, truth: Settings, rng: np.random.Generator) -> None:
        super().__init__(device, truth, rng)
        assert isinstance(truth, BulkTruth)
        device.require("channel", "width", "length", "t_ox", "doping")
        self.truth = truth
        self._c_ox = OXIDE_PERMITTIVITY_F_CM / device.number("t_ox")
        places = (np.arange(_SLICES) + 0.5) / _SLICES - 0.5 if truth.doping_ratio > 1 else [0.0]
        self._dopings_cm3 = [device.number("doping") * truth.doping_ratio**x for x in places]

    def currents(self, volts: Voltages) -> dict[str, Floats]:
        sign, v_gb = self.device.polarity, volts["gate"] - volts["body"]
        source, drain = (
            self._end(v_gb, sign * (volts["body"] - volts[name])) for name in ("source", "drain")
        )
        mean_c_cm2 = (source.inversion_c_cm2 + drain.inversion_c_cm2) / 2
        push_v = mean_c_cm2 / self._c_ox + thermal_voltage_v(self.temperature_k)
        aspect = self.device.number("width") / self.device.number("length")
        channel_a = aspect * self.truth.mobility * push_v
        channel_a *= source.inversion_c_cm2 - drain.inversion_c_cm2
        gate_a = np.sinh(np.clip(v_gb / _TUNNELLING_V, -40, 40)) / math.sinh(1 / _TUNNELLING_V)
        gate_a *= self.truth.gate_leakage
        return {
            "gate": gate_a,
            "drain": sign * (channel_a - drain.forward_a),
            "source": sign * (-channel_a - source.forward_a),
            "body": sign * (source.forward_a + drain.forward_a) - gate_a,
        }

    def _junction(self, applied_v: float) -> tuple[float, float]:
        """Return the voltage that the well's resistance leaves to a junction, and its current."""
        truth, thermal_v = self.truth, thermal_voltage_v(self.temperature_k)
        warmth = intrinsic_density_cm3(self.temperature_k) / intrinsic_density_cm3(300.0)
        ideal_a, layer_a = truth.diffusion_current * warmth**2, truth.recombination_current * warmth
        ohms = 2 * truth.well_resistance
        # From above, Newton's method comes down a convex curve without overshooting.
        volts = min(applied_v, thermal_v * math.log1p(max(applied_v, 0) / ohms / ideal_a))
        for _ in range(50):
            root = math.exp(volts / (2 * thermal_v))
            amps = ideal_a * (root**2 - 1) + layer_a * (root - 1)
            siemens = (ideal_a * root**2 + layer_a * root / 2) / thermal_v
            step_v = (volts + ohms * amps - applied_v) / (1 + ohms * siemens)
            volts -= step_v
            if abs(step_v) < 1e-12:
                break
        return volts, amps

    def _end(self, v_gb: Floats, forward_v: Floats) -> _End:
        amps, inversion_c_cm2 = np.zeros((2, len(v_gb)))
        for applied_v in np.unique(forward_v):
            rows = forward_v == applied_v
            bias_v, amps[rows] = self._junction(float(applied_v))
            slices = [self._slice(v_gb[rows], bias_v, doping) for doping in self._dopings_cm3]
            under_gate_a_cm2, inversion_c_cm2[rows] = np.mean(slices, axis=0)
            amps[rows] += under_gate_a_cm2 * self.device.number("area") / 2
        return _End(amps, inversion_c_cm2)

    def _slice(self, v_gb: Floats, bias_v: float, doping_cm3: float) -> tuple[Floats, Floats]:
        """Return the forward current and the inversion charge, for each cm^2 of gate."""
        truth, sign, kelvin = self.truth, self.device.polarity, self.temperature_k
        body = ClassicalBody(doping_cm3, sign, kelvin, bias_v, truth.deionisation)
        midgap_ev = band_gap_ev(kelvin) / 2
        levels = [
            Level(one.density, one.energy - midgap_ev, one.c_n, one.c_p) for one in truth.levels
        ]

        def trapped(bending_v: Floats) -> tuple[Floats, Floats]:
            return steady_state(levels, body, *body.surface_densities_cm3(bending_v))[1:]

        fixed_v = ELEMENTARY_CHARGE_C * truth.fixed_charge / self._c_ox
        drive_v = v_gb + (self.device.gate_offset or 0.0) + fixed_v - body.bulk_level_v
        bending_v = solve_bending_v(body, drive_v, self._c_ox, trapped)
        surface = steady_state(levels, body, *body.surface_densities_cm3(bending_v))
        empty = ClassicalBody(doping_cm3, sign, kelvin, NO_MINORITY_CARRIERS_V, truth.deionisation)
        depleted_c_cm2 = -sign * empty.charge_c_cm2(bending_v)
        inversion_c_cm2 = np.maximum(-sign * body.charge_c_cm2(bending_v) - depleted_c_cm2, 0)
        # In reverse bias the depleted layer generates. Forward, its share is the junctions'.
        emptiness = -math.expm1(min(bias_v, 0) / (2 * thermal_voltage_v(kelvin)))
        share = intrinsic_density_cm3(kelvin) / doping_cm3 * emptiness
        generated_a_cm2 = np.maximum(depleted_c_cm2, 0) * share / truth.generation_lifetime
        return surface.current_a_cm2 - generated_a_cm2, inversion_c_cm2
