"""Every method, instrument model and simulated device, registered in one place.

An outside package adds its own through the entry-point groups `trapbench.methods`,
`trapbench.instruments` and `trapbench.devices`. A part is an object, or "module:name" to be
imported on first use.
"""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any

from acquisition.errors import InputError
from acquisition.spelling import nearest


@dataclass(frozen=True)
class Method:
    summary: str
    analysis: Any
    figures: Any = None
    recipe: Any = None
    station: str = "simulated-4200"
    device: str = "fdsoi"
    """The simulated station and device on which it runs when no station is named."""


@dataclass(frozen=True)
class InstrumentModel:
    driver: Any
    simulator: Any = None


def _method(summary: str, module: str, station: str = "", device: str = "") -> Method:
    analysis, figures = f"analysis.{module}.method:ANALYSIS", f"trapbench.figures.{module}:figures"
    recipe = f"acquisition.recipes.{module}:RECIPE" if station else None
    return Method(summary, analysis, figures, recipe, station, device)


def _model(module: str, name: str) -> InstrumentModel:
    return InstrumentModel(
        f"instruments.drivers.{module}:{name}", f"simulators.{module}:{name}Simulator"
    )


_METHODS = {
    "ksweep": _method(
        "Front and back D_it(E) of an FD-SOI transistor", "ksweep", "simulated-4200", "fdsoi"
    ),
    "transfer": _method(
        "Threshold, swing, g_m, DIBL, body factor and hysteresis",
        "transfer",
        "simulated-4200",
        "fdsoi",
    ),
    "cv": _method(
        "Oxide, doping, flat band and D_it(E) from C-V", "cv", "simulated-b1500a", "moscap"
    ),
    "pumping": _method(
        "Lateral N_it(x) and N_ot(x) by varying-level charge pumping",
        "pumping",
        "simulated-pumping",
        "ldd",
    ),
    "pumping-sweeps": _method(
        "Mean D_it, cross-section and D_it(E) by standard charge pumping",
        "pumping_sweeps",
        "simulated-pumping",
        "ldd",
    ),
    "hot-carrier": _method(
        "Where and how fast damage grows under stress", "hot_carrier", "simulated-pumping", "ldd"
    ),
    "tdds": _method("Single traps from recovery traces", "tdds", "simulated-tdds", "nanoscale"),
    "rtn": _method(
        "Levels and dwell times of random telegraph noise", "rtn", "simulated-tdds", "nanoscale"
    ),
    "trap-position": _method("Where single traps sit along the channel", "trap_position"),
    "dciv": _method(
        "Trap density and level from the recombination current", "dciv", "simulated-dciv", "dciv"
    ),
}

_MODELS = {
    "keithley4200": _model("keithley4200", "Keithley4200"),
    "b1500a": _model("b1500a", "B1500A"),
    "81110a": _model("pulsers", "Pulser81110A"),
    "81150a": _model("pulsers", "Pulser81150A"),
    "81160a": _model("pulsers", "Pulser81160A"),
    "33500b": _model("pulsers", "Pulser33500B"),
    "33600a": _model("pulsers", "Pulser33600A"),
    "velox": _model("velox", "Velox"),
    "ers": _model("chucks", "ErsChuck"),
    "att": _model("chucks", "AttChuck"),
}

_DEVICES = {
    "fdsoi": "simulators.devices.fdsoi:FdsoiTransistor",
    "moscap": "simulators.devices.moscap:MosCapacitor",
    "ldd": "simulators.devices.ldd:LddTransistor",
    "nanoscale": "simulators.devices.nanoscale:NanoscaleTransistor",
    "bulk": "simulators.devices.bulk:BulkTransistor",
}

_BUILT_IN: dict[str, dict[str, Any]] = {
    "methods": _METHODS,
    "instruments": _MODELS,
    "devices": _DEVICES,
}


def load(part: Any) -> Any:
    return resolve_name(part) if isinstance(part, str) else part


@cache
def _outside(group: str) -> dict[str, str]:
    return {point.name: point.value for point in entry_points(group=f"trapbench.{group}")}


def _find(group: str, what: str, name: str) -> Any:
    known = _BUILT_IN[group] if name in _BUILT_IN[group] else _BUILT_IN[group] | _outside(group)
    if name not in known:
        raise InputError(f"There is no {what} {name!r}. {nearest(name, known)}")
    return load(known[name])


def method_names() -> list[str]:
    return list(_METHODS | _outside("methods"))


def method(name: str) -> Method:
    return _find("methods", "method", name)


def instrument_model(name: str) -> InstrumentModel:
    return _find("instruments", "instrument model", name)


def simulated_device(name: str) -> Any:
    return _find("devices", "simulated device model", name)
