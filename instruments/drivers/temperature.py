"""What every driver of a thermal chuck shares."""

from dataclasses import dataclass

from instruments.errors import InstrumentError, UnsupportedError

ZERO_CELSIUS_K = 273.15


@dataclass(frozen=True)
class ChuckOptions:
    coldest_celsius: float = -60.0
    hottest_celsius: float = 200.0
    """With `coldest_celsius`, what the chuck, the needles and the probe card can stand."""

    def __post_init__(self) -> None:
        if not -ZERO_CELSIUS_K < self.coldest_celsius < self.hottest_celsius < 1000:
            raise ValueError("coldest_celsius must lie below hottest_celsius, in -273 to 1000")

    def target_celsius(self, kelvin: float) -> float:
        """Return a target to 0.1 K, which every controller resolves, or refuse it."""
        celsius = kelvin - ZERO_CELSIUS_K
        if not self.coldest_celsius - 1e-6 <= celsius <= self.hottest_celsius + 1e-6:
            raise UnsupportedError(
                f"{celsius:g} °C is outside the chuck's {self.coldest_celsius:g} to "
                f"{self.hottest_celsius:g} °C. Choose another temperature, or correct "
                "coldest_celsius and hottest_celsius in the station file."
            )
        return round(celsius, 1) + 0.0


def require_target(read_celsius: float, wanted_celsius: float) -> None:
    if abs(read_celsius - wanted_celsius) > 0.051:
        raise InstrumentError(
            f"The chuck aims for {read_celsius:g} °C, not {wanted_celsius:g} °C. Its controller "
            "cannot reach that, lost power, or was changed by hand."
        )
