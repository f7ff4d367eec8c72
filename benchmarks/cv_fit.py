"""A complete quantum C-V analysis, beside one classical curve from DEVSIM."""

import contextlib
import ctypes.util
import io
import os
from collections.abc import Callable

import numpy as np

from analysis.cv import fit_cv
from analysis.physics.constants import ELEMENTARY_CHARGE_C, OXIDE_PERMITTIVITY_F_CM
from analysis.physics.electrostatics import series, solve_bending_v
from analysis.physics.quantum import QuantumBody
from analysis.tables import Floats
from benchmarks.harness import Row, cpu_s

_AREA_CM2, _T_OX_CM, _DOPING_CM3 = 1e-4, 4e-7, 1e18


def _simulated_curve(points: int) -> tuple[Floats, Floats]:
    """An HF curve with a peak of 3e12 donors per cm² and eV, and 0.05 % of noise."""
    body, c_ox = QuantumBody(_DOPING_CM3, 1), OXIDE_PERMITTIVITY_F_CM / _T_OX_CM
    levels = np.linspace(-0.56, 0.56, 225)
    traps = ELEMENTARY_CHARGE_C * 3e12 * np.exp(-(((levels + 0.15) / 0.12) ** 2)) * 0.005

    def trapped(bending: Floats) -> tuple[Floats, Floats]:
        empty = 0.5 + 0.5 * np.tanh((levels - (bending + body.bulk_level_v)[:, None]) / 0.0517)
        return empty @ traps, (empty * (1 - empty)) @ traps / 0.02585

    v_g = np.linspace(-3, 2.5, points)
    bending = solve_bending_v(body, v_g + 0.6, c_ox, trapped)
    noise = 1 + 5e-4 * np.random.default_rng(0).standard_normal(points)
    return v_g, _AREA_CM2 * series(c_ox, body.c_hf_f_cm2(bending)) * noise


def _analysis(points: int) -> Callable[[], None]:
    v_g, c_hf = _simulated_curve(points)
    calls = iter(range(1, 100))

    def work() -> None:
        # Another area each time, so that no run finds the last one's curves in a cache.
        area_cm2 = _AREA_CM2 * (1 + 1e-6 * next(calls))
        t_ox_nm = fit_cv(v_g, c_hf, area_cm2=area_cm2, body="p").values["t_ox"].value
        if abs(t_ox_nm - 1e7 * _T_OX_CM) > 0.02:
            raise RuntimeError(f"The fit went wrong: t_ox = {t_ox_nm} nm.")

    return work


def _devsim_curve() -> None:
    """201 biases of Poisson's equation on 370 nodes, without traps."""
    import devsim
    from devsim.python_packages import simple_physics as physics

    mesh = {"mesh": "line"}
    devsim.create_1d_mesh(**mesh)
    for tag, place, spacing in (
        ("top", -_T_OX_CM, 4e-8),
        ("mid", 0, 2e-9),
        ("bottom", 2e-5, 2.6e-7),
    ):
        devsim.add_1d_mesh_line(**mesh, pos=place, ps=spacing, tag=tag)
    devsim.add_1d_contact(**mesh, name="gate", tag="top", material="metal")
    devsim.add_1d_contact(**mesh, name="body", tag="bottom", material="metal")
    devsim.add_1d_interface(**mesh, name="surface", tag="mid")
    devsim.add_1d_region(**mesh, material="Ox", region="oxide", tag1="top", tag2="mid")
    devsim.add_1d_region(**mesh, material="Si", region="silicon", tag1="mid", tag2="bottom")
    devsim.finalize_mesh(**mesh)
    devsim.create_device(**mesh, device="mos")
    physics.SetOxideParameters("mos", "oxide", 300)
    physics.SetSiliconParameters("mos", "silicon", 300)
    devsim.node_model(device="mos", region="silicon", name="NetDoping", equation=f"{-_DOPING_CM3}")
    physics.CreateSiliconPotentialOnly("mos", "silicon")
    physics.CreateOxidePotentialOnly("mos", "oxide", "log_damp")
    for contact in ("gate", "body"):
        devsim.set_parameter(device="mos", name=f"{contact}_bias", value=0.0)
    physics.CreateSiliconPotentialOnlyContact("mos", "silicon", "body")
    physics.CreateOxideContact("mos", "oxide", "gate")
    physics.CreateSiliconOxideInterface("mos", "surface")
    v_g, charges = np.linspace(-3, 2.5, 201), []
    for volts in v_g:
        devsim.set_parameter(device="mos", name="gate_bias", value=volts)
        devsim.solve(type="dc", absolute_error=1e-8, relative_error=1e3, maximum_iterations=100)
        charges.append(
            devsim.get_contact_charge(device="mos", contact="gate", equation="PotentialEquation")
        )
    devsim.delete_device(device="mos")
    devsim.delete_mesh(**mesh)
    if not 0.9 < np.gradient(charges, v_g).max() * _T_OX_CM / OXIDE_PERMITTIVITY_F_CM < 1:
        raise RuntimeError("DEVSIM's curve does not approach C_ox.")


def _devsim_s() -> float:
    """DEVSIM needs the system's OpenBLAS (Debian: libopenblas0), or DEVSIM_MATH_LIBS."""
    if library := ctypes.util.find_library("openblas"):
        os.environ.setdefault("DEVSIM_MATH_LIBS", library)
    with contextlib.redirect_stdout(io.StringIO()):
        return cpu_s(_devsim_curve, repeats=3)


def measure() -> list[Row]:
    ours, tenfold, peer = cpu_s(_analysis(300)), cpu_s(_analysis(3000)), _devsim_s()
    return [
        Row(
            "quantum analysis of 300 points over one classical DEVSIM curve of 201",
            ours / peer,
            at_most=1,
            beside=f"{ours:.3f} s with model choice, errors and cross-checks; DEVSIM {peer:.3f} s",
        ),
        Row("3000 points over 300", tenfold / ours, at_most=10, beside=f"{tenfold:.3f} s"),
    ]
