"""One user at a time for each instrument address, and a note if the last one died."""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import filelock
import platformdirs

from acquisition.errors import InputError


def _folder() -> Path:
    folder = Path(os.environ.get("TRAPBENCH_STATE") or platformdirs.user_state_dir("trapbench"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def canonical(address: str) -> str:
    """Spell alike the addresses that VISA takes for the same."""
    name = address.upper().removesuffix("::INSTR").removesuffix("::INST0")
    name = re.sub(r"^(GPIB|USB)::", r"\g<1>0::", re.sub(r"^TCPIP\d*", "TCPIP", name))
    return name.replace("::LOCALHOST", "::127.0.0.1")


def _path(address: str, suffix: str) -> Path:
    return _folder() / f"{hashlib.sha256(canonical(address).encode()).hexdigest()[:24]}.{suffix}"


def last_user(address: str) -> str | None:
    """Return the run that holds an address, or that left it without confirming its outputs off."""
    with contextlib.suppress(FileNotFoundError):
        return _path(address, "user").read_text(encoding="utf-8", errors="replace")
    return None


def mark_in_use(address: str, user: str) -> None:
    with contextlib.suppress(OSError):  # Without the note, only a later message is poorer.
        note = f"{user} (process {os.getpid()})"
        _path(address, "user").write_text(note, encoding="utf-8", errors="replace")


def mark_safe(address: str) -> None:
    with contextlib.suppress(OSError):
        _path(address, "user").unlink()


@contextlib.contextmanager
def holding(addresses: Iterable[str]) -> Iterator[None]:
    with contextlib.ExitStack() as held:
        for address in addresses:
            try:
                held.enter_context(filelock.FileLock(_path(address, "lock"), timeout=0))
            except filelock.Timeout:
                raise InputError(
                    f"{address} is in use by {last_user(address) or 'another trapbench'}. It was "
                    "not disturbed. Wait for that to end, or stop it."
                ) from None
            except OSError as fault:
                raise InputError(
                    f"The lock for {address} cannot be made ({fault}). Set TRAPBENCH_STATE to a "
                    "folder that you can write to."
                ) from None
        yield
