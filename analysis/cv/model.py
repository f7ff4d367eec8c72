"""The C-V curves of a MOS capacitor: eqs. 9 and 10 of Ryazantsev and Grudtsov, extended.

Gate voltage and capacitance are both explicit in the surface's Fermi level. They are computed on
a fixed grid of levels and interpolated to the readings, so no equation is solved at any point.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.cv import traps
from analysis.cv.sweep import Kind, Sweep
from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    NM_PER_CM,
    OXIDE_PERMITTIVITY_F_CM,
    SILICON_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.electrostatics import NO_MINORITY_CARRIERS_V, ClassicalBody
from analysis.physics.interpolation import hermite
from analysis.physics.quantum import QuantumBody
from analysis.physics.silicon import band_gap_ev
from analysis.tables import Floats

Values = Mapping[str, float]
"""Parameters by name. `fit.LIMITS` lists them; an effect whose parameter is absent is off."""

GRADING = ("grading_1", "grading_2", "grading_3")
PICOFARAD = 1e-12
_NUDGE = 1e-6
_GAUSS_PLACES, _GAUSS_WEIGHTS = np.array([-1, 0, 1]) * 0.15**0.5, np.array([5, 8, 5]) / 18
# A Boltzmann gate's bending (kT) against its charge, for any doping in scaled units.
_GATE_BENDING = np.sinh(np.linspace(-3.3, 8.0, 90))
_GATE_CHARGE = np.sign(_GATE_BENDING) * np.sqrt(2 * (np.expm1(-_GATE_BENDING) + _GATE_BENDING))
_GATE_SLOPE = -_GATE_CHARGE / np.expm1(-_GATE_BENDING)


@dataclass(frozen=True)
class Capacitor:
    """What is known beforehand."""

    area_cm2: float
    polarity: int
    temperature_k: float = 300.0
    quantum: bool = True
    orientation: str = "100"
    degeneracy: float = 2.0

    @property
    def thermal_v(self) -> float:
        return thermal_voltage_v(self.temperature_k)

    @property
    def gap_ev(self) -> float:
        return band_gap_ev(self.temperature_k)

    def probed_energy_ev(self, level_v: Floats | float) -> Floats:
        """Return E - E_v of the traps that are half full at this level above mid-gap."""
        return np.add(level_v, self.gap_ev / 2 + self.thermal_v * math.log(self.degeneracy))


class _Grid(NamedTuple):
    level_v: Floats
    """The surface's Fermi level above mid-gap, from accumulation to inversion."""
    energy_ev: Floats
    empty: Floats
    """The share of traps without an electron, as [level, energy]."""
    charge: Floats
    """Donors' charge in C/cm² at each level, for unit density at each energy."""
    capacitance: Floats
    splines: Floats


@lru_cache(maxsize=8)
def _grid(capacitor: Capacitor, deep: bool) -> _Grid:
    thermal_v, gap = capacitor.thermal_v, capacitor.gap_ev
    step, reach = 0.4 * thermal_v, gap / 2 + (0.8 if capacitor.quantum else 9 * thermal_v)
    levels = np.arange(-reach, reach, step)
    if deep:
        further = np.arange(1, 130)
        levels = np.append(levels, levels[-1] + step * np.sinh(0.07 * further) / 0.07)
    levels = capacitor.polarity * levels
    count = 2 * math.ceil(gap / min(0.012, thermal_v))
    energy = (np.arange(count) + 0.5) * gap / count
    empty = 0.5 + 0.5 * np.tanh(
        (energy - capacitor.probed_energy_ev(levels)[:, None]) / thermal_v / 2
    )
    charge = empty * (ELEMENTARY_CHARGE_C * traps.DENSITY_UNIT * gap / count)
    return _Grid(
        levels, energy, empty, charge, charge * (1 - empty) / thermal_v, traps.splines(energy)
    )


@lru_cache(maxsize=8)
def _lagging(capacitor: Capacitor, deep: bool, onset_v: float | None) -> NDArray[Any]:
    """The traps' complex capacitance at HF, as they exchange majority carriers.

    At the level `onset_v`, the rate of capture equals the signal's ω. With none, no trap answers.
    """
    grid = _grid(capacitor, deep)
    if onset_v is None:
        return np.zeros(grid.capacitance.shape)
    past = (capacitor.polarity * grid.level_v - onset_v) / capacitor.thermal_v
    kernel = grid.capacitance * (past < 0)[:, None] + 0j
    near = np.abs(past) < 14
    holding = grid.empty[near] if capacitor.polarity > 0 else 1 - grid.empty[near]
    kernel[near] = grid.capacitance[near] / (1 + 1j * np.exp(past[near])[:, None] * holding)
    return kernel


class Silicon(NamedTuple):
    body: ClassicalBody | QuantumBody
    flat_band_level_v: float
    charge: Floats
    c_lf: Floats
    c_hf: Floats


@lru_cache(maxsize=32)
def _silicon(
    capacitor: Capacitor, deep: bool, doping: float, grading: tuple[float, ...], rigidity: float
) -> Silicon:
    body: ClassicalBody | QuantumBody
    known = doping, capacitor.polarity, capacitor.temperature_k
    if capacitor.quantum:
        body = QuantumBody(*known, capacitor.orientation, not deep, grading, rigidity)
    else:
        body = ClassicalBody(*known, NO_MINORITY_CARRIERS_V if deep else 0.0, grading=grading)
    curves = body.evaluate(_grid(capacitor, deep).level_v - body.bulk_level_v)
    return Silicon(body, body.bulk_level_v + body.flat_band_bending_v, *curves)


def oxide_f_cm2(values: Values) -> float:
    return OXIDE_PERMITTIVITY_F_CM * NM_PER_CM / math.exp(values["log_t_ox"])


def _slope(values: Floats) -> Floats:
    """The derivative along the grid, to fourth order."""
    slope = np.empty(len(values))
    slope[2:-2] = (8 * (values[3:-1] - values[1:-3]) - values[4:] + values[:-4]) / 12
    slope[:2], slope[-2:] = values[1] - values[0], values[-1] - values[-2]
    return slope


class Branch(NamedTuple):
    """One curve on the grid of levels."""

    level_v: Floats
    v_g: Floats
    c_f: Floats
    insulator: Floats
    """Inverse capacitance of oxide and gate, in cm²/F."""


@dataclass(frozen=True)
class Model:
    """A capacitor, and the assumptions that no parameter expresses."""

    capacitor: Capacitor
    family: str = "uniform"
    deep: frozenset[Kind] = frozenset()
    """The curves that have no inversion layer."""
    traps_follow: bool = False

    @cached_property
    def _energies(self) -> _Grid:
        return _grid(self.capacitor, False)

    def silicon(self, values: Values, deep: bool = False) -> Silicon:
        grading = tuple(values[name] for name in GRADING if name in values)
        doping = math.exp(values["log_doping"])
        return _silicon(self.capacitor, deep, doping, grading, values.get("rigidity", 0.0))

    def spectrum(self, values: Values) -> tuple[Floats, Floats]:
        """Return energies across the gap, and the density of traps there."""
        grid = self._energies
        if self.family == "free":
            return grid.energy_ev, grid.splines @ [values[name] for name in traps.KNOT_NAMES]
        return grid.energy_ev, traps.shape(self.family, values, grid.energy_ev)

    def _at_flat_band(self, values: Values) -> Floats:
        """The row of the charge kernel at flat band."""
        grid, level = self._energies, self.silicon(values).flat_band_level_v
        row, part = divmod((level - grid.level_v[0]) / (grid.level_v[1] - grid.level_v[0]), 1)
        return (1 - part) * grid.charge[int(row)] + part * grid.charge[int(row) + 1]

    def flat_band_less_w_eff_v(self, values: Values) -> float:
        """Return V_fb - W_eff = φ_fb - Q_ss/C_ox. Eq. 4 makes uniform traps neutral there."""
        trapped = self._at_flat_band(values) @ self.spectrum(values)[1] * (self.family != "uniform")
        return self.silicon(values).flat_band_level_v - float(trapped) / oxide_f_cm2(values)

    def _gate(self, values: Values, charge: Floats) -> tuple[Floats | float, Floats | float]:
        """The voltage across a polysilicon gate, and its inverse capacitance."""
        for name, depleting in (("log_n_poly", 1), ("log_p_poly", -1)):
            if name in values:
                thermal_v, doping = self.capacitor.thermal_v, math.exp(values[name])
                unit = math.sqrt(
                    ELEMENTARY_CHARGE_C * SILICON_PERMITTIVITY_F_CM * thermal_v * doping
                )
                scaled = depleting * charge / unit
                bending, slope = hermite(scaled, _GATE_CHARGE, _GATE_BENDING, _GATE_SLOPE)
                return depleting * thermal_v * bending, slope * thermal_v / unit
        return 0.0, 0.0

    def _trap_kernel(self, values: Values, kind: Kind) -> NDArray[Any]:
        """The capacitance that unit density at each energy adds to this curve."""
        deep = kind in self.deep
        if kind == "qs" or self.traps_follow:
            return _grid(self.capacitor, deep).capacitance
        return _lagging(self.capacitor, deep, values.get("onset"))

    def branch(self, values: Values, kind: Kind, more_c_it: complex = 0.0) -> Branch:
        grid, silicon = (
            _grid(self.capacitor, kind in self.deep),
            self.silicon(values, kind in self.deep),
        )
        density, c_ox = self.spectrum(values)[1], oxide_f_cm2(values)
        charge = self._at_flat_band(values) @ density - grid.charge @ density - silicon.charge
        gate_v, gate = self._gate(values, charge)
        v_fb = (
            values["v_fb"]
            if "v_fb" in values
            else values["w_eff"] + self.flat_band_less_w_eff_v(values)
        )
        v_g = v_fb + grid.level_v - silicon.flat_band_level_v + charge / c_ox + gate_v
        insulator = np.full(len(v_g), 1 / c_ox) + gate
        c_it = self._trap_kernel(values, kind) @ density + more_c_it
        total = (1 / (insulator + 1 / (silicon.c_lf + c_it))).real
        if kind == "hf":
            frozen = (1 / (insulator + 1 / (silicon.c_hf + c_it))).real
            total = frozen + values.get("minority", 0.0) * (total - frozen)
        c_f = total * self.capacitor.area_cm2 + values.get("stray", 0.0) * PICOFARAD
        if kind == "qs":
            c_f = c_f * (1 + values.get("qs_gain", 0.0)) + values.get("qs_offset", 0.0) * PICOFARAD
            v_g = v_g + values.get("qs_shift", 0.0)
        return Branch(grid.level_v, v_g, c_f, insulator)

    def _rising(self, branch: Branch) -> tuple[Floats, Floats]:
        """Gate voltages mirrored so that they rise, and the capacitance's slope against them."""
        volts = self.capacitor.polarity * branch.v_g
        return volts, _slope(branch.c_f) / _slope(volts)

    def _places(self, sweep: Sweep) -> tuple[Floats, Floats]:
        """The mirrored voltages over which each reading averages, and their weights."""
        volts = self.capacitor.polarity * sweep.v_g[None, :]
        if sweep.window_v:
            return volts + sweep.window_v * _GAUSS_PLACES[:, None], _GAUSS_WEIGHTS
        return volts, np.ones(1)

    def capacitance_f(self, values: Values, sweep: Sweep) -> Floats:
        """Return what the meter would read at the sweep's voltages."""
        branch, (places, weights) = self.branch(values, sweep.kind), self._places(sweep)
        volts, slope = self._rising(branch)
        return weights @ hermite(np.clip(places, volts[0], volts[-1]), volts, branch.c_f, slope)[0]

    def level_v(self, values: Values, kind: Kind, v_g: Floats) -> Floats:
        """Return the surface's Fermi level above mid-gap at these gate voltages."""
        branch, sign = self.branch(values, kind), self.capacitor.polarity
        slope = _slope(branch.level_v) / _slope(sign * branch.v_g)
        return hermite(sign * v_g, sign * branch.v_g, branch.level_v, slope)[0]

    def jacobian(self, values: Values, names: Sequence[str], sweep: Sweep) -> Floats:
        """Return the readings' derivatives, as [reading, parameter]."""
        branch = self.branch(values, sweep.kind)
        volts, slope = self._rising(branch)
        slope = self.capacitor.polarity * slope
        on_grid = np.empty((len(volts), len(names)))
        knots = [index for index, name in enumerate(names) if name.startswith("knot")]
        for index, name in enumerate(names):
            if not name.startswith("knot"):
                moved = self.branch({**values, name: values[name] + _NUDGE}, sweep.kind)
                on_grid[:, index] = (
                    moved.c_f - branch.c_f - slope * (moved.v_g - branch.v_g)
                ) / _NUDGE
        if knots:
            on_grid[:, knots] = self._knot_columns(values, sweep.kind, branch, slope)
        places, weights = self._places(sweep)
        position = np.interp(places, volts, np.arange(len(volts)))
        left = np.minimum(position.astype(int), len(volts) - 2)
        part = (position - left)[..., None]
        return np.tensordot(weights, on_grid[left] + part * np.diff(on_grid, axis=0)[left], 1)

    def _knot_columns(self, values: Values, kind: Kind, branch: Branch, slope: Floats) -> Floats:
        """Traps stretch the voltage axis and add capacitance, both in proportion to each knot."""
        grid, nudge = _grid(self.capacitor, kind in self.deep), 1e-12
        kernel, added = self._trap_kernel(values, kind), np.zeros(())
        for part, direction in ((kernel.real, 1), (kernel.imag, 1j)):
            if part.any():
                per_c_it = (self.branch(values, kind, nudge * direction).c_f - branch.c_f) / nudge
                added = added + part @ grid.splines * per_c_it[:, None]
        flat = self._at_flat_band(values)
        stretch = (flat - grid.charge) @ grid.splines * branch.insulator[:, None]
        if "v_fb" not in values:
            stretch -= flat @ grid.splines / oxide_f_cm2(values)
        return added - slope[:, None] * stretch
