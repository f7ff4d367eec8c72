"""Checks, at a harmless bias, that the needles touch and the device is alive."""

from collections.abc import Mapping

from acquisition.bench import Bench
from acquisition.errors import ContactError, DeadDeviceError
from acquisition.planner import Planner
from acquisition.recipe import Step
from acquisition.run import Run
from analysis.physics.quantities import Amperes, Settings
from instruments.roles.base import Status
from instruments.roles.source_measure import Bias


class ContactSettings(Settings):
    """The base of every recipe's settings."""

    contact_check: bool = True
    """Look for a shorted gate and an open drain before measuring."""
    contact_gate_current: Amperes = 1e-7
    """A gate that draws more than this in the check counts as shorted."""
    contact_drain_current: Amperes = 1e-10
    """A drain that draws less than this in the check counts as open."""


def contact_check(
    settings: ContactSettings,
    planner: Planner,
    conducting: Mapping[str, Bias],
    generator_gate_v: float | None = None,
) -> list[Step]:
    """Return the check, or no step if it is turned off.

    `conducting` is a bias of the recipe's own at which the channel, if there is one, conducts.
    With `generator_gate_v` a pulse generator holds the gate, whose current is then unknown.
    """
    if not settings.contact_check:
        return []
    reading_s = planner.force(conducting)
    if generator_gate_v is not None:
        planner.hold_by_generator("gate", generator_gate_v)

    def check(bench: Bench, run: Run) -> None:
        if generator_gate_v is not None:
            bench.hold_by_generator("gate", generator_gate_v)
        bench.force(conducting)
        run.wait(0.1)
        for gate in ("gate", "back_gate"):
            if gate in conducting and conducting[gate].volts:
                _check_gate(bench, gate, conducting[gate], settings.contact_gate_current)
        if "drain" in conducting and conducting["drain"].volts:
            _check_drain(bench, conducting["drain"], settings.contact_drain_current)

    return [Step("contact check", 0.1 + 3 * reading_s, 0, check, prepares=True)]


def _check_gate(bench: Bench, gate: str, bias: Bias, highest_a: float) -> None:
    reading = bench.measure(gate)
    if reading.status & Status.COMPLIANCE or not abs(reading.amps) <= highest_a:
        raise DeadDeviceError(
            f"The {gate} is shorted: it draws {abs(reading.amps):.2g} A at {bias.volts:g} V. Check "
            "that needles do not touch each other, or move to another device. If this oxide is "
            f"meant to leak, raise contact_gate_current ({highest_a:g} A)."
        )


def _check_drain(bench: Bench, bias: Bias, lowest_a: float) -> None:
    reading = bench.measure("drain")
    if abs(reading.amps) < lowest_a:
        raise ContactError(
            f"The drain is open: it draws {abs(reading.amps):.2g} A at {bias.volts:g} V with the "
            "channel on. Set the drain, source and gate needles down again. If the device is not "
            f"yet on at this bias, lower contact_drain_current ({lowest_a:g} A)."
        )
