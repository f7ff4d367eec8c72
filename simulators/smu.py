"""What a source-measure unit does to a level and a reading, on any model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulators.devices.base import Floats

_GAIN_ERROR = 3e-4
_OFFSET_OF_RANGE = 2e-6
_NOISE_OF_RANGE = 3e-6
_NOISE_OF_READING = 1e-4
_NOISE_FLOOR_A = 5e-15
"""Like the other noise terms, at an integration over one mains cycle."""


def decades(lowest: float, highest: float) -> tuple[float, ...]:
    """Return the powers of ten from `lowest` to `highest`.

    >>> decades(1e-9, 1e-7)
    (1e-09, 1e-08, 1e-07)
    """
    first, last = round(np.log10(lowest)), round(np.log10(highest))
    return tuple(float(f"1e{exponent}") for exponent in range(first, last + 1))


@dataclass(frozen=True)
class SmuSpec:
    source_steps_v: Mapping[float, float]
    """The source resolution of each voltage range, lowest range first."""
    current_ranges_a: tuple[float, ...]
    """Lowest first."""
    voltage_overrange: float = 1.05
    current_overrange: float = 1.05
    resolution: float = 1e-6
    """Of a reading, as a share of its range."""


class CurrentReadings(NamedTuple):
    amps: Floats
    range_a: Floats
    in_compliance: NDArray[np.bool_]
    overflow: NDArray[np.bool_]


class Smu:
    """One unit, with calibration errors of its own on each range.

    `noise` scales the random part of readings, and `range_errors` the calibration errors.
    """

    def __init__(
        self, spec: SmuSpec, rng: np.random.Generator, noise: float = 1.0, range_errors: float = 1.0
    ) -> None:
        self.spec = spec
        self._rng = rng
        self._noise = noise
        self._ranges_v = np.array(list(spec.source_steps_v))
        self._steps_v = np.array(list(spec.source_steps_v.values()))
        self._ranges_a = np.array(spec.current_ranges_a)
        self._tops_v = self._ranges_v[:-1] * spec.voltage_overrange * (1 + 1e-9)
        self._tops_a = self._ranges_a[:-1] * spec.current_overrange * (1 + 1e-9)
        self._offsets_v = range_errors * rng.normal(0.0, self._steps_v)
        self._gains = 1 + range_errors * rng.normal(0.0, _GAIN_ERROR, len(self._ranges_a))
        self._offsets_a = range_errors * rng.normal(0.0, _OFFSET_OF_RANGE * self._ranges_a)

    @property
    def highest_v(self) -> float:
        return float(self._ranges_v[-1]) * self.spec.voltage_overrange

    def _voltage_index(self, volts: ArrayLike, lowest_range_v: float) -> NDArray[np.intp]:
        return self._tops_v.searchsorted(np.maximum(np.abs(volts), lowest_range_v))

    def voltage_range(self, volts: float) -> float:
        """Return the lowest range that holds a level."""
        return float(self._ranges_v[self._voltage_index(volts, 0.0)])

    def source(self, volts: ArrayLike, lowest_range_v: float = 0.0) -> Floats:
        """Round levels to the resolution of the range that each one needs."""
        step_v = self._steps_v[self._voltage_index(volts, lowest_range_v)]
        return np.round(np.rint(np.asarray(volts) / step_v) * step_v, 9)

    def source_offset_v(self, volts: ArrayLike, lowest_range_v: float = 0.0) -> Floats:
        """Return the source's error, which jumps where a sweep changes range."""
        return self._offsets_v[self._voltage_index(volts, lowest_range_v)]

    def read_voltage(self, volts: Floats, cycles: float, lowest_range_v: float = 0.0) -> Floats:
        """Measure the unit's own output, on its source range, over `cycles` of the mains."""
        count_v = self.spec.resolution * self._ranges_v[self._voltage_index(volts, lowest_range_v)]
        counts = self._noise / cycles**0.5 * self._rng.standard_normal(len(volts))
        return np.rint(volts / count_v + counts) * count_v

    def read_current(
        self,
        amps: Floats,
        compliance_a: float,
        cycles: float,
        lowest_range_a: float = 0.0,
        fixed: bool = False,
    ) -> CurrentReadings:
        """Measure what the device would draw, over `cycles` of the mains.

        Autoranges down to the range that covers `lowest_range_a`, or with `fixed` stays on it.
        """
        size_a = np.abs(amps)
        in_compliance = size_a >= compliance_a
        size_a = np.minimum(size_a, compliance_a)
        wanted_a = np.full(len(amps), lowest_range_a)
        index = self._tops_a.searchsorted(wanted_a if fixed else np.maximum(size_a, wanted_a))
        range_a = self._ranges_a[index]
        sigma_a = np.hypot(_NOISE_OF_RANGE * range_a + _NOISE_FLOOR_A, _NOISE_OF_READING * size_a)
        noise_a = self._noise / cycles**0.5 * sigma_a * self._rng.standard_normal(len(amps))
        read_a = np.copysign(size_a, amps) * self._gains[index] + self._offsets_a[index] + noise_a
        count_a = self.spec.resolution * range_a
        overflow = size_a > range_a * self.spec.current_overrange * (1 + 1e-9)
        return CurrentReadings(
            np.rint(read_a / count_a) * count_a, range_a, in_compliance, overflow
        )
