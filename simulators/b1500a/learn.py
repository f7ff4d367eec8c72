"""`*LRN?`, as far as other people's drivers ask it."""

from simulators.b1500a.fixture import CapacitanceUnit
from simulators.b1500a.modules import SourceMonitor
from simulators.b1500a.sampling import Sampling
from simulators.b1500a.sweeps import Sweeps
from simulators.b1500a.switches import Switches
from simulators.b1500a.syntax import engineering, one_of
from simulators.dispatch import command


class Learn(Switches, Sweeps, Sampling):
    @command(r"\*LRN\?")
    def learn(self, topic: float) -> str:
        smus = self.smus.items()
        answers = {
            0: self._switches,
            30: lambda: [f"FL{unit.filter},{slot}" for slot, unit in smus],
            31: self._measurement_settings,
            32: lambda: [f"RI{slot},{unit.current_code};RV{slot},0" for slot, unit in smus],
            33: self._sweep_settings,
            46: lambda: [f"CMM{slot},{unit.monitors}" for slot, unit in smus],
            47: self._sampling_settings,
            55: lambda: [f"AAD{slot},{unit.converter}" for slot, unit in smus],
            56: self._converter_settings,
            60: lambda: [f"TSC{int(self.stamps)}"],
            70: lambda: [f"IMP{self.impedance_mode}"],
            71: lambda: [f"LMN{self.monitors_levels}"],
            72: lambda: ["ACT{},{}".format(*self.bridge_averaging)],
            100: self._bias_sweep_settings,
        }
        chosen = one_of(topic, {*answers, *range(1, 11)})
        return ";".join(answers[chosen]()) if chosen in answers else self._learn_source(chosen)

    def _switches(self) -> list[str]:
        live = [str(channel) for channel, output in sorted(self.outputs.items()) if output.on]
        return [f"CN{','.join(live)}" if live else "CL"]

    def _learn_source(self, slot: int) -> str:
        unit = self.output(slot)
        if isinstance(unit, CapacitanceUnit) and unit.on:
            signal = f"ACV{slot},{unit.ac_level_v:.3f};FC{slot},{unit.frequency_hz:.3f}"
            return f"DCV{slot},{unit.volts:.3f};{signal}"
        if not (isinstance(unit, SourceMonitor) and unit.on):
            return f"CL{slot}"
        if unit.forced_a is not None:
            return f"DI{slot},0,{engineering(unit.forced_a, 6)},{engineering(unit.range_v, 6)}"
        levels = f"{engineering(unit.volts, 6)},{engineering(unit.compliance_a, 6)}"
        return f"DV{slot},{round(10 * unit.range_v)},{levels}"

    def _measurement_settings(self) -> list[str]:
        mode = ",".join(map(str, [self.mode, *self.measured]))
        return [
            "TM1",
            "AV{},{}".format(*self.averaging),
            f"CM{self.auto_calibration}",
            f"FMT{self.data_format},{self.source_data}",
            *([f"MM{mode}"] if self.mode else []),
        ]

    def _converter_settings(self) -> list[str]:
        settings = [f"AIT{kind},{mode},{n:g}" for kind, (mode, n) in self.converters.items()]
        return [*settings, f"AZ{self.auto_zero}"]

    def _sweep_settings(self) -> list[str]:
        items = [self.pacing.learned("")]
        if source := self.sweep_sources.get(1):
            span = f"{source.start_v:.6f},{source.stop_v:.6f},{self.sweep_count}"
            head = f"WV{source.unit.channel},{self.sweep_mode},{source.code}"
            items.append(f"{head},{span},{source.compliance_a:.5E}")
        return items

    def _sampling_settings(self) -> list[str]:
        return [
            "MSC{},{}".format(*self.sampling_ending),
            "MT{:g},{:g},{},{:g}".format(*self.timing),
            f"ML{self.sampling_mode}",
            *(
                f"MV{unit.channel},{s.code},{s.base_v:.6f},{s.bias_v:.6f},{s.compliance_a:.5E}"
                for unit, s in self.sampling_sources.items()
            ),
        ]

    def _bias_sweep_settings(self) -> list[str]:
        items = [self.bias_pacing.learned("DCV")]
        if self.cmu and self.bias_steps:
            items.append("WDCV{},{},{:.3f},{:.3f},{}".format(self.cmu.channel, *self.bias_steps))
        return items
