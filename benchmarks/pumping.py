"""Charge pumping: one joint inversion, and the whole simulated hot-carrier experiment."""

import tempfile
from pathlib import Path

import trapbench
from analysis.physics.device import Device
from analysis.pumping.channel import Channel
from analysis.pumping.method import measurements, read
from analysis.pumping.trap_charge import settled_charge
from benchmarks.harness import Row, cpu_s, process, qcodes_import_s

_DEVICE = Device(
    channel="n", width=10e-4, length=500e-7, t_ox=15e-7, doping=1.5e17, temperature=313.15
)


def _inversion() -> Row:
    """Time the default analysis on the published sweeps of the simulated device, at 1e5 s."""
    settings = {"stress_start": "1e5 s", "v_gl_start": "3 V", "v_gh_stop": "3 V"}
    settings |= {"v_gh_step": "20 mV", "v_gl_step": "20 mV"}
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "stress.h5")
        raw = trapbench.run("hot-carrier", settings=settings, out=out, report=False).raw["pumping"]
        fresh, stressed = measurements(dict(raw), _DEVICE)

    def joint() -> Channel:
        channel, after = Channel(read(fresh, _DEVICE), _DEVICE), read(stressed, _DEVICE)
        channel.damage(after, settled_charge(channel, after, None, []))
        return channel

    channel = joint()
    damage = channel.damage(
        after := read(stressed, _DEVICE), settled_charge(channel, after, None, [])
    )
    published_s = cpu_s(lambda: channel.published(damage))
    return Row(
        "joint inversion of both halves, with the fit of the fresh device",
        cpu_s(joint),
        "s",
        at_most=1.0,
        beside=f"the four published extractions take {published_s:.2f} s more",
    )


def measure() -> list[Row]:
    whole = process("-m", "trapbench", "run", "hot-carrier", repeats=1, warm_up=False)
    what = "trapbench run hot-carrier: 1e5 s simulated, analysed and reported"
    return [
        _inversion(),
        Row(what, whole.cpu_s, "s", 15.0, beside=f"importing QCoDeS: {qcodes_import_s():.1f} s"),
        Row("its peak memory", whole.peak_mb, "MB", 400.0),
    ]
