"""Serves a simulated instrument on a loopback socket, to one client at a time."""

import contextlib
import socket
import threading
import time
from collections.abc import Iterator

from simulators.instrument import SimulatedInstrument

_POLL_S = 0.02
_LONGEST_MESSAGE = 1 << 20


class Server:
    """Without `pace`, a measurement ends as soon as the client looks again."""

    def __init__(self, instrument: SimulatedInstrument, port: int = 0, pace: float | None = None):
        self.instrument = instrument
        self._pace = pace
        self._listener = socket.create_server(("127.0.0.1", port))
        self._listener.settimeout(_POLL_S)
        self._stopping = threading.Event()
        self._ticked_at = time.monotonic()
        self.address = f"TCPIP0::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"

    def serve_forever(self) -> None:
        with self._listener:
            while not self._stopping.is_set():
                with contextlib.suppress(TimeoutError, ConnectionError):
                    connection, _ = self._listener.accept()
                    with connection:
                        self._converse(connection)

    @contextlib.contextmanager
    def in_background(self) -> Iterator[str]:
        """Serve from a thread, and give the VISA address."""
        thread = threading.Thread(target=self.serve_forever, daemon=True)
        thread.start()
        try:
            yield self.address
        finally:
            self._stopping.set()
            thread.join()

    def _tick(self) -> None:
        clock, now = self.instrument.clock, time.monotonic()
        clock.skip((now - self._ticked_at) * (self._pace or 1.0))
        self._ticked_at = now
        self.instrument.catch_up()

    def _finish_measurement(self) -> None:
        if not self._pace and (end_s := self.instrument.busy_until_s()) is not None:
            self.instrument.clock.skip(end_s - self.instrument.clock.now() + 1e-9)

    def _send_replies(self, connection: socket.socket) -> None:
        while (reply := self.instrument.reply(0.0)) is not None:
            connection.sendall((reply + self.instrument.terminators[1]).encode("latin-1"))

    def _converse(self, connection: socket.socket) -> None:
        connection.settimeout(_POLL_S)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        end = self.instrument.terminators[0][-1].encode()
        unfinished = b""
        while not self._stopping.is_set() and len(unfinished) < _LONGEST_MESSAGE:
            try:
                if not (received := connection.recv(65536)):
                    return
            except TimeoutError:
                received = b""
                self._finish_measurement()
            *messages, unfinished = (unfinished + received).split(end)
            for message in messages:
                self._tick()
                self.instrument.receive(message.decode("latin-1").rstrip("\r\n"))
                self._send_replies(connection)
            self._tick()
            self._send_replies(connection)
