"""KXCI's separators, numbers and error codes."""

import re

from simulators.dispatch import NUMBER, CommandRefused

DURING_TEST, WRONG_PAGE, ILLEGAL_SETUP, UNKNOWN_COMMAND, BAD_ARGUMENT = -980, -989, -991, -992, -993
ERROR_TEXTS = {
    DURING_TEST: "Command not valid during test execution.",
    WRONG_PAGE: "Command not valid on this page.",
    ILLEGAL_SETUP: "Illegal setup error.",
    UNKNOWN_COMMAND: "KXCI command error.",
    BAD_ARGUMENT: "KXCI argument error.",
}
N = f"({NUMBER})"
NAME = r"'([A-Z]\w{0,5})'"
OVERFLOW = 1e22

# A blank separates commands, unless it follows a comma or stands before an argument.
_SEPARATOR = re.compile(r";|(?<![,\s])\s+(?=[A-Za-z*:])(?!PMU)")
_LONGEST_NUMBER = 12
_LONG_EXPONENT = re.compile(r"[eE][-+]?\d{3}")


def split_message(message: str) -> list[str]:
    """Return a message's commands, without their blanks.

    >>> split_message("SM DM2;LI 'VG', 'ID'")
    ['SM', 'DM2', "LI'VG','ID'"]
    """
    return [text for part in _SEPARATOR.split(message) if (text := part.replace(" ", ""))]


def require(condition: object, code: int = BAD_ARGUMENT) -> None:
    if not condition:
        raise CommandRefused(code)


def number(text: str, low: float, high: float) -> float:
    require(len(text) <= _LONGEST_NUMBER and not _LONG_EXPONENT.search(text))
    require(low <= (value := float(text)) <= high)
    return value


def engineering(value: float, digits: int) -> str:
    """Write a reading as user mode does, with an exponent that is a multiple of three.

    >>> engineering(-1.474702e-11, 7)
    '-14.74702E-12'
    """
    mantissa, exponent = f"{value:.{digits - 1}E}".split("E")
    shift = int(exponent) % 3
    return f"{float(mantissa) * 10**shift: .{digits - 1 - shift}f}E{int(exponent) - shift:+03d}"
