"""What is fitted, and a switch for each behaviour of FLEX that is not known for sure."""

from typing import Annotated, Literal

from pydantic import Field

from analysis.physics.quantities import Farads, Ohms, Seconds, Settings, Several, Unit, Volts

Module = Literal["", "B1517A", "B1511A", "B1511B", "B1510A", "B1520A", "B1525A", "B1530A"]


class B1500AOptions(Settings):
    modules: Several[Module] = Field(("B1517A",) * 4 + ("B1520A",), max_length=10)
    """What slots 1, 2, ... hold, with "" for an empty one."""
    scuu: bool = False
    """Fit an SCUU even if the station names no such selector."""
    mains_hz: float = Field(50.0, gt=0)
    point_overhead: Seconds = Field(0.003, ge=0)
    """What a point of a sweep takes besides its delay and its integrations."""
    noise: float = Field(1.0, ge=0)
    """Scales the noise of readings."""
    range_errors: float = Field(1.0, ge=0)
    """Scales the gain and offset errors that differ from range to range."""
    stray_capacitance: Farads = Field(3e-13, ge=0)
    """Of cables and needles. The open correction and the offset cancel remove it."""
    cable_resistance: Ohms = Field(1.5, ge=0)
    cable_inductance: Annotated[float, Unit("H", "nH")] = Field(2e-7, ge=0)
    """With the resistance, what the short correction removes."""
    cable_delay: Seconds = Field(2e-10, ge=0)
    """What the phase compensation removes."""
    bridge_gain_error: float = Field(2e-4, gt=-1)
    """What the load correction removes."""
    termination: Ohms | None = Field(None, gt=0)
    """A terminator on the SPGU's cable. By default it drives an open gate."""
    selector_port: int = Field(0, ge=0, le=3)
    """The output of the 16440A that the gate is cabled to."""
    interlock_threshold: Volts = Field(42.0, ge=0)
    """The highest level with the interlock open."""
    most_sweep_points: int = Field(10_001, gt=0)
    """1001 on old firmware."""
    data_buffer: int = Field(34_034, gt=0)
    """How many values may wait to be read."""
    log_ticks: Literal["distinct", "crowded"] = "distinct"
    """Where log spacing is finer than the interval: skip samples, or take them on later ticks."""
    stamp_letters: str = Field("", pattern=r"^([A-Z]{2})?$")
    """Status and channel letter of time stamps and indices, if not the usual guess."""
    abort_goes_to_base: bool = True
    """Whether `AB` sends a sampling source to its base level, as an automatic abort does."""
    cn_refused_behind_scuu: bool = True
