"""DC on the gate: from its SMU or, if it is also pulsed, from the pulse generator."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from acquisition.bench import Bench
from acquisition.contact import ContactSettings, contact_check
from acquisition.planner import Planner
from acquisition.recipe import Step, TableSpec
from acquisition.run import Run
from instruments.roles.base import Floats
from instruments.roles.source_measure import Bias, Block, Sweep

GENERATOR_CHANGE_S = 0.02
"""About how long a generator takes to change its output and read it back."""


@dataclass(frozen=True)
class GateDc:
    by_generator: bool
    compliance_a: float

    @classmethod
    def settle(cls, planner: Planner, compliance_a: float) -> "GateDc":
        is_pulsed = planner.has("gate", "pulse")
        return cls(is_pulsed and planner.dc_source("gate") == "pulse", compliance_a)

    def plan_hold(self, planner: Planner, gate_v: float, others: Mapping[str, Bias]) -> None:
        if self.by_generator:
            planner.hold_by_generator("gate", gate_v)
            planner.force(others)
        else:
            planner.force({**others, "gate": Bias(gate_v, self.compliance_a)})

    def contact_check(
        self, settings: ContactSettings, planner: Planner, gate_v: float, others: Mapping[str, Bias]
    ) -> list[Step]:
        if self.by_generator:
            return contact_check(settings, planner, others, generator_gate_v=gate_v)
        return contact_check(settings, planner, {**others, "gate": Bias(gate_v, self.compliance_a)})

    def route(self, bench: Bench) -> None:
        bench.route("gate", "pulse" if self.by_generator else "smu")

    def hold(self, bench: Bench, gate_v: float, others: Mapping[str, Bias]) -> None:
        """Bias the device, the drain last."""
        self.route(bench)
        if self.by_generator:
            bench.force({name: Bias(0.0, bias.compliance_a) for name, bias in others.items()})
            bench.hold_by_generator("gate", gate_v)
            bench.force({name: bias for name, bias in others.items() if bias.volts})
        else:
            bench.force({**others, "gate": Bias(gate_v, self.compliance_a)})

    def plan_sweep(self, planner: Planner, sweep: Sweep[str]) -> float:
        """Show the planner a sweep of the gate, and return its seconds."""
        if not self.by_generator:
            return planner.sweep(sweep).seconds
        for gate_v in sweep.spans_v()["gate"]:
            planner.hold_by_generator("gate", gate_v)
        reading_s = planner.force(sweep.held, sweep.speed)
        return sweep.hold_s + sweep.points * (GENERATOR_CHANGE_S + sweep.delay_s + reading_s)

    def sweep(
        self,
        bench: Bench,
        run: Run,
        sweep: Sweep[str],
        table: TableSpec,
        against_v: float = 0.0,
        **constants: float,
    ) -> Floats:
        """Store the gate voltage less `against_v` as x, and the one current as y; return that."""
        ((terminal, current_range),) = sweep.currents.items()
        gates_v, amps = sweep.swept["gate"].volts, np.full(sweep.points, np.nan)
        if not self.by_generator:
            self.route(bench)

            def noted(block: Block[str]) -> Block[str]:
                amps[block.rows] = block.currents[terminal]
                return block

            planned: dict[str, Any] = {table.x: np.round(gates_v - against_v, 9), **constants}
            blocks = map(noted, bench.sweep(sweep))
            run.record_blocks(table.name, blocks, currents={table.y: terminal}, **planned)
            return amps
        self.hold(bench, float(gates_v[0]), sweep.held)
        run.wait(sweep.hold_s)
        for point, wanted_v in enumerate(gates_v):
            gate_v = bench.hold_by_generator("gate", float(wanted_v)) - against_v
            run.wait(sweep.delay_s)
            reading = bench.measure(terminal, current_range, sweep.speed)
            amps[point] = reading.amps
            row = {table.x: gate_v, table.y: reading.amps, f"{table.y}_status": int(reading.status)}
            run.record(table.name, **row, **constants)
        return amps
