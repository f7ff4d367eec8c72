"""A recipe worked out for one station and device, and held against the limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from acquisition.cabling import Cabling
from acquisition.config.device import Limit
from acquisition.config.station import MANUAL
from acquisition.errors import InputError
from acquisition.limits import breach
from acquisition.planner import Demand, Planner
from acquisition.recipe import Step, TableSpec
from acquisition.setup import Setup
from acquisition.temperature import LIFT_ABOVE_K, ROOM_K, TEMPERATURE, at_each_temperature
from analysis.physics.device import MissingKeysError
from instruments.errors import UnsupportedError
from instruments.roles.prober import Chuck

_WIRE_BYTES_PER_POINT = 300


@dataclass(frozen=True)
class Plan:
    steps: list[Step]
    tables: tuple[TableSpec, ...]
    demands: Mapping[str, Demand]
    limits: Mapping[Any, Limit]
    warnings: list[str]
    notes: list[str]

    @property
    def seconds(self) -> float:
        return sum(step.seconds for step in self.steps)

    @property
    def points(self) -> int:
        return sum(step.points for step in self.steps)

    @property
    def disk_bytes(self) -> float:
        """The journal and the session lie side by side for a moment."""
        columns = max((len(table.columns) for table in self.tables), default=0)
        return self.points * (16 * columns + _WIRE_BYTES_PER_POINT)

    def breach(self, terminal: str) -> str | None:
        demand = self.demands[terminal]
        return breach(self.limits, terminal, (demand.low_v, demand.high_v), demand.compliance_a)

    def check_limits(self) -> None:
        if breaches := [fault for terminal in self.demands if (fault := self.breach(terminal))]:
            raise InputError(
                f"This recipe would break the device's limits: {'; '.join(breaches)}. No output "
                "was switched on. Lower the recipe's levels (--dry-run lists them), or correct "
                "[limits] in the device file."
            )


def _check_cabling(planner: Planner, cabling: Cabling) -> None:
    for terminal, demand in planner.demands.items():
        cable = cabling.cables[terminal]
        if cable.selector != MANUAL:
            cabling.selector(terminal)
        if planner.attended or cable.selector != MANUAL or len(cable.outlets) == 1:
            continue
        if len(demand.kinds) > 1:
            raise InputError(
                f"This recipe needs the {terminal} re-cabled by hand between "
                f"{' and '.join(sorted(demand.kinds))}. Attend the run, or name a selector."
            )
        outlet = cable.outlets[min(demand.kinds)]
        planner.warn(f"Nobody is there to confirm that the {terminal} is cabled to {outlet}.")


def check_repeatable(setup: Setup, temperatures: Sequence[float]) -> None:
    if setup.recipe.damages and len(temperatures) > 1:
        raise InputError(
            f"{setup.method} damages the device, so at a second temperature it would not be "
            "fresh. Give one temperature, and use another device for the next."
        )


def _check_chuck(setup: Setup, cabling: Cabling, planner: Planner) -> None:
    check_repeatable(setup, kelvins := setup.conditions.temperature)
    nobody_lifts = not (planner.attended or setup.station.automatic_prober)
    if nobody_lifts and any(abs(kelvin - ROOM_K) > LIFT_ABOVE_K for kelvin in kelvins):
        planner.warn("Nobody is there to lift the needles while the chuck expands. They may slide.")
    for kelvin in setup.conditions.temperature:
        if not setup.station.chuck:
            raise InputError(
                "The recipe asks for a temperature, and the station has no chuck. Add "
                'chuck = "INSTRUMENT" to it, or state the temperature in the device file instead.'
            )
        cabling.role(setup.station.chuck, Chuck, "set a temperature").check_temperature(kelvin)


def _with_temperature(table: TableSpec) -> TableSpec:
    others = tuple(column for column in table.columns if column.name != TEMPERATURE.name)
    return replace(table, columns=(*others, TEMPERATURE), by=(*table.by, TEMPERATURE.name))


def make_plan(setup: Setup, attended: bool, cabling: Cabling | None = None) -> Plan:
    """Sends nothing. With the `cabling` of connected drivers, their real modules count."""
    unconnected: Any = None
    cabling = cabling or setup.equipment.cabling(lambda _: unconnected, unconnected)
    planner, tables = Planner(cabling, attended), setup.recipe.tables
    try:
        steps = list(setup.recipe.plan(setup.settings, setup.device.known(), planner))
        _check_chuck(setup, cabling, planner)
    except (UnsupportedError, MissingKeysError) as refusal:
        raise InputError(f"{refusal} No output was switched on.") from None
    _check_cabling(planner, cabling)
    if setup.conditions.temperature:
        steps = at_each_temperature(steps, setup.conditions)
        tables = tuple(map(_with_temperature, tables))
    warnings = [*setup.warnings, *setup.advice, *planner.warnings]
    return Plan(steps, tables, planner.demands, setup.device.limits, warnings, planner.notes)
