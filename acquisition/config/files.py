"""Find and read TOML files, the user's own or the shipped ones."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

from acquisition.errors import InputError
from acquisition.importers.text import decode
from acquisition.spelling import nearest

Kind = Literal["recipe", "station", "device", "plan"]
KINDS: tuple[Kind, ...] = ("recipe", "station", "device", "plan")
_LARGEST_BYTES = 1 << 20


@dataclass(frozen=True)
class ConfigFile:
    name: str
    """What messages call it."""
    content: dict[str, Any]
    path: Path | None = None
    """None for a shipped file."""


def shipped(kind: Kind) -> dict[str, Path]:
    folder = Path(str(files("configs"))) / f"{kind}s"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda p: p.stem)}


def summary(path: Path) -> str:
    """Return a shipped file's first comment line."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def parse_toml(data: bytes, name: str) -> dict[str, Any]:
    text = decode(data, name).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a configuration file.") from None
    except ValueError as fault:
        hint = 'Text and quantities need straight quotes, as in t_ox = "2 nm".'
        if "\\" in text:
            hint += " Write a path with a backslash in single quotes."
        raise InputError(f"{name} is not valid TOML: {fault}. {hint}") from None


def read_config(kind: Kind, given: str | Path, beside: Path | None = None) -> ConfigFile:
    """Read a file, or else the shipped one of that name. Relative paths start at `beside`."""
    path, known = (beside or Path()) / given, shipped(kind)
    try:
        if not path.is_file():
            if str(given) not in known:
                raise InputError(
                    f"There is no file {str(path)!r} and no shipped {kind} of that name. "
                    f"{nearest(Path(given).stem, known)}"
                )
            name = f"shipped {kind} {given}"
            return ConfigFile(name, parse_toml(known[str(given)].read_bytes(), name))
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError(f"{path} is over 1 MB, so it cannot be a {kind} file.")
        return ConfigFile(str(path), parse_toml(path.read_bytes(), str(path)), path.resolve())
    except OSError as fault:
        raise InputError(f"{path} cannot be read: {fault.strerror}.") from None


def copy_shipped(folder: Path) -> list[tuple[Path, bool]]:
    """Return each copy's path, and whether it was written: a file that exists is kept."""
    copies = []
    try:
        for kind in KINDS:
            for original in shipped(kind).values():
                path = folder / f"{kind}s" / original.name
                copies.append((path, is_new := not path.exists()))
                if is_new:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(original.read_bytes())
    except OSError as fault:
        raise InputError(f"{folder} cannot be written: {fault.strerror}. Choose another.") from None
    return copies
