"""The `pumping` analysis: lateral profiles from a fresh and a stressed measurement."""

import numpy as np

from analysis.contract import Analysis, Column
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.pumping.channel import Channel
from analysis.pumping.curves import Measurement
from analysis.pumping.geometric import geometric_warning
from analysis.pumping.measurement import read_measurement
from analysis.pumping.settings import PumpingAnalysisSettings
from analysis.pumping.summary import (
    UNITS,
    check_order,
    curves_table,
    describe_damage,
    describe_fresh,
    extractions_table,
    lopsided,
)
from analysis.pumping.trap_charge import settled_charge
from analysis.result import Result
from analysis.tables import Table, Tables, groups, row_count, stack

DEVICE_KEYS = ("channel", "width", "length", "t_ox", "doping", "temperature")
COLUMNS = (
    Column("sweep", "", "which level varies: high or low"),
    Column("v_gh", "V", "high level of the gate pulse"),
    Column("v_gl", "V", "low level of the gate pulse"),
    Column("frequency", "Hz", "pulse frequency"),
    Column("i_cp_drain", "A", "drain current"),
    Column("i_cp_source", "A", "source current"),
    Column("i_cp_sub", "A", "substrate current"),
    Column("t_rise", "s", "rise time, 0 to 100 %"),
    Column("t_fall", "s", "fall time, 0 to 100 %"),
    Column("stress_time", "s", "stress received before this measurement"),
)
NEEDS = tuple(("v_gh", "v_gl", "frequency", f"i_cp_{t}") for t in ("drain", "sub", "source"))


def measurements(table: Table, device: Device) -> list[Table]:
    """Split rows by file and stress time. A file of the second sweep alone joins the last."""
    parts: list[Table] = []
    inverting = "v_gh" if device.polarity > 0 else "v_gl"
    for part in groups(table, "file", "stress_time"):
        levels_v = part[inverting][np.isfinite(part[inverting])]
        if parts and len(levels_v) and np.ptp(levels_v) < 0.05:
            parts[-1] = stack([parts[-1], part])
        else:
            parts.append(part)
    if not parts:
        raise AnalysisError("There are no charge-pumping readings.")
    return parts


def read(table: Table, device: Device) -> Measurement:
    return read_measurement(table, polarity=device.polarity, width_cm=device.number("width"))


def _fresh_only(fresh: Measurement, device: Device, levels: Table | None) -> Result:
    if uneven := lopsided(fresh):
        raise AnalysisError(
            f"There is no fresh measurement: this is the only one, and {uneven}, as after stress. "
            "Name the file of the unstressed device first, then this one."
        )
    channel, result = Channel(fresh, device, levels), Result(units=dict(UNITS))
    describe_fresh(channel, result)
    result.tables["fresh_curves"] = curves_table(channel, fresh)
    result.withheld["profile"] = (
        "Damage is the difference from a fresh measurement, and this is the only one. It is taken "
        "to be fresh. Measure again after stress and analyse both, the fresh one first."
    )
    return result


def _use_published(result: Result, name: str) -> None:
    extractions, profile = result.tables["extractions"], result.tables["profile"]
    if f"n_it_{name}" not in extractions:
        raise AnalysisError(f"The extraction {name} needs both sweeps. Use extraction = joint.")
    for quantity in ("n_it", "n_ot"):
        profile[quantity] = extractions[f"{quantity}_{name}"]
        profile[f"{quantity}_sigma"] = np.full(row_count(profile), np.nan)
    result.notes.append(
        f"The table `profile` is by {name.title()}'s extraction, which gives no error bars. The "
        "values are still those of the joint inversion."
    )


def lateral_profiles(
    fresh: Table,
    stressed: Table | None,
    device: Device,
    *,
    extraction: str = "joint",
    levels: Table | None = None,
    trap_charge: float | None = None,
) -> Result:
    """Return the N_it(x) and N_ot(x) that stress added, with x in nm from the source's gate edge.

    Each measurement holds the arrays v_gh, v_gl (V), frequency (Hz), and i_cp_drain and
    i_cp_source or i_cp_sub (A). After Starkov, Enichlmair, Tyaginov and Grasser, "Charge-Pumping
    Extraction Techniques for Hot-Carrier Induced Interface and Oxide Trap Spatial Distributions
    in MOSFETs". Positions are wrong if the fresh traps are not uniform.
    """
    device.require(*DEVICE_KEYS)
    before = read(fresh, device)
    if stressed is None:
        result = _fresh_only(before, device, levels)
    else:
        after = read(stressed, device)
        check_order(before, after)
        channel = Channel(before, device, levels)
        notes: list[str] = []
        damage = channel.damage(after, settled_charge(channel, after, trap_charge, notes))
        result = describe_damage(channel, after, damage)
        result.notes += notes
        describe_fresh(channel, result)
        result.tables["extractions"] = extractions_table(channel, damage, result)
        result.tables["fresh_curves"] = curves_table(channel, before)
        result.tables["curves"] = curves_table(channel, after, damage)
        if extraction != "joint":
            _use_published(result, extraction)
    result.warnings = list(dict.fromkeys(geometric_warning(fresh, device) + result.warnings))
    return result


def analyze_pumping(
    table: Table,
    device: Device,
    settings: PumpingAnalysisSettings | None = None,
    *,
    levels: Table | None = None,
) -> Result:
    """Return `lateral_profiles` of the first and the last measurement in one table.

    A column file or stress_time tells the measurements apart. `levels` holds x_nm, v_th and v_fb.
    """
    settings = settings or PumpingAnalysisSettings()
    device.require(*DEVICE_KEYS)
    fresh, *later = measurements(table, device)
    result = lateral_profiles(
        fresh,
        later[-1] if later else None,
        device,
        extraction=settings.extraction,
        levels=levels,
        trap_charge=settings.trap_charge,
    )
    if len(later) > 1:
        result.notes.append(
            f"Of {len(later) + 1} measurements, the first and the last are compared. The method "
            "hot-carrier follows them all."
        )
    return result


def _run(tables: Tables, device: Device, settings: PumpingAnalysisSettings) -> Result:
    return analyze_pumping(tables.get("pumping", {}), device, settings, levels=tables.get("levels"))


ANALYSIS = Analysis(_run, PumpingAnalysisSettings, "pumping", COLUMNS, NEEDS, DEVICE_KEYS)
