"""Settings that several recipes have, under one name. Each recipe gives its own default."""

from typing import Annotated

from pydantic import Field

from analysis.physics.quantities import Amperes, Seconds
from instruments.roles import base

MirrorForP = Annotated[
    bool, Field(description="On a p channel, mirror levels that were written for an n channel.")
]
GateCompliance = Annotated[
    Amperes, Field(gt=0, description="Highest current from an SMU into a gate.")
]
LowestRange = Annotated[
    Amperes | None,
    Field(
        gt=0,
        description="The lowest range that autoranging may use. By default the lowest there is.",
    ),
]
Speed = Annotated[base.Speed, Field(description="Integration time of each reading.")]
Hold = Annotated[Seconds, Field(ge=0, description="Wait at the first point of each sweep.")]
Delay = Annotated[Seconds, Field(ge=0, description="Wait before each reading.")]
