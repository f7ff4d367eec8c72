"""Results on the terminal. Users' text is never taken for markup or control codes."""

import io
import json
import logging
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from trapbench.formatting import duration, with_sigma

if TYPE_CHECKING:
    from acquisition.plan import Plan
    from trapbench.session import Session

_CONTROL_CODES = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_WIDEST_TABLE = 8


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            complain(self.format(record), "yellow")
        except OSError:
            self.handleError(record)


_HANDLER = _Handler()


def prepare(level: int) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A Windows pipe has no ± or µ.
    for package in ("trapbench", "acquisition", "instruments"):
        logging.getLogger(package).setLevel(level)
        logging.getLogger(package).addHandler(_HANDLER)


def _console(stderr: bool = False) -> Any:
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 200
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def harmless(text: object) -> str:
    return _CONTROL_CODES.sub(" ", str(text))


def say(text: str, style: str = "") -> None:
    _console().print(harmless(text), style=style, soft_wrap=True)


def complain(text: str, style: str = "red") -> None:
    _console(stderr=True).print(harmless(text), style=style, soft_wrap=True)


def show_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.table import Table

    table = Table(box=None, pad_edge=False, header_style="bold")
    for head in heads:
        table.add_column(harmless(head), overflow="fold")
    for row in rows:
        table.add_row(*map(harmless, row))
    _console().print(table)


def show_json(content: Any) -> None:
    print(json.dumps(content, allow_nan=False, default=lambda number: number.item()))


def show_remarks(notes: Iterable[str], warnings: Iterable[str]) -> None:
    for text in notes:
        say(f"Note: {text}", "dim")
    for text in warnings:
        say(f"Warning: {text}", "yellow")


def _show_result(session: "Session") -> None:
    from trapbench.report.content import SHORT_TABLE_ROWS, shown_table

    if (result := session.result) is None:
        return
    rows = [(n, with_sigma(v.value, v.sigma), v.unit, v.meaning) for n, v in result.values.items()]
    if rows:
        show_table(("result", "value", "unit", "meaning"), rows)
    for name, reason in result.withheld.items():
        say(f"{name} is not given. {reason}")
    if "traps" in result.tables and len(rows) <= 1:  # Otherwise the values have named each.
        table = shown_table("traps", result.tables["traps"], result)
        heads = [f"{name} ({unit})" if unit else name for name, unit in table.heads]
        shown = table.rows[: 2 * SHORT_TABLE_ROWS]
        show_table(heads[:_WIDEST_TABLE], (row[:_WIDEST_TABLE] for row in shown))
        if len(shown) < table.total_rows:
            say(f"... and {table.total_rows - len(shown)} more.")


def show_session(session: "Session", as_json: bool, error: str = "") -> None:
    if as_json:
        show_json(session.to_json() | ({"error": error} if error else {}))
        return
    from trapbench.exporting import marks

    say(" ".join(filter(None, (marks(session), session.method))), "bold")
    _show_result(session)
    if session.error:
        say(session.error)
    show_remarks(session.notes, session.warnings)


def show_files(session: "Session") -> None:
    if session.path is None:
        say("Nothing was written. Add --out FILE.h5 to keep a session.")
        return
    say(f"Session: {session.path}")
    if (report := session.path.with_suffix(".html")).exists():
        say(f"Report:  {report}")


def plan_object(plan: "Plan", simulated: bool) -> dict[str, Any]:
    terminals = {}
    for terminal, demand in plan.demands.items():
        limit = plan.limits.get(terminal)
        terminals[terminal] = {
            "low_v": demand.low_v,
            "high_v": demand.high_v,
            "compliance_a": demand.compliance_a,
            "limit": limit and {"min_v": limit.min, "max_v": limit.max, "current_a": limit.current},
            "breach": plan.breach(terminal),
        }
    totals = {"steps": len(plan.steps), "points": plan.points, "seconds": plan.seconds}
    remarks = {"warnings": plan.warnings, "notes": plan.notes}
    return {"simulated": simulated, "terminals": terminals, **totals, **remarks}


def plan_in_a_line(plan: "Plan", simulated: bool) -> str:
    size = f"{len(plan.steps)} steps, {plan.points} points, about {duration(plan.seconds)}"
    return f"SIMULATED: {size} of simulated time" if simulated else size


def show_plan(plan: "Plan", simulated: bool) -> None:
    say(plan_in_a_line(plan, simulated), "bold")
    rows = []
    for terminal, demand in plan.demands.items():
        limit = plan.limits.get(terminal)
        allowed = f"{limit.min:g} to {limit.max:g} V" if limit else "not stated"
        allowed += f", {limit.current:g} A" if limit and limit.current else ""
        compliance = f"{demand.compliance_a:g} A" if demand.compliance_a else ""
        levels = f"{demand.low_v:g} to {demand.high_v:g} V"
        rows.append(
            (terminal, levels, compliance, allowed, "BEYOND" if plan.breach(terminal) else "ok")
        )
    show_table(("terminal", "levels", "compliance", "device's limits", ""), rows)
    show_remarks(plan.notes, plan.warnings)
