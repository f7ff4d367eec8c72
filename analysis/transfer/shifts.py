"""DIBL, body factor and hysteresis: how far curves lie apart at one current."""

import math
from collections.abc import Callable
from functools import partial

from analysis.physics.device import Device
from analysis.physics.silicon import fermi_potential_v
from analysis.result import Result, Value
from analysis.transfer import curve as figures
from analysis.transfer.reading import Reading


def criterion_a(main: Reading, device: Device, per_square_a: float) -> tuple[float, str] | None:
    """Return the current at which curves are compared, and how it was chosen."""
    choices = []
    if device.width and device.length:
        choices.append((per_square_a * device.width / device.length, "threshold_current times W/L"))
    else:
        choices.append((per_square_a, "threshold_current; the device gives no W/L"))
    if main.swing:
        choices.append((main.swing.window_a[1], "the top of the steepest decade"))
    for amps, why in choices:
        if main.attempt("v_th_current", partial(figures.gate_voltage_at, amps=amps)):
            return amps, why
    return None


def compare(main: Reading, readings: list[Reading], device: Device, result: Result) -> None:
    """Add DIBL, body factor and hysteresis, wherever the family holds the curve for it."""
    sign, v_d, v_b = main.polarity, main.v_d, main.curve.v_b
    along = [r for r in readings if r.forward == main.forward]
    drains = [r for r in along if r.curve.v_b == v_b and abs(r.v_d) > abs(v_d)]
    bodies = [r for r in along if r.curve.v_b != v_b and (r.v_d == v_d or math.isnan(v_d))]
    bodies.sort(key=lambda r: abs(r.curve.v_b - v_b))
    returns = [r for r in readings if r.curve.sweep == main.curve.sweep and r is not main]

    def add(
        name: str, others: list[Reading], scale: Callable[[Reading], float], unit: str, text: str
    ) -> None:
        other = next((reading for reading in others if reading.at_current), None)
        if other and other.at_current and main.at_current:
            shift_v = other.at_current.value - main.at_current.value
            sigma = math.hypot(other.at_current.sigma, main.at_current.sigma) * abs(scale(other))
            result.values[name] = Value(shift_v * scale(other), sigma, unit, text, sigma)
        elif others:
            result.withheld[name] = (
                "The curves do not both pass through the current at which they are compared. "
                "Widen the sweep, or change threshold_current."
            )

    add(
        "dibl",
        sorted(drains, key=lambda r: -abs(r.v_d)),
        lambda r: -1e3 * sign / (abs(r.v_d) - abs(v_d)),
        "mV/V",
        "threshold lost for each volt on the drain",
    )
    meaning = "-dV_th/dV_b, of the body or back gate"
    add("body_factor", bodies, lambda r: -1 / (r.curve.v_b - v_b), "V/V", meaning)
    if device.doping and device.temperature and not device.t_box:
        barrier_v = 2 * fermi_potential_v(device.doping, device.temperature)

        def root(reading: Reading) -> float:
            return math.sqrt(barrier_v - sign * reading.curve.v_b)

        depleting = [r for r in bodies if max(sign * r.curve.v_b, sign * v_b) < barrier_v]
        meaning = "body-effect coefficient"
        add("gamma", depleting, lambda r: sign / (root(r) - root(main)), "V^0.5", meaning)
    meaning = "gate voltage on the way off, less that on the way on"
    add("hysteresis", returns, lambda r: 1 if main.forward else -1, "V", meaning)
