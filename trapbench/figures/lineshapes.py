"""Computed R-DCIV and C-V lineshapes, four panels for each varied parameter."""

from collections.abc import Callable

import numpy as np

from analysis.dciv.families import PAPER, Member, family, reference
from analysis.physics.device import Device
from analysis.tables import Floats
from trapbench.figures.spec import Axis, Figure, Series

_TITLES = {
    "n_it": "Trap density",
    "e_t": "Trap level E_T − E_v",
    "doping": "Doping",
    "t_ox": "Oxide thickness",
    "temperature": "Temperature",
    "gate_offset": "Gate offset",
    "v_pn": "Forward bias",
    "capture_coefficient": "Capture coefficient",
    "capture_ratio": "Capture ratio c_n/c_p",
}
_EVERY = 3


def _range_v(parts: list[Floats]) -> tuple[float, float]:
    volts = np.concatenate(parts)
    margin_v = 0.08 * float(np.ptp(volts))
    return float(volts.min()) - margin_v, float(volts.max()) + margin_v


def _valley_v(member: Member) -> Floats:
    """Return the gate voltages over which the HF capacitance is well below the oxide's."""
    share = member.unbiased.c_hf_f / member.c_ox_f
    return member.unbiased.v_gb[share < 1 - 0.12 * (1 - share.min())]


def _panels(device: Device | None, key: str, values: list[str]) -> list[Figure]:
    members = family(device, key, values)
    base = reference(members, key)

    def panel(
        what: str, x: Axis, y: Axis, points: Callable[[Member], tuple[Floats, Floats]], caption: str
    ) -> Figure:
        series = []
        for member, colour in zip(members, np.linspace(0, 1, len(members)), strict=True):
            xs, ys = (column[::_EVERY] for column in points(member))
            if np.isfinite(ys).any():
                series.append(Series(xs, ys, member.label, colour=float(colour)))
        return Figure(f"{_TITLES[key]}: {what}", x, y, series, caption)

    def deviation(member: Member) -> tuple[Floats, Floats]:
        from_peak_v, percent = member.deviation_percent(base)
        return 1e3 * from_peak_v, np.where(np.abs(percent) > 1e-3, np.abs(percent), np.nan)

    peaks = Axis(
        "V_GB", "V", limits=_range_v([m.biased.v_gb[m.normalised > 0.01] for m in members])
    )
    valleys = Axis("V_GB", "V", limits=_range_v([_valley_v(member) for member in members]))
    bias = "" if key == "v_pn" else f" at V_PN = {base.case.v_pn:g} V"
    return [
        panel(
            "recombination current",
            peaks,
            Axis("I_B / I_B,peak"),
            lambda m: (m.biased.v_gb, m.normalised),
            f"Computed{bias}. Trapped charge stretches the peak, and a shallow level flattens it.",
        ),
        panel(
            "deviation of the current",
            Axis("V_GB − V_peak", "mV"),
            Axis("|deviation|", "%", log=True, limits=(0.01, 1e3)),
            deviation,
            f"From the curve for {base.label}, with peaks aligned, down to a tenth of its peak.",
        ),
        panel(
            "high-frequency capacitance",
            valleys,
            Axis("C_HF / C_ox", limits=(0, 1)),
            lambda m: (m.unbiased.v_gb, m.unbiased.c_hf_f / m.c_ox_f),
            "Without junction bias. Traps follow the sweep but not the signal, and stretch the "
            "valley. Source and drain make the curve rise again in inversion.",
        ),
        panel(
            "low-frequency capacitance",
            valleys,
            Axis("C_LF / C_ox", limits=(0, 1)),
            lambda m: (m.unbiased.v_gb, m.unbiased.c_lf_f / m.c_ox_f),
            "Without junction bias. Traps follow the signal too, and raise a peak in the valley.",
        ),
    ]


def lineshape_figures(device: Device | None, vary: tuple[str, list[str]] | None) -> list[Figure]:
    """Draw one family, or without `vary` the four of Chen, Jie and Sah."""
    families = [vary] if vary else list(PAPER.items())
    return [figure for key, values in families for figure in _panels(device, key, values)]
