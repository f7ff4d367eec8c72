"""The prober's replies. Whatever is not wholly well-formed raises `ReplyError`.

Nothing marks the end of a value, so each one that is used must be followed by another.
"""

import re
from functools import partial
from typing import NamedTuple

from instruments.drivers.text import unexpected_reply

_INTEGER = r"[-+]?\d{1,9}"
_NUMBER = r"[-+]?(?:\d{1,12}\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_MORE = r"(?: [ -~]*)?"


class ChuckStatus(NamedTuple):
    moving: bool
    height: str
    """C in contact, S at separation, A at the align height, 0 anywhere else."""


class Die(NamedTuple):
    x: int
    y: int
    subdie: int


unexpected = partial(unexpected_reply, "prober")


def _fields(pattern: str, reply: str, expected: str) -> tuple[str, ...]:
    if not (found := re.fullmatch(pattern, re.sub(" +", " ", reply), re.ASCII)):
        raise unexpected(reply, expected)
    return found.groups("")


def unwrap(reply: str, serial: int | None) -> tuple[int, str]:
    """Return the code and the values. `serial` is the command's number on the message server."""
    pattern = r"(\d{1,9}):([ -~]*)" if serial is None else rf"Rsp={serial}:(\d+)(?::([ -~]*))?"
    if not (found := re.fullmatch(pattern, reply, re.ASCII)):
        raise unexpected(reply, "a code and values" if serial is None else f"reply {serial}")
    return int(found[1]), (found[2] or "").strip()


def chuck_status(values: str) -> ChuckStatus:
    pattern = r"\d+ \d+ \d+ (\d+) \w+ \w+ ([CSA0]) \w+ \w+ \w+(?: \w+)?"
    moving, height = _fields(pattern, values, "the chuck's status")
    return ChuckStatus(int(moving) != 0, height)


def die(values: str) -> Die:
    pattern = rf"({_INTEGER}) ({_INTEGER}) ({_INTEGER}) {_INTEGER}"
    return Die(*map(int, _fields(pattern, values, "a die's position")))


def position_um(values: str) -> tuple[float, float]:
    x, y = _fields(rf"({_NUMBER}) ({_NUMBER}) {_NUMBER}", values, "the chuck's position")
    return float(x), float(y)


def celsius(values: str) -> float:
    return float(_fields(rf"({_NUMBER}) C{_MORE}", values, "a temperature in °C")[0])


def thermal_status(values: str) -> int:
    return int(_fields(rf"(\d+) \w+ {_NUMBER}(?: \w+)?", values, "the thermal status")[0])
