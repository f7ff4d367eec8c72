"""Steps that need a hand."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from instruments.roles.prober import Site

Action = Literal["lift", "lower", "short", "load", "recable", "move", "confirm"]


@dataclass(frozen=True)
class Prompt:
    action: Action
    text: str
    optional: bool = False
    """The run can go on if the operator declines."""
    site: Site | None = None
    """Where to move."""


Operator = Callable[[Prompt], bool]
"""Shows a prompt and waits. True once it is done, False if declined."""
