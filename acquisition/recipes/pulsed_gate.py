"""What the charge-pumping recipes have in common: pulse the gate, and read the DC currents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pydantic import Field

from acquisition.bench import Bench
from acquisition.contact import ContactSettings, contact_check
from acquisition.errors import InputError, SafetyError
from acquisition.planner import Planner
from acquisition.recipe import Step
from acquisition.recipes import fields
from acquisition.recipes.gate_dc import GENERATOR_CHANGE_S
from acquisition.recipes.tables import current
from acquisition.run import Run
from analysis.contract import Column
from analysis.physics.device import Device
from analysis.physics.quantities import Amperes, Hertz, Seconds
from instruments.roles.base import Status
from instruments.roles.pulse_source import Pulse
from instruments.roles.source_measure import Bias, CurrentRange

CURRENT_OF = {"body": "i_cp_sub", "drain": "i_cp_drain", "source": "i_cp_source"}
PULSE_COLUMNS = (
    Column("sweep", "", "what is being varied"),
    Column("swept", "", "its value, in volts, hertz or seconds"),
    Column("v_gh", "V", "high level at the gate, as read back"),
    Column("v_gl", "V", "low level at the gate, as read back"),
    Column("frequency", "Hz", "pulse frequency"),
    Column("t_rise", "s", "rise time, 0 to 100 %"),
    Column("t_fall", "s", "fall time, 0 to 100 %"),
)
_SWEPT = {
    "high": "high_v",
    "low": "low_v",
    "base": "low_v",
    "frequency": "frequency_hz",
    "rise": "rise_s",
    "fall": "fall_s",
}
_CONTACT_V = 0.05

Points = Sequence[tuple[str, Pulse]]
"""Pulses, each with the name of its sweep."""


def current_columns(*terminals: str) -> tuple[Column, ...]:
    return tuple(
        column
        for terminal in terminals
        for column in current(CURRENT_OF[terminal], f"mean {terminal} current")
    )


class PulseSettings(ContactSettings):
    frequency: Hertz = Field(1e5, gt=0)
    """Of the gate pulses."""
    t_rise: Seconds = Field(1.5e-7, gt=0)
    """The whole rising ramp, from 0 to 100 %."""
    t_fall: Seconds = Field(1.5e-7, gt=0)
    """The whole falling ramp."""
    mirror_for_p: fields.MirrorForP = True
    pumping_compliance: Amperes = Field(1e-5, gt=0)
    """Highest current into drain, source or body while the gate is pulsed."""
    current_range: fields.LowestRange = None
    speed: fields.Speed = "normal"
    hold: fields.Hold = 1.0
    delay: fields.Delay = 0.05

    def mirror_sign(self, device: Device, planner: Planner) -> int:
        if device.polarity > 0 or not self.mirror_for_p:
            return 1
        planner.note(
            "All levels are mirrored for a p channel. Set mirror_for_p = false to apply them as "
            "written."
        )
        return -1

    def pulse(self, low_v: float, high_v: float, sign: int) -> Pulse:
        if not low_v < high_v:
            raise InputError(
                f"A pulse would have its high level, {high_v:g} V, at or below its low level, "
                f"{low_v:g} V. Keep v_gh above v_gl throughout each sweep."
            )
        low_v, high_v = sorted(round(float(sign * v), 9) + 0.0 for v in (low_v, high_v))
        return Pulse(low_v, high_v, self.frequency, self.t_rise, self.t_fall)


@dataclass(frozen=True)
class Pumping:
    """A list of pulses that the planner has accepted, and the terminals to read under each."""

    settings: PulseSettings
    table: str
    points: Points
    grounds: Mapping[str, Bias]
    terminals: tuple[str, ...]
    seconds: float

    def measure(self, bench: Bench, run: Run, **constants: float) -> None:
        settings, current_range = self.settings, CurrentRange(self.settings.current_range)
        bench.route("gate", "pulse")
        bench.force(self.grounds)
        before = None
        for sweep, wanted in self.points:
            pulse = bench.pulse("gate", wanted)
            run.wait(settings.delay if sweep == before else settings.hold + settings.delay)
            before, row = sweep, dict(constants)
            for terminal in self.terminals:
                reading = bench.measure(terminal, current_range, settings.speed)
                column = CURRENT_OF[terminal]
                row |= {column: reading.amps, f"{column}_status": int(reading.status)}
            run.record(
                self.table,
                sweep=sweep,
                swept=getattr(pulse, _SWEPT[sweep]),
                v_gh=pulse.high_v,
                v_gl=pulse.low_v,
                frequency=pulse.frequency_hz,
                t_rise=pulse.rise_s,
                t_fall=pulse.fall_s,
                **row,
            )

    def step(self, name: str) -> Step:
        return Step(name, self.seconds, len(self.points), self.measure)

    def contact_check(self, device: Device, planner: Planner) -> list[Step]:
        """Check the needles under pulses, which needs no DC on the gate."""
        pulses = [pulse for _, pulse in self.points]
        on = max(pulses, key=lambda p: p.high_v if device.polarity > 0 else -p.low_v)
        biases = dict(self.grounds)
        if planner.has("drain"):
            biases["drain"] = Bias(device.polarity * _CONTACT_V, self.settings.pumping_compliance)
        steps = contact_check(self.settings, planner, biases)

        def check(bench: Bench, run: Run) -> None:
            bench.route("gate", "pulse")
            bench.force(self.grounds)
            bench.pulse("gate", on)
            run.wait(0.1)
            for terminal in self.terminals:
                if bench.measure(terminal).status & Status.COMPLIANCE:
                    raise SafetyError(
                        f"At 0 V the {terminal} is in compliance while the gate is pulsed: the "
                        "gate is shorted to it, or needles touch. If so much current is meant to "
                        "be pumped, raise pumping_compliance."
                    )
            steps[0].do(bench, run)

        return [replace(step, do=check) for step in steps]


def plan_pumping(
    settings: PulseSettings, planner: Planner, table: str, points: Points, wanted: Sequence[str]
) -> Pumping:
    """Show the planner every pulse. Of the `wanted` terminals, those with an SMU are read."""
    for pulse in dict.fromkeys(pulse for _, pulse in points):
        planner.pulse("gate", pulse)
    grounds = dict.fromkeys(CURRENT_OF, Bias(0.0, settings.pumping_compliance))
    reading_s = planner.force(grounds, settings.speed)
    terminals = tuple(terminal for terminal in wanted if planner.has(terminal))
    if not terminals:
        raise InputError(
            f"This recipe needs an SMU on the {' or '.join(wanted)}. Name one under [terminals]."
        )
    sweeps = len({sweep for sweep, _ in points})
    point_s = GENERATOR_CHANGE_S + settings.delay + len(terminals) * reading_s
    seconds = sweeps * settings.hold + len(points) * point_s
    return Pumping(settings, table, points, grounds, terminals, seconds)
