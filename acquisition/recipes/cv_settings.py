"""The settings of the C-V recipe."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from acquisition.contact import ContactSettings
from acquisition.recipes import fields
from analysis.physics.quantities import Amperes, Farads, Hertz, Ohms, Seconds, Several, Unit, Volts

Correction = Literal["phase", "open", "short", "load", "offset"]


class CvRecipeSettings(ContactSettings):
    measure: Several[Literal["hf", "qs", "cf"]] = Field(("hf", "qs"), min_length=1)
    """Bias sweeps of the bridge (hf), the quasi-static curve (qs), and frequency sweeps (cf)."""
    v_g_start: Volts = -3.0
    """First gate voltage. The sweep should reach from accumulation to inversion, either way."""
    v_g_stop: Volts = 2.0
    """Last gate voltage."""
    v_g_step: Volts = 0.025
    """Gate step."""
    frequencies: Several[Hertz] = Field((1e5, 1e6), min_length=1)
    """One bias sweep for each. Two or more separate the series resistance from the leakage."""
    both_ways: bool = True
    """Sweep each frequency there and back, which shows hysteresis and deep depletion."""
    ac_level: Volts = Field(0.025, gt=0)
    """The bridge's signal, root mean square."""
    speed: fields.Speed = "normal"
    hold: fields.Hold = 1.0
    delay: fields.Delay = 0.02

    qs_step: Volts | None = None
    """Gate step of the quasi-static sweep. By default `v_g_step`."""
    qs_integration: Seconds = Field(0.2, gt=0)
    """The time that each quasi-static step takes."""
    qs_range: Amperes | None = Field(None, gt=0)
    """The fixed current range. By default from the device's area and t_ox."""
    qs_both_ways: bool = False
    """Make the quasi-static sweep there and back."""
    leakage_compensation: bool = True
    """Have the instrument subtract the leakage that it reads before and after each step."""
    gate_compliance: fields.GateCompliance = 1e-6

    cf_v_g: Several[Volts] = ()
    """One frequency sweep at each of these gate voltages, best in depletion."""
    frequency_start: Hertz = Field(1e3, gt=0)
    """First frequency of a frequency sweep."""
    frequency_stop: Hertz = Field(1e6, gt=0)
    """Last frequency of a frequency sweep."""
    points_per_decade: int = Field(5, ge=1, le=100)
    """Points in each decade of a frequency sweep."""

    corrections: Several[Correction] = ("phase", "open", "short", "offset")
    """Measured first, after prompts to move the needles. "offset" is the quasi-static one."""
    load_resistance: Ohms = Field(50.0, gt=0)
    """Of the standard for the load correction."""
    contact_capacitance: Farads | None = Field(None, ge=0)
    """A sweep that stays below this counts as an open needle. By default from area and t_ox."""
    contact_conductance: Annotated[float, Unit("S")] = Field(1e-4, gt=0)
    """A gate that conducts more, and ten times its susceptance, counts as shorted."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for name in ("measure", "frequencies", "cf_v_g"):
            if len(set(values := getattr(self, name))) < len(values):
                raise ValueError(f"{name} names a value twice")
        if "cf" in self.measure and not self.cf_v_g:
            raise ValueError('"cf" needs cf_v_g, the gate voltages of its frequency sweeps')
        if "cf" in self.measure and self.frequency_start == self.frequency_stop:
            raise ValueError("frequency_start and frequency_stop must differ")
        if "load" in self.corrections and not {"open", "short"} <= set(self.corrections):
            raise ValueError('the "load" correction needs "open" and "short" too')
        return self
