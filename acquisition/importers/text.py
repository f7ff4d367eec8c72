"""Bytes to text, whichever editor saved them."""

import codecs
import re

from acquisition.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE_BYTES = 1 << 16


def _wide_encoding(data: bytes) -> str | None:
    """Tell UTF-16 and UTF-32 by their mark, or by where the zero bytes of ASCII fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    zeros = tuple(2 * head[i::4].count(0) > len(head[i::4]) for i in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return patterns.get(zeros)


def _legacy_encoding(data: bytes) -> str:
    """Choose a code page. What matters most is that the µ of a unit survives."""
    head = data[:_SAMPLE_BYTES]
    if re.search(rb"[ (\[\d]\x83\xca[AVFSsm]\b", head):
        return "cp932"
    if re.search(rb"[ (\[\d]\xa6\xcc[AVFSsm]\b", head):
        return "gb18030"
    if re.search(rb"[ (\[\d]\xe6[AVFSsm]\b", head):
        return "cp850"
    # Statistics cannot place a lone µ, ° or umlaut among digits, and then Western is the best bet.
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in head.splitlines() if not line.isascii())
    usual = ["cp1252", "cp1251", "cp932", "gb18030", "cp949", "big5"]
    best = from_bytes(words, cp_isolation=usual).best()
    return best.encoding if best else "cp1252"


def _refuse_binary(text: str, name: str) -> None:
    found = _CONTROL.search(text, 0, _SAMPLE_BYTES)
    position = found.start() if found else text.find("\0")
    if position >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(
            f"{name}, line {line}: this is binary data, not text "
            f"(byte 0x{ord(text[position]):02x}). The file is damaged or of another kind: "
            "save it again as text."
        )


def decode(data: bytes, name: str) -> str:
    """Return the text without its byte-order mark. `name` is the file's, for messages."""
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as fault:
            line = data[: fault.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"{name}, line {line}: the {encoding.upper()} text is cut off, or the file is "
                "binary. Copy or save it again."
            ) from None
    else:
        try:
            text = str(memoryview(data)[3 * data.startswith(codecs.BOM_UTF8) :], "utf-8")
        except UnicodeDecodeError:
            _refuse_binary(data[:_SAMPLE_BYTES].decode("latin-1"), name)
            text = data.removeprefix(codecs.BOM_UTF8).decode(_legacy_encoding(data), "replace")
    _refuse_binary(text, name)
    # Files that were joined keep a mark at each seam, and DOS programs end theirs with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")
