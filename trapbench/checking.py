"""Ask every instrument of a station who it is. Only one left by a dead run is switched off."""

from typing import Any

from acquisition.config.device import DeviceFile
from acquisition.config.validation import validated
from acquisition.connection import Connection
from acquisition.rig import HardwareRig, Rig
from instruments.tape import Recorder
from trapbench.resolving import Source, equipment_of, read
from trapbench.simulation import SimulatedRig


def check_station(station: Source) -> dict[str, Any]:
    equipment = equipment_of(read("station", station))
    names = list(equipment.station.instruments)
    rig: Rig
    if equipment.station.simulated:
        device = read("device", "fdsoi")
        rig = SimulatedRig(equipment.station, validated(DeviceFile, device.content, device.name))
    else:
        rig = HardwareRig(equipment)
    with rig.reserved():
        abandoned = {name: user for name in names if (user := rig.last_user(name))}
        tape = Recorder(rig.clock, lambda _: None)
        connection = Connection(equipment, names, rig.open_link, tape, rig.clock)
        try:
            connection.open(make_safe=abandoned.__contains__)
        except Exception as fault:
            for name in set(abandoned) - set(connection.found):
                fault.add_note(
                    f"{name} was left by the run of {abandoned[name]}: it MAY STILL BE BIASED."
                )
            raise
        finally:
            connection.close()
            warnings = rig.take_over(connection.found)
    instruments: dict[str, Any] = {
        name: {"identity": identity.text, "modules": dict(identity.modules)}
        for name, identity in connection.identities.items()
    }
    return {"simulated": connection.simulated, "instruments": instruments, "warnings": warnings}
