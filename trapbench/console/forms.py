"""Forms made from the settings' own models, and what is typed into them read back."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from acquisition.config.overrides import overlaid
from acquisition.config.validation import SettingsError, validated
from acquisition.errors import InputError
from analysis.physics.device import MissingKeysError
from analysis.physics.quantities import Settings
from trapbench.console.folder import Folder

_PREFIXES = {-5: "f", -4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_PREFIXED_UNITS = ("V", "A", "s", "Hz", "ohm")
_MANY_ZEROS = re.compile(r"([1-9][0-9]{0,3}0{6,}|[0-9]e\+[0-9]+)( cm.*)")
_NOT_IN_FORMS = ("limits", "simulation")
"""What a device survives is changed in its file, never in passing."""


@dataclass(frozen=True)
class Field:
    name: str
    help: str
    kind: str
    """One of text, number, flag, choice and file."""
    unit: str
    choices: tuple[str, ...]
    several: bool
    optional: bool
    default: Any


def _with_prefix(written: Any) -> Any:
    """
    >>> _with_prefix("1e-05 A"), _with_prefix("0.3 V"), _with_prefix("3600 s")
    ('10 µA', '0.3 V', '3600 s')
    """
    if isinstance(written, list):
        return [_with_prefix(item) for item in written]
    digits, _, unit = str(written).partition(" ")
    if unit not in _PREFIXED_UNITS or not (value := float(digits)) or 0.1 <= abs(value) < 1000:
        return written
    thousands = math.floor(math.log10(abs(value)) / 3)
    if thousands not in _PREFIXES or (unit == "s" and thousands > 0):
        return written
    return f"{value / 1000.0**thousands:.10g} {_PREFIXES[thousands]}{unit}"


def _plain(schema: Mapping[str, Any], definitions: Mapping[str, Any]) -> dict[str, Any]:
    """Look through references and `| None`. A choice among several types is left as text."""
    if "$ref" in schema:
        return dict(definitions[schema["$ref"].rpartition("/")[2]])
    others = [option for option in schema.get("anyOf", ()) if option.get("type") != "null"]
    return _plain(others[0], definitions) if len(others) == 1 else dict(schema)


def _field(name: str, schema: Mapping[str, Any], definitions: Any, default: Any) -> Field:
    plain = _plain(schema, definitions)
    several = plain.get("type") == "array"
    item = _plain(plain.get("items", {}), definitions) if several else plain
    kinds = {"boolean": "flag", "number": "number", "integer": "number"}
    kind = "choice" if "enum" in item else kinds.get(item.get("type", ""), "text")
    optional = {"type": "null"} in schema.get("anyOf", ())
    choices = tuple(map(str, item.get("enum", ())))
    if kind == "flag" and optional:
        kind, choices = "choice", ("true", "false")
    return Field(
        name,
        " ".join(schema.get("description", "").replace("`", "").split()),
        "file" if item.get("format") == "path" else kind,
        unit := item.get("unit", ""),
        choices,
        several,
        optional,
        _with_prefix(default) if unit else default,
    )


def _fields(schema: Any, definitions: Any, defaults: Any, within: str = "") -> Iterator[Field]:
    for name, member in schema["properties"].items():
        default = (defaults or {}).get(name)
        if "properties" in (inner := _plain(member, definitions)):
            yield from _fields(inner, definitions, default, f"{within}{name}.")
        elif name not in _NOT_IN_FORMS:
            yield _field(within + name, member, definitions, default)


@cache
def fields_of(model: type[Settings]) -> dict[str, Field]:
    schema = model.model_json_schema()
    defaults = model.model_construct().model_dump(mode="json", warnings=False)
    return {field.name: field for field in _fields(schema, schema.get("$defs", {}), defaults)}


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_as_text, value))
    if isinstance(value, str) and (long := _MANY_ZEROS.fullmatch(value)):
        return f"{float(long[1]):g}".replace("e+", "e") + long[2]
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


@dataclass(frozen=True)
class Section:
    """One model, with what its file says. Its fields' keys are those of `--set`: PREFIX.NAME."""

    prefix: str
    model: type[Settings]
    content: Mapping[str, Any]

    @property
    def fields(self) -> dict[str, Field]:
        return {f"{self.prefix}.{name}": field for name, field in fields_of(self.model).items()}

    def _given(self, name: str) -> Any:
        found: Any = self.content
        for part in name.split("."):
            found = found.get(part) if isinstance(found, Mapping) else None
        return found

    def shown(self) -> list[dict[str, Any]]:
        shown = []
        for key, field in self.fields.items():
            given = self._given(field.name)
            value = _as_text(field.default if given is None else given)
            shown.append(vars(field) | {"key": key, "value": value, "given": given is not None})
        return shown

    def faults(self, overrides: Mapping[str, Any]) -> dict[str, str]:
        """Return what is wrong by field. The empty key stands for all that belongs to none."""
        own = {field.name: overrides[key] for key, field in self.fields.items() if key in overrides}
        try:
            validated(self.model, overlaid(self.content, own), "")
        except SettingsError as error:
            faults = {}
            for name, fault in error.by_key.items():
                key = f"{self.prefix}.{name}"
                owner = next((k for k in self.fields if f"{key}.".startswith(f"{k}.")), "")
                faults[owner] = fault if owner or not name else f"{key}: {fault}"
            return faults
        return {}


class FormError(InputError):
    def __init__(self, by_key: Mapping[str, str]) -> None:
        self.by_key = {key: fault for key, fault in by_key.items() if key}
        names = ", ".join(key.partition(".")[2] for key in self.by_key)
        super().__init__(by_key.get("") or f"Correct {names}.")


def lacking(missing: MissingKeysError) -> FormError:
    needed = {f"device.{key}": "this method needs it." for key in missing.keys}
    advice = f"This method needs the device's {', '.join(missing.keys)}. Fill in what is marked."
    return FormError(needed | {"": advice})


def read_form(sections: list[Section], typed: Mapping[str, str], folder: Folder) -> dict[str, Any]:
    """Return the changes as overrides, or raise with every fault. Only the form's keys pass."""
    fields = {key: field for section in sections for key, field in section.fields.items()}
    overrides: dict[str, Any] = {}
    faults = {}
    for key, text in typed.items():
        if key not in fields:
            raise InputError(f"{key!r:.60} is not a setting that the console changes.")
        overrides[key] = text.strip() or (None if fields[key].optional else "")
        if fields[key].kind == "file" and overrides[key]:
            try:
                overrides[key] = str(folder.inside(overrides[key]))
            except InputError as outside:
                faults[key] = str(outside)
    for section in sections:
        faults |= section.faults(overrides)
    if faults:
        raise FormError(faults)
    return overrides
