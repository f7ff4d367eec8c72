"""Moves the wafer between measurements, by prober or by hand, and only with all outputs off."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from acquisition.config.recipe import Conditions
from acquisition.connection import Connection, biasing_instruments
from acquisition.control import POLL_S, Control
from acquisition.errors import InputError, Stopped
from acquisition.prompts import Operator, Prompt
from acquisition.rig import Rig
from acquisition.setup import Equipment
from acquisition.temperature import stabilise
from instruments.errors import LinkError
from instruments.roles.prober import Chuck, Prober, Site
from instruments.tape import Recorder


class ManualProber:
    """The operator is the prober."""

    def __init__(self, operator: Operator, rig: Rig) -> None:
        self._operator, self._rig = operator, rig
        self._down = True

    def _ask(self, prompt: Prompt) -> None:
        if not self._operator(prompt):
            raise Stopped(f"The wafer was stopped at the prompt: {prompt.text}")
        self._rig.carry_out(prompt)

    def separate(self) -> None:
        if self._down:
            self._ask(Prompt("lift", "All outputs are off. Lift the needles."))
        self._down = False

    def contact(self) -> None:
        self._down = True
        self._ask(Prompt("lower", "Set the needles down."))

    def in_contact(self) -> bool:
        return self._down

    def move_to(self, site: Site) -> None:
        self.separate()
        where = f"die ({site.x}, {site.y})"
        if any(site.offset_um):
            where += f", the device at {site.offset_um[0]:g} µm, {site.offset_um[1]:g} µm"
        self._ask(Prompt("move", f"Move to {where}.", site=site))

    def mapped_dies(self) -> list[tuple[int, int]]:
        raise InputError("A manual prober has no map. List the dies in the plan or in a CSV file.")


class Stage:
    """Holds no link between calls, since a session may need the same instrument as its chuck."""

    def __init__(
        self, equipment: Equipment, rig: Rig, operator: Operator | None, control: Control
    ) -> None:
        self._equipment, self._rig, self._control = equipment, rig, control
        self._station = equipment.station
        self._by_hand = ManualProber(operator, rig) if operator and self.is_manual else None

    @property
    def is_manual(self) -> bool:
        return not self._station.automatic_prober

    @contextlib.contextmanager
    def _connected(self, names: Sequence[str]) -> Iterator[Connection]:
        tape = Recorder(self._rig.clock, lambda _: None)
        connection = Connection(self._equipment, names, self._rig.open_link, tape, self._rig.clock)
        with contextlib.closing(connection):
            connection.open()
            yield connection

    def switch_off(self) -> list[str]:
        """Make every source safe, and return in words what was found on."""
        with self._connected(biasing_instruments(self._station)) as connection:
            return self._rig.take_over(connection.found)

    def _with(self, name: str | None, role: type[Any], act: Callable[[Any], Any]) -> Any:
        """Every act here is safe to repeat."""

        def once() -> Any:
            with self._connected([str(name)]) as connection:
                return act(connection.cabling.role(str(name), role, f"act as a {role.__name__}"))

        try:
            return once()
        except LinkError:
            return once()

    def with_prober(self, act: Callable[[Prober], Any]) -> Any:
        if self._by_hand:
            return act(self._by_hand)
        return self._with(self._station.prober, Prober, act)

    def separate(self) -> None:
        self.with_prober(lambda prober: prober.separate())

    def touch_down(self, site: Site | None) -> None:
        """Go to a site, or with None set the needles down again where they are."""

        def go(prober: Prober) -> None:
            prober.separate()
            if site:
                prober.move_to(site)
            prober.contact()

        self.with_prober(go)

    def reach(self, kelvin: float, conditions: Conditions) -> None:
        self.separate()
        self._with(self._station.chuck, Chuck, lambda c: stabilise(c, self, kelvin, conditions))

    def now(self) -> float:
        return self._rig.clock.now()

    def sleep(self, seconds: float) -> None:
        for _ in range(round(seconds / (10 * POLL_S))):
            if self._control.look():
                raise Stopped("The wafer was stopped on request.")
            self._rig.clock.sleep(10 * POLL_S)
