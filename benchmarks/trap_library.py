"""The built-in library of trap positions: 100 random devices at nine drain voltages."""

from analysis.physics.device import Device
from analysis.trap_position.library import built_in_library
from benchmarks.harness import Row, process

_DEVICE = Device(channel="p", width=150e-7, length=100e-7, t_ox=1.8e-7, doping=6e17)
_V_D = (0.05, 0.1, 0.2, 0.3, 0.4, 0.55, 0.7, 0.85, 1.0)


def measure() -> list[Row]:
    usage = process("-m", "benchmarks.trap_library", repeats=2)
    beside = "imports included; DEVSIM, not timed here, is reported to take 140 s"
    return [Row("library of 100 devices", usage.cpu_s, "s", at_most=10, beside=beside)]


if __name__ == "__main__":
    built_in_library(_DEVICE, _V_D, 100)
