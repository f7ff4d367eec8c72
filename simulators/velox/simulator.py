"""The whole prober: its two envelopes, and the faults that can befall it."""

import re

from simulators.dispatch import CommandRefused, command, find_command
from simulators.instrument import SERIAL_NUMBER, Hookup
from simulators.velox.heater import Heater
from simulators.velox.options import INVENTED_CODE, UNKNOWN_COMMAND, VeloxOptions
from simulators.velox.stage import Stage


class VeloxSimulator(Stage, Heater):
    """It starts in contact if the circuit's needles are down."""

    Options = VeloxOptions

    def __init__(self, hookup: Hookup, options: VeloxOptions) -> None:
        super().__init__(hookup, options)
        self.terminators = ("\n", "\n" if options.closing_newline else "")
        self._registered = self._refuse_next_setting = False
        self._partly_read = ""

    def receive(self, message: str) -> None:
        if self.hookup.gpib or not message.startswith(("FCN=", "Cmd=")):
            self.replies.append(self._plain_reply(message))
        elif found := re.fullmatch(r"FCN=(\d+):RegisterProberApp:\S+ \S+ 0", message):
            self._registered = True
            self.replies.append(f"Rsp={found[1]}:0:")
        elif found := re.fullmatch(r"Cmd=([1-9]\d{0,2}):(\w+):(.*)", message):
            code, values = INVENTED_CODE, "The application is not registered."
            if self._registered:
                code, values = self._execute(f"{found[2]} {found[3]}")
            colon = ":" if values or self.options.last_colon else ""
            self.replies.append(f"Rsp={found[1]}:{code}{colon}{values}")
        else:
            self.replies.append(f"Rsp=0:{UNKNOWN_COMMAND}:Unknown command.")

    def _plain_reply(self, message: str) -> str:
        if message.strip().upper() == "*IDN?":
            return f"FormFactor,Velox,{SERIAL_NUMBER},3.0"
        code, values = self._execute(message)
        return f"{code}:{' ' if values and self.options.blank_after_colon else ''}{values}"

    def _execute(self, text: str) -> tuple[int, str]:
        if not (call := find_command(self, " ".join(text.split()))):
            return UNKNOWN_COMMAND, "Unknown command."
        if call.tags.get("thermal") and not self.options.thermal_chuck:
            return INVENTED_CODE, "No thermal chuck is installed."
        if call.tags.get("sets") and self._refuse_next_setting:
            self._refuse_next_setting = False
            return INVENTED_CODE, "Hardware error."
        try:
            return 0, call() or ""
        except CommandRefused as refusal:
            return refusal.code, refusal.text

    def reply_characters(self, count: int, timeout_s: float) -> str | None:
        while len(self._partly_read) < count and self.replies:
            self._partly_read += self.replies.popleft() + self.terminators[1]
        if len(self._partly_read) < count:
            return None
        taken, self._partly_read = self._partly_read[:count], self._partly_read[count:]
        return taken

    @command("EchoData (.*)")
    def echo(self, text: str) -> str:
        return text

    @command("ReportKernelVersion")
    def kernel_version(self) -> str:
        return f'3.0 "Velox {SERIAL_NUMBER}"'

    @command("ReportSoftwareVersion")
    def software_version(self) -> str:
        return "3.0.0"

    def fault_error(self) -> None:
        self._refuse_next_setting = True

    def fault_reset(self) -> None:
        """The chuck stays where it is."""
        self.replies.clear()
        self._registered = self.moving = self.motors_quiet = False
        self.paused_by = 0
        self.chuck.lose_power()

    def fault_interlock(self) -> None:
        self.interlock_open = True

    def fault_foreign_state(self) -> None:
        self.motors_quiet = True
        self.switch_mode("Standby", "1")
        self.replies.append("0:")
