"""The curves in a record: side by side, or one after another."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.importers.cells import quantity
from acquisition.importers.labels import split_unit
from acquisition.importers.record import Record
from analysis.tables import Floats, row_count

_REPEAT = re.compile(r"(.*?)(?: #(\d+)|(?<=[^\W\d])\.(\d+))")
_NUMBERED = re.compile(r"(.*?)\s*[(\[](\d+)[)\]](.*)")
_CONDITION = re.compile(
    r"(.+?)(?:\s*[(\[@]\s*|[_ ,]+(?:at )?)(?:([^\W\d]\w*)\s*=\s*)?"
    r"([-+]?[\d.,]+(?:e[-+]?\d+)? ?[^\W\d_]*)[)\]]?",
    re.I,
)


@dataclass(frozen=True)
class Offer:
    """A column or a header's number, as one curve sees it."""

    name: str
    """As the file has it."""
    label: str
    """Without what only tells curves apart, but with its unit."""
    unit: str
    values: NDArray[Any]
    from_header: bool = False
    """A stated number, as against a column."""

    @property
    def stem(self) -> str:
        return split_unit(self.label)[0] if self.unit else self.label


def _condition(label: str) -> tuple[str, str, float, str] | None:
    """Split "Id (Vd=1 V)" or "C_100kHz" into a label and a quantity's name, value and unit."""
    stem, unit = split_unit(label)
    found = _CONDITION.fullmatch(stem)
    if not found or not (stated := quantity(found[3])) or not (found[2] or stated[1] == "Hz"):
        return None
    return f"{found[1]} [{unit}]" if unit else found[1], found[2] or "frequency", *stated


def side_by_side(record: Record, matters: Callable[[Offer], bool]) -> list[list[Offer]]:
    """Return what each group of columns offers. Columns outside the groups serve all of them."""
    rows = row_count(record.columns)
    groups: dict[str, list[Offer]] = {}
    shared: list[Offer] = []
    for name, values in record.columns.items():
        unit = record.units.get(name, "")
        repeat = _REPEAT.fullmatch(name)
        label = repeat[1] if repeat and repeat[1] in record.columns else name
        if numbered := _NUMBERED.fullmatch(label):
            offer = Offer(name, numbered[1] + numbered[3], unit, values)
            groups.setdefault(numbered[2], []).append(offer)
        elif condition := _condition(label):
            label, held, value, held_unit = condition
            stated = Offer(f"{held} in {name}", held, held_unit, np.full(rows, value))
            group = groups.setdefault(f"{held}={value}", [stated])
            group.append(Offer(name, label, unit, values))
        else:
            shared.append(Offer(name, label, unit, values))
    shared += [
        Offer(name, name, record.units.get(name, ""), np.broadcast_to(value, rows), True)
        for name, value in record.constants.items()
    ]
    counts = Counter(offer.label for offer in shared if matters(offer))
    # One name twice is a choice to be made. A set of names twice is two curves.
    repeated = {label for label, count in counts.items() if count > 1}
    if groups and len({counts[label] for label in repeated} - {len(groups)}) == 0:
        for label in repeated:
            for group, offer in zip(groups.values(), _labelled(shared, label), strict=True):
                group.append(offer)
    elif len(repeated) > 1 and not groups and len({counts[label] for label in repeated}) == 1:
        for label in sorted(repeated):
            for index, offer in enumerate(_labelled(shared, label)):
                groups.setdefault(str(index), []).append(offer)
    else:
        repeated = set()
    shared = [offer for offer in shared if offer.label not in repeated]
    return [group + shared for group in groups.values()] or [shared]


def _labelled(offers: Sequence[Offer], label: str) -> list[Offer]:
    return [offer for offer in offers if offer.label == label]


def changes_between_sweeps(values: NDArray[Any], sweep: Floats) -> NDArray[np.intp]:
    """Return the rows where a column changes, if it only ever does so as the sweep starts again."""
    rows = np.flatnonzero(values[1:] != values[:-1]) + 1
    none = rows[:0]
    if not len(rows) or np.diff(np.r_[0, rows, len(values)]).min() < 4:
        return none
    before, across = sweep[rows - 1] - sweep[rows - 2], sweep[rows] - sweep[rows - 1]
    return rows if ((before * across <= 0) & (before != 0)).all() else none
