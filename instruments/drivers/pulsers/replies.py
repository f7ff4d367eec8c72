"""A generator's replies. Whatever is not wholly well-formed raises `ReplyError`."""

import math
import re
from functools import partial

from instruments.drivers.text import unexpected_reply

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_ERROR = r'([-+]?\d{1,5}), ?"([ -~]*)"'
_IDENTITY = re.compile(r"[ -+\--~]+, ?(?:HP)?(\w+), ?[ -+\--~]+,[ -~]*\d[ -~]*", re.ASCII)
_WORDS = {"ON": 1.0, "OFF": 0.0}


unexpected = partial(unexpected_reply, "pulse generator")


def model(identity: str) -> str:
    if not (found := _IDENTITY.fullmatch(identity)):
        raise unexpected(identity, "its identity")
    return found[1]


def number(text: str) -> float:
    """Parse a number, or a switch that is spelled out."""
    if text in _WORDS:
        return _WORDS[text]
    if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
        raise unexpected(text, "a number")
    return float(text)


def report(reply: str, serial: int, count: int) -> tuple[list[str], str]:
    """Split "serial;value;...;error" into `count` values and the error, which is "" for none.

    The serial number exposes a stale reply, and the error's closing quote one that is cut off.
    """
    found = re.fullmatch(rf"\+?{serial};((?:[-+.\w]+;){{{count}}}){_ERROR}", reply, re.ASCII)
    if not found:
        raise unexpected(reply, f"report {serial} with {count} settings")
    error = f"{found[3]} ({int(found[2])})" if int(found[2]) else ""
    return found[1].split(";")[:-1], error
