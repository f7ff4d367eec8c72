"""Units as files spell them: in any letter case, and inside column names."""

import re
from functools import lru_cache

from analysis.physics.units import conversion

_BASES = {
    "V": ("v", "volt", "volts"),
    "A": ("a", "amp", "amps", "ampere", "amperes"),
    "F": ("f", "farad", "farads"),
    "Hz": ("hz", "hertz"),
    "ohm": ("ohm", "ohms", "ω"),
    "S": ("siemens", "mho", "mhos"),
    "s": ("s", "sec", "secs", "second", "seconds"),
}
_BASE_OF = {spelling: base for base, spellings in _BASES.items() for spelling in spellings}
EXPONENTS = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "g": 9}
_WORDS = {"femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3, "kilo": 3, "mega": 6}
_OTHERS = {
    **dict.fromkeys(("°c", "ºc", "degc", "deg c", "celsius", "℃", "oc"), "degC"),
    **dict.fromkeys(("k", "kelvin"), "K"),
    **dict.fromkeys(("min", "minutes"), "min"),
    **dict.fromkeys(("h", "hr", "hours"), "h"),
    **dict.fromkeys(("deg", "°", "degree", "degrees"), "deg"),
    **{unit: unit for unit in ("rad", "nm", "um", "mm", "cm", "%")},
    "μm": "um",
    "ev": "eV",
}
NO_UNIT = frozenset({"", "-", "--", "1", "#", "none", "ratio", "count", "unitless", "v/v"})
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SCALE = re.compile(r"[x×*]?\s*(?:1(?:\.0*)?e|10\^|10(?=-))([-+]?\d{1,2})\s*[*·]?\s*(.*)", re.I)
_SUFFIX = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[_\s]+)([^\s_/,]+)", re.I)


def squash(name: str) -> str:
    """Return a name without case, blanks and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold().replace("δ", "delta").replace("∆", "delta"))


def _exponent(prefix: str, spelling: str, base: str) -> int | None:
    folded = prefix.casefold()
    if folded != "m" or base not in ("Hz", "ohm"):
        # No probe station sees a megavolt or a petafarad, so case does not matter here.
        return 0 if not prefix else (EXPONENTS | _WORDS).get(folded)
    if base == "Hz":
        return -3 if prefix + spelling == "mHz" else 6
    if prefix + spelling in ("MOHM", "MOHMS", "mohm", "mohms", "mω"):
        return None
    return 6 if prefix == "M" else -3


@lru_cache(maxsize=1024)
def electrical(unit: str) -> tuple[str, int] | None:
    """Return the SI unit and the power of ten of "pF" or "KHZ", or None for anything else."""
    unit = re.sub("^(?:Âµ|Î¼)", "µ", unit)  # UTF-8 that was opened as Western and saved again.
    for cut in range(min(len(unit), 6)):
        prefix, spelling = unit[:cut], unit[cut:]
        base = _BASE_OF.get(spelling.casefold())
        if base and (exponent := _exponent(prefix, spelling, base)) is not None:
            return ("S" if spelling == "S" else base), exponent
    return None


def known_unit(unit: str) -> str | None:
    """Return the standard spelling of a simple unit, without its prefix if it is electrical."""
    if found := electrical(unit):
        return found[0]
    return _OTHERS.get(unit.casefold())


def looks_like_unit(text: str) -> bool:
    """Tell whether text is a unit, simple or such as "F/cm^2"."""
    if scaled := _SCALE.fullmatch(text):
        text = scaled[2]
    factors = [part for part in re.split(r"[\s/*·^\d²³⁻¹-]+", text) if part]
    return bool(factors) and not re.match(r"\d(?!/)|\w\d$", text) and all(map(known_unit, factors))


def to_si(unit: str, target: str) -> tuple[float, float] | None:
    """Return the factor and offset from a file's unit to `target`, or None if there are none."""
    if unit == target or unit.casefold() in NO_UNIT:
        return 1.0, 0.0
    if scaled := _SCALE.fullmatch(unit):
        inner = to_si(scaled[2], target) if scaled[2] and not _SCALE.match(scaled[2]) else None
        return inner and (inner[0] * float(f"1e{scaled[1]}"), inner[1])
    if found := electrical(unit):
        # Seconds and siemens differ only by case, which the file may have lost.
        return (float(f"1e{found[1]}"), 0.0) if found[0].lower() == target.lower() else None
    unit = "degC" if unit in ("C", "c") and target == "K" else _OTHERS.get(unit.casefold(), unit)
    simple = {("degC", "K"): (1.0, 273.15), ("rad", "deg"): (57.29577951308232, 0.0)}
    if unit == target or (unit, target) in simple:
        return simple.get((unit, target), (1.0, 0.0))
    try:
        return conversion(unit, target)
    except ValueError:
        return None


def split_unit(name: str) -> tuple[str, str]:
    """Split "Cm(pF)" into name and unit. Numbers and conditions in brackets stay in the name."""
    for found in reversed(list(_BRACKETED.finditer(name))):
        inside = found[1].strip()
        rest = f"{name[: found.start()].rstrip()} {name[found.end() :].lstrip()}".strip()
        condition = "=" in inside or (re.match(r"[-+.\d]", inside) and not _SCALE.match(inside))
        if rest and (inside in ("", "-") or looks_like_unit(inside) or not condition):
            return rest, inside
    return name, ""


def split_suffix(name: str) -> tuple[str, str]:
    """Split "Id_nA", "Vg/V" or "t in ms". Only the caller can tell that "V_s" is no such name."""
    found = _SUFFIX.fullmatch(name)
    return (found[1], found[2]) if found and known_unit(found[2]) else (name, "")
