"""A table from command patterns to the methods that handle them."""

import re
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeVar

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
"""A pattern, without groups, for what instruments take as a number. `float` takes more."""

_Handler = TypeVar("_Handler", bound=Callable[..., Any])


class CommandRefused(Exception):
    """Raised by a handler. The simulator reports it as its model would."""

    def __init__(self, code: int, text: str = "") -> None:
        super().__init__(code, text)
        self.code = code
        self.text = text


def command(pattern: str, **tags: Any) -> Callable[[_Handler], _Handler]:
    """Mark a method as the handler of commands that match `pattern` whole, in either case.

    The method gets the pattern's groups. `tags` are the model's own, such as a command's page.
    A method may be marked several times.
    """

    def mark(handler: Any) -> Any:
        handler.commands = [*getattr(handler, "commands", []), (pattern, tags)]
        return handler

    return mark


@cache
def _table(owner: type) -> list[tuple[re.Pattern[str], str, dict[str, Any]]]:
    # Subclasses come first, so that their patterns win. A plain override keeps its pattern.
    return [
        (re.compile(pattern, re.IGNORECASE | re.ASCII), name, tags)
        for base in owner.__mro__
        for name, member in vars(base).items()
        for pattern, tags in getattr(member, "commands", [])
    ]


_Match = tuple[str, tuple[Any, ...], dict[str, Any]]


def _search(owner: type, text: str) -> _Match | None:
    for pattern, name, tags in _table(owner):
        if found := pattern.fullmatch(text):
            return name, found.groups(), tags
    return None


_search_remembered = lru_cache(maxsize=4096)(_search)
_LONGEST_REMEMBERED = 80


class Call(NamedTuple):
    handler: Callable[..., Any]
    arguments: tuple[Any, ...]
    tags: dict[str, Any]

    def __call__(self) -> Any:
        return self.handler(*self.arguments)


def find_command(target: object, text: str) -> Call | None:
    """Return the call of `target`'s handler for one command, or None if it has none."""
    search = _search_remembered if len(text) <= _LONGEST_REMEMBERED else _search
    owner: Any = type(target)
    if (found := search(owner, text)) is None:
        return None
    return Call(getattr(target, found[0]), found[1], found[2])
