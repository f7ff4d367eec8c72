"""The conversation in FLEX: lines of commands, queries and the error queue."""

import contextlib
from collections.abc import Iterator, Sequence

from pymeasure.instruments import Instrument

from instruments.drivers.b1500a import replies
from instruments.drivers.b1500a.abilities import Abilities, B1500AOptions
from instruments.drivers.text import number
from instruments.errors import InstrumentError, LinkError, ReplyError
from instruments.wire import DEFAULT_TIMEOUT_S, Wire

READY, ERROR = 16, 32
_LONGEST_LINE = 254
_QUEUE_DEPTH = 30
_REMEDIES = {
    200: "An output is off that was switched on: the instrument was reset, or is shared.",
    202: "Close the interlock.",
    260: "The data came faster than they were read. Take fewer points, or take them more slowly.",
    310: "Close the interlock.",
}


def volts_text(volts: float) -> str:
    """A tenth of a microvolt is below every source step."""
    return number(round(volts, 7))


def listed(channels: Sequence[int]) -> str:
    return ",".join(map(str, channels))


class Flex(Instrument):
    def __init__(self, wire: Wire, options: B1500AOptions | None = None) -> None:
        super().__init__(wire, "Keysight B1500A", includeSCPI=False)
        self.wire = wire
        self.clock = wire.clock
        self.abilities = Abilities(options or B1500AOptions())

    def query(self, message: str, timeout_s: float = DEFAULT_TIMEOUT_S) -> str:
        self.wire.write(message)
        return self.wire.read(timeout_s=timeout_s)

    def send(self, *commands: str) -> None:
        """Send settings in as few lines as fit. Only `confirm` tells whether they were taken."""
        line = ""
        for command in commands:
            if len(line) + 1 + len(command) > _LONGEST_LINE:
                self.wire.write(line)
                line = ""
            line = f"{line};{command}" if line else command
        if line:
            self.wire.write(line)

    def confirm(self, what: str) -> None:
        """Raise if anything was refused since the last call, and leave the queue empty."""
        refusals = []
        for _ in range(_QUEUE_DEPTH):
            code, text = replies.error(self.query("ERRX?"))
            if not code:
                break
            refusals.append(f"{text} (error {code}) {_REMEDIES.get(code, '')}".rstrip())
        if refusals:
            if self.wire.is_gpib:
                self.wire.poll()  # Clears the error bit, which would end the next measurement.
            raise InstrumentError(f"The B1500A refused {what}: {' '.join(dict.fromkeys(refusals))}")

    def apply(self, what: str, *commands: str) -> None:
        self.send(*commands)
        self.confirm(what)

    def confirm_all_read(self) -> None:
        """Readings all look alike. Only an empty buffer shows that the last one was not stale."""
        replies.choice(self.query("NUB?"), [0])

    @contextlib.contextmanager
    def explaining_silence(self, what: str) -> Iterator[None]:
        """A refused query is never answered, so look for the reason in the error queue."""
        try:
            yield
        except ReplyError:
            raise
        except LinkError:
            with contextlib.suppress(LinkError):
                self.confirm(what)
            raise
