"""KXCI's replies. Whatever is not wholly well-formed raises `ReplyError`."""

import math
import re
from functools import partial
from typing import NamedTuple

import numpy as np

from instruments.drivers.text import unexpected_reply
from instruments.roles.base import Flags, Floats, Status

# Every reading ends in a two-digit exponent, so one that is cut off never passes.
_NUMBER = r"[-+]?\d+(?:\.\d*)?[Ee][-+]\d\d"
_BARE = re.compile(_NUMBER, re.ASCII)
_LETTERED = re.compile(rf"[NLVXCT]{_NUMBER}", re.ASCII)
_DELIMITER = re.compile(r",|\r\n|\r|\n")
_STATUS_BYTE = re.compile(r"\d{1,3}", re.ASCII)
_ERROR = re.compile(r"[ -~]+\((-?\d+)\)", re.ASCII)
_IDENTITY = re.compile(r"KEITHLEY INSTRUMENTS, ?KI4200A?,[ -~]*, ?V?\d+(\.\d+)+[ -~]*", re.ASCII)
SMU_NAME = re.compile(r"(HP)?SMU(PA)?([1-8])")
_OTHER_MODULE = re.compile(r"([A-Z]{2,6}\d(RPM[-\d]*\d)?)?", re.ASCII)
_CHANNEL_LETTERS = {"I": "ABCDEFGH", "V": "ABCDGHIJ"}
_NO_VALUE_FROM = 1e21
_FLAGS = {
    "N": Status(0),
    "C": Status.COMPLIANCE,
    "T": Status.OTHER_COMPLIANCE,
    "V": Status.OVERFLOW,
    "X": Status.UNSTABLE,
    "L": Status.TOO_FAST,
}


class Readings(NamedTuple):
    values: Floats
    flags: Flags
    lettered: bool
    """Whether the instrument gave a status with each."""


unexpected = partial(unexpected_reply, "4200")


def status_byte(reply: str) -> int:
    if not _STATUS_BYTE.fullmatch(reply) or int(reply) > 255:
        raise unexpected(reply, "its status byte")
    return int(reply)


def last_error(reply: str) -> str:
    """Return the instrument's words for its last error, or "" if it had none."""
    if not reply:
        return ""
    if not (found := _ERROR.fullmatch(reply)):
        raise unexpected(reply, "an error report")
    return reply if int(found[1]) else ""


def identity(reply: str) -> str:
    if not _IDENTITY.fullmatch(reply):
        raise unexpected(reply, "its identity")
    return reply


def smus(reply: str) -> dict[int, str]:
    """Return the SMUs among the modules that `*OPT?` lists, by channel."""
    modules = reply.replace(" ", "").split(",")
    if not all(SMU_NAME.fullmatch(name) or _OTHER_MODULE.fullmatch(name) for name in modules):
        raise unexpected(reply, "a list of modules")
    return {int(name[-1]): name for name in modules if SMU_NAME.fullmatch(name)}


def spot_reading(reply: str, quantity: str, channel: int) -> tuple[float, Status]:
    """Parse the answer to `TI` or `TV`, whose `quantity` is "I" or "V"."""
    text = reply.replace(" ", "")
    label = _CHANNEL_LETTERS[quantity][channel - 1] + quantity
    if text[1:3] != label or text[0] not in _FLAGS or not _BARE.fullmatch(text, 3):
        raise unexpected(reply, f"a reading of SMU {channel}")
    value, status = float(text[3:]), _FLAGS[text[0]]
    if abs(value) >= _NO_VALUE_FROM or status & Status.OVERFLOW:
        return math.nan, status | Status.OVERFLOW
    return value, status


def buffered_reading(reply: str) -> float | None:
    """Parse the answer to `RD`. None for a point that is not measured yet."""
    if reply == "0":
        return None
    if not _BARE.fullmatch(reply):
        raise unexpected(reply, "a reading")
    return value if abs(value := float(reply)) < _NO_VALUE_FROM else math.nan


def readings(reply: str, count: int) -> Readings:
    """Parse the answer to `DO`, which must hold `count` readings."""
    texts = _DELIMITER.split(reply.replace(" ", "").removesuffix(","))
    lettered = texts[0][:1] in _FLAGS
    if len(texts) != count or not all(map((_LETTERED if lettered else _BARE).fullmatch, texts)):
        raise unexpected(reply, f"a list of {count} readings")
    values = np.array([float(text[lettered:]) for text in texts])
    flags = np.array([_FLAGS[text[0]] for text in texts] if lettered else [0] * count, np.uint8)
    flags[np.abs(values) >= _NO_VALUE_FROM] |= np.uint8(Status.OVERFLOW)
    values[flags & Status.OVERFLOW > 0] = np.nan
    return Readings(values, flags, lettered)
