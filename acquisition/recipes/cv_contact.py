"""Tells an open needle or a broken oxide from the readings of a capacitor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.bench import Bench
from acquisition.errors import ContactError, DeadDeviceError
from acquisition.planner import Planner
from acquisition.recipe import Step
from acquisition.recipes.cv_settings import CvRecipeSettings
from acquisition.run import Run
from analysis.physics.constants import OXIDE_PERMITTIVITY_F_CM
from analysis.physics.device import Device
from instruments.roles.base import Floats
from instruments.roles.capacitance import AdmittanceBlock, AdmittanceSweep

_THICKEST_OXIDE_CM = 1.4e-5
"""Assumed, to be on the safe side, where the device does not state its oxide."""
_CONTACT_SHARE_OF_OXIDE = 0.2
_SHORTED_DISSIPATION = 10.0


@dataclass(frozen=True)
class Watch:
    """The least capacitance and the most conductance that a sound bias sweep shows."""

    least_f: float
    most_s: float

    def capacitance(self, farads: Floats) -> None:
        if self.least_f and np.isfinite(farads).all() and farads.max() < self.least_f:
            raise ContactError(
                f"The gate is open: it shows {1e12 * farads.max():.2g} pF at most. Set the needles "
                "down again. If the capacitor really is this small, correct its area or lower "
                f"contact_capacitance ({1e12 * self.least_f:.2g} pF)."
            )

    def admittance(self, blocks: Sequence[AdmittanceBlock]) -> None:
        c_p_f = np.concatenate([block.c_p_f for block in blocks])
        g_p_s = np.concatenate([block.g_p_s for block in blocks])
        susceptance_s = 2 * np.pi * blocks[0].frequency_hz[0] * np.abs(c_p_f)
        if (g_p_s > np.maximum(self.most_s, _SHORTED_DISSIPATION * susceptance_s)).all():
            raise DeadDeviceError(
                f"The gate is shorted: it conducts {g_p_s.min():.2g} S or more at every bias. "
                "Check that the needles do not touch each other, or move to another device. If "
                f"this oxide is meant to leak, raise contact_conductance ({self.most_s:g} S)."
            )
        self.capacitance(c_p_f)


def oxide_f(device: Device, assumed_cm: float) -> float:
    return OXIDE_PERMITTIVITY_F_CM * device.number("area") / (device.t_ox or assumed_cm)


def watch_for(settings: CvRecipeSettings, device: Device) -> Watch:
    if not settings.contact_check:
        return Watch(0.0, math.inf)
    least_f = settings.contact_capacitance
    if least_f is None:
        least_f = _CONTACT_SHARE_OF_OXIDE * oxide_f(device, _THICKEST_OXIDE_CM)
    return Watch(least_f, settings.contact_conductance)


def bridge_contact_check(sweeps: Sequence[AdmittanceSweep], watch: Watch, planner: Planner) -> Step:
    """Read both ends of the bias range, one of which is in accumulation."""
    volts = np.concatenate([sweep.volts for sweep in sweeps])
    lowest_hz = min(sweep.frequencies_hz.max() for sweep in sweeps)
    probe = replace(
        sweeps[0],
        volts=np.unique([volts.min(), volts.max()]),
        frequencies_hz=np.array([lowest_hz]),
        hold_s=0.0,
    )

    def check(bench: Bench, run: Run) -> None:
        watch.admittance(list(bench.admittance("gate", probe)))

    return Step("contact check", planner.admittance("gate", probe).seconds, 0, check, prepares=True)
