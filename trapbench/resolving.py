"""From the names of files and `--set` to one validated set-up."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.config.device import DeviceFile
from acquisition.config.files import ConfigFile, Kind, read_config
from acquisition.config.overrides import first_difference, overlaid, sort_overrides
from acquisition.config.recipe import Conditions, RecipeFile
from acquisition.config.station import InstrumentEntry, Station
from acquisition.config.validation import as_written, validated, validated_options
from acquisition.errors import InputError
from acquisition.setup import Equipment, Setup
from analysis.physics.device import MissingKeysError
from analysis.physics.quantities import Settings
from trapbench import registry

Source = str | Path | Mapping[str, Any]
"""A file, the name of a shipped one, or a file's content."""
Overrides = Mapping[str, Any]

_SIMULATED_CHUCK = {"model": "att", "address": "GPIB9::1::INSTR"}
_PLAIN_VISA_LIBRARIES = ("", "@py", "@ivi")


def read(kind: Kind, source: Source | ConfigFile, beside: Path | None = None) -> ConfigFile:
    if isinstance(source, ConfigFile):
        return source
    if isinstance(source, Mapping):
        return ConfigFile(f"the {kind}", dict(source))
    return read_config(kind, source, beside)


def changed(file: ConfigFile, overrides: Overrides) -> ConfigFile:
    if not overrides:
        return file
    return ConfigFile(f"{file.name} with --set", overlaid(file.content, overrides), file.path)


def equipment_of(file: ConfigFile) -> Equipment:
    station = validated(Station, file.content, file.name)
    drivers, options = {}, {}
    for name, entry in station.instruments.items():
        try:
            drivers[name] = registry.load(registry.instrument_model(entry.model).driver)
        except InputError as unknown:
            raise InputError(f"{file.name}: instruments.{name}.model: {unknown}") from None
        given, common = entry.model_extra or {}, InstrumentEntry.model_fields
        options[name] = validated_options(
            drivers[name].Options, given, file.name, f"instruments.{name}", common
        )
    return Equipment(station, drivers, options)


def with_simulated_chuck(file: ConfigFile) -> ConfigFile:
    if file.content.get("simulated") is not True or file.content.get("chuck"):
        return file
    added = {"chuck": "chuck", "instruments.chuck": _SIMULATED_CHUCK}
    return replace(file, content=overlaid(file.content, added))


def device_file(given: Source | None, simulated: ConfigFile | None) -> ConfigFile:
    """`simulated` is the default of a simulated station. A real station has none."""
    if given is None:
        if simulated is None:
            raise InputError(
                "A real station needs --device: a file with this device's own [limits]. "
                "`trapbench init` writes examples to start from."
            )
        return simulated
    file = read("device", given)
    if simulated is None or "simulation" in file.content:
        return file
    # A real device's file, tried on the simulated station, borrows the traps of the shipped one.
    borrowed = {key: simulated.content.get(key, {}) for key in ("limits", "simulation")}
    return replace(file, content=borrowed | file.content)


def _beside_file(content: Mapping[str, Any], model: type[Settings], file: ConfigFile) -> Any:
    """Paths in a recipe file start at that file, and not at the working folder."""
    paths = {
        key: str(file.path.parent / value)
        for key, value in content.items()
        if file.path and isinstance(value, str) and key in path_settings(model)
    }
    return {**content, **paths}


def path_settings(model: type[Settings]) -> list[str]:
    fields = model.model_fields.items()
    return [name for name, field in fields if field.annotation in (Path, Path | None)]


def _recipe_file(recipe: Source) -> ConfigFile:
    """A method without a shipped recipe, as from another package, runs on its defaults."""
    try:
        return read("recipe", recipe)
    except InputError:
        if recipe not in registry.method_names() or Path(str(recipe)).is_file():
            raise
    return ConfigFile(f"the method {recipe}", {"method": recipe})


def resolve(
    recipe: Source,
    station: Source | ConfigFile | None = None,
    device: Source | None = None,
    overrides: Overrides | None = None,
) -> Setup:
    file = _recipe_file(recipe)
    head = validated(RecipeFile, file.content, file.name)
    method = registry.method(head.method)
    if method.recipe is None:
        raise InputError(f"{head.method} measures nothing itself. Use `trapbench analyze`.")
    plan, analysis = registry.load(method.recipe), registry.load(method.analysis)
    own, common = plan.settings.model_fields, Conditions.model_fields
    sections = sort_overrides(
        overrides or {},
        {"recipe": [*own, *common], "analysis": analysis.settings.model_fields},
        {"device": DeviceFile.model_fields, "station": Station.model_fields},
    )
    where = file.name + (" with --set" if sections["recipe"] or sections["analysis"] else "")
    written = overlaid(head.model_extra or {}, sections["recipe"])
    asked = {key: written.pop(key) for key in common if key in written}
    conditions = validated(Conditions, asked, where)
    settings = validated(plan.settings, written, where, also=[*common, *RecipeFile.model_fields])
    written = overlaid(_beside_file(head.analysis, analysis.settings, file), sections["analysis"])
    analysis_settings = validated(analysis.settings, written, where, "analysis")

    folder = file.path.parent if file.path else None
    station_file = read(
        "station", station or head.station or method.station, None if station else folder
    )
    station_file = changed(station_file, sections["station"])
    if conditions.temperature:
        station_file = with_simulated_chuck(station_file)
    equipment = equipment_of(station_file)
    simulated = equipment.station.simulated
    if not (station or simulated):
        raise InputError(f"{station_file.name} is real. Name a real station with --station.")
    default = read("device", head.device or method.device, folder) if simulated else None
    under_test = changed(device_file(device, default), sections["device"])
    described = validated(DeviceFile, under_test.content, under_test.name)
    origin = {
        kind: {"file": str(source.path), "set": {k: str(v) for k, v in sections[kind].items()}}
        for kind, source in (("station", station_file), ("device", under_test))
        if source.path and not simulated
    }
    warnings = []
    if not simulated and under_test.name.startswith("shipped"):
        warnings.append(f"The limits are those of the {under_test.name}, which is simulated.")
    needed = set(analysis.device_keys) - ({"temperature"} if conditions.temperature else set())
    parts = (settings, conditions, analysis_settings, equipment, described, origin)
    return Setup(head.method, plan, *parts, tuple(warnings), _lacking(described, needed))


def _lacking(device: DeviceFile, keys: set[str]) -> tuple[str, ...]:
    try:
        device.require(*sorted(keys))
    except MissingKeysError as lack:
        return (f"The data will be stored, but not analysed. {lack}",)
    return ()


def stored_setup(header: Mapping[str, Any], overrides: Overrides | None = None) -> Setup:
    """Return the set-up that a session recorded. It reads no other file."""
    return resolve(header["recipe"], header["station"], header["device"], overrides)


def _current(kind: Kind, given: Source | None, origin: Mapping[str, Any]) -> ConfigFile | None:
    used = origin.get(kind, {"file": "", "set": {}})
    if given is None and not (used["file"] and Path(used["file"]).is_file()):
        return None
    return changed(read(kind, given or used["file"]), used["set"])


def check_unchanged(
    setup: Setup, origin: Mapping[str, Any], station: Source | None, device: Source | None
) -> None:
    """Before a resume: the station and device files must still say what the session recorded."""
    simulated = setup.station.simulated
    stations = _current("station", station, origin)
    devices = _current("device", device, origin)
    libraries = {entry.visa_library for entry in setup.station.instruments.values()}
    if not (simulated or station or libraries <= set(_PLAIN_VISA_LIBRARIES)):
        raise InputError("This station loads a VISA library of its own. Name it with --station.")
    if stations and setup.conditions.temperature:
        stations = with_simulated_chuck(stations)
    pairs: tuple[tuple[str, ConfigFile | None, Settings], ...] = (
        ("station", stations, setup.station),
        ("device", devices, setup.device),
    )
    for kind, file, recorded in pairs:
        if file is None:
            continue
        now = as_written(validated(type(recorded), file.content, file.name))
        before = as_written(recorded)
        for free in ("notes", "simulation", "faults", "reconnect_time"):
            now.pop(free, None), before.pop(free, None)
        if difference := first_difference(before, now):
            raise InputError(
                f"{file.name} is not the {kind} of this session: {difference}. Nothing was "
                f"switched on. Restore it, or name the original with --{kind}."
            )
