"""What the user may choose about the `tdds` analysis."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, field_validator

from analysis.physics.quantities import Several, Volts
from analysis.trap_position.settings import TrapPositionAnalysisSettings


class TddsAnalysisSettings(TrapPositionAnalysisSettings):
    merge: Several[str] = ()
    """Traps that are one, as "2+3" or "2+3, 5+6"."""
    split: Several[int] = ()
    """Traps that are two."""
    drop: Several[int] = ()
    """Clusters that are no traps."""
    step_threshold: float | None = Field(None, ge=2)
    """In standard deviations of a step's height. By default 3.3, and more in long traces."""
    transfer: Path | None = None
    """I_d-V_g curves (v_g, v_d, i_d) that turn a file's currents into ΔV_th."""
    swing: Annotated[Volts | None, Field(gt=0)] = None
    """Or else the gate voltage for a decade of current, at the read bias."""
    positions: bool = True
    """Go on to each trap's position."""

    @field_validator("merge")
    @classmethod
    def _name_traps(cls, groups: tuple[str, ...]) -> tuple[str, ...]:
        for group in groups:
            named = {word.strip() for word in group.split("+")}
            if len(named) < 2 or not all(word.isdecimal() for word in named):
                raise ValueError(f'join the numbers of traps with "+", as in "2+3", not {group!r}')
        return groups
