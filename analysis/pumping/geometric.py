"""Whether the edges of a pulse are slow enough for the length of the gate."""

import numpy as np

from analysis.physics.constants import thermal_voltage_v
from analysis.physics.device import Device
from analysis.tables import Table

_LOW_MOBILITY_CM2_VS = {1: 300.0, -1: 100.0}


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
