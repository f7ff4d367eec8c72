"""How a thermal chuck's temperature follows its target, behind any controller."""

import math

import numpy as np
from pydantic import Field

from analysis.physics.quantities import KelvinDifference, Seconds, Settings
from simulators.circuit import Circuit

ZERO_CELSIUS_K = 273.15
POWER_ON_CELSIUS = 25.0
_REACHED_K = 0.1


class ThermalOptions(Settings):
    heating_per_minute: KelvinDifference = Field(10.0, gt=0)
    cooling_per_minute: KelvinDifference = Field(5.0, gt=0)
    settling_time: Seconds = Field(20.0, gt=0)
    """The time constant with which the last few kelvin are closed."""
    sensor_noise: KelvinDifference = Field(0.01, ge=0)


class ThermalChuck:
    """Ramps at full power, then closes in exponentially. It starts at the device's temperature."""

    def __init__(self, circuit: Circuit, rng: np.random.Generator, options: ThermalOptions) -> None:
        self._circuit, self._rng, self._options = circuit, rng, options
        self.target_celsius = self._start_celsius = circuit.device.temperature_k - ZERO_CELSIUS_K
        self._start_s = circuit.clock.now()
        self.regulating = True
        """In standby or on hold, the temperature stays where it is."""

    def celsius(self) -> float:
        if not self.regulating:
            return self._start_celsius
        options, gap_k = self._options, self.target_celsius - self._start_celsius
        rate = (options.heating_per_minute if gap_k > 0 else options.cooling_per_minute) / 60
        tail_k = min(abs(gap_k), rate * options.settling_time)
        past_ramp_s = self._circuit.clock.now() - self._start_s - (abs(gap_k) - tail_k) / rate
        if past_ramp_s < 0:
            left_k = tail_k - rate * past_ramp_s
        else:
            left_k = tail_k * math.exp(-past_ramp_s / options.settling_time)
        return self.target_celsius - math.copysign(left_k, gap_k)

    def reading_celsius(self) -> float:
        self._circuit.age()
        return self.celsius() + self._rng.normal(0.0, self._options.sensor_noise)

    def trend(self) -> int:
        """Return 0 at the target, 1 while it is above the chuck and 2 while it is below."""
        gap_k = self.target_celsius - self.celsius()
        return 0 if abs(gap_k) <= _REACHED_K else 1 if gap_k > 0 else 2

    def _wafer_k(self) -> float:
        # Rounded, so that a settled chuck lets the device keep what it has worked out.
        return round(self.celsius() + ZERO_CELSIUS_K, 2)

    def aim_at(self, celsius: float) -> None:
        self.regulate(self.regulating)
        self.target_celsius = celsius
        self._circuit.chuck_k = self._wafer_k

    def regulate(self, on: bool) -> None:
        self._circuit.age()
        self._start_celsius, self._start_s = self.celsius(), self._circuit.clock.now()
        self.regulating = on

    def lose_power(self) -> None:
        self.regulate(True)
        if self._circuit.chuck_k == self._wafer_k:
            self.aim_at(POWER_ON_CELSIUS)
