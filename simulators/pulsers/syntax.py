"""SCPI as such: long and short keywords, compound messages, numbers and errors."""

import re
from collections.abc import Iterator

from simulators.dispatch import NUMBER, CommandRefused

UNDEFINED_HEADER, SUFFIX_OUT_OF_RANGE, BAD_DATA = -113, -114, -104
CONFLICT, OUT_OF_RANGE, ILLEGAL_VALUE, HARDWARE_ERROR = -221, -222, -224, -240
QUEUE_OVERFLOW, QUERY_INTERRUPTED, QUERY_AFTER_TEXT = -350, -410, -440
ERROR_TEXTS = {
    0: "No error",
    BAD_DATA: "Data type error",
    UNDEFINED_HEADER: "Undefined header",
    SUFFIX_OUT_OF_RANGE: "Header suffix out of range",
    CONFLICT: "Settings conflict",
    OUT_OF_RANGE: "Data out of range",
    ILLEGAL_VALUE: "Illegal parameter value",
    HARDWARE_ERROR: "Hardware error",
    QUEUE_OVERFLOW: "Queue overflow",
    QUERY_INTERRUPTED: "Query INTERRUPTED",
    QUERY_AFTER_TEXT: "Query UNTERMINATED after indefinite response",
}

_KEYWORDS = (
    "SOURce FUNCtion PULSe PERiod WIDTh TRANsition LEADing TRAiling VOLTage OFFSet LIMit STATe "
    "OUTPut IMPedance EXTernal ROUTe FREQuency DCYCle TRIGger COUNt DIGital PATTern SYSTem ERRor "
    "IMMediate MINimum MAXimum INFinity SINusoid SQUare RANGe POLarity NORMal INVerted MANual "
    "HIVoltage HIBandwidth BURSt"
)
_SHORT = {word.upper(): re.sub("[a-z]", "", word) for word in _KEYWORDS.split()}
_QUANTITY = re.compile(rf"({NUMBER}) *(?:(K|M|U|N|P)?(S|V|HZ|OHM))?", re.ASCII)
_PREFIXES = {None: 1.0, "K": 1e3, "M": 1e-3, "U": 1e-6, "N": 1e-9, "P": 1e-12}


def shortened(text: str) -> str:
    """Put every keyword in its short form.

    >>> shortened("source1:Function:pulse:WIDTH")
    'SOUR1:FUNC:PULS:WIDT'
    """
    return re.sub("[A-Z]+", lambda word: _SHORT.get(word[0], word[0]), text.upper())


def commands(message: str) -> Iterator[tuple[str, str]]:
    """Yield each whole header and its argument. Without a colon, a header stays in its branch."""
    branch = ""
    for part in filter(None, map(str.strip, shortened(message).split(";"))):
        header, _, argument = part.partition(" ")
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else branch + header
            branch = header[: header.rfind(":") + 1]
        yield header, argument.strip()


def number(argument: str) -> float:
    if not (found := _QUANTITY.fullmatch(argument)):
        raise CommandRefused(BAD_DATA)
    is_mega = found[2] == "M" and found[3] in ("HZ", "OHM")
    return float(found[1]) * (1e6 if is_mega else _PREFIXES[found[2]])


def switch(argument: str) -> bool:
    if argument not in ("ON", "OFF", "1", "0"):
        raise CommandRefused(ILLEGAL_VALUE)
    return argument in ("ON", "1")
