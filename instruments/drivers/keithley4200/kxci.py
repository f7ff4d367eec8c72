"""The conversation with KXCI: acknowledgements, pages, the status byte and errors."""

from collections.abc import Sequence

from pymeasure.instruments import Instrument

from instruments.drivers.keithley4200 import replies
from instruments.drivers.text import number
from instruments.errors import InstrumentError, LinkError
from instruments.wire import DEFAULT_TIMEOUT_S, Wire

DATA_READY, SYNTAX_ERROR, BUSY = 1, 2, 16
_ABORT_TIMEOUT_S = 10.0


class RefusedError(InstrumentError):
    """The 4200 understood the link and turned a command down."""


def volts_text(volts: float) -> str:
    """KXCI takes numbers of at most 12 characters. A microvolt is below every source step."""
    return number(round(volts, 6))


class Kxci(Instrument):
    def __init__(self, wire: Wire) -> None:
        super().__init__(wire, "Keithley 4200", includeSCPI=False)
        self.wire = wire
        self.clock = wire.clock
        self._on_gpib = wire.is_gpib
        self.has_error_query = False
        self._page = ""

    def query(self, message: str, timeout_s: float = DEFAULT_TIMEOUT_S) -> str:
        wire = self.wire  # PyMeasure makes every attribute slow to reach.
        wire.write(message)
        return wire.read(timeout_s).strip("\r\n ")

    def query_if_known(self, message: str, timeout_s: float = DEFAULT_TIMEOUT_S) -> str | None:
        """Ask what only some software versions answer. None if this one does not."""
        try:
            if (reply := self.query(message, timeout_s)) != "ACK":
                return reply
        except LinkError:
            if not self._on_gpib:  # There, a refused query is never answered.
                raise
        self.forget_errors()
        return None

    def send(self, *commands: str) -> None:
        """Send settings as one message. Only `confirm` tells whether they were accepted."""
        message = ";".join(commands)
        if self._on_gpib:
            self.wire.write(message)
        elif (reply := self.query(message)) != "ACK":
            raise replies.unexpected(reply, "ACK")

    def send_on(self, page: str, *commands: str, after: Sequence[str] = ()) -> None:
        self._page = ""
        self.send(*after, page, *commands)
        self._page = page

    def send_in_user_mode(self, *commands: str) -> None:
        """Name the page only on turning to it: after a power cut, what follows is then refused."""
        if self._page == "US":
            self.send(*commands)
        else:
            self.send_on("US", *commands)

    def status_byte(self) -> int:
        return self.wire.poll() if self._on_gpib else replies.status_byte(self.query("SP"))

    def _last_error(self) -> str:
        if self.has_error_query:
            return replies.last_error(self.query(":ERROR:LAST:GET"))
        if self._on_gpib and "4200" not in (reply := self.query("ID")):
            raise replies.unexpected(reply, "its identity")
        return ""

    def confirm(self, what: str) -> None:
        """Raise if anything was refused since the last call.

        A bad argument sets no status bit, so both places are looked at. The query also proves that
        replies are in step, so readings are handed on only after this.
        """
        status = self.status_byte()
        if status & BUSY:
            raise InstrumentError(f"The 4200 is running a test, and cannot take {what}.")
        if (error := self._last_error()) or status & SYNTAX_ERROR:
            self.forget_errors()
            raise RefusedError(
                f"The 4200 refused {what}: {error or 'its status byte shows a syntax error.'} "
                "The KXCI window on the instrument names the command."
            )

    def forget_errors(self) -> None:
        if self.has_error_query:
            self.send(":ERROR:LAST:CLEAR")
        self.status_byte()

    def get_in_step(self) -> None:
        self._page = ""
        self.wire.clear()

    def stop_test(self) -> bool:
        """Abort the running test, if any, which leaves its bias on. Never sleeps."""
        if not self.status_byte() & BUSY:
            return False
        self.send("ME4")
        deadline_s = self.clock.now() + _ABORT_TIMEOUT_S
        while self.status_byte() & BUSY:
            if self.clock.now() > deadline_s:
                raise InstrumentError(
                    "The 4200 does not stop its test, and the device may still be biased. "
                    "Abort the test in the KXCI window on the instrument."
                )
        return True
