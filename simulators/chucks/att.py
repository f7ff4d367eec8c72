"""The ATT Systems controller. Its "OK" and "?" are invented: the real answers are not known."""

from pydantic import Field

from simulators.chucks.controller import Controller
from simulators.dispatch import command
from simulators.instrument import Hookup
from simulators.thermal import ThermalOptions


class AttOptions(ThermalOptions):
    digits: int = Field(4, ge=4, le=5)
    """4 for steps of 0.1 K, 5 for 0.01 K."""
    answers_settings: bool = True


class AttChuckSimulator(Controller):
    Options = AttOptions

    def __init__(self, hookup: Hookup, options: AttOptions) -> None:
        super().__init__(hookup, options)
        self.options = options
        self._counts_per_k = 10 ** (options.digits - 3)

    @command(r"TA\?")
    def read_temperature(self) -> str:
        counts = round(self._counts_per_k * self.chuck.reading_celsius())
        return f"TA={counts:+0{self.options.digits + 1}d}"

    @command(r"TS=([-+]\d{4,5})", sets=True)
    def set_target(self, counts: str) -> str | None:
        """Either width is taken in the unit's own scale, so that a wrong guess shows."""
        self.aim_at(int(counts) / self._counts_per_k)
        return "OK" if self.options.answers_settings else None

    def fault_foreign_state(self) -> None:
        self.replies.append(f"TA={999:+0{self.options.digits + 1}d}")
