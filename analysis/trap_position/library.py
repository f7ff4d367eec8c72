"""What a trap at each position does in many devices: from a TCAD table, or from our own model."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import AnalysisError
from analysis.physics.constants import NM_PER_CM
from analysis.physics.device import Device
from analysis.physics.interpolation import spline_weights
from analysis.tables import Floats, Table

if TYPE_CHECKING:
    from analysis.physics.channel import Channel

FEWEST_VOLTAGES = 4
FEWEST_DEVICES = 10
_MODEL_POSITIONS = 41
_JUNCTION_LOG_SIGMA = 0.3
"""How far real extensions are taken to lie from typical ones, where the user does not know."""
_GEOMETRY = {
    "length_nm": ("length", NM_PER_CM, 0.05),
    "width_nm": ("width", NM_PER_CM, 0.1),
    "t_ox_nm": ("t_ox", NM_PER_CM, 0.1),
    "doping_cm3": ("doping", 1.0, 0.3),
}
"""A library's column: the device key, its scale, and the relative difference that matters."""


@dataclass(frozen=True)
class Library:
    x_nm: Floats
    v_d: Floats
    """Magnitudes, rising."""
    log_shift: Floats
    """ln |ΔV_th / V| as [device, position, drain voltage]."""
    length_nm: float
    amplitude_scatter: float = 0.0
    """The scatter of ln(ΔV_th), common to all drain voltages, that the devices lack."""
    shape_scatter: float = 0.0
    """The same for the change of ln(ΔV_th) over the range of drain voltages."""

    def covers(self, v_d: Floats) -> np.ndarray:
        slack_v = 0.02 * np.ptp(self.v_d)
        return (np.abs(v_d) >= self.v_d[0] - slack_v) & (np.abs(v_d) <= self.v_d[-1] + slack_v)

    def at_voltages(self, v_d: Floats) -> Floats:
        return self.log_shift @ spline_weights(self.v_d, np.abs(v_d)).T

    def grid_nm(self, points: int = 200) -> Floats:
        """Return the middles of equal cells that fill the channel."""
        return (np.arange(points) + 0.5) * self.length_nm / points


def _stated_geometry(table: Table, device: Device, warnings: list[str]) -> float | None:
    """Compare what the library says of its transistor with the device; return the length."""
    stated = {name: float(table[name][0]) for name in _GEOMETRY if name in table}
    for name, value in stated.items():
        key, scale, tolerance = _GEOMETRY[name]
        own = getattr(device, key)
        if own is None or abs(value / (own * scale) - 1) <= tolerance:
            continue
        clash = f"The library is for {name} = {value:g}, and the device has {own * scale:g}."
        if key == "length":
            raise AnalysisError(
                f"{clash} Use a library for this gate length, or leave `library` out for the "
                "built-in model."
            )
        warnings.append(f"{clash} Its step heights, and so the positions, will be off.")
    if "length_nm" not in stated:
        warnings.append(
            "The library does not state its geometry, so it is taken on trust to describe this "
            f"device. Add the columns {', '.join(_GEOMETRY)} to have that checked."
        )
    return device.length * NM_PER_CM if device.length else stated.get("length_nm")


def library_from_table(table: Table, device: Device, warnings: list[str]) -> Library:
    """Return the library in a table of device, x_t_nm, v_d and delta_v_th."""
    if missing := [name for name in ("x_t_nm", "v_d", "delta_v_th") if name not in table]:
        raise AnalysisError(
            f"The library lacks {', '.join(missing)}. It needs the columns device, x_t_nm, v_d "
            "and delta_v_th."
        )
    length_nm = _stated_geometry(table, device, warnings)
    size_v = np.abs(table["delta_v_th"])
    good = np.isfinite(table["x_t_nm"] + table["v_d"] + size_v) & (size_v > 0)
    keys = (table.get("device", np.zeros(len(good))), table["x_t_nm"], np.abs(table["v_d"]))
    axes, places = zip(*(np.unique(key[good], return_inverse=True) for key in keys), strict=True)
    devices, x_nm, v_d = axes
    if len(x_nm) < 4 or len(v_d) < FEWEST_VOLTAGES:
        raise AnalysisError(
            f"The library holds {len(x_nm)} positions and {len(v_d)} drain voltages. It needs at "
            "least four of each."
        )
    whole = np.bincount(places[0]) >= len(x_nm) * len(v_d)
    log_shift = np.empty((0, 0, 0))
    if whole.any():
        log_shift = np.full(tuple(map(len, axes)), np.nan)
        log_shift[places] = np.log(size_v[good])
        log_shift = log_shift[np.isfinite(log_shift).all(axis=(1, 2))]
    if not len(log_shift):
        raise AnalysisError(
            "No device of the library has a shift at every position and drain voltage. Simulate "
            "all devices on the same positions and voltages."
        )
    if lacking := len(devices) - len(log_shift):
        warnings.append(f"{lacking} of the library's {len(devices)} devices have gaps: left out.")
    length_nm = length_nm or float(x_nm[0] + x_nm[-1])
    reach_nm = max(1.01 * np.diff(x_nm).max(), 0.05 * length_nm)
    if x_nm[-1] > 1.03 * length_nm or max(x_nm[0], length_nm - x_nm[-1]) > reach_nm:
        raise AnalysisError(
            f"The library's traps lie from {x_nm[0]:g} to {x_nm[-1]:g} nm, which does not suit a "
            f"gate length of {length_nm:g} nm. Use a library for this length, or leave `library` "
            "out for the built-in model."
        )
    return Library(x_nm.astype(float), v_d.astype(float), log_shift, length_nm)


@lru_cache(maxsize=8)
def _simulated(
    channel: "Channel",
    log_sigmas: tuple[tuple[str, float], ...],
    v_d: tuple[float, ...],
    count: int,
) -> Floats:
    from analysis.physics.channel import ChannelError, step_heights_v

    rng = np.random.default_rng(0)
    along = np.linspace(0, 1, _MODEL_POSITIONS)
    # Each draw is used with both signs, so that few devices still centre on the nominal one.
    draws = rng.standard_normal(((count + 1) // 2, len(log_sigmas)))
    shifts_v, failures = [], 0
    for draw in np.stack([draws, -draws], axis=1).reshape(-1, len(log_sigmas))[:count]:
        varied = {
            key: getattr(channel, key) * float(np.exp(sigma * z))
            for (key, sigma), z in zip(log_sigmas, draw, strict=True)
        }
        one = replace(channel, **varied)
        try:
            shifts_v.append(step_heights_v(one, v_d, along * one.length_cm, rng))
        except ChannelError as error:
            failures += 1
            if failures > max(2, len(shifts_v)):
                raise AnalysisError(
                    f"{error} Check the device file, or bring a TCAD table with library=FILE."
                ) from None
    return np.log(shifts_v)


def built_in_library(
    device: Device,
    v_d: ArrayLike,
    devices: int = 64,
    *,
    overlap_cm: float | None = None,
    junction_depth_cm: float | None = None,
) -> Library:
    """Return a library from the 2-D model, at these drain voltages. It is the same every time.

    The devices differ in their random dopants, by the device file's tolerances, and in the
    junctions, of which a user seldom knows the shape.
    """
    from analysis.physics.channel import Channel

    channel = Channel.of(device)
    log_sigmas = {"junction_tail_cm": _JUNCTION_LOG_SIGMA}
    for key, given in (("overlap_cm", overlap_cm), ("junction_depth_cm", junction_depth_cm)):
        log_sigmas[key] = _JUNCTION_LOG_SIGMA if given is None else 0.1
        channel = channel if given is None else replace(channel, **{key: given})
    for key, field in (
        ("length", "length_cm"),
        ("width", "width_cm"),
        ("t_ox", "t_ox_cm"),
        ("doping", "doping_cm3"),
    ):
        log_sigmas[field] = getattr(device, f"{key}_sigma") / getattr(channel, field)
    voltages = np.unique(np.abs(v_d))
    log_shift = _simulated(channel, tuple(log_sigmas.items()), tuple(voltages), devices)
    length_nm = channel.length_cm * NM_PER_CM
    return Library(np.linspace(0, length_nm, _MODEL_POSITIONS), voltages, log_shift, length_nm)
