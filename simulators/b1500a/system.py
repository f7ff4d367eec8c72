"""The commands of the frame itself: identity, errors, the timer and the trigger."""

from simulators.b1500a.mainframe import SLOTS, Mainframe
from simulators.b1500a.measurement import Measurement
from simulators.b1500a.syntax import ERROR_TEXTS, SWITCH_OFF, WRONG_MODULE, one_of, require
from simulators.dispatch import CommandRefused, command
from simulators.instrument import SERIAL_NUMBER

_MEASUREMENT_MODES = (1, 2, 10, 13, 16, 17, 18, 22)


class System(Mainframe):
    @command(r"\*IDN\?")
    def identity(self) -> str:
        return f"Agilent Technologies,B1500A,{SERIAL_NUMBER},A.06.02.2023.0401"

    @command(r"UNT\?")
    def list_modules(self, with_frame: float = 0) -> str:
        entries = [f"{self.models.get(slot, 0)},0" for slot in range(1, SLOTS + 1)]
        return ";".join(["B1500A,0"] * one_of(with_frame, (0, 1)) + entries)

    @command(r"\*OPC\?")
    def complete(self) -> str:
        return "1"

    @command(r"\*STB\?")
    def status_byte(self) -> str:
        return str(self.status())

    @command(r"ERRX\?")
    def next_error(self, code_only: float = 0) -> str:
        one_of(code_only, (0, 1))
        code = self.errors.popleft() if self.errors else 0
        return f"{code:+d}" if code_only else f'{code:+d},"{ERROR_TEXTS[code]}"'

    @command(r"ERR\?")
    def old_errors(self, one_only: float = 0) -> str:
        count = 1 if one_of(one_only, (0, 1)) else 4
        codes = [*(min(code, 999) for code in self.errors), 0, 0, 0, 0][:count]
        self.errors.clear()
        return ",".join(map(str, codes))

    @command(r"EMG\?")
    def error_text(self, code: float) -> str:
        return ERROR_TEXTS[one_of(code, ERROR_TEXTS)]

    @command("AB", always=True)
    def abort_nothing(self) -> None:
        """`receive` deals with an abort that finds a measurement running."""

    @command(r"NUB\?")
    def count_values(self) -> str:
        return str(self.values_waiting())

    @command("TSC")
    def set_stamps(self, on: float) -> None:
        self.stamps = bool(one_of(on, (0, 1)))

    @command("TSR")
    def reset_timer(self) -> None:
        self.timer_zero_s = self.clock.now()

    @command("INTLKVTH")
    def set_interlock_threshold(self, volts: float) -> None:
        self.interlock_threshold_v = one_of(volts, (0, 42))

    @command(r"INTLKVTH\?")
    def interlock_threshold(self) -> str:
        return f"{self.interlock_threshold_v:g}"

    @command("MM")
    def set_mode(self, mode: float, *channels: float) -> None:
        chosen = one_of(mode, _MEASUREMENT_MODES)
        measured = [self.output(channel).channel for channel in channels]
        require(len(set(measured)) == len(measured) <= SLOTS and (measured or chosen == 13), 122)
        self.mode, self.measured = chosen, measured

    @command("XE")
    def trigger(self) -> None:
        require(self.mode, 214)
        require(all(self.outputs[channel].on for channel in self.measured), SWITCH_OFF)
        self.measurement = self.begin(self.mode)

    def begin(self, mode: int) -> Measurement:
        """Work out a measurement. Each kind of module handles its own modes."""
        raise CommandRefused(WRONG_MODULE)
