"""K-sweeps of the simulated transistor, read by a simulated ammeter."""

import numpy as np

from analysis.physics.device import Device
from analysis.tables import stack
from simulators.devices.fdsoi import FdsoiTransistor, FdsoiTruth
from simulators.smu import Smu, SmuSpec, decades

DEVICE = Device(
    channel="n",
    width=1e-4,
    length=1e-4,
    t_ox=1.3e-7,
    t_si=6e-7,
    t_box=20e-7,
    temperature=298.15,
    gate_offset=0.15,
    back_gate_offset=0.45,
)
TOLERANCES = {
    "t_ox_sigma": 2e-9,
    "t_si_sigma": 2e-8,
    "t_box_sigma": 3e-8,
    "temperature_sigma": 0.3,
    "gate_offset_sigma": 0.01,
    "back_gate_offset_sigma": 0.03,
}
KS = (0.8, 0.9, 1.0, 1.2, 1.5, 2.0)


def changed(device=DEVICE, **keys):
    return device.model_copy(update=keys)


def measure(device=DEVICE, *, ks=KS, span_v=(0, 0.3), points=601, seed=0, noise=1.0, **truth):
    """The truth is 3e11 at the front and 1e11 at the back, unless `truth` says otherwise."""
    rng = np.random.default_rng(seed)
    transistor = FdsoiTransistor(device, FdsoiTruth(**truth), rng)
    ammeter = Smu(SmuSpec({2.0: 5e-5}, decades(1e-12, 0.1)), rng, noise)
    front_v, curves = device.polarity * np.linspace(*span_v, points), []
    for k in ks:
        volts = {
            "gate": front_v,
            "back_gate": k * front_v + device.gate_offset - device.back_gate_offset,
            "drain": np.full(points, device.polarity * 0.025),
            "source": np.zeros(points),
        }
        amps = ammeter.read_current(transistor.currents(volts)["drain"], 1e-3, cycles=10).amps
        columns = {"v_fg": front_v, "v_bg": volts["back_gate"], "v_ds": volts["drain"], "i_d": amps}
        curves.append({"k": np.full(points, k)} | columns)
    return stack(curves)
