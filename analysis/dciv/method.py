"""The `dciv` analysis: recombination under forward bias, generation under reverse bias."""

import math

import numpy as np

from analysis.contract import Analysis, Column
from analysis.dciv.curves import split_curves
from analysis.dciv.generation import add_generation
from analysis.dciv.recombination import add_recombination
from analysis.dciv.settings import DcivAnalysisSettings
from analysis.errors import AnalysisError
from analysis.physics.constants import thermal_voltage_v
from analysis.physics.device import Device
from analysis.result import Result
from analysis.tables import Table, Tables

_UNITS = {
    **dict.fromkeys(("v_pn", "v_gb", "v_peak", "v_gb_low", "v_gb_high"), "V"),
    **dict.fromkeys(("i_surface", "i_surface_fit", "i_peak", "plateau", "baseline"), "A"),
    "rms": "%",
}
_LEAST_BIAS_V = 0.01


def analyze_dciv(
    table: Table, device: Device | None = None, settings: DcivAnalysisSettings | None = None
) -> Result:
    """Analyse the columns v_gb, v_pn and i_b. Currents may be signed or magnitudes."""
    device, settings = device or Device(), settings or DcivAnalysisSettings()
    thermal_v = thermal_voltage_v(device.temperature or 300.0)
    curves, warnings = split_curves(table, settings.junction_bias, thermal_v)
    result = Result(units=dict(_UNITS), warnings=warnings)
    forward = [curve for curve in curves if curve.v_pn > _LEAST_BIAS_V]
    reverse = [curve for curve in curves if curve.v_pn < -_LEAST_BIAS_V or math.isnan(curve.v_pn)]
    if not (forward or reverse):
        raise AnalysisError(
            "The junctions are not biased, so no current flows through the traps. Measure at "
            "V_PN = 0.2 to 0.4 V, or in reverse bias."
        )
    if forward:
        add_recombination(forward, device, settings, result)
    else:
        reason = "It takes forward bias, with a positive V_PN."
        result.withheld |= {"n_it": reason, "e_t": reason}
    if reverse:
        add_generation(reverse, device, result)
    if any(np.isnan(curve.v_pn) for curve in reverse):
        result.warnings.append(
            "The data do not give V_PN, so they are read as a gated diode in reverse bias. State "
            "it as in --set junction_bias=-5V, or junction_bias=0.3V for forward bias."
        )
    return result


def _run(tables: Tables, device: Device, settings: DcivAnalysisSettings) -> Result:
    return analyze_dciv(tables["dciv"], device, settings)


ANALYSIS = Analysis(
    _run,
    DcivAnalysisSettings,
    "dciv",
    (
        Column("v_gb", "V", "gate voltage against the body"),
        Column("v_pn", "V", "junction bias, positive in the forward direction"),
        Column("i_b", "A", "body current"),
    ),
    (("v_gb", "i_b"),),
)
