"""What a session's events say: which steps are done, which rows count, what stress was given."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Rows = Mapping[str, int]


class Gap(NamedTuple):
    """The time between two attempts at a session."""

    seconds: float
    unseen_s: float = 0.0
    """Since an unfinished stress was last on record."""
    off_after_s: float | None = None
    """How far into that another connection switched off, if one did."""
    was_on: bool = False
    """Whether that connection found outputs on."""


@dataclass
class History:
    next_step: int = 0
    memory: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    identities: dict[str, Any] = field(default_factory=dict)
    stress_received_s: dict[int, float] = field(default_factory=dict)
    open_stress: dict[str, Any] | None = None
    """A stress whose end nobody saw."""
    cut_short: list[tuple[Rows, Rows | None]] = field(default_factory=list)
    """Row counts before and after each unfinished step; None where it runs to the end."""

    @classmethod
    def of(cls, events: Iterable[Mapping[str, Any]]) -> "History":
        history = cls()
        for event in events:
            if event["event"].startswith("stress"):
                history._follow_stress(event)
            else:
                history._follow(event)
        return history

    def _follow(self, event: Mapping[str, Any]) -> None:
        match event["event"]:
            case "step":
                if self.cut_short and self.cut_short[-1][1] is None:
                    self.cut_short[-1] = (self.cut_short[-1][0], event["rows"])
                self.cut_short.append((event["rows"], None))
            case "step done":
                self.cut_short.pop()
                self.next_step = max(self.next_step, event["step"] + 1)
            case "remember":
                self.memory[event["key"]] = event["value"]
            case "warning":
                self.warnings.append(event["text"])
            case "note":
                self.notes.append(event["text"])
            case "connected":
                self.identities = event["identities"] | self.identities

    def _follow_stress(self, event: Mapping[str, Any]) -> None:
        if event["event"] == "stress":
            self.open_stress = dict(event) | {"received_s": 0.0}
        elif event["event"] == "stress so far" and self.open_stress:
            self.open_stress |= {key: event[key] for key in ("received_s", "utc")}
        elif event["event"] == "stress end":
            before_s = self.stress_received_s.get(event["step"], 0.0)
            self.stress_received_s[event["step"]] = before_s + event["received_s"]
            self.open_stress = None
