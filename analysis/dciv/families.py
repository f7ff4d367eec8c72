"""Families of lineshapes, in which one parameter of a device or its trap level varies."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, ValidationError

from analysis.dciv.forward import Lineshape, lineshape
from analysis.errors import AnalysisError
from analysis.physics.constants import OXIDE_PERMITTIVITY_F_CM
from analysis.physics.device import Device
from analysis.physics.quantities import (
    Centimetres,
    ElectronVolts,
    Kelvin,
    PerCm2,
    PerCm3,
    Settings,
    Unit,
    Volts,
)
from analysis.physics.recombination import Level
from analysis.physics.silicon import band_gap_ev
from analysis.tables import Floats


class Case(Settings):
    """All that can be varied. The defaults are the paper's."""

    n_it: PerCm2 = Field(1e12, gt=0, le=1e15)
    e_t: ElectronVolts | None = Field(None, ge=0, le=1.2)
    """Above the valence band; mid-gap by default."""
    doping: PerCm3 = Field(1e17, ge=1e12, le=1e21)
    t_ox: Centimetres = Field(3.5e-7, gt=0)
    temperature: Kelvin = Field(300.0, ge=77, le=600)
    gate_offset: Volts = 0.56
    v_pn: Volts = Field(0.3, gt=0, le=0.7)
    capture_coefficient: Annotated[float, Unit("cm^3/s")] = Field(1e-8, gt=0)
    capture_ratio: float = Field(1.0, gt=0)


UNITS = {
    "n_it": "cm^-2",
    "e_t": "eV",
    "doping": "cm^-3",
    "t_ox": "nm",
    "temperature": "K",
    "gate_offset": "V",
    "v_pn": "V",
    "capture_coefficient": "cm^3/s",
    "capture_ratio": "",
}
"""Of a value that is given as a bare number."""

PAPER = {
    "n_it": ["1e9", "1e10", "1e11", "1e12", "5e12", "1e13", "3e13", "5e13"],
    "doping": ["1e16", "5e16", "1e17", "5e17", "1e18", "5e18", "1e19"],
    "t_ox": ["1.2", "2", "3.5", "5", "10", "15", "20"],
    "e_t": [f"{0.06 + step / 10:.2f}" for step in range(11)],
}
"""The four families of Chen, Jie and Sah."""


@dataclass(frozen=True)
class Member:
    label: str
    case: Case
    biased: Lineshape
    unbiased: Lineshape
    """Capacitances are those without junction bias."""
    c_ox_f: float

    @property
    def normalised(self) -> Floats:
        return self.biased.i_b_a / self.biased.i_b_a.max()

    def deviation_percent(self, reference: "Member") -> tuple[Floats, Floats]:
        """Return V_GB - V_peak and the deviation, down to a tenth of the reference's peak."""
        own_v, other_v = (one.biased.v_gb - one.biased.peak_v for one in (self, reference))
        top = reference.normalised >= 0.1
        own = np.exp(np.interp(other_v[top], own_v, np.log(self.normalised)))
        return other_v[top], 100 * (own / reference.normalised[top] - 1)


def _case(device: Device, key: str, text: str) -> tuple[str, Case]:
    try:
        float(text)
        text = f"{text} {UNITS[key]}".strip()
    except ValueError:
        pass
    known = {name: getattr(device, name, None) for name in Case.model_fields}
    stated = {"gate_offset": 0.56 * device.polarity}
    stated |= {name: value for name, value in known.items() if value is not None}
    try:
        return text, Case.model_validate(stated | {key: text})
    except ValidationError as refusal:
        fault = refusal.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
        raise AnalysisError(
            f"No lineshape can be drawn with {fault['loc'][0]} = {fault['input']}: {cause}."
        ) from None


def family(device: Device | None, key: str, values: list[str]) -> list[Member]:
    """Compute a member for each value of `key`. What the device lacks is as in the paper."""
    if key not in UNITS or not values:
        raise AnalysisError(
            f"{key!r} cannot be varied like this. Give values for one of {', '.join(UNITS)}, as "
            "in --vary doping=1e16,1e17."
        )
    device = device or Device()
    if not (device.channel or device.body):
        device = device.model_copy(update={"body": "p"})
    sized = device.area or (device.width and device.length)
    area_cm2, members = device.number("area") if sized else 1e-7, []
    for text in values:
        label, case = _case(device, key, text)
        shared = {name: value for name, value in case if name in Device.model_fields}
        varied = device.model_copy(update=shared | {"area": area_cm2})
        above_ev = 0.0 if case.e_t is None else case.e_t - band_gap_ev(case.temperature) / 2
        tilt = math.sqrt(case.capture_ratio)
        levels = [
            Level(
                case.n_it,
                above_ev,
                case.capture_coefficient * tilt,
                case.capture_coefficient / tilt,
            )
        ]
        shapes = lineshape(varied, levels, case.v_pn), lineshape(varied, levels)
        members.append(Member(label, case, *shapes, area_cm2 * OXIDE_PERMITTIVITY_F_CM / case.t_ox))
    return members


def reference(members: list[Member], key: str) -> Member:
    """Return the member nearest mid-gap if the level varies, and otherwise the first."""
    if key != "e_t":
        return members[0]
    return min(members, key=lambda m: abs((m.case.e_t or 0) - band_gap_ev(m.case.temperature) / 2))
