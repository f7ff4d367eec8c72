"""What the writers share: headings, and text that no program takes for a command."""

from collections.abc import Mapping

from acquisition.importers.cells import FORMULA_STARTS


def heading(name: str, units: Mapping[str, str]) -> str:
    unit = units.get(name, "")
    return f"{name} [{unit}]" if unit else name


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(FORMULA_STARTS) else text


def one_line(text: str) -> str:
    return " ".join(str(text).split())
