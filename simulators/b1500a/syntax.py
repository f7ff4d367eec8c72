"""FLEX's grammar, its error codes and its data formats."""

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.devices.base import Floats
from simulators.dispatch import NUMBER, CommandRefused

UNKNOWN_COMMAND, BAD_NUMBER, BAD_COUNT, BAD_VALUE, BAD_CHANNEL, BAD_RANGE = (
    100, 102, 103, 120, 121, 124,
)  # fmt: skip
LINE_TOO_LONG, WRONG_MODULE, EMPTY_SLOT, SWITCH_OFF, BUFFER_FULL = 150, 151, 153, 200, 260

ERROR_TEXTS = {
    0: "No Error.",
    100: "Unknown command.",
    102: "Malformed number.",
    103: "Wrong number of arguments.",
    120: "Value out of limits.",
    121: "No such channel.",
    122: "Wrong number of channels.",
    124: "No such range.",
    130: "A log sweep cannot cross zero.",
    150: "Input buffer full.",
    151: "Command not for this module.",
    153: "No module for the specified channel.",
    200: "The output switch is off.",
    201: "Compliance missing.",
    202: "The interlock must be closed.",
    205: "RZ without DZ.",
    212: "Compliance out of limits.",
    214: "XE without MM.",
    220: "No sweep source.",
    223: "Sweep compliance out of limits.",
    225: "No synchronous source for this data format.",
    227: "Sweep aborted.",
    240: "No QSV.",
    241: "No such QSCV range.",
    242: "QSCV aborted.",
    243: "QSZ before MM 13.",
    244: "QSCV integration too short.",
    246: "QSV mode must be 1 or 3.",
    260: "Data buffer full.",
    280: "No WDCV.",
    290: "No WFC.",
    310: "The interlock opened and the unit was reset.",
    321: "Command not for a CMU.",
    322: "Command not for an SMU.",
    323: "Use SSP for this channel.",
    671: "SSP is not possible.",
    680: "Phase compensation is not in manual mode.",
    684: "Correction needs an AC level.",
    685: "No correction data.",
    2000: "No SPGU.",
    2003: "The SPGU is not in pulse mode.",
    2101: "SPGU value out of limits.",
    2111: "The leading edge does not fit the width.",
    2112: "The pulse does not fit the period.",
}

_COMMAND = re.compile(r"\s*(\*?[A-Za-z]+\??)(.*)", re.ASCII | re.DOTALL)
_ARGUMENT = re.compile(rf" *{NUMBER} *", re.ASCII)
_OVERFLOW = 199.999e99
_STATUS_SUMS = {"N": 0, "V": 1, "X": 2, "U": 2, "T": 4, "D": 4, "C": 8}
FORMATS = (1, 2, 5, 11, 12, 15, 21, 22, 25)


def require(holds: object, code: int = BAD_VALUE) -> None:
    if not holds:
        raise CommandRefused(code)


def within(value: float, lowest: float, highest: float, code: int = BAD_VALUE) -> float:
    require(lowest - 1e-9 * abs(lowest) <= value <= highest + 1e-9 * abs(highest), code)
    return value


def one_of(value: float, allowed: Container[int], code: int = BAD_VALUE) -> int:
    require(value == int(value) and int(value) in allowed, code)
    return int(value)


def on_grid(value: float, grid: float) -> float:
    return round(round(value / grid) * grid, 12) + 0.0


def split_command(text: str) -> tuple[str, list[float]]:
    if not (found := _COMMAND.fullmatch(text)):
        raise CommandRefused(UNKNOWN_COMMAND)
    texts = found[2].split(",") if found[2].strip() else []
    require(all(map(_ARGUMENT.fullmatch, texts)), BAD_NUMBER)
    numbers = [float(argument) for argument in texts]
    require(all(abs(number) < 1e99 for number in numbers), BAD_NUMBER)
    return found[1], numbers


def staircase(mode: float, start: float, stop: float, count: int) -> Floats:
    """Return the levels of sweep mode 1 (linear), 2 (log), or 3 and 4 (there and back)."""
    if one_of(mode, range(1, 5)) % 2:
        levels = np.linspace(start, stop, count)
    else:
        require(start * stop > 0, 130)
        levels = np.geomspace(start, stop, count)
    return np.concatenate([levels, levels[::-1]]) if mode > 2 else levels


def engineering(value: float, digits: int) -> str:
    """
    >>> engineering(-1.5e-4, 6)
    '-150.000E-06'
    """
    text = f"{value if abs(value) > 1e-90 else 0.0:+.{digits - 1}E}"
    exponent = int(text[digits + 3 :])
    if not (shift := exponent % 3):
        return text
    return f"{text[:2]}{text[3 : 3 + shift]}.{text[3 + shift : digits + 2]}E{exponent - shift:+03d}"


class Column(NamedTuple):
    """One value of every point."""

    slot: int
    letter: str
    values: Floats
    statuses: NDArray[np.str_]
    is_source: bool = False


def source_column(slot: int, letter: str, levels: Floats) -> Column:
    statuses = np.full(len(levels), "W")
    statuses[-1] = "E"
    return Column(slot, letter, levels, statuses, is_source=True)


def plain_column(slot: int, letter: str, values: Floats, letters: str = "") -> Column:
    """`letters` replaces the status and the channel letter."""
    status, slot = (letters[0], ord(letters[1]) - ord("A") + 1) if letters else ("N", slot)
    return Column(slot, letter, values, np.full(len(values), status))


def _headers(column: Column, rows: slice, data_format: int) -> list[str]:
    statuses = column.statuses[rows].tolist()
    channel = chr(ord("A") + column.slot - 1)
    if data_format % 10 == 2:
        return [""] * len(statuses)
    if data_format < 20:
        return [status + channel + column.letter for status in statuses]
    if column.is_source:
        return [f"  {status}{channel}{column.letter.lower()}" for status in statuses]
    return [f"{_STATUS_SUMS.get(status, 0):03d}{channel}{column.letter}" for status in statuses]


def format_points(columns: Sequence[Column], rows: slice, data_format: int) -> list[str]:
    digits, texts = 6 if data_format < 10 else 7, []
    for column in columns:
        values = column.values[rows]
        over = (column.statuses[rows] == "V") | ~(np.abs(values) < 1e99)
        pairs = zip(
            _headers(column, rows, data_format),
            np.where(over, _OVERFLOW, values).tolist(),
            strict=True,
        )
        texts.append([header + engineering(value, digits) for header, value in pairs])
    return [text for point in zip(*texts, strict=True) for text in point]
