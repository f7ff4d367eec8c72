"""The device file: what is under the needles, and what it can survive."""

from typing import Any, Self

from pydantic import ConfigDict, Field, model_validator

from acquisition.config.station import TerminalName
from analysis.physics.device import Device
from analysis.physics.quantities import Amperes, Settings, Volts

LABELS = ("lot", "wafer", "die", "name", "notes")


class Limit(Settings):
    min: Volts
    max: Volts
    current: Amperes | None = Field(None, gt=0)
    """The highest compliance that may be set."""

    @model_validator(mode="after")
    def _include_zero(self) -> Self:
        if not self.min <= 0 <= self.max:
            raise ValueError(
                "min must be 0 V or less and max 0 V or more: runs start and end at 0 V"
            )
        return self


class DeviceFile(Device):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    lot: str = ""
    wafer: str = ""
    die: str = ""
    name: str = ""
    notes: str = ""
    limits: dict[TerminalName, Limit] = Field(default_factory=dict)
    simulation: dict[str, Any] = Field(default_factory=dict)
    """The truth about a simulated device: `model`, and that model's keys."""

    def labels(self) -> dict[str, str]:
        return {label: getattr(self, label) for label in LABELS}

    def known(self) -> Device:
        """Return what recipes and analyses may see: no truth, no limits, no labels."""
        given = self.model_fields_set & Device.model_fields.keys()
        return Device.model_construct(**{key: getattr(self, key) for key in given})
