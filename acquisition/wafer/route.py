"""Walks a wafer's measurements: retries a bad contact, skips the dead, and knows when to stop."""

from collections.abc import Callable, Mapping
from pathlib import Path

from acquisition.errors import ContactError, DeadDeviceError, SafetyError, StillBiasedError, Stopped
from acquisition.wafer.plan import WaferPlan
from acquisition.wafer.record import DEAD, Measurement, WaferRecord
from acquisition.wafer.stage import Stage
from instruments.errors import InstrumentError
from instruments.roles.prober import Site


class Route:
    """`measure` fills a measurement in, or raises what ended its session."""

    def __init__(
        self,
        plan: WaferPlan,
        record: WaferRecord,
        folder: Path,
        stage: Stage,
        measure: Callable[[Measurement], None],
        stop_requested: Callable[[], bool],
    ) -> None:
        self._plan, self._record, self._folder = plan, record, folder
        self._stage, self._measure, self._stop_requested = stage, measure, stop_requested
        self._offsets_um: Mapping[str, tuple[float, float]] = {
            device.name: device.offset for device in plan.devices
        }
        self._site: tuple[int, int, str] | None = None
        self._kelvin: float | None = None
        self._dead_in_a_row: list[Measurement] = []

    def walk(self) -> None:
        """The sources must be off already. Ends with the needles up, if that is safe."""
        record = self._record
        record.outcome, record.message = "running", ""
        try:
            self._measure_all()
            self._stage.separate()
            record.outcome = "done"
        except BaseException as fault:
            record.outcome = "stopped" if isinstance(fault, Stopped) else "failed"
            record.message = str(fault)
            self._lift_after(fault)
            raise
        finally:
            record.current = None
            record.save(self._folder)

    def _lift_after(self, fault: BaseException) -> None:
        if isinstance(fault, StillBiasedError) or self._stage.is_manual:
            return
        try:
            self._stage.switch_off()
            self._stage.separate()
        except InstrumentError as obstacle:
            fault.add_note(f"The needles may still be down. {obstacle}")

    def _measure_all(self) -> None:
        for entry in self._record.measurements:
            if entry.second_chance and entry.status in DEAD:
                entry.status = "pending"
        dead = {entry.site for entry in self._record.measurements if entry.status in DEAD}
        for index, entry in enumerate(self._record.measurements):
            if entry.status not in ("pending", "skipped"):
                continue
            if entry.site in dead:
                entry.status, entry.reason = "skipped", "The device is dead or makes no contact."
                continue
            if self._stop_requested():
                raise Stopped("The wafer was stopped on request.")
            self._record.current = index
            self._record.save(self._folder)
            self._go_to(entry)
            self._try(entry)
            if entry.status in DEAD:
                dead.add(entry.site)
            self._count_dead(entry)

    def _go_to(self, entry: Measurement) -> None:
        if entry.temperature_k is not None and entry.temperature_k != self._kelvin:
            self._stage.reach(entry.temperature_k, self._plan)
            self._kelvin, self._site = entry.temperature_k, None
        if entry.site != self._site:
            self._stage.touch_down(Site(entry.x, entry.y, self._offsets_um[entry.device]))
            self._site = entry.site

    def _try(self, entry: Measurement) -> None:
        try:
            try:
                self._measure(entry)
            except ContactError:
                self._stage.touch_down(None)
                self._measure(entry)
        except (ContactError, DeadDeviceError) as fault:
            entry.status = "no contact" if isinstance(fault, ContactError) else "dead"
            entry.reason = str(fault)

    def _count_dead(self, entry: Measurement) -> None:
        tried_again, entry.second_chance = entry.second_chance, False
        if entry.status not in DEAD:
            self._dead_in_a_row.clear()
        elif not tried_again:
            self._dead_in_a_row.append(entry)
        if len(self._dead_in_a_row) >= self._plan.stop_after_dead:
            for suspect in self._dead_in_a_row:
                suspect.second_chance = True
            raise SafetyError(
                f"{len(self._dead_in_a_row)} devices in a row are dead or make no contact, the "
                f"last on die ({entry.x}, {entry.y}). Check the needles and the alignment, or "
                "raise stop_after_dead. A resumed run tries these devices once more."
            )
