"""DCIV curves of the simulated bulk transistor, with noise."""

import numpy as np

from analysis.physics.device import Device
from analysis.tables import stack
from simulators.devices.bulk import BulkTransistor, BulkTruth

DEVICE = Device(
    channel="n",
    width=1e-3,
    length=1e-4,
    t_ox=3.5e-7,
    doping=1e17,
    temperature=300.0,
    gate_offset=0.56,
)


def changed(device=DEVICE, **keys):
    return device.model_copy(update=keys)


def level(density=2e11, energy=0.7, capture=1e-8):
    return {"density": density, "energy": energy, "c_n": capture, "c_p": capture}


def measure(
    *levels, device=DEVICE, v_pn=(0.2, 0.3, 0.4), span_v=(-1.2, 0.4), points=321, seed=0, **truth
):
    rng = np.random.default_rng(seed)
    transistor = BulkTransistor(device, BulkTruth(levels=levels or [level()], **truth), rng)
    v_gb, zero, curves = device.polarity * np.linspace(*span_v, points), np.zeros(points), []
    for bias_v in v_pn:
        body_v = zero + device.polarity * bias_v
        volts = {"gate": v_gb + body_v, "body": body_v, "source": zero, "drain": zero}
        amps = transistor.currents(volts)["body"] * rng.normal(1, 1e-3, points)
        curves.append({"v_gb": v_gb, "v_pn": zero + bias_v, "i_b": rng.normal(amps, 5e-15)})
    return stack(curves)
