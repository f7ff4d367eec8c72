"""How a method's analysis presents itself to the rest of trapbench."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from analysis.physics.device import Device
from analysis.physics.quantities import Settings
from analysis.result import Result
from analysis.tables import Tables

_Settings = TypeVar("_Settings", bound=Settings)


@dataclass(frozen=True)
class Column:
    """A column of raw data. An empty unit marks a label, a count or a ratio."""

    name: str
    unit: str
    meaning: str


@dataclass(frozen=True)
class Analysis(Generic[_Settings]):
    """Turns raw tables, in SI units, into a result.

    `run` gets a session's raw tables under their own names, or users' files as the one table
    named `table`. Readings that overflowed are NaN. Where flags were stored, a reading `NAME` has
    the boolean columns `NAME_compliance` and `NAME_unstable`. `file` counts the input files from 0,
    and in users' files `record` counts the blocks, sheets or side-by-side groups of each.
    """

    run: Callable[[Tables, Device, _Settings], Result]
    settings: type[_Settings]
    table: str
    columns: tuple[Column, ...]
    """Every column that it can use from a user's file."""
    needs: tuple[tuple[str, ...], ...]
    """Sets of columns, of which any one is enough."""
    device_keys: tuple[str, ...] = ()
    """The device keys without which it can give no result at all, whatever the data."""
