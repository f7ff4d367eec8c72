"""Field types for settings: written with units in files, plain floats in the unit they name."""

from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, GetCoreSchemaHandler
from pydantic_core import core_schema

from analysis.physics.units import format_quantity, parse_quantity

FROM_FILE = {"from_file": True}
"""The validation context under which a bare number is refused unless its unit is evident."""


class Settings(BaseModel):
    """The base of everything that a TOML file sets. A field's docstring is its help text."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=True,
    )


@dataclass(frozen=True)
class Unit:
    """Marks a float as a quantity held in `held`, and written out in `shown`."""

    held: str
    shown: str = ""
    difference: bool = False

    def _read(self, given: object, info: core_schema.ValidationInfo) -> object:
        if isinstance(given, int | float) and not (info.context or {}).get("from_file"):
            return given
        return parse_quantity(given, self.held, shown=self.shown, difference=self.difference)

    def _write(self, value: float) -> str:
        return format_quantity(value, self.held, self.shown)

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        as_text = core_schema.plain_serializer_function_ser_schema(self._write, when_used="json")
        return core_schema.with_info_before_validator_function(
            self._read, handler(source), serialization=as_text
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"type": "string", "unit": self.shown or self.held}


def _as_list(given: object) -> object:
    if isinstance(given, str):
        return [item.strip() for item in given.split(",") if item.strip()]
    return given if isinstance(given, list | tuple) else [given]


_Item = TypeVar("_Item")
Several = Annotated[tuple[_Item, ...], BeforeValidator(_as_list)]
"""A list, which may also be written as one value or as "a, b, c"."""

Volts = Annotated[float, Unit("V")]
Amperes = Annotated[float, Unit("A")]
Seconds = Annotated[float, Unit("s")]
Hertz = Annotated[float, Unit("Hz")]
Ohms = Annotated[float, Unit("ohm")]
Farads = Annotated[float, Unit("F", "pF")]
ElectronVolts = Annotated[float, Unit("eV")]
Kelvin = Annotated[float, Unit("K")]
KelvinDifference = Annotated[float, Unit("K", difference=True)]
Centimetres = Annotated[float, Unit("cm", "nm")]
SquareCentimetres = Annotated[float, Unit("cm^2", "um^2")]
PerCm2 = Annotated[float, Unit("cm^-2")]
PerCm3 = Annotated[float, Unit("cm^-3")]
PerCm2Ev = Annotated[float, Unit("cm^-2 eV^-1")]
