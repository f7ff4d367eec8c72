"""Links to real addresses, through PyVISA."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

import pyvisa
from pyvisa.constants import StatusCode

_OPEN_TIMEOUT_MS = 5000
_QUIET_MS = 100


class RealClock:
    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


@contextlib.contextmanager
def _as_builtin_errors() -> Iterator[None]:
    try:
        yield
    except pyvisa.VisaIOError as error:
        if error.error_code == StatusCode.error_timeout:
            raise TimeoutError from error
        raise ConnectionError(error.description) from error
    except TimeoutError:
        raise
    except Exception as error:  # PyVISA's back ends raise anything, a bare Exception included.
        raise ConnectionError(str(error).strip()) from error


class VisaLink:
    """`library` is PyVISA's choice of back end: empty for the installed VISA, else pyvisa-py."""

    def __init__(
        self, address: str, terminators: tuple[str, str], library: str = "", **serial: Any
    ) -> None:
        self._is_gpib = address.upper().startswith("GPIB")
        with _as_builtin_errors():
            manager: Any = pyvisa.ResourceManager(library)
            self._resource = manager.open_resource(
                address,
                open_timeout=_OPEN_TIMEOUT_MS,
                write_termination=terminators[0],
                encoding="latin-1",
                **serial,
            )
            self._resource.read_termination = terminators[1][-1:] or None

    def write(self, message: str) -> None:
        with _as_builtin_errors():
            self._resource.timeout = _OPEN_TIMEOUT_MS
            self._resource.write(message)

    def read(self, timeout_s: float) -> str:
        with _as_builtin_errors():
            self._resource.timeout = 1e3 * timeout_s
            return str(self._resource.read_raw().decode("latin-1").rstrip("\r\n\0"))

    def read_characters(self, count: int, timeout_s: float) -> str:
        with _as_builtin_errors():
            self._resource.timeout = 1e3 * timeout_s
            return str(self._resource.read_bytes(count).decode("latin-1"))

    def poll(self) -> int:
        with _as_builtin_errors():
            return int(self._resource.read_stb())

    def clear(self) -> None:
        if self._is_gpib:
            with _as_builtin_errors():
                self._resource.clear()
            return
        with contextlib.suppress(TimeoutError):
            for _ in range(1000):
                self.read(_QUIET_MS / 1e3)

    def close(self) -> None:
        with contextlib.suppress(OSError), _as_builtin_errors():
            self._resource.close()
