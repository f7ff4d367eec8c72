"""2-D electrostatics of a short transistor in weak inversion, and what one charge does to it.

Poisson's equation is solved by box integration, with Boltzmann carriers. The body's majority
carriers are in equilibrium; the channel's follow one quasi-Fermi level that varies along x as
drift and diffusion require. Everything is written for an n channel, of which a p channel is the
mirror image. Potentials are in kT/q from mid-gap, and lengths in cm.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dpbtrf, dpbtrs

from analysis.physics.constants import (
    ELEMENTARY_CHARGE_C,
    NM_PER_CM,
    OXIDE_PERMITTIVITY_F_CM,
    SILICON_PERMITTIVITY_F_CM,
    thermal_voltage_v,
)
from analysis.physics.device import Device
from analysis.physics.mesh import cell_widths, graded, shared_out
from analysis.physics.silicon import depletion_depth_cm, intrinsic_density_cm3
from analysis.tables import Floats

_NM = 1 / NM_PER_CM
_EXTENSION_CM3 = 1e20
_JUNCTION_CM3 = 1e18
_UNDOPED_CM3 = 1e15
# 10 nA a square at a mobility of 150 cm^2/Vs. The shifts hardly depend on it in weak inversion.
_THRESHOLD_CURRENT_PER_MOBILITY = 1e-8 / 150.0
_PINNED = 1e6 * SILICON_PERMITTIVITY_F_CM
_MAX_DRAIN_STEP_V = 0.3
_LEAST_GATE_CONTROL = 0.1


class ChannelError(ValueError):
    """The model has no weak-inversion threshold for this transistor."""


@dataclass(frozen=True)
class Channel:
    """A planar transistor with a uniform body, in bulk or (with `t_si_cm`) on SOI."""

    length_cm: float
    width_cm: float
    t_ox_cm: float
    doping_cm3: float
    temperature_k: float = 300.0
    overlap_cm: float = 4 * _NM
    """How far under the gate the extensions have fallen to 1e18 cm^-3."""
    junction_depth_cm: float = 25 * _NM
    """The depth at which they have fallen to the same density."""
    junction_tail_cm: float = 8 * _NM
    """The distance along the surface in which they fall from 1e20 to 1e18 cm^-3."""
    t_si_cm: float | None = None
    t_box_cm: float = 0.0
    back_gate_v: float = 0.0
    """Potential of the back gate from mid-gap, positive towards inversion."""

    @classmethod
    def of(cls, device: Device) -> "Channel":
        """Return the channel of a device file, with junctions typical of its length."""
        on_soi = device.t_si is not None
        device.require("length", "width", "t_ox", "t_box" if on_soi else "doping")
        length_cm = device.number("length")
        shrink = min(1.0, length_cm / (50 * _NM))
        offset_v = device.back_gate_offset
        return cls(
            length_cm,
            device.number("width"),
            device.number("t_ox"),
            device.doping or _UNDOPED_CM3,
            device.temperature or 300.0,
            shrink * cls.overlap_cm,
            shrink * cls.junction_depth_cm,
            shrink * cls.junction_tail_cm,
            device.t_si,
            device.t_box or 0.0,
            -device.polarity * offset_v if offset_v else 0.0,
        )

    @property
    def charge_sheet_shift_v(self) -> float:
        """The threshold shift of one charge spread over the whole gate."""
        c_ox_f = OXIDE_PERMITTIVITY_F_CM / self.t_ox_cm * self.width_cm * self.length_cm
        return ELEMENTARY_CHARGE_C / c_ox_f


def _widening(span: float, first: float, growth: float, widest: float = math.inf) -> Floats:
    """Return nodes from 0 to `span` whose spacing grows from about `first`."""
    return graded(span, lambda at: min(first + (growth - 1) * at, widest))


def _mesh(channel: Channel, highest_v: float, refine: float) -> tuple[Floats, Floats]:
    """Return x, fine at both gate edges, and y, which is 0 at the interface and points down."""
    length = channel.length_cm
    first = min(1.4 * _NM, length / 50) / refine
    half = _widening(length / 2, first, 1 + 0.08 / refine, length / 25 / refine)
    outside = _widening(1.5 * channel.junction_tail_cm + 4 * _NM, first, 1 + 0.7 / refine)[1:]
    x = np.concatenate([-outside[::-1], half, length - half[-2::-1], length + outside])
    oxide = channel.t_ox_cm * np.array([-1.0, -0.5])
    first, growth = 0.4 * _NM / refine, 1 + 0.32 / refine
    if channel.t_si_cm is not None:
        half = _widening(channel.t_si_cm / 2, first, growth)
        buried = channel.t_si_cm + _widening(channel.t_box_cm, 2 * first, 2.0)[1:]
        return x, np.concatenate([oxide, half, channel.t_si_cm - half[-2::-1], buried])
    depleted = depletion_depth_cm(channel.doping_cm3, highest_v + 1.2)
    depth = 1.2 * (channel.junction_depth_cm + depleted)
    return x, np.concatenate([oxide, _widening(depth, first, growth)])


def _extension_cm3(channel: Channel, x: Floats, y: Floats) -> Floats:
    """Return the source and drain doping, Gaussian sideways and in depth."""
    from_edge = np.minimum(x, channel.length_cm - x)
    along = np.maximum(1 + (from_edge - channel.overlap_cm) / channel.junction_tail_cm, 0.0)
    reach = along[:, None] ** 2 + (y / channel.junction_depth_cm) ** 2
    return _EXTENSION_CM3 * (_JUNCTION_CM3 / _EXTENSION_CM3) ** reach


class _Transistor:
    """One device on its mesh, held at threshold while the drain voltage is raised."""

    def __init__(
        self, channel: Channel, highest_v: float, rng: np.random.Generator | None, refine: float
    ) -> None:
        self.channel = channel
        self.u_t = thermal_voltage_v(channel.temperature_k)
        self.n_i = intrinsic_density_cm3(channel.temperature_k)
        self.x, y = _mesh(channel, highest_v, refine)
        middle = (y[1:] + y[:-1]) / 2
        is_silicon = (middle > 0) & (middle < (channel.t_si_cm or math.inf))
        self.surface = int(is_silicon.argmax())
        self.dx, self.dy = cell_widths(self.x), shared_out(np.diff(y) * is_silicon)
        self.silicon = np.outer(self.dx, self.dy)
        self._assemble(y, np.where(is_silicon, SILICON_PERMITTIVITY_F_CM, OXIDE_PERMITTIVITY_F_CM))

        volume = self.silicon * channel.width_cm
        donors = _extension_cm3(channel, self.x, y) * volume
        acceptors = channel.doping_cm3 * volume
        net = donors - acceptors if rng is None else rng.poisson(donors) - rng.poisson(acceptors)
        self.dopants = net / channel.width_cm
        smooth_cm3 = _extension_cm3(channel, self.x, y) - channel.doping_cm3
        self.psi = np.arcsinh(smooth_cm3 / (2 * self.n_i))
        self.psi[self.pins > 0] = 0.0
        self.gate = math.log(_JUNCTION_CM3 / self.n_i)
        self.drain = 0.0
        self.per_drain = np.zeros_like(self.psi)

    def _assemble(self, y: Floats, permittivity: Floats) -> None:
        """Build the Laplacian as a symmetric band matrix, with the gates as stiff springs."""
        self.along = np.outer(1 / np.diff(self.x), shared_out(permittivity * np.diff(y)))
        self.down = np.outer(self.dx, permittivity / np.diff(y))
        self.gate_pins = np.zeros_like(self.silicon)
        self.gate_pins[(self.x > -1e-12) & (self.x < self.channel.length_cm + 1e-12), 0] = _PINNED
        self.back_pins = np.zeros_like(self.silicon)
        if self.channel.t_si_cm is not None:
            self.back_pins[:, -1] = _PINNED
        self.pins = self.gate_pins + self.back_pins
        band = np.zeros((*self.silicon.shape, len(y) + 1))
        band[..., 0] = self.pins
        band[:-1, :, 0] += self.along
        band[1:, :, 0] += self.along
        band[:, :-1, 0] += self.down
        band[:, 1:, 0] += self.down
        band[:, :-1, 1] = -self.down
        band[:-1, :, -1] = -self.along
        self.band = band.reshape(-1, len(y) + 1).T

    def _flux_in(self) -> Floats:
        """Return the electric flux into each box, from its neighbours and from the gates."""
        psi, back = self.psi, self.channel.back_gate_v / self.u_t
        flux = self.gate_pins * self.gate + self.back_pins * back - self.pins * psi
        along, down = self.along * (psi[1:] - psi[:-1]), self.down * (psi[:, 1:] - psi[:, :-1])
        flux[:-1] += along
        flux[1:] -= along
        flux[:, :-1] += down
        flux[:, 1:] -= down
        return flux

    def _newton_step(self, seek_threshold: bool) -> float:
        """Move the potential and the gate towards threshold; return the size of the move."""
        boltzmann = np.exp(self.psi * (self.silicon > 0))
        sheet = boltzmann @ self.dy
        resistance = self.dx / sheet
        total = resistance.sum()
        to_drain = (np.cumsum(resistance[::-1])[::-1] - resistance / 2) / total
        at_drain = math.exp(-self.drain)
        occupancy = at_drain + (1 - at_drain) * to_drain
        electrons = self.n_i * self.silicon * boltzmann * occupancy[:, None]
        holes = self.n_i * self.silicon / boltzmann
        scale = ELEMENTARY_CHARGE_C / self.u_t

        band = self.band.copy(order="F")
        band[0] += scale * (electrons + holes).ravel()
        factor, failed = dpbtrf(band, lower=1, overwrite_ab=1)
        if failed:
            raise FloatingPointError
        # The derivative of ln I by each node's potential.
        weight = (resistance / total / sheet)[:, None] * boltzmann * self.dy
        drain_share = (at_drain * (1 - to_drain) / occupancy)[:, None]
        residual = self._flux_in() + scale * (self.dopants + holes - electrons)
        sides = np.array([residual, self.gate_pins, weight, scale * electrons * drain_share])
        solved = dpbtrs(factor, sides.reshape(4, -1).T, lower=1)[0].T.reshape(sides.shape)
        step, per_gate, self.per_charge, self.per_drain = solved
        self.gate_control = float(np.vdot(weight, per_gate))

        if seek_threshold:
            per_square = ELEMENTARY_CHARGE_C * self.n_i * self.u_t * self.channel.length_cm / total
            shortfall = math.log(_THRESHOLD_CURRENT_PER_MOBILITY / per_square)
            shortfall -= float(np.vdot(weight, step))
            gate_step = min(max(shortfall / max(self.gate_control, 1e-3), -10.0), 10.0)
            self.gate += gate_step
            step = step + gate_step * per_gate
        size = np.abs(step)
        damped = np.sign(step) * np.where(size > 2, 2 + 2 * np.log(np.maximum(size, 2) / 2), size)
        self.psi += np.where(self.silicon > 0, damped, step)
        return float(size.max())

    def _settle(self, tolerance: float, *, seek_threshold: bool = True) -> None:
        for _ in range(120):
            if self._newton_step(seek_threshold) < tolerance:
                return
        raise FloatingPointError

    def shifts_v(self, v_d: float) -> Floats:
        """Raise the drain to `v_d`; return the threshold shift of one charge at each x."""
        if not self.drain:
            self._settle(3.0, seek_threshold=False)
            self._settle(1.0)
        start, end = self.drain, v_d / self.u_t
        stages = max(1, math.ceil((end - start) * self.u_t / _MAX_DRAIN_STEP_V))
        for stage, drain in enumerate(np.linspace(start, end, stages + 1)[1:], 1):
            if self.drain:
                self.psi += (drain - self.drain) * self.per_drain
            else:
                self.psi += drain * (self.x > self.channel.length_cm / 2)[:, None] * (self.psi > 0)
            self.drain = drain
            self._settle(0.1 if stage == stages else 1.0)
        if self.gate_control < _LEAST_GATE_CONTROL:
            raise FloatingPointError
        # The matrix is symmetric, so one solve gave the response to a charge at every node.
        line_charge = ELEMENTARY_CHARGE_C / self.channel.width_cm
        return line_charge * self.per_charge[:, self.surface] / self.gate_control


def step_heights_v(
    channel: Channel,
    v_d: ArrayLike,
    x_cm: ArrayLike,
    rng: np.random.Generator | None = None,
    *,
    refine: float = 1.0,
) -> Floats:
    """Return the threshold shift |ΔV_th| of one interface charge, as [position, drain voltage].

    `x_cm` counts from the source-side gate edge, and the sign of `v_d` is ignored. With `rng` the
    dopants are Poisson counts, averaged over the width: that scatters the shape of the curves but
    has no percolation paths. The shift is the linear response to a line charge q/W, a few per cent
    below a full solution. `refine` divides the mesh spacing.
    """
    voltages, column = np.unique(np.maximum(np.abs(np.ravel(v_d)), 1e-4), return_inverse=True)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            transistor = _Transistor(channel, float(voltages[-1]), rng, refine)
            on_mesh = np.log([np.maximum(transistor.shifts_v(v), 1e-30) for v in voltages])
    except (ArithmeticError, ValueError):
        raise ChannelError(
            f"The 2-D model finds no threshold for a {channel.length_cm / _NM:.3g} nm gate on "
            f"{channel.doping_cm3:.2g} cm^-3 at {channel.temperature_k:.0f} K and up to "
            f"{voltages[-1]:.3g} V on the drain: such a uniform body punches through, or the "
            "temperature is out of its range."
        ) from None
    at_traps = np.array([np.interp(np.ravel(x_cm), transistor.x, row) for row in on_mesh])
    return np.exp(at_traps).T[:, column]
