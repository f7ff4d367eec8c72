"""What the user knows of the device under the needles."""

from typing import Literal

from pydantic import Field

from analysis.physics.quantities import (
    Centimetres,
    Kelvin,
    KelvinDifference,
    PerCm3,
    Settings,
    SquareCentimetres,
    Volts,
)


class MissingKeysError(Exception):
    """A method needs device keys that were not given."""

    def __init__(self, keys: list[str]) -> None:
        self.keys = keys
        super().__init__(keys)

    def __str__(self) -> str:
        return (
            f"The device lacks {', '.join(self.keys)}, which this method needs. Add them to the "
            f"device file (--device), or give each as in --set device.{self.keys[0]}=VALUE."
        )


class Device(Settings):
    """Geometry and materials. Lengths are held in cm, densities in cm^-3."""

    channel: Literal["n", "p"] | None = None
    """Carrier type of the transistor's channel."""
    body: Literal["n", "p"] | None = None
    """Doping type of the body or well."""
    width: Centimetres | None = Field(None, gt=0)
    """Gate width."""
    length: Centimetres | None = Field(None, gt=0)
    """Gate length."""
    area: SquareCentimetres | None = Field(None, gt=0)
    """Gate area, if it is not width times length."""
    t_ox: Centimetres | None = Field(None, gt=0)
    """Equivalent oxide thickness; the front one on SOI."""
    t_si: Centimetres | None = Field(None, gt=0)
    """Thickness of the SOI film."""
    t_box: Centimetres | None = Field(None, gt=0)
    """Thickness of the buried oxide."""
    doping: PerCm3 | None = Field(None, gt=0)
    """Net doping of the body."""
    temperature: Kelvin | None = Field(None, gt=0)
    """Temperature during the measurement. A chuck's measured value replaces it."""
    gate_offset: Volts | None = None
    """How far the gate's Fermi level lies above silicon mid-gap."""
    back_gate_offset: Volts | None = None
    """The same for the back gate."""
    gate_height: Centimetres | None = Field(None, gt=0)
    """Thickness of the gate electrode."""
    gate_doping: PerCm3 | None = Field(None, gt=0)
    """Doping of a polysilicon gate."""
    orientation: Literal["100", "110", "111"] = "100"
    """Crystal orientation of the wafer's surface."""
    threshold: Volts | None = None
    """Threshold voltage at low drain bias."""

    width_sigma: Centimetres = Field(0.0, ge=0)
    length_sigma: Centimetres = Field(0.0, ge=0)
    area_sigma: SquareCentimetres = Field(0.0, ge=0)
    t_ox_sigma: Centimetres = Field(0.0, ge=0)
    t_si_sigma: Centimetres = Field(0.0, ge=0)
    t_box_sigma: Centimetres = Field(0.0, ge=0)
    doping_sigma: PerCm3 = Field(0.0, ge=0)
    temperature_sigma: KelvinDifference = Field(0.0, ge=0)
    gate_offset_sigma: Volts = Field(0.0, ge=0)
    back_gate_offset_sigma: Volts = Field(0.0, ge=0)
    gate_height_sigma: Centimetres = Field(0.0, ge=0)
    gate_doping_sigma: PerCm3 = Field(0.0, ge=0)
    threshold_sigma: Volts = Field(0.0, ge=0)

    def _known(self, key: str) -> float | str | None:
        opposite: dict[str | None, str] = {"n": "p", "p": "n"}
        if (given := getattr(self, key)) is not None:
            return given
        if key == "area" and self.width and self.length:
            return self.width * self.length
        if key in ("channel", "body"):
            return opposite.get(self.channel or self.body)
        return None

    def require(self, *keys: str) -> None:
        """Raise one error that lists every key among `keys` that is neither given nor implied."""
        if missing := [key for key in keys if self._known(key) is None]:
            raise MissingKeysError(missing)

    def number(self, key: str) -> float:
        """Return a numeric key that must be known. The area follows from width and length."""
        self.require(key)
        return float(self._known(key) or 0.0)

    @property
    def polarity(self) -> int:
        """+1 for an n channel or a p body, where a positive gate inverts; -1 otherwise."""
        self.require("channel")
        return 1 if self._known("channel") == "n" else -1
