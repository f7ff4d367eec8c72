"""Parsers of FLEX replies. Each takes a reply whole, or raises `ReplyError`."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from instruments.drivers.text import unexpected_reply
from instruments.roles.base import Flags, Floats, Status

VALUE_WIDTH = 17
"""A value of data format 11, with its comma."""

_VALUE = r"[A-Z][A-Za-z][A-Z][+-](?:\d\.\d{6}|\d\d\.\d{5}|\d{3}\.\d{4})E[+-]\d\d"
_VALUES = re.compile(rf"{_VALUE}(?:,{_VALUE})*+", re.ASCII)
_NUMBER = re.compile(r" *[+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d\d?)?", re.ASCII | re.IGNORECASE)
_MODULE = r"(?:0|[A-Z]\d{4}[A-Z](?:/[A-Z]\d{4}[A-Z])?),\d+"
_OVERFLOW = 1e99
_FLAGS = {
    "N": 0,
    "T": Status.OTHER_COMPLIANCE,
    "C": Status.COMPLIANCE,
    "V": Status.OVERFLOW,
    "X": Status.UNSTABLE,
    "F": Status.UNSTABLE,
    "U": Status.UNSTABLE,
    "D": Status.UNSTABLE,
}
_OUTPUT_STATES = ("00", "01", "02", "03", "11", "12", "13", "20", "40", "51", "52")


unexpected = partial(unexpected_reply, "B1500A")


def model(reply: str) -> str:
    """Return the model that an answer to `*IDN?` names."""
    if not (found := re.fullmatch(r"[\w .&-]+, ?([\w .-]+),[\w .-]+,[\w .-]+", reply, re.ASCII)):
        raise unexpected(reply, "its identity")
    return found[1]


def modules(reply: str) -> dict[int, str]:
    """Return the module in each slot that holds one."""
    if not re.fullmatch(rf"{_MODULE}(?:;{_MODULE}){{9}}", reply, re.ASCII):
        raise unexpected(reply, "a list of ten slots")
    names = [entry.partition(",")[0] for entry in reply.split(";")]
    return {slot: name for slot, name in enumerate(names, 1) if name != "0"}


def live_slots(reply: str) -> list[int]:
    """Return the slots whose output is on, from an answer to `LOP?`."""
    states = reply.removeprefix("LOP").split(",")
    if not (reply.startswith("LOP") and len(states) == 10 and set(states) <= set(_OUTPUT_STATES)):
        raise unexpected(reply, "the state of ten slots")
    return [slot for slot, state in enumerate(states, 1) if state != "00"]


def error(reply: str) -> tuple[int, str]:
    found = re.fullmatch(r'\+?(\d{1,6}),"([ -~]+)"', reply, re.ASCII)
    if not found or (int(found[1]) == 0) != found[2].lower().startswith("no error"):
        raise unexpected(reply, "an entry of the error queue")
    return int(found[1]), found[2]


def choice(reply: str, allowed: Sequence[int]) -> int:
    if not re.fullmatch(r" *\+?\d{1,6}", reply, re.ASCII) or int(reply) not in allowed:
        raise unexpected(reply, " or ".join(map(str, allowed)))
    return int(reply)


def numbers(reply: str, count: int) -> list[float]:
    """Bare numbers show no sign of being cut short, so compare them with what was set."""
    texts = reply.split(",")
    if len(texts) != count or not all(map(_NUMBER.fullmatch, texts)):
        raise unexpected(reply, f"a list of {count} numbers" if count > 1 else "a number")
    return [float(text) for text in texts]


class Field(NamedTuple):
    """One value of a point."""

    letter: str
    """Its type: I, V, C, Y, F, T for a time stamp or X for an index."""
    channel: int | None = None
    """None for time stamps and indices, whose other letters are not known for sure."""
    is_source: bool = False


STAMP, INDEX = Field("T"), Field("X")


class Points(NamedTuple):
    """One row for each field, one column for each point."""

    values: Floats
    """NaN on overflow."""
    flags: Flags
    ended: bool
    """Whether a sweep's source value says that this was its last step."""


def points(reply: str, layout: Sequence[Field], count: int | None = None) -> Points:
    """Parse whole points of data format 11: exactly `count` of them, if that is given."""
    if not _VALUES.fullmatch(reply):
        raise unexpected(reply, "measurement data")
    found, rest = divmod((len(reply) + 1) // VALUE_WIDTH, len(layout))
    if rest or count not in (None, found):
        raise unexpected(reply, f"data of {count or 'whole'} point(s)")
    starts = range(3, len(reply), VALUE_WIDTH)
    values = np.array([float(reply[i : i + 13]) for i in starts]).reshape(found, -1).T
    flags, ended, stride = np.zeros(values.shape, np.uint8), False, VALUE_WIDTH * len(layout)
    for row, field in enumerate(layout):
        statuses, channels, letters = (reply[row * VALUE_WIDTH + i :: stride] for i in range(3))
        if set(letters) != {field.letter}:
            raise unexpected(reply, f"data of type {field.letter}")
        if field.channel is not None and set(channels) != {chr(ord("A") + field.channel - 1)}:
            raise unexpected(reply, f"data of channel {field.channel}")
        if field.is_source:
            if not re.fullmatch("W*E?", statuses):
                raise unexpected(reply, "the levels of one sweep")
            ended = statuses.endswith("E")
        elif field.channel is not None:
            if not set(statuses) <= _FLAGS.keys():
                raise unexpected(reply, "readings with known status letters")
            flags[row] = [_FLAGS[letter] for letter in statuses]
    flags[np.abs(values) > _OVERFLOW] |= np.uint8(Status.OVERFLOW)
    values[(flags & Status.OVERFLOW) > 0] = np.nan
    return Points(values, flags, ended)
