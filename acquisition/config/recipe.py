"""The keys that every recipe file may hold, besides its method's own."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field

from analysis.physics.quantities import Kelvin, KelvinDifference, Seconds, Settings, Several


class RecipeFile(Settings):
    """Further keys are the conditions and the method's settings."""

    model_config = ConfigDict(extra="allow")

    method: str
    station: str | None = None
    device: str | None = None
    """The simulated station and device on which it runs when no station is named."""
    analysis: dict[str, Any] = Field(default_factory=dict)


class Conditions(Settings):
    temperature: Several[Annotated[Kelvin, Field(gt=0)]] = ()
    """Chuck temperatures. The recipe runs once at each. With none, the chuck is left alone."""
    temperature_tolerance: KelvinDifference = Field(0.5, gt=0)
    """How near the chuck must stay."""
    temperature_stable: Seconds = Field(60.0, ge=0)
    """For how long it must have stayed so before measuring."""
    temperature_timeout: Seconds = Field(3600.0, gt=0)
    """Give up if it is not stable after this long."""
