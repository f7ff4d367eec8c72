"""Find a method's columns among a user's, and make one table in SI units of several files."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.importers import impedance
from acquisition.importers.curves import Offer, changes_between_sweeps, side_by_side
from acquisition.importers.exported import flagged, with_session_columns
from acquisition.importers.labels import known_unit, split_unit, squash, to_si
from acquisition.importers.matching import LEAVE_OUT, Matcher, rank
from acquisition.importers.record import ImportedFile, Record
from acquisition.spelling import nearest
from analysis.contract import Analysis, Column
from analysis.tables import Table, row_count, select, stack

_SWEPT = ("v_g", "v_gb", "v_fg", "t")
_CURVE_COUNTERS = {"curve", "direction", "record", "file", "repeat", "block"}
_LENGTHS = ("nm", "um", "mm", "cm")


def _wanted_columns(analysis: Analysis[Any]) -> dict[str, Column]:
    """Return the method's columns, and those from which they can be worked out."""
    columns = {column.name: column for column in analysis.columns}
    helpers = list(impedance.PARTS) if {"c_p", "g_p", "frequency"} <= set(columns) else []
    if {"v_gh", "v_gl"} <= set(columns):
        helpers.append(Column("amplitude", "V", "height of the gate pulse"))
    return columns | {helper.name: helper for helper in helpers if helper.name not in columns}


def _choices_for(
    file: ImportedFile, files: Sequence[ImportedFile], chosen: Mapping[str, str]
) -> dict[str, str]:
    """Return the options that hold for a file: `NAME=FILE:COLUMN` holds for that one alone."""
    own = {}
    for name, given in chosen.items():
        prefix, _, column = given.rpartition(":")
        meant = [f for f in files if prefix and Path(prefix) in (f.path, Path(f.path.name))]
        if not meant or any(file is each for each in meant):
            own[name] = column if meant else given
    return own


def _measurements(file: ImportedFile, analysis: Analysis[Any]) -> list[Record]:
    records = [r for r in file.records if row_count(r.columns)]
    raw = [record for record in records if not record.derived]
    own = [record for record in records if record.name == analysis.table]
    named = [r for r in raw if any(set(needed) <= set(r.columns) for needed in analysis.needs)]
    # A table of results serves only the method that builds on it, as trap-position does on tdds.
    return own if own and file.exported and (not own[0].derived or not named) else raw


def _match(matcher: Matcher, wanted: dict[str, Column], analysis: Analysis[Any]) -> None:
    found, chosen = matcher.matches, matcher.chosen
    for name in chosen:
        matcher.take_chosen(wanted[name])
    # An option that names another file's column leaves this file to be recognised.
    barred = {name for name in chosen if chosen[name].lower() == LEAVE_OUT}
    if {"c_hf", "c_p", "c_s"} & set(found):
        barred |= {"c", "c_hf", "c_p", "c_s"}
    matcher.take_by_name([c for name, c in wanted.items() if name not in barred | set(found)])
    if "c" in wanted and not (impedance.CAPACITANCES | {"x", "z", "b"}) & set(found):
        matcher.take_by_unit(wanted["c"])
    for name in ("v_g", "v_gb", "i_d", "i_b"):
        needed = all(name in names for names in analysis.needs)
        if needed and name not in barred | set(found):
            if name == "v_g" and "v_b" in found and "v_b" not in chosen:
                # A back gate that is swept alone is the gate.
                body = found.pop("v_b")
                matcher.take_by_unit(wanted[name])
                if name not in found or found[name].offer.name != body.offer.name:
                    found["v_b"] = body
            else:
                matcher.take_by_unit(wanted[name])
    for name in ({"v_d", "v_ds"} & set(wanted)) - barred:
        matcher.take_channel_voltage(name, "i_d")
    relative = "v_g" in found and squash(found["v_g"].offer.stem) in ("vgs", "ugs")
    if relative and "v_s" not in chosen:
        found.pop("v_s", None)


def _complete_pulse_levels(table: Table) -> None:
    amplitude = table.pop("amplitude")
    if "v_gl" in table:
        table.setdefault("v_gh", table["v_gl"] + amplitude)
    elif "v_gh" in table:
        table["v_gl"] = table["v_gh"] - amplitude


def _table_of(matcher: Matcher, wanted: dict[str, Column]) -> tuple[Table, str]:
    """Return a curve's columns in SI units, and words for what was chosen."""
    pair = impedance.settle_capacitance(matcher) if "c" in wanted else None
    matched = [column for name, column in wanted.items() if name in matcher.matches]
    table = {column.name: matcher.values(column) for column in matched}
    words = ", ".join(matcher.matches[column.name].describe(column) for column in matched)
    if pair:
        impedance.convert(matcher, pair, table)
        words += f"; {pair[0]} and {pair[1]} are converted to the parallel model"
    if "amplitude" in table:
        _complete_pulse_levels(table)
    return with_session_columns(matcher, table, wanted), words


def _curve_numbers(matcher: Matcher, table: Table) -> np.ndarray:
    """Number the curves that only columns which the method does not read tell apart."""
    starts = np.zeros(row_count(table), int)
    sweep = next((table[name] for name in _SWEPT if name in table), None)
    labels = []
    for offer in matcher.free() if sweep is not None else ():
        if offer.stem in table or offer.from_header or sweep is None:
            continue
        if matcher.file.exported and offer.name in ("file", "record"):
            starts[1:] |= offer.values[1:] != offer.values[:-1]
        elif len(rows := changes_between_sweeps(offer.values, sweep)):
            starts[rows] = 1
            labels += [] if squash(offer.stem) in _CURVE_COUNTERS else [offer.name]
    if labels and not matcher.file.exported:
        matcher.file.warn(
            None,
            f"the curves differ in {', '.join(labels)}, which the analysis does not read. If that "
            "is a bias, name it with --column; if these are different devices, split the file.",
        )
    return np.cumsum(starts)


def _warn_of_misleading_names(matcher: Matcher) -> None:
    for name in set(_SWEPT) & set(matcher.matches) - set(matcher.chosen):
        own = matcher.matches[name].offer.name
        if caution := matcher.record.cautions.get(own):
            matcher.file.warn(None, f"{caution}. If that is so, add --column {name}=-{own}.")


def _lack(matcher: Matcher, table: Table, analysis: Analysis[Any]) -> InputError:
    missing = min(([n for n in needed if n not in table] for needed in analysis.needs), key=len)
    meanings = {column.name: column.meaning for column in analysis.columns}
    lacking = " or ".join(f"{name} ({meanings.get(name, 'needed')})" for name in missing)
    return matcher.file.error(
        None,
        f"no column was recognised as {lacking}. The columns are: "
        f"{', '.join(list(matcher.record.columns)[:40])}. Name the right one with "
        + " ".join(f"--column {name}=COLUMN" for name in missing)
        + ".",
    )


def _matchers(
    file: ImportedFile, analysis: Analysis[Any], wanted: dict[str, Column], chosen: dict[str, str]
) -> Iterator[Matcher]:
    named = {split_unit(given.lstrip("-"))[0].lower() for given in chosen.values()}

    def matters(offer: Offer) -> bool:
        return offer.stem.lower() in named or any(rank(offer, c) for c in wanted.values())

    for record in _measurements(file, analysis):
        matchers = [Matcher(file, record, o, chosen) for o in side_by_side(record, matters)]
        # To choose DrainI(3) is to choose its group.
        given = {text.lstrip("-") for text in chosen.values()}
        picked = [
            m for m in matchers if any(o.name in given and o.name != o.label for o in m.offers)
        ]
        seen = []
        for matcher in picked or matchers:
            _match(matcher, wanted, analysis)
            sources = {match.offer.name for match in matcher.matches.values()}
            if sources not in seen:
                seen.append(sources)
                yield matcher


def _curves_of(
    matchers: Sequence[Matcher], analysis: Analysis[Any], wanted: dict[str, Column]
) -> tuple[list[Table], list[str]]:
    file = matchers[0].file
    curves: list[Table] = []
    notes: dict[str, None] = {}
    unfit, count = [], 0
    for matcher in matchers:
        table, words = _table_of(matcher, wanted)
        if not any(set(needed) <= set(table) for needed in analysis.needs):
            unfit.append((matcher, table))
            continue
        _warn_of_misleading_names(matcher)
        table["record"] = count + _curve_numbers(matcher, table)
        count = table["record"][-1] + 1
        # Groups side by side differ in length, and the shorter ones end in empty cells.
        own = [
            m.offer for m in matcher.matches.values() if m.offer.name not in matcher.record.rebuilt
        ]
        cells = [o.values for o in own if o.name in matcher.record.columns]
        filled = np.any([c != "" if c.dtype.kind == "U" else ~np.isnan(c) for c in cells], axis=0)
        curves.append(table if not cells or filled.all() else select(table, filled))
        notes[words] = None
    if not curves:
        raise _lack(*max(unfit, key=lambda pair: len(pair[1])), analysis)
    if unfit and not file.exported:
        names = ", ".join(list(dict.fromkeys(matcher.record.name for matcher, _ in unfit))[:10])
        file.warn(None, f"columns that the method needs are missing in {names}: left out there.")
    several = f" ({count} curves or blocks)" if count > 1 else ""
    return curves, [f"Columns of {file.path.name}: {words}{several}." for words in list(notes)[:12]]


def _refuse_unused_choices(matchers: Sequence[Matcher], chosen: Mapping[str, str]) -> None:
    for name, given in chosen.items():
        if given.lower() != LEAVE_OUT and not any(name in m.followed for m in matchers):
            columns = [column for matcher in matchers for column in matcher.record.columns]
            raise InputError(
                f"--column {name}={given}: {matchers[0].file.path} has no such column. "
                f"{nearest(given.lstrip('-'), columns[:60])} A fixed value needs its unit."
            )


def recognise(
    files: Sequence[ImportedFile], analysis: Analysis[Any], chosen: Mapping[str, str]
) -> tuple[Table, list[str]]:
    """Return the method's table and notes on what was chosen. Doubts join each file's warnings."""
    wanted = _wanted_columns(analysis)
    for name in chosen:
        if name not in wanted:
            raise InputError(
                f"--column {name}: the method reads no such column. {nearest(name, wanted)}"
            )
    by_file = [list(_matchers(f, analysis, wanted, _choices_for(f, files, chosen))) for f in files]
    for file, matchers in zip(files, by_file, strict=True):
        if not matchers:
            raise file.error(None, "the file holds no measured table.")
    _refuse_unused_choices([matcher for matchers in by_file for matcher in matchers], chosen)
    parts, notes = [], []
    for number, matchers in enumerate(by_file):
        curves, words = _curves_of(matchers, analysis, wanted)
        parts += [curve | {"file": np.full(row_count(curve), number)} for curve in curves]
        notes += words
    unsure = [m[0] for m in by_file if "c_hf" in m[0].matches and m[0].guessed_model]
    if len(unsure) > 1 and not any("c_qs" in part for part in parts):
        file, name = unsure[-1].file, unsure[-1].matches["c_hf"].offer.name
        file.warn(
            None,
            "every file is read as a high-frequency curve. If this one is quasi-static, add "
            f'--column "c_qs={file.path.name}:{name}".',
        )
    return _stacked(parts), notes


def _stacked(parts: Sequence[Table]) -> Table:
    """Stack tables, of which one may count its traps and another name them."""
    texts = {name for part in parts for name, column in part.items() if column.dtype.kind == "U"}
    as_text = [{n: c.astype(str) if n in texts else c for n, c in part.items()} for part in parts]
    return stack(as_text) if len(parts) > 1 else as_text[0]


def side_table(file: ImportedFile, setting: str = "") -> Table:
    """Return a file that a setting names, under its own column names in lower case.

    Electrical units become SI. Lengths become nm, and their names end in `_nm`. Numbers that the
    header states, as in `# length = 100 nm`, become constant columns. Of an export with several
    tables, the one that is named as the setting is meant.
    """
    parts = []
    named = [record for record in file.records if file.exported and record.name == setting]
    for record in named or file.records:
        rows = row_count(record.columns)
        stated = {name: np.full(rows, value) for name, value in record.constants.items()}
        part: Table = {}
        for own, values in (stated | record.columns).items():
            unit = record.units.get(own, "")
            name = (split_unit(own)[0] if unit else own).lower().replace(" ", "_")
            target = known_unit(unit) or ""
            if target in _LENGTHS:
                name, target = f"{name.removesuffix('_nm')}_nm", "nm"
            elif squash(unit) in ("cm3", "1cm3", "cm³"):
                name = f"{name.removesuffix('_cm3')}_cm3"
            if values.dtype.kind == "f" and target and (scale := to_si(unit, target)):
                values = values * scale[0]
            part[name] = values
        if file.exported:
            for flags in [name for name in part if name.endswith("_status")]:
                part |= flagged(part, flags.removesuffix("_status"), part.pop(flags))
        parts += [] if record.derived else [part]
    return _stacked(parts)
