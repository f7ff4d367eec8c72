"""One user at a time for each instrument address, and a note if the last one died."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from acquisition.errors import InputError
from acquisition.storage.journal import utc_now


def _folder() -> Path:
    folder = Path(os.environ.get("TRAPBENCH_STATE") or platformdirs.user_state_dir("trapbench"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def canonical(address: str) -> str:
    """Spell alike the addresses that VISA takes for the same."""
    name = address.upper().removesuffix("::INSTR").removesuffix("::INST0")
    name = re.sub(r"^(GPIB|USB)::", r"\g<1>0::", re.sub(r"^TCPIP\d*", "TCPIP", name))
    return name.replace("::LOCALHOST", "::127.0.0.1")


def _path(key: str, suffix: str) -> Path:
    digest = hashlib.sha256(key.encode(errors="replace")).hexdigest()
    return _folder() / f"{digest[:24]}.{suffix}"


def _note(key: str, suffix: str) -> Any:
    with contextlib.suppress(OSError, ValueError):
        return json.loads(_path(key, suffix).read_bytes())
    return None


def last_user(address: str) -> Path | None:
    """Return the session whose run holds an address, or left it without confirming it off."""
    return Path(session) if (session := _note(canonical(address), "user")) else None


def mark(address: str, session: Path | None) -> None:
    with contextlib.suppress(OSError):  # Without the note, only a later message is poorer.
        if session is None:
            _path(canonical(address), "user").unlink()
        else:
            _forget_switched_off(session)
            _path(canonical(address), "user").write_text(json.dumps(str(session.resolve())))


def note_switched_off(session: Path, was_on: bool) -> None:
    """Keep, for the session's resume, when another connection ended the bias that it left."""
    if was_on or not switched_off(session):
        with contextlib.suppress(OSError):
            _path(str(session.resolve()), "off").write_text(json.dumps([utc_now(), was_on]))


def switched_off(session: Path) -> tuple[str, bool] | None:
    """Return when that was, and whether outputs were still on."""
    return (note[0], note[1]) if (note := _note(str(session.resolve()), "off")) else None


def _forget_switched_off(session: Path) -> None:
    with contextlib.suppress(OSError):
        _path(str(session.resolve()), "off").unlink()


@contextlib.contextmanager
def holding(addresses: Iterable[str]) -> Iterator[None]:
    with contextlib.ExitStack() as held:
        for address in addresses:
            try:
                held.enter_context(filelock.FileLock(_path(canonical(address), "lock"), timeout=0))
            except filelock.Timeout:
                user = f"the run of {s}" if (s := last_user(address)) else "another trapbench"
                raise InputError(
                    f"{address} is in use by {user}. It was "
                    "not disturbed. Wait for that to end, or stop it."
                ) from None
            except OSError as fault:
                raise InputError(
                    f"The lock for {address} cannot be made ({fault}). Set TRAPBENCH_STATE to a "
                    "folder that you can write to."
                ) from None
        yield
