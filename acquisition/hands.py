"""Gets a prompt carried out: by the prober where that is safe, and else by the operator."""

from collections.abc import Callable
from dataclasses import dataclass, field

from acquisition.control import Control
from acquisition.errors import SafetyError, Stopped
from acquisition.monitor import Monitor, Watcher
from acquisition.prompts import Operator, Prompt
from acquisition.storage.journal import JournalWriter
from instruments.roles.prober import Prober
from instruments.tape import Tape


@dataclass(frozen=True)
class Attendance:
    """Who is there for a run."""

    operator: Operator | None = None
    """None for an unattended run."""
    control: Control = field(default_factory=Control)
    watcher: Watcher = lambda _: None


@dataclass
class Hands:
    attendance: Attendance
    prober: Prober | None
    carry_out: Callable[[Prompt], None]
    tape: Tape
    journal: JournalWriter
    monitor: Monitor
    _lifted: bool = False
    """The prober lifted the needles, and nobody has been asked to move anything since."""

    def _by_prober(self, prompt: Prompt) -> bool:
        if self.prober and prompt.action == "lift" and self.prober.in_contact():
            self._lifted = True
            self.prober.separate()
        elif self.prober and prompt.action == "lower" and self._lifted:
            self.prober.contact()
            self._lifted = False
        else:
            return prompt.action == "lift" and self._lifted
        return True

    def ask(self, prompt: Prompt) -> bool:
        """All outputs must be off. False if an optional step is declined or skipped."""
        if self._by_prober(prompt):
            return True
        if (operator := self.attendance.operator) is None:
            if prompt.optional:
                return False
            raise SafetyError(f"This step needs a hand, and the run is unattended: {prompt.text}")

        def consult() -> bool:
            if done := operator(prompt):
                self.carry_out(prompt)
            return bool(done)

        self._lifted = False
        self.attendance.control.forget_answers()
        self.journal.event("prompt", text=prompt.text, optional=prompt.optional)
        done = self.tape.exchange("operator", "prompt", prompt.action, consult)
        self.journal.event("answer", done=done)
        self.monitor.check()
        if not (done or prompt.optional):
            raise Stopped(f"The run was stopped at the prompt: {prompt.text}")
        return done
