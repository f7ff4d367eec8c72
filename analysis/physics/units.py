"""Text with units in, plain floats out."""

import math
import re
from functools import cache
from numbers import Real
from typing import Any

# Pint's full registry takes half a second to load, and would read "nm" typed as "NM" as miles.
_DEFINITIONS = """
atto- = 1e-18 = a-
femto- = 1e-15 = f-
pico- = 1e-12 = p-
nano- = 1e-9 = n-
micro- = 1e-6 = µ- = μ- = u-
milli- = 1e-3 = m-
centi- = 1e-2 = c-
kilo- = 1e3 = k-
mega- = 1e6 = M-
giga- = 1e9 = G-
meter = [length] = m = metre
second = [time] = s = sec
ampere = [current] = A = amp
volt = [voltage] = V
kelvin = [temperature]; offset: 0 = K
degree_Celsius = kelvin; offset: 273.15 = degC = celsius
minute = 60 * second = min
hour = 3600 * second = h
day = 86400 * second = d
hertz = 1 / second = Hz
coulomb = ampere * second = C
farad = coulomb / volt = F
ohm = volt / ampere = Ω = Ohm
siemens = ampere / volt = S = mho
electron_volt = 1.602176634e-19 * coulomb * volt = eV
angstrom = 1e-10 * meter = Å
micron = 1e-6 * meter
percent = 0.01 = %
""".strip().splitlines()

BARE_NUMBER_UNITS = ("V", "A", "s", "Hz")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"\s*({_NUMBER})\s*(.*?)\s*", re.ASCII | re.DOTALL)
_FACTOR = r"(?:[^\W\d_]{1,16}|%)(?:(?:\^|\*\*)?-?[1-9])?"
# Pint evaluates arithmetic, so only plain products of units may reach it.
_UNIT = re.compile(rf"(?:1? ?/ ?)?{_FACTOR}(?:(?: ?[*/] ?| ){_FACTOR}){{0,4}}")
_DECADES = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6}
_PREFIXED = re.compile(r"([fpnumckM]?)(m|s|A|V|Hz|F|S|eV|ohm)(?:\^(-?[1-9]))?")
_TYPOGRAPHY = str.maketrans("−⁻¹²³·\u00a0\u202f\u2126\u212b", "--123*  ΩÅ")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS)


def _spelled_for_pint(unit: str) -> str:
    plain = " ".join(unit.translate(_TYPOGRAPHY).replace("°C", "degC").split())
    if not _UNIT.fullmatch(plain):
        raise ValueError(f"{unit!r} is not a unit that trapbench knows")
    plain = re.sub(r"(?<=[^\W\d_])(-?[1-9])", r"^\1", plain)
    return "1" + plain if plain.startswith("/") else plain


@cache
def conversion(unit: str, target: str) -> tuple[float, float]:
    """Return (factor, offset) that turn numbers in `unit` into `target`, or raise ValueError."""
    if unit == target:
        return 1.0, 0.0
    return _plain_conversion(unit, target) or _pint_conversion(unit, target)


def _plain_conversion(unit: str, target: str) -> tuple[float, float] | None:
    """Importing pint takes up to 0.3 s, and most files only change a prefix."""
    if (unit, target) == ("degC", "K"):
        return 1.0, 273.15
    source, wanted = _PREFIXED.fullmatch(unit), _PREFIXED.fullmatch(target)
    if not (source and wanted and source.groups()[1:] == wanted.groups()[1:]):
        return None
    decades = (_DECADES[source[1]] - _DECADES[wanted[1]]) * int(source[3] or 1)
    return float(f"1e{decades}"), 0.0


def _pint_conversion(unit: str, target: str) -> tuple[float, float]:
    import pint

    source, wanted = _spelled_for_pint(unit), _spelled_for_pint(target)
    try:
        zero, one = (_registry().Quantity(x, source).to(wanted).magnitude for x in (0.0, 1.0))
    except pint.DimensionalityError:
        raise ValueError(
            f"{unit!r} is the wrong kind of unit: it must convert to {target}"
        ) from None
    except (pint.PintError, ArithmeticError, AssertionError, TypeError, ValueError):
        raise ValueError(f"{unit!r} is not a unit that trapbench knows") from None
    return float(f"{one - zero:.12g}"), float(zero)


def parse_quantity(given: object, unit: str, *, shown: str = "", difference: bool = False) -> float:
    """Return `given`, such as "0.2 mV", in `unit`. `shown` is the unit that messages suggest.

    With `difference`, "0.5 degC" is half a kelvin and not 273.65 K.
    """
    shown = shown or unit
    if isinstance(given, bool) or not isinstance(given, Real | str):
        raise ValueError(f'expected a quantity such as "1 {shown}", not {given!r}')
    text = str(given).replace("−", "-").replace("\u00a0", " ").replace("\u202f", " ")
    if re.match(r"\s*[-+]?\d+,\d", text):
        raise ValueError(f"{given!r} has a decimal comma: write it with a point")
    if not (match := _QUANTITY.fullmatch(text)):
        raise ValueError(f'expected a number and a unit such as "1 {shown}", not {given!r}')
    number, written_unit = match.groups()
    if not written_unit and unit not in BARE_NUMBER_UNITS:
        raise ValueError(f'{given!r} lacks a unit: write for example "{number} {shown}"')
    factor, offset = conversion(written_unit or unit, unit)
    value = float(f"{float(number) * factor + (0.0 if difference else offset):.12g}")
    if not math.isfinite(value):
        raise ValueError(f"{given!r} is too large")
    return value


def format_quantity(value: float, unit: str, shown: str = "") -> str:
    """Return text in the unit `shown` that `parse_quantity` reads back as `value`."""
    factor, offset = conversion(unit, shown or unit)
    return f"{value * factor + offset:.12g} {shown or unit}"
