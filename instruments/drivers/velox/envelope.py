"""The conversation with the prober, plain or through Velox's message server."""

import contextlib

from pymeasure.instruments import Instrument

from instruments.drivers.velox import replies
from instruments.errors import InstrumentError, LinkError
from instruments.wire import DEFAULT_TIMEOUT_S, Wire

_APPLICATION = "trapbench"
_PAUSE_S = 0.2
_LONGEST_REPLY = 1000


class ProberRefusedError(InstrumentError):
    def __init__(self, command: str, code: int, text: str) -> None:
        super().__init__(f"The prober refused {command}: {text or 'no reason given'} (code {code})")
        self.code = code


class Envelope(Instrument):
    def __init__(self, wire: Wire, message_server: bool, replies_end_in_newline: bool) -> None:
        super().__init__(wire, "prober", includeSCPI=False)
        self.wire = wire
        self._message_server = message_server
        self._replies_end_in_newline = replies_end_in_newline
        self._serial = 0
        self._echoes = 0
        self._registered = False

    def _read_line(self, timeout_s: float) -> str:
        if self._replies_end_in_newline:
            return self.wire.read(timeout_s=timeout_s).strip("\r\n")
        reply = self.wire.read_characters(1, timeout_s)
        with contextlib.suppress(LinkError):  # Without a newline, only a pause ends a reply.
            while not reply.endswith("\n") and len(reply) < _LONGEST_REPLY:
                reply += self.wire.read_characters(1, _PAUSE_S)
        return reply.strip("\r\n")

    def command(self, text: str, timeout_s: float = DEFAULT_TIMEOUT_S) -> str:
        """Send one command, wait for its reply, and return the values in it."""
        serial = None
        if self._message_server:
            serial = self._serial = self._serial % 999 + 1
            name, _, arguments = text.partition(" ")
            self.write(f"Cmd={serial}:{name}:{arguments}")
        else:
            self.write(text)
        code, values = replies.unwrap(self._read_line(timeout_s), serial)
        if code:
            raise ProberRefusedError(text, code, values)
        return values

    def act(self, text: str, timeout_s: float) -> None:
        if values := self.command(text, timeout_s):
            raise replies.unexpected(values, f"the end of {text}")

    def _echo(self) -> None:
        self._echoes += 1
        word = f"{_APPLICATION}{self._echoes}x"
        if (reply := self.command(f"EchoData {word}")).strip('"') != word:
            raise replies.unexpected(reply, f"the echo of {word}")

    def get_in_step(self) -> None:
        self.wire.clear()
        if self._registered:
            # A new connection, or a restarted Velox, no longer knows this application.
            with contextlib.suppress(InstrumentError):
                self._echo()
                return
            self.wire.clear()
        if self._message_server:
            self.write(f"FCN=1:RegisterProberApp:{_APPLICATION} {_APPLICATION} 0")
            self._read_line(DEFAULT_TIMEOUT_S)
            self._registered = True
        self._echo()
