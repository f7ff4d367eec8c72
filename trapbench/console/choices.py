"""The recipes, stations, devices and wafer plans on offer: the folder's own, and shipped ones."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from acquisition.config.device import DeviceFile
from acquisition.config.files import KINDS, ConfigFile, Kind, read_config, shipped, summary
from acquisition.errors import InputError
from trapbench import registry
from trapbench.console.folder import Folder


def source(folder: Folder, kind: Kind, name: str) -> Path | str:
    """Return a choice as the API takes it."""
    if name in shipped(kind):
        return name
    if not name.lower().endswith(".toml"):
        raise InputError(f"There is no {kind} {name!r:.60}. Choose one from the list.")
    return folder.inside(name)


def chosen(folder: Folder, kind: Kind, name: str) -> ConfigFile:
    return read_config(kind, source(folder, kind, name))


def _kind_of(content: Mapping[str, Any]) -> Kind | None:
    if "method" in content:
        return "recipe"
    if "instruments" in content:
        return "station"
    if content and len(content.keys() & DeviceFile.model_fields.keys()) > len(content) / 2:
        return "device"
    return "plan" if "dies" in content else None


def _offer(kind: Kind, name: str, path: Path, content: Mapping[str, Any]) -> dict[str, Any]:
    try:
        about = summary(path) if path.read_bytes().startswith(b"#") else ""
    except (OSError, UnicodeDecodeError):
        about = ""
    real = kind == "station" and content.get("simulated") is not True
    return {"name": name, "summary": about, "shipped": name in shipped(kind), "real": real}


def catalogue(folder: Folder) -> dict[str, Any]:
    offers: dict[str, list[dict[str, Any]]] = {kind: [] for kind in KINDS}
    unreadable = []
    for path in sorted(folder.files(".toml")):
        try:
            content = read_config("recipe", path).content
        except InputError as fault:
            unreadable.append(folder.worded(fault))
            continue
        if kind := _kind_of(content):
            offers[kind].append(_offer(kind, folder.name_of(path), path, content))
    for kind in KINDS:
        for name, path in shipped(kind).items():
            offers[kind].append(_offer(kind, name, path, read_config(kind, path).content))
    methods = [{"name": n, "summary": registry.method(n).summary} for n in registry.method_names()]
    return offers | {"method": methods, "unreadable": unreadable, "folder": str(folder.root)}
