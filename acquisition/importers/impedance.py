"""Any pair of numbers that an LCR meter gives, as parallel capacitance and conductance."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from acquisition.importers.matching import Matcher
from acquisition.importers.vocabulary import IMPEDANCE_PARTS
from analysis.contract import Column
from analysis.tables import Floats, Table

PARTS = tuple(
    Column(name, unit, "capacitance" if unit == "F" else "part of the impedance")
    for name, (unit, _) in IMPEDANCE_PARTS.items()
)
CAPACITANCES = {"c", "c_p", "c_s", "c_hf", "c_qs"}
_QUASI_STATIC = re.compile(r"(?<![a-z])qs(?:cv)?(?![a-z])|quasi.?static", re.I)

_Admittance = Callable[[Floats, Floats, Floats], NDArray[np.complexfloating]]
# In order of preference. Each takes its two parts and the angular frequency.
_ADMITTANCES: dict[tuple[str, str], _Admittance] = {
    ("c_p", "g_p"): lambda c, g, w: g + 1j * w * c,
    ("c_p", "d"): lambda c, d, w: w * c * (d + 1j),
    ("c_p", "r_p"): lambda c, r, w: 1 / r + 1j * w * c,
    ("c_p", "q"): lambda c, q, w: w * c * (1 / q + 1j),
    ("c_s", "r_s"): lambda c, r, w: 1 / (r + 1 / (1j * w * c)),
    ("c_s", "r"): lambda c, r, w: 1 / (r + 1 / (1j * w * c)),
    ("c_s", "d"): lambda c, d, w: w * c / (d - 1j),
    ("c_s", "q"): lambda c, q, w: w * c / (1 / q - 1j),
    ("r", "x"): lambda r, x, w: 1 / (r + 1j * x),
    ("r_s", "x"): lambda r, x, w: 1 / (r + 1j * x),
    ("z", "theta"): lambda z, theta, w: np.exp(-1j * np.radians(theta)) / z,
    ("g_p", "b"): lambda g, b, w: g + 1j * b,
}


def _model_of(matcher: Matcher, plain: str) -> str:
    """Say what a capacitance is whose name does not."""
    found, file = matcher.matches, matcher.file
    described = [
        file.path.stem,
        matcher.record.name,
        matcher.record.metadata.get("PrimitiveTest", ""),
    ]
    with_loss = {"g_p", "d", "q", "r_p", "r_s", "r"} & set(found)
    if not with_loss and "c_qs" not in found and _QUASI_STATIC.search(" ".join(described)):
        file.note(f"{file.path.name}: its name or title says that {plain} is quasi-static.")
        return "c_qs"
    if {"g_p", "r_p"} & with_loss:
        return "c_p"
    if "r_s" in with_loss:
        return "c_s"
    if "r" in with_loss and "x" not in found:
        resistance = found["r"].offer.name
        raise file.error(
            None,
            f"{plain!r} and {resistance!r} could be in series or in parallel. Decide with "
            f'--column "c_s={plain}" --column "r_s={resistance}", or with c_p and r_p.',
        )
    if with_loss:
        file.note(f'{plain} is taken as the parallel capacitance; if not, --column "c_s={plain}".')
    return "c_p" if with_loss else "c_hf"


def settle_capacitance(matcher: Matcher) -> tuple[str, str] | None:
    """Keep the matches that state the impedance. Return their pair, if it needs converting."""
    found = matcher.matches
    if "c" in found and ("c" in matcher.chosen or not {"c_p", "c_s", "c_hf"} & set(found)):
        found[_model_of(matcher, found["c"].offer.name)] = found["c"]
        matcher.guessed_model = True
    by_user = set(matcher.chosen) & {"c_p", "c_hf", "c_s", "r", "x", "z", "b"}
    for rival in {"c_p", "c_hf", "c_s"} - by_user if by_user else ():
        found.pop(rival, None)
    pairs = [pair for pair in _ADMITTANCES if set(pair) <= set(found)]
    pairs.sort(key=lambda pair: -len(set(pair) & set(matcher.chosen)))
    direct = {"c_hf", "c_p"} & set(found)
    pair = next((pair for pair in pairs if not direct or pair[0] == "c_p"), None)
    if "c_s" in found and not pair and not direct:
        found["c_hf"] = found["c_s"]
        matcher.file.warn(
            None, "a series capacitance without its resistance is right only where losses are low."
        )
    for name in (*IMPEDANCE_PARTS, *(("g_p",) if pair else ())):
        if not pair or name not in pair:
            found.pop(name, None)
    return None if pair == ("c_p", "g_p") else pair


def convert(matcher: Matcher, pair: tuple[str, str], table: Table) -> None:
    """Replace the pair's columns by c_p and g_p."""
    first, second = (table.pop(name) for name in pair)
    known = "frequency" in table
    if not known and pair[0] != "c_p" and pair[1] not in ("d", "q"):
        names = " and ".join(repr(matcher.matches[name].offer.name) for name in pair)
        raise matcher.file.error(
            None,
            f"{names} give a capacitance only with the frequency, which the file does not state. "
            "Add for example --column frequency=100kHz.",
        )
    omega = 2 * np.pi * table["frequency"] if known else np.ones(len(first))
    with np.errstate(all="ignore"):
        admittance = _ADMITTANCES[pair](first, second, omega)
        admittance[~np.isfinite(admittance)] = complex(np.nan, np.nan)
        table["c_p"] = first if pair[0] == "c_p" else admittance.imag / omega
    if known:
        table["g_p"] = admittance.real
