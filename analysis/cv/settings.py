"""What a user can set in the C-V analysis."""

from typing import Literal, Self

from pydantic import Field, model_validator

from analysis.physics.quantities import (
    Centimetres,
    ElectronVolts,
    Farads,
    Hertz,
    Ohms,
    PerCm2Ev,
    PerCm3,
    Settings,
    Volts,
)

FAMILY_PARAMETERS = {
    "uniform": ("n_0",),
    "gaussian": ("n_0", "e_0", "e_s"),
    "two-sided": ("n_01", "n_02", "e_0", "e_s1", "e_s2"),
    "free": (),
}


class CvAnalysisSettings(Settings):
    quantum: bool = True
    """Confinement and Fermi-Dirac statistics. False gives the textbook model."""
    traps: Literal["auto", "uniform", "gaussian", "two-sided", "free"] = "auto"
    """The family of D_it(E). Auto takes the simplest that the data allow."""
    degeneracy: float = Field(2.0, ge=0.1, le=10)
    """Of the trap levels. It shifts the energy axis by kT ln g."""
    trap_response: Literal["auto", "frozen", "dispersive", "follows"] = "auto"
    """Whether traps follow the HF signal: never, near the majority band only, or always."""
    inversion: Literal["auto", "frozen", "follows", "deep"] = "auto"
    """Minority carriers in the HF curve: a capacitor's, a transistor's, or none at all."""
    gate: Literal["auto", "metal", "n-poly", "p-poly"] = "auto"
    """Whether the gate can deplete. The device's gate_doping, if given, is held."""
    doping_profile: Literal["auto", "uniform", "graded"] = "auto"
    """Whether the doping may change with depth."""
    circuit: Literal["auto", "2", "3", "4", "5"] = "auto"
    """Elements: C and G (2), series resistance (3), series inductance (4), stray C (5)."""
    stray: Farads = 0.0
    """A capacitance in parallel with the device, to be subtracted."""
    fit_stray: bool = False
    """Fit a further parallel capacitance, such as a transistor's overlap."""
    fit_frequency: Hertz | None = Field(None, gt=0)
    """Fit the HF curve nearest this frequency, not the highest that has low loss."""
    fit_sweep: int | None = Field(None, ge=1)
    """Which of several sweeps at that frequency to fit, counted from 1."""
    fit_from: Volts | None = None
    """Leave out gate voltages below this."""
    fit_to: Volts | None = None
    """Leave out gate voltages above this."""
    qs_window: Volts | None = Field(None, ge=0)
    """The voltage step behind one QS reading. A session's sweep step, else 0."""
    meter_accuracy: float = Field(1e-3, ge=0, le=0.5)
    """The standard uncertainty of the meter's gain, as a share of the reading."""
    hf_signal: Volts = Field(0.0, ge=0)
    """The rms of the AC signal, if its rounding of the HF curve is to be modelled."""

    fix_t_ox: Centimetres | None = Field(None, gt=0)
    """Hold the oxide thickness."""
    fix_doping: PerCm3 | None = Field(None, ge=1e12, le=1e20)
    """Hold the doping; that of the surface, if it is graded."""
    fix_v_fb: Volts | None = None
    """Hold the flat-band voltage."""
    fix_w_eff: Volts | None = None
    """Hold the effective work function."""
    fix_r_series: Ohms | None = Field(None, ge=0)
    """Hold the series resistance."""
    fix_n_0: PerCm2Ev | None = Field(None, ge=0)
    """Hold the height of the uniform or Gaussian family."""
    fix_e_0: ElectronVolts | None = Field(None, ge=0, le=1.2)
    """Hold the peak's energy, as E - E_v."""
    fix_e_s: ElectronVolts | None = Field(None, ge=0.005)
    """Hold the Gaussian's 1/e half-width."""
    fix_n_01: PerCm2Ev | None = Field(None, ge=0)
    """Hold the two-sided family's rise on the low side."""
    fix_n_02: PerCm2Ev | None = Field(None, ge=0)
    """Hold the two-sided family's height."""
    fix_e_s1: ElectronVolts | None = Field(None, ge=0.005)
    """Hold the two-sided family's width on the low side."""
    fix_e_s2: ElectronVolts | None = Field(None, ge=0.005)
    """Hold the two-sided family's width on the high side."""

    def held_trap_parameters(self) -> dict[str, float]:
        names = {name for family in FAMILY_PARAMETERS.values() for name in family}
        given = {name: getattr(self, f"fix_{name}") for name in sorted(names)}
        return {name: value for name, value in given.items() if value is not None}

    def families(self) -> list[str]:
        """Return the families that are asked for and have every parameter that is held."""
        return [
            family
            for family, names in FAMILY_PARAMETERS.items()
            if self.traps in ("auto", family) and set(self.held_trap_parameters()) <= set(names)
        ]

    @model_validator(mode="before")
    @classmethod
    def _circuit_as_text(cls, given: object) -> object:
        if isinstance(given, dict) and isinstance(given.get("circuit"), int):
            return given | {"circuit": str(given["circuit"])}
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fix_v_fb is not None and self.fix_w_eff is not None:
            raise ValueError("fix_v_fb and fix_w_eff set the same shift of the curve: give one.")
        if not self.families():
            held = ", ".join(f"fix_{name}" for name in self.held_trap_parameters())
            raise ValueError(
                f"With traps = {self.traps!r}, no family has all of {held}. The uniform one has "
                "n_0; gaussian has n_0, e_0, e_s; two-sided has n_01, n_02, e_0, e_s1, e_s2."
            )
        if self.fit_from is not None and self.fit_to is not None and self.fit_from >= self.fit_to:
            raise ValueError("fit_from must lie below fit_to.")
        return self
