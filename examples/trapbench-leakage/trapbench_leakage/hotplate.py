"""A whole instrument: an imaginary hot plate in the role of a chuck, and its simulator."""

import re
from dataclasses import dataclass

from pymeasure.instruments import Instrument

from trapbench import extension as tb


@dataclass(frozen=True)
class HotPlateOptions:
    hottest_k: float = 450.0


class HotPlate(Instrument):
    Options = HotPlateOptions

    def __init__(self, wire: tb.Wire, options: HotPlateOptions) -> None:
        super().__init__(wire, "hot plate", includeSCPI=False)
        self._options = options

    @staticmethod
    def terminators(address: str) -> tuple[str, str]:
        return "\n", "\n"

    def connect(self) -> tb.Identity:
        self.adapter.clear()
        return tb.Identity(self.ask("ID?"))

    def make_safe(self) -> list[str]:
        return []  # It puts no bias on the device.

    def check_temperature(self, kelvin: float) -> None:
        if kelvin > self._options.hottest_k:
            raise tb.UnsupportedError(f"{kelvin:g} K is above hottest_k. Choose a lower one.")

    def set_temperature(self, kelvin: float) -> None:
        self.write(f"SET {kelvin:.2f}")

    def temperature_k(self) -> float:
        if not (found := re.fullmatch(r"(\d+\.\d\d) K", reply := self.ask("TEMP?"))):
            raise tb.ReplyError(f"The hot plate answered {reply!r} instead of a temperature.")
        return float(found[1])


class HotPlateSimulator(tb.SimulatedInstrument):
    Options = tb.Settings

    def receive(self, message: str) -> None:
        device = self.circuit.device
        if message.startswith("SET "):
            device.temperature_k = float(message[4:])
        else:
            answers = {"ID?": "Hot plate,SIMULATED", "TEMP?": f"{device.temperature_k:.2f} K"}
            self.replies.append(answers.get(message, "ERROR"))


MODEL = tb.InstrumentModel(HotPlate, HotPlateSimulator)
