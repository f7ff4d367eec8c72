"""Help with a mistyped name."""

import difflib
from collections.abc import Iterable


def nearest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or all of them if none is near."""
    names = {candidate.lower(): candidate for candidate in known}
    if close := difflib.get_close_matches(name.lower(), names, n=1):
        return f"Did you mean {names[close[0]]!r}?"
    return f"The choices are: {', '.join(names.values())}." if names else "None is allowed here."
