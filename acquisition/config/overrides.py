"""`--set KEY=VALUE`: find which file each key belongs to, and lay it over that file."""

import copy
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from acquisition.errors import InputError
from acquisition.spelling import nearest


def parse_pairs(pairs: Iterable[str], option: str) -> dict[str, str]:
    parsed = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"{option} {pair!r}: write a name, an equals sign and a value.")
        quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
        listed = value[:1] == "[" and value[-1:] == "]" and not key.startswith("device.")
        if listed:
            value = value.replace('"', "").replace("'", "")
        parsed[key] = value[1:-1] if quoted or listed else value
    return parsed


def sort_overrides(
    overrides: Mapping[str, Any],
    bare: Mapping[str, Collection[str]],
    prefixed: Mapping[str, Collection[str]],
) -> dict[str, dict[str, Any]]:
    """Split by section. A section in `bare` is reached by its keys' own names, and all by prefix.

    A name that several sections know goes to each of them.
    """
    sections: dict[str, dict[str, Any]] = {section: {} for section in (*bare, *prefixed)}
    for key, value in overrides.items():
        head, _, rest = key.partition(".")
        if head in sections and rest:
            sections[head][rest] = value
            continue
        owners = [section for section, keys in bare.items() if head in keys]
        if not owners:
            exact = [f"{section}.{head}" for section, keys in prefixed.items() if head in keys]
            known = exact or [name for keys in bare.values() for name in keys]
            advice = f"Did you mean {exact[0]!r}?" if exact else nearest(key, known)
            raise InputError(f"--set {key}: there is no such setting. {advice}")
        for section in owners:
            sections[section][key] = value
    return sections


def overlaid(content: Mapping[str, Any], dotted: Mapping[str, Any]) -> dict[str, Any]:
    result = copy.deepcopy(dict(content))
    for key, value in dotted.items():
        *tables, last = key.split(".")
        target = result
        for table in tables:
            if target.get(table) is None:
                target[table] = {}
            target = target[table]
            if not isinstance(target, dict):
                raise InputError(f"--set {key}: {table} holds a value, not further keys.")
        target[last] = value
    return result


def first_difference(ours: Any, theirs: Any, key: str = "") -> str | None:
    """Return the first key at which two files differ, in words."""
    if not (isinstance(ours, dict) and isinstance(theirs, dict)):
        return None if ours == theirs else f"{key} was {ours!r} and is now {theirs!r}"
    for name in ours | theirs:
        inner = f"{key}.{name}".lstrip(".")
        if found := first_difference(ours.get(name), theirs.get(name), inner):
            return found
    return None
