"""An in-process connection to a simulated instrument."""

from simulators.instrument import SimulatedInstrument

MESSAGE_TIME_S = 1e-3


class DirectLink:
    """Does what a VISA session would, in simulated time."""

    def __init__(self, instrument: SimulatedInstrument) -> None:
        self.instrument = instrument

    def _transfer(self) -> None:
        self.instrument.clock.sleep(MESSAGE_TIME_S)
        self.instrument.catch_up()

    def _answered(self, reply: str | None, deadline_s: float) -> str:
        if reply is None:
            self.instrument.clock.sleep(deadline_s - self.instrument.clock.now())
            raise TimeoutError
        return reply

    def write(self, message: str) -> None:
        self._transfer()
        self.instrument.receive(message)

    def read(self, timeout_s: float) -> str:
        deadline_s = self.instrument.clock.now() + timeout_s
        self.instrument.catch_up()
        return self._answered(self.instrument.reply(timeout_s), deadline_s)

    def read_characters(self, count: int, timeout_s: float) -> str:
        deadline_s = self.instrument.clock.now() + timeout_s
        self.instrument.catch_up()
        return self._answered(self.instrument.reply_characters(count, timeout_s), deadline_s)

    def poll(self) -> int:
        if not self.instrument.hookup.gpib:
            raise ConnectionError("only GPIB has a serial poll")
        self._transfer()
        return self.instrument.serial_poll()

    def clear(self) -> None:
        self._transfer()
        if self.instrument.hookup.gpib:
            self.instrument.device_clear()
        else:
            while self.instrument.reply(0.0) is not None:
                pass

    def close(self) -> None:
        """The instrument keeps its state, as a real one does."""
