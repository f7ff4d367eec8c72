"""What holds for any charge-pumping data: one temperature, and edges slow enough for the gate."""

import numpy as np

from analysis.physics.constants import thermal_voltage_v
from analysis.physics.device import Device
from analysis.sweeps import by_temperature
from analysis.tables import Table

_LOW_MOBILITY_CM2_VS = {1: 300.0, -1: 100.0}


def at_one_temperature(table: Table, device: Device, warnings: list[str]) -> tuple[Table, Device]:
    """Keep the rows at the first measured temperature, which replaces the device's."""
    (kelvin, first), *others = by_temperature(table)
    if kelvin is None:
        return table, device
    if others:
        warnings.append(
            f"The data span several temperatures, and only those at {kelvin:.0f} K are used: the "
            "pumped share of the traps depends on it. Measure a fresh device at each."
        )
    return first, device.model_copy(update={"temperature": kelvin})


def geometric_warning(table: Table, device: Device) -> list[str]:
    """Warn if channel carriers cannot diffuse out to source and drain while the gate turns off."""
    edges_s = table.get("t_fall" if device.polarity > 0 else "t_rise", np.empty(0))
    if device.length is None or not (edges_s > 0).any():
        return []
    diffusivity = _LOW_MOBILITY_CM2_VS[device.polarity] * thermal_voltage_v(
        device.number("temperature")
    )
    escape_s, edge_s = (device.length / 2) ** 2 / diffusivity, np.median(edges_s[edges_s > 0])
    if escape_s < 0.1 * edge_s:
        return []
    return [
        f"Expect a geometric component: carriers need about {escape_s:.1g} s to leave this "
        f"channel, and the gate turns off in {edge_s:.1g} s. Those left behind count as traps. "
        "Use slower edges or a shorter gate."
    ]
