"""Our top-level packages have common names, which a user's own file can hide."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("acquisition", "analysis", "configs", "instruments", "simulators")


@cache
def check_names() -> None:
    home = Path(__file__).resolve().parents[1]
    for name in _PACKAGES:
        origin = getattr(find_spec(name), "origin", None)
        if origin and Path(origin).resolve().parents[1] != home:
            raise ImportError(
                f"{origin} hides trapbench's own package {name!r}. Rename it, for example to "
                f"my_{name}, or start Python in another folder."
            )
