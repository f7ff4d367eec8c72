"""Which of a curve's columns is which of a method's."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.importers.cells import quantity
from acquisition.importers.curves import Offer
from acquisition.importers.labels import (
    NO_UNIT,
    electrical,
    known_unit,
    looks_like_unit,
    split_suffix,
    split_unit,
    squash,
    to_si,
)
from acquisition.importers.record import ImportedFile, Record
from acquisition.importers.vocabulary import (
    BACK_GATE_NAMES,
    IMPEDANCE_PARTS,
    SPELLINGS,
    TERMINAL_NAMES,
    Spellings,
)
from analysis.contract import Column

_EXACT, _USUAL, _BY_HEADER, _VAGUE, _STATED = 0, 1, 2, 3, 4
# Keithley's CVU appends its two terminals, as in Cp_AB.
_CVU_NAME = re.compile(r"(Cp|Gp|Cs|Rs|Rp|DCV|F|D|R|X|Z|Theta)_[ABGDS]{2,4}", re.I)
_SWEEPS = ("v_g", "v_gb")
# No device on a probe station gives more, so larger numbers have lost their prefix.
_LARGEST = {"F": 1e-4, "A": 50.0}
LEAVE_OUT = "none"


def _is_formula(offer: Offer) -> bool:
    """Tell -Vg, |Vg| and 1/C from the quantities that they are made of."""
    return bool(re.search(r"^[-−]|[/^*²]|^(\||abs\W*)[VU]", split_suffix(offer.stem)[0], re.I))


def _readings(offer: Offer) -> list[tuple[str, str]]:
    """Return the ways to read an offer's name, as pairs of a squashed name and a unit."""
    if _is_formula(offer):
        return []
    readings = [(squash(offer.stem), offer.unit)]
    if offer.unit and not looks_like_unit(offer.unit):
        readings.insert(0, (squash(offer.label), ""))  # As in V(gate).
    if cvu := _CVU_NAME.fullmatch(offer.stem):
        readings.append((squash(cvu[1]), offer.unit))
    stem, unit = split_suffix(offer.stem)
    if unit and squash(offer.stem) not in TERMINAL_NAMES:
        readings.append((squash(stem), offer.unit or unit))
    return readings


def _fits(unit: str, wanted: Column) -> bool:
    """A unit of another kind rules a column out. An unknown one is reported later."""
    if not wanted.unit:
        return not known_unit(unit)
    return not (known_unit(unit) or unit in ("C", "c")) or to_si(unit, wanted.unit) is not None


def rank(offer: Offer, wanted: Column, alias: str = "") -> tuple[int, str] | None:
    """Return how well an offer's name fits (lower is better) and the unit that it then has."""
    spellings = SPELLINGS.get(wanted.name, Spellings())
    usual = spellings.usual | {squash(wanted.name)}
    if offer.from_header and not spellings.held:
        return None
    ranks = []
    for name, unit in _readings(offer):
        if not _fits(unit, wanted) and (wanted.unit or offer.name != wanted.name):
            continue
        if offer.stem == "T" and wanted.name == "t":  # As often a temperature.
            ranks.append((_VAGUE, unit))
        elif name in usual:
            ranks.append((_EXACT if offer.stem.lower() == wanted.name else _USUAL, unit))
        elif name in spellings.vague:
            ranks.append((_VAGUE, unit))
    named = any(name in TERMINAL_NAMES for name, _ in _readings(offer))
    if alias and not named and squash(alias) in usual | spellings.vague:
        ranks.append((_BY_HEADER if squash(alias) in usual else _VAGUE, offer.unit))
    if not ranks:
        return None
    level, unit = min(ranks, key=lambda pair: pair[0])
    return level + _STATED * offer.from_header, unit


def _varies(offer: Offer) -> bool:
    numeric = offer.values.dtype.kind == "f"
    return numeric and bool(np.fmax.reduce(offer.values) > np.fmin.reduce(offer.values))


def _is_empty(offer: Offer) -> bool:
    return offer.values.dtype.kind == "f" and bool(np.isnan(offer.values).all())


@dataclass(frozen=True)
class Match:
    offer: Offer
    sign: int = 1
    how: str = ""
    """Why it was taken, where the name does not say so."""

    def describe(self, wanted: Column) -> str:
        offer = self.offer
        unit = f" in {offer.unit}" if offer.unit and wanted.unit else ""
        if offer.from_header:
            unit = offer.unit or wanted.unit
            return f"{wanted.name} = {offer.values[0]:g} {unit}".strip() + f" ({offer.name})"
        if offer.stem == wanted.name and self.sign > 0:
            return wanted.name + unit
        return f"{wanted.name} = {'-' * (self.sign < 0)}{offer.stem}{unit}{self.how}"


class Matcher:
    """Matches one curve. `chosen` holds the user's --column options."""

    def __init__(
        self, file: ImportedFile, record: Record, offers: Sequence[Offer], chosen: Mapping[str, str]
    ) -> None:
        self.file, self.record, self.offers, self.chosen = file, record, offers, chosen
        self.matches: dict[str, Match] = {}
        self.followed: set[str] = set()
        """The options that found their column here."""
        self.guessed_model = False
        """Whether a capacitance's name left open how it was measured."""

    def free(self) -> list[Offer]:
        taken = {match.offer.name for match in self.matches.values()}
        return [offer for offer in self.offers if offer.name not in taken]

    def _named(self, text: str) -> list[Offer]:
        for same in (
            lambda offer: offer.name == text,
            lambda offer: text in (offer.label, offer.stem),
            lambda offer: text.lower() in (offer.name.lower(), offer.stem.lower()),
            lambda offer: offer.name == f"column {text}",
        ):
            if found := [offer for offer in self.offers if same(offer)]:
                return [offer for offer in found if not offer.from_header] or found
        return []

    def take_chosen(self, wanted: Column) -> None:
        """Follow `NAME=COLUMN`, where a sign may go before the column and `[unit]` after it."""
        given = self.chosen[wanted.name].strip()
        signed = given.startswith("-") and not self._named(given)
        text, unit = given[1:].strip() if signed else given, ""
        if not self._named(text):
            text, unit = split_unit(text)
        if found := self._named(text):
            offer = self._only(found, wanted)
            suffix = split_suffix(offer.stem)[1]
            if not offer.unit and suffix and to_si(suffix, wanted.unit):
                offer = replace(offer, unit=suffix)
            if unit:
                offer = replace(offer, label=offer.stem, unit=unit)
            self.matches[wanted.name] = Match(offer, -1 if signed else 1)
        elif (stated := quantity(given)) and (stated[1] or not wanted.unit):
            values = np.full(len(self.offers[0].values), stated[0])
            self.matches[wanted.name] = Match(Offer("--column", "", stated[1], values, True))
        self.followed |= {wanted.name} & set(self.matches)

    def _only(self, offers: Sequence[Offer], wanted: Column) -> Offer:
        first = offers[0]
        numeric = all(offer.values.dtype.kind == "f" for offer in offers)
        for other in offers[1:]:
            if other.unit != first.unit or not np.array_equal(first.values, other.values, numeric):
                options = " or ".join(f'--column "{wanted.name}={o.name}"' for o in offers[:6])
                raise self.file.error(
                    None,
                    f"{wanted.name} ({wanted.meaning}) could be {first.name!r} or {other.name!r}. "
                    f"Decide with {options}.",
                )
        return first

    def take_by_name(self, columns: Sequence[Column]) -> None:
        """Give each column its best name. A better fit elsewhere has the first claim."""
        ranked: dict[int, dict[Column, list[Offer]]] = {}
        for wanted in columns:
            for offer in self.free():
                found = rank(offer, wanted, self.record.aliases.get(offer.stem, ""))
                if found and self._serves(offer, wanted, *found):
                    fitted = replace(offer, unit=found[1])
                    ranked.setdefault(found[0], {}).setdefault(wanted, []).append(fitted)
        for level in sorted(ranked):
            for wanted, offers in ranked[level].items():
                free = {offer.name for offer in self.free()}
                offers = [offer for offer in offers if offer.name in free]
                if offers and wanted.name not in self.matches:
                    self.matches[wanted.name] = Match(self._only(offers, wanted))

    def _serves(self, offer: Offer, wanted: Column, level: int, unit: str) -> bool:
        if _is_empty(offer):
            return False
        if wanted.name in (*_SWEEPS, "t") and level == _VAGUE:
            return _varies(offer)
        if wanted.unit == "K":  # Without a unit, 77 may be kelvin or Celsius.
            return bool(unit) or level == _EXACT
        if offer.from_header:
            return to_si(unit, wanted.unit) is not None
        # Text under a name such as X or Run is something else.
        unsure = wanted.name in IMPEDANCE_PARTS or level == _VAGUE
        return not (unsure and offer.values.dtype.kind == "U")

    def _unnamed(self, unit: str) -> list[Offer]:
        """Return the varying columns in a unit whose names say nothing of a terminal."""
        return [
            offer
            for offer in self.free()
            if known_unit(offer.unit) == unit
            and _varies(offer)
            and not _is_formula(offer)
            and not any(name in TERMINAL_NAMES for name, _ in _readings(offer))
            and squash(self.record.aliases.get(offer.stem, "")) not in TERMINAL_NAMES
        ]

    def take_by_unit(self, wanted: Column) -> None:
        """Take the one column that can be meant, going by its unit and by the header's sweep."""
        offers = self._unnamed(wanted.unit)
        swept = self.record.swept
        if wanted.name in _SWEEPS:
            back = [o for o in self.free() if squash(o.stem) in BACK_GATE_NAMES and _varies(o)]
            offers = [o for o in offers if o.stem == swept or not swept] or back
            how = " (the swept voltage)"
        elif wanted.unit == "A":
            offers = [o for o in offers if not swept or self.record.channels.get(o.stem) != swept]
            how = " (the only current that fits)"
        else:
            how = f" (the only column in {wanted.unit})"
        if offers:
            self.matches[wanted.name] = Match(self._only(offers, wanted), how=how)

    def take_channel_voltage(self, voltage: str, current: str) -> None:
        """The drain voltage is that of the source which measures the drain current."""
        if voltage not in self.matches and current in self.matches:
            name = self.record.channels.get(self.matches[current].offer.stem)
            for offer in self.free():
                if offer.stem == name and not offer.from_header:
                    self.matches[voltage] = Match(offer, how=f" (on the channel of {current})")

    def values(self, wanted: Column) -> NDArray[Any]:
        """Return a matched column in SI units."""
        match = self.matches[wanted.name]
        offer, values = match.offer, match.offer.values
        option = f'--column "{wanted.name}={offer.name} [UNIT]"'
        if values.dtype.kind == "U":
            if wanted.unit or wanted.name in ("k", "d", "q"):
                example = next((str(cell) for cell in values if cell and not quantity(cell)), "")
                held = f"text such as {example[:40]!r}" if example else "units of different kinds"
                raise self.file.error(
                    None, f"{offer.name!r} holds {held}, so it is no {wanted.name}."
                )
            return np.strings.lower(values) if wanted.name == "sweep" else values
        percent = not wanted.unit and offer.unit == "%"
        scale = to_si(offer.unit, wanted.unit) if wanted.unit else (0.01 if percent else 1.0, 0.0)
        if scale is None:
            raise self.file.error(
                None,
                f"{offer.name!r} is in {offer.unit!r}, which does not convert to {wanted.unit} for "
                f"{wanted.name}. Choose another column, or state its unit with {option}.",
            )
        values = match.sign * _scaled(values, scale[0]) + scale[1]
        if wanted.unit in ("V", "A", "F", "S") and (absurd := np.abs(values) > 1e15).any():
            values[absurd] = np.nan
            self.file.warn(None, f"values above 1e15 in {offer.name!r} are read as overflows.")
        too_large = 2 * (np.abs(values) > _LARGEST.get(wanted.unit, np.inf)).sum() > len(values)
        if too_large and offer.unit.lower() in NO_UNIT:
            raise self.file.error(
                None,
                f"{offer.name!r} reaches {np.nanmax(np.abs(values)):.3g}, which cannot be in "
                f"{wanted.unit}. State its unit with {option}.",
            )
        if not offer.unit and not offer.from_header:
            self._warn_of_unit_in_titles(wanted, option)
        return values

    def _warn_of_unit_in_titles(self, wanted: Column, option: str) -> None:
        titles = " ".join(f"{key} {text}" for key, text in self.record.metadata.items())
        for phrase in re.findall(r"\b(?:in|units?)\b((?:\W+[^\W\d]+){1,6})", titles, re.I):
            for word in re.findall(r"\w+", phrase):
                found = electrical(word)
                if found and found[0] == wanted.unit and found[1] and word[-1].isupper():
                    self.file.warn(
                        None,
                        f"its text mentions {word}, but {wanted.name} is read in {wanted.unit}. "
                        f"If that is wrong, add {option}.",
                    )


def _scaled(values: NDArray[Any], factor: float) -> NDArray[np.float64]:
    # Dividing by 1000 rounds once. Multiplying by 0.001 rounds twice.
    inverse = float(f"{1 / factor:.12g}")
    return values / inverse if factor < 1 and inverse.is_integer() else values * factor
