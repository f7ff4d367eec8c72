"""Turn what a file says into settings, or into an error that names the file and the key."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError

from acquisition.errors import InputError
from acquisition.spelling import nearest
from analysis.physics.quantities import FROM_FILE

_Model = TypeVar("_Model", bound=BaseModel)


class SettingsError(InputError):
    def __init__(self, where: str, by_key: Mapping[str, str]) -> None:
        super().__init__(where, dict(by_key))
        self.where = where
        self.by_key = dict(by_key)
        """What is wrong with each dotted key. The empty key stands for the whole."""

    def __str__(self) -> str:
        places = {key: ": ".join(filter(None, (self.where, key))) for key in self.by_key}
        return "\n".join(f"{places[key]}: {fault}" for key, fault in self.by_key.items())


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type(BaseModel)):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _keys_at(model: type[BaseModel], location: Sequence[int | str]) -> list[str]:
    for part in location:
        if (field := model.model_fields.get(str(part))) is not None:
            model = next(_models_in(field.annotation), model)
    return list(model.model_fields)


def _explained(fault: Any, known: Iterable[str]) -> str:
    if fault["type"] == "extra_forbidden":
        return f"unknown key. {nearest(str(fault['loc'][-1]), known)}"
    if fault["type"] == "missing":
        return "this key is needed. Add it."
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"]).rstrip(".") + "."
    return f"{fault['msg'].replace('Input should', 'it should')}, not {fault['input']!r:.60}."


def _key(within: str, location: Sequence[int | str]) -> str:
    return ".".join(str(part) for part in (within, *location) if part not in ("", "[key]"))


def validated(
    model: type[_Model], content: Any, where: str, within: str = "", also: Iterable[str] = ()
) -> _Model:
    """`within` is the table that holds `content`, and `also` the other keys allowed there."""
    try:
        return model.model_validate(content, context=FROM_FILE)
    except ValidationError as error:
        faults = {
            _key(within, f["loc"]): _explained(f, [*_keys_at(model, f["loc"][:-1]), *also])
            for f in error.errors()
        }
        raise SettingsError(where, faults) from None


def validated_options(
    options: type[Any], content: Mapping[str, Any], where: str, within: str, also: Iterable[str]
) -> Any:
    """The same for a driver's options, which are a dataclass."""
    known = [field.name for field in dataclasses.fields(options)]
    if unknown := [key for key in content if key not in known]:
        faults = {f"{within}.{k}": f"unknown key. {nearest(k, [*known, *also])}" for k in unknown}
        raise SettingsError(where, faults)
    try:
        return TypeAdapter(options).validate_python(content) if content else options()
    except ValidationError as error:
        faults = {_key(within, f["loc"]): _explained(f, known) for f in error.errors()}
        raise SettingsError(where, faults) from None


def as_written(settings: BaseModel, *, given_only: bool = False) -> dict[str, Any]:
    """Return settings as a file would hold them, quantities with their units."""
    return settings.model_dump(mode="json", exclude_unset=given_only)
