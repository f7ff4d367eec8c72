"""Every shipped recipe, and the settings that make it short."""

import tomllib
from pathlib import Path

from acquisition.config.files import shipped

RECIPES = list(shipped("recipe"))


def _dotted(content, prefix=""):
    for key, value in content.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def short(recipe):
    path = Path(__file__).parent / "short_runs" / f"{recipe}.toml"
    return dict(_dotted(tomllib.loads(path.read_text(encoding="utf-8"))))
