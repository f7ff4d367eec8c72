"""Prepare a run in a form: check it, save it as a recipe, start it or resume it."""

import contextlib
import itertools
import os
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel

from acquisition.config.device import DeviceFile
from acquisition.config.files import ConfigFile, read_config, shipped
from acquisition.config.recipe import Conditions, RecipeFile
from acquisition.config.validation import validated
from acquisition.errors import InputError
from acquisition.importers.text import decode
from acquisition.measuring import check_resumable
from acquisition.plan import Plan, make_plan
from acquisition.storage import store
from trapbench import registry
from trapbench.cli.terminal import plan_object
from trapbench.console import choices
from trapbench.console.folder import Folder, checked_name
from trapbench.console.forms import Field, Section, read_form
from trapbench.console.runs import Runs
from trapbench.exporting import write_together
from trapbench.formatting import duration
from trapbench.resolving import resolve
from trapbench.running import choose_seed


class Draft(BaseModel):
    """What the form holds. An empty station or device is the recipe's own simulated one."""

    recipe: str
    station: str = ""
    device: str = ""
    changes: dict[str, str] = {}
    unattended: bool = False


class Start(Draft):
    simulated: bool
    """What the page showed when Start was pressed."""
    name: str = ""
    pace: float | None = None


class Save(Draft):
    name: str
    overwrite: bool = False


class Resume(BaseModel):
    path: str
    pace: float | None = None


def _sections(folder: Folder, draft: Draft) -> list[Section]:
    file = choices.chosen(folder, "recipe", draft.recipe)
    head = validated(RecipeFile, file.content, file.name)
    method, written = registry.method(head.method), dict(head.model_extra or {})
    if method.recipe is None:
        raise InputError(f"{head.method} measures nothing itself. Drop files on the page instead.")
    conditions = {key: written.pop(key) for key in Conditions.model_fields if key in written}
    if draft.device:
        device = choices.chosen(folder, "device", draft.device)
    else:
        device = read_config("device", head.device or method.device, file.path and file.path.parent)
    return [
        Section("recipe", registry.load(method.recipe).settings, written),
        Section("recipe", Conditions, conditions),
        Section("analysis", registry.load(method.analysis).settings, head.analysis),
        Section("device", DeviceFile, device.content),
    ]


def form(folder: Folder, draft: Draft) -> dict[str, Any]:
    names = ("measurement", "conditions", "analysis", "device")
    return {n: section.shown() for n, section in zip(names, _sections(folder, draft), strict=True)}


def _planned(folder: Folder, draft: Draft) -> tuple[Plan, bool, dict[str, Any]]:
    """Return the plan, whether it is simulated, and the arguments of `trapbench.run`."""
    recipe = choices.source(folder, "recipe", draft.recipe)
    station = choices.source(folder, "station", draft.station) if draft.station else None
    device = choices.source(folder, "device", draft.device) if draft.device else None
    if draft.station and not device:
        content = choices.chosen(folder, "station", draft.station).content
        if content.get("simulated") is not True:
            raise InputError("This station is real. Choose a device file with its own limits.")
    settings = read_form(_sections(folder, draft), draft.changes, folder)
    setup = resolve(recipe, station, device, settings)
    arguments = {"station": station, "device": device, "settings": settings}
    return make_plan(setup, not draft.unattended), setup.station.simulated, arguments


def check(folder: Folder, draft: Draft) -> dict[str, Any]:
    plan, simulated, _ = _planned(folder, draft)
    return plan_object(plan, simulated) | {"duration": duration(plan.seconds)}


def check_as_shown(simulated: bool, shown_simulated: bool, pace: float | None) -> None:
    if simulated != shown_simulated:
        raise InputError("The station's file has changed. Nothing was started. Reload the page.")
    choose_seed(simulated, None, pace)


def free_session(folder: Folder, runs: Runs, stem: str) -> Path:
    """A run that is still starting has left no file to show that its name is taken."""
    paths = (folder.root / f"{stem}-{number:03d}.h5" for number in itertools.count(1))
    return next(
        path
        for path in paths
        if not (store.exists(path) or path.with_suffix(".html").exists())
        and not (runs.is_ours_and_alive(path) or store.beside(path, "lock").exists())
    )


def start(folder: Folder, runs: Runs, order: Start) -> dict[str, Any]:
    plan, simulated, arguments = _planned(folder, order)
    plan.check_limits()
    check_as_shown(simulated, order.simulated, order.pace)
    if name := order.name.strip().removesuffix(".h5"):
        store.check_new(out := folder.session(f"{checked_name(name)}.h5"))
    else:
        out = free_session(folder, runs, Path(order.recipe).stem)
    arguments |= {"out": out, "pace": order.pace, "unattended": order.unattended}
    runs.launch(out, "run", choices.source(folder, "recipe", order.recipe), arguments, simulated)
    return {"path": folder.name_of(out)}


def resume(folder: Folder, runs: Runs, order: Resume) -> dict[str, Any]:
    stored = store.open_session(path := folder.session(order.path))
    check_resumable(stored)
    simulated = stored.header["station"].get("simulated", False)
    options = {"pace": order.pace if simulated else None}
    choose_seed(simulated, None, options["pace"])
    unattended = {"unattended": not stored.events[0]["attended"]}
    runs.launch(path, "resume", path, options | unattended, stored.header["simulated"])
    return {"path": order.path}


def _as_toml(field: Field, text: str, beside: Path) -> Any:
    def one(item: str) -> Any:
        if field.kind == "number":
            with contextlib.suppress(ValueError):
                return int(item)
            return float(item)
        if field.kind == "file":
            return Path(os.path.relpath(item, beside)).as_posix()
        return {"true": True, "false": False}.get(item, item) if field.kind != "text" else item

    items = filter(None, map(str.strip, text.split(",")))
    return [one(item) for item in items] if field.several else one(text)


def _edited(file: ConfigFile, original: Path, changes: dict[str, Any]) -> str:
    """The copy keeps the original's comments."""
    document = tomlkit.parse(decode(original.read_bytes(), file.name).replace("\r\n", "\n"))
    for key, value in changes.items():
        *tables, last = key.removeprefix("recipe.").split(".")
        target: Any = document
        for table in tables:
            target = target.setdefault(table, tomlkit.table())
        if value is None:
            target.pop(last, None)
        else:
            target[last] = value
    return tomlkit.dumps(document)


def save(folder: Folder, order: Save) -> dict[str, Any]:
    """A copy of a user's recipe lies beside it, where the paths in it still hold."""
    file, sections = choices.chosen(folder, "recipe", order.recipe), _sections(folder, order)[:-1]
    typed = {key: text for key, text in order.changes.items() if not key.startswith("device.")}
    overrides = read_form(sections, typed, folder)
    fields = {key: field for section in sections for key, field in section.fields.items()}
    for key, text in overrides.items():
        if text is None and fields[key].default is not None:
            raise InputError(f"A recipe file cannot leave {key} empty. Give it a value.")
    place = file.path.parent if file.path else folder.root / "recipes"
    name = checked_name(order.name.strip().removesuffix(".toml"))
    path = folder.inside(folder.name_of(place / f"{name}.toml"))
    if path.exists() and not order.overwrite:
        return {"recipe": folder.name_of(path), "saved": False}
    changes = {
        key: None if text is None else _as_toml(fields[key], text, place)
        for key, text in overrides.items()
    }
    text = _edited(file, file.path or shipped("recipe")[order.recipe], changes)
    write_together(path, lambda draft: _written(draft, text), overwrite=True)
    return {"recipe": folder.name_of(path), "saved": True}


def _written(path: Path, text: str) -> list[Path]:
    path.write_text(text, encoding="utf-8")
    return [path]
