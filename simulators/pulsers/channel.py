"""One output's settings, and what they put on a cable."""

from dataclasses import dataclass, replace

from simulators.devices.base import Waveform

_TEN_TO_NINETY = 0.8


@dataclass(frozen=True)
class Channel:
    """Levels are as the display shows them: volts across the load that it assumes."""

    output: bool = False
    function: str = "SIN"
    polarity: str = "NORM"
    arm: str = "IMM"
    amplifier: str = "HIB"
    keep: str = "WIDT"
    quantity: str = "VOLT"
    count: float = 1
    pattern: bool = False
    burst: bool = False
    autorange: bool = True
    coupled_edges: bool = False
    source: float = 50.0
    load: float = 50.0
    low: float = -0.05
    high: float = 0.05
    limits: bool = False
    limit_low: float = -5.0
    limit_high: float = 5.0
    period: float = 1e-3
    width: float = 1e-4
    rise: float = 1e-8
    fall: float = 1e-8

    @property
    def offset(self) -> float:
        return (self.low + self.high) / 2

    @property
    def amplitude(self) -> float:
        return self.high - self.low

    @property
    def frequency(self) -> float:
        return 1 / self.period

    @property
    def duty(self) -> float:
        return 100 * self.width / self.period

    @property
    def edges(self) -> float:
        return self.rise

    @property
    def span_v(self) -> tuple[float, float]:
        return (self.offset, self.offset) if self.function == "DC" else (self.low, self.high)

    @property
    def divider(self) -> float:
        """The share of its open-circuit voltage that the generator believes to arrive."""
        return 1 / (1 + self.source / self.load)

    def with_setting(self, name: str, value: float | str | bool) -> "Channel":
        """Change one setting, and those that describe the same thing."""
        if isinstance(value, str | bool):
            return replace(self, **{name: value})  # type: ignore[arg-type]
        match name:
            case "offset" | "amplitude":
                offset, amplitude = (
                    (value, self.amplitude) if name == "offset" else (self.offset, value)
                )
                return replace(self, low=offset - amplitude / 2, high=offset + amplitude / 2)
            case "frequency":
                return self.with_setting("period", 1 / value)
            case "period" if self.keep == "DCYC":
                return replace(self, period=value, width=self.width * value / self.period)
            case "duty":
                return replace(self, width=self.period * value / 100)
            case "edges" | "rise" if name == "edges" or self.coupled_edges:
                return replace(self, rise=value, fall=value)
        return replace(self, **{name: value})  # type: ignore[arg-type]

    def rescaled(self, factor: float) -> "Channel":
        names = ("low", "high", "limit_low", "limit_high")
        return replace(self, **{name: getattr(self, name) * factor for name in names})

    def on_cable(self, actual_ohm: float, width_at_half_height: bool) -> float | Waveform | None:
        """The load setting only scales the numbers: at 50 ohm, an open gate gets them twice."""
        if not self.output:
            return None
        gain = 1 / (1 + self.source / actual_ohm) / self.divider
        low_v, high_v = (round(gain * volts, 3) for volts in self.span_v)
        if self.function == "DC" or self.arm != "IMM" or self.burst or self.pattern:
            return low_v
        if self.function == "PULS":
            rise_s, fall_s = self.rise / _TEN_TO_NINETY, self.fall / _TEN_TO_NINETY
            width_s = self.width + (0.0 if width_at_half_height else (fall_s - rise_s) / 2)
        else:  # To the traps, a sine or a ramp is much like a triangle.
            width_s = self.period / 2
            rise_s = fall_s = min(1e-8, width_s) if self.function == "SQU" else width_s
        if self.polarity == "INV":
            rise_s, fall_s, width_s = fall_s, rise_s, self.period - width_s
        return Waveform(low_v, high_v, self.period, rise_s, fall_s, width_s)
