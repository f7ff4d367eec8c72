"""Messages, pages, the status byte, and the commands that work on any page."""

from simulators.dispatch import CommandRefused, command, find_command
from simulators.instrument import SERIAL_NUMBER, Hookup, SimulatedInstrument
from simulators.keithley4200.measurement import Measurement
from simulators.keithley4200.options import Keithley4200Options
from simulators.keithley4200.program import Program
from simulators.keithley4200.syntax import (
    BAD_ARGUMENT,
    DURING_TEST,
    ERROR_TEXTS,
    UNKNOWN_COMMAND,
    WRONG_PAGE,
    N,
    number,
    require,
    split_message,
)
from simulators.keithley4200.unit import Unit

DATA_READY, SYNTAX_ERROR, BUSY, SERVICE_REQUEST = 1, 2, 16, 64
_CYCLES = {"1": 0.1, "2": 1.0, "3": 10.0}
_SLOTS = 8


class Kxci(SimulatedInstrument):
    """Tags of a command: its `page`, whether it `sets` something, and if it is valid `in_test`."""

    terminators = ("\0", "\0")

    def __init__(self, hookup: Hookup, options: Keithley4200Options) -> None:
        super().__init__(hookup, options)
        self.options = options
        self.units = {int(module[-1]): Unit(module, hookup, options) for module in options.smus}
        self.measurement: Measurement | None = None
        self.refusals: list[tuple[str, int]] = []
        """The start of every command that was refused, and its error code."""
        self.refuse_next_setting = False
        self.flag_compliance = False
        self.emulates_4145 = False
        self.status = 0
        self.last_error = 0
        self.restore_defaults()

    def restore_defaults(self) -> None:
        self.stop_test()
        self.measurement = None
        self.program = Program()
        self.page = ""
        self.cycles = 1.0
        self.digits = 5
        self.request_service_when_ready = False
        for unit in self.units.values():
            unit.reset()

    @property
    def busy(self) -> bool:
        return self.measurement is not None and self.measurement.running

    def stop_test(self) -> None:
        self.catch_up()
        if self.measurement and self.measurement.running:
            self.measurement.abort()

    def unit(self, channel: str) -> Unit:
        require(int(channel) in self.units)
        return self.units[int(channel)]

    def flag_data_ready(self) -> None:
        self.status |= DATA_READY | SERVICE_REQUEST * self.request_service_when_ready

    def catch_up(self) -> None:
        if (measurement := self.measurement) is not None and measurement.running:
            measurement.catch_up(self.clock.now())
            if not measurement.running:
                self.flag_data_ready()

    def busy_until_s(self) -> float | None:
        return self.measurement.ends_s if self.measurement and self.busy else None

    def receive(self, message: str) -> None:
        reply = None
        if len(message) > self.options.longest_message:
            self._refuse(message, UNKNOWN_COMMAND)
        else:
            for text in split_message(message):
                reply = self._execute(text)
        if self.hookup.gpib:
            if reply is not None:
                self.replies.append(reply)
        elif reply is None:
            self.replies.append("ACK")
        else:
            self.replies.append(reply + "\r\n" if self.options.crlf_before_nul else reply)

    def _execute(self, text: str) -> str | None:
        try:
            if (call := find_command(self, text)) is None:
                raise CommandRefused(UNKNOWN_COMMAND)
            tags = call.tags
            if "in_test" not in tags:
                require(not self.busy, DURING_TEST)
                require(tags.get("page", self.page) == self.page, WRONG_PAGE)
                if self.refuse_next_setting and "sets" in tags:
                    self.refuse_next_setting = False
                    raise CommandRefused(UNKNOWN_COMMAND)
            return call()
        except CommandRefused as refusal:
            self._refuse(text, refusal.code)
            return None

    def _refuse(self, text: str, code: int) -> None:
        self.refusals.append((text[:40], code))
        self.last_error = code
        if code != BAD_ARGUMENT:
            self.status |= SYNTAX_ERROR | SERVICE_REQUEST

    def serial_poll(self) -> int:
        status, self.status = self.status, 0
        return status | BUSY * self.busy

    def device_clear(self) -> None:
        super().device_clear()
        self.status &= DATA_READY

    @command("SP", in_test=True)
    def status_byte(self) -> str:
        kept = 0 if self.options.sp_clears_data_ready else self.status & DATA_READY
        status, self.status = self.serial_poll(), kept
        return str(status)

    @command("(DE|SS|SM|MD|US)")
    def turn_to(self, page: str) -> None:
        self.page = page.upper()

    @command("ID")
    def short_identity(self) -> str:
        if self.emulates_4145:
            return f"ID HP4145B 1.1,1.0 {SERIAL_NUMBER}"
        old = self.options.software == "4200-SCS"
        return f"{'KI4200 V9.1' if old else 'KI4200A ' + self.options.software} {SERIAL_NUMBER}"

    @command(r"\*IDN\?")
    def identity(self) -> str:
        require(self.options.software != "4200-SCS", UNKNOWN_COMMAND)
        return f"KEITHLEY INSTRUMENTS,KI4200A,{SERIAL_NUMBER},{self.options.software}"

    @command(r"\*OPT\?")
    def modules(self) -> str:
        require(self.options.software != "4200-SCS", UNKNOWN_COMMAND)
        empty = [""] * (_SLOTS - len(self.units)) * self.options.empty_slots
        return ",".join([*self.options.smus, *empty])

    @command(r"\*RST")
    def reset(self) -> str | None:
        self.restore_defaults()
        self.status = 0
        return "ACK" if self.options.reset_replies else None

    @command(":ERROR:LAST:GET")
    def error(self) -> str:
        require(self.options.software == "V1.14", UNKNOWN_COMMAND)
        code = self.last_error
        return f"{ERROR_TEXTS[code]} ({code})" if code else self.options.no_error_text

    @command(":ERROR:LAST:CLEAR")
    def clear_error(self) -> None:
        require(self.options.software == "V1.14", UNKNOWN_COMMAND)
        self.last_error = 0

    @command(r"EM([01]),[01]")
    def command_set(self, native: str) -> None:
        self.emulates_4145 = native == "0"

    @command("BC")
    def clear_buffer(self) -> None:
        self.measurement = None
        self.status &= ~DATA_READY

    @command("DR([01])", sets=True)
    def data_ready_request(self, enabled: str) -> None:
        self.request_service_when_ready = enabled == "1"

    @command(r"IT(\d)", sets=True)
    def integration(self, preset: str) -> None:
        require(preset in _CYCLES)
        self.cycles = _CYCLES[preset]

    @command(f"IT4,{N},{N},{N}", sets=True)
    def custom_integration(self, delay_factor: str, filter_factor: str, cycles: str) -> None:
        require(not self.emulates_4145, UNKNOWN_COMMAND)
        number(delay_factor, 0, 100)
        number(filter_factor, 0, 100)
        self.cycles = number(cycles, 0.01, 10)

    @command(r"RS(\d)", sets=True)
    def resolution(self, digits: str) -> None:
        self.digits = int(number(digits, 3, 7))

    @command(rf"RG(\d),{N}", sets=True)
    def lowest_range(self, channel: str, amps: str) -> None:
        unit = self.unit(channel)
        unit.lowest_range_a = number(amps, unit.ranges_a[0], unit.ranges_a[-1])

    @command(rf"RI(\d),{N},{N}", sets=True)
    def current_range(self, channel: str, amps: str, compliance: str) -> None:
        unit = self.unit(channel)
        range_a = number(amps, unit.ranges_a[0], unit.ranges_a[-1])
        unit.compliance_a = unit.compliance(compliance, abs(unit.volts or 0.0))
        unit.fixed_range_a = range_a

    @command(rf"SR(\d),{N}", sets=True)
    def source_range(self, channel: str, code: str) -> None:
        require(self.options.fixed_source_range, UNKNOWN_COMMAND)
        choice, n = number(code, 0, 2), self.unit(channel).channel
        require(choice <= 1 or choice == 2)
        self.program.best_fixed_range -= {n}
        self.program.best_fixed_range |= {n} if choice == 2 else set()

    @command("EC([01])", sets=True)
    def exit_on_compliance(self, enabled: str) -> None:
        self.program.exit_on_compliance = enabled == "1"
