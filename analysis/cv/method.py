"""The `cv` analysis: oxide, doping, flat band and D_it(E) of a MOS capacitor."""

import numpy as np
from numpy.typing import ArrayLike

from analysis.contract import Analysis, Column
from analysis.cv import crosschecks, preparation
from analysis.cv.circuit import Parasitics, admittance_s
from analysis.cv.doubts import judge
from analysis.cv.fit import Fit
from analysis.cv.measurement import USERS_TABLE, Measurement
from analysis.cv.model import Capacitor
from analysis.cv.readings import apparent_polarity
from analysis.cv.rescue import fit_what_can_be_fitted, mirrored_error, other_body_fits_better
from analysis.cv.search import Search
from analysis.cv.settings import CvAnalysisSettings
from analysis.cv.summary import UNITS, summarise
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.physics.quantum import TEMPERATURES_K
from analysis.result import Result
from analysis.tables import Table, Tables, row_count

_TEXTBOOK_RANGE_K = (60.0, 800.0)


def _capacitor(
    device: Device, polarity: int, settings: CvAnalysisSettings, result: Result
) -> Capacitor:
    if device.temperature is None:
        result.notes.append("The device states no temperature, so 300 K is assumed.")
    kelvin = device.temperature or 300.0
    low, high = TEMPERATURES_K[[0, -1]] if settings.quantum else _TEXTBOOK_RANGE_K
    if not low <= kelvin <= high:
        remedy = "use quantum = false" if settings.quantum else "measure nearer room temperature"
        raise AnalysisError(
            f"The model covers {low:g} to {high:g} K, not {kelvin:g} K. Check the temperature's "
            f"unit, or {remedy}."
        )
    known = settings.quantum, device.orientation, settings.degeneracy
    return Capacitor(device.number("area"), polarity, kelvin, *known)


def _with_gate(settings: CvAnalysisSettings, device: Device, polarity: int) -> CvAnalysisSettings:
    """A stated gate doping means polysilicon, whose type its work function gives away."""
    if settings.gate != "auto" or not device.gate_doping:
        return settings
    n_type = device.gate_offset > 0 if device.gate_offset else polarity > 0
    return settings.model_copy(update={"gate": "n-poly" if n_type else "p-poly"})


def _conductance(
    fit: Fit, tables: Tables, spectrum: preparation.Spectrum | None, parasitics: Parasitics
) -> dict[str, Table]:
    """The conductance method, on frequency sweeps if there are any, else on the bias sweeps."""
    sweeps = tables.get("cf", {})
    if row_count(sweeps):
        hertz, v_g = sweeps["frequency"], sweeps["v_g"]
        measured = admittance_s(hertz, sweeps["c_p"], sweeps["g_p"])
        sound = np.isfinite(measured) & (sweeps.get("c_p_unstable", False) != 1)
        hertz, v_g, measured = hertz[sound], v_g[sound], measured[sound]
    elif spectrum:
        grids = np.meshgrid(spectrum.frequencies_hz, spectrum.v_g, indexing="ij")
        hertz, v_g, measured = grids[0].ravel(), grids[1].ravel(), spectrum.measured_s.ravel()
    else:
        return {}
    found = crosschecks.conductance(fit, hertz, v_g, parasitics.removed_from(hertz, measured))
    return {
        name: one
        for name, one in zip(("conductance", "loss"), found, strict=True)
        if row_count(one)
    }


def analyse(tables: Tables, device: Device, settings: CvAnalysisSettings) -> Result:
    """Analyse a session's tables `hf`, `qs` and `cf`, or the one table of a user's files."""
    result = Result(units=dict(UNITS))
    measured = Measurement(tables, device, settings, result)
    polarity, sweeps = measured.polarity, tuple(measured.sweeps)
    capacitor = _capacitor(device, polarity, settings, result)
    search = Search(capacitor, sweeps, _with_gate(settings, device, polarity), device.gate_doping)
    undecided = sweeps[0].kind == "qs" or apparent_polarity(sweeps[0]) != polarity
    if undecided and other_body_fits_better(search):
        raise mirrored_error(polarity)
    outcome = fit_what_can_be_fitted(search, result.warnings)
    summarise(outcome, device, settings.meter_accuracy, result)
    result.tables |= _conductance(outcome.best, tables, measured.spectrum, measured.parasitics)
    judge(outcome, result)
    return result


def analyze_cv(table: Table, device: Device, settings: CvAnalysisSettings | None = None) -> Result:
    """Analyse a table of v_g with c_hf, c_qs or both, or of frequency, v_g, c_p and g_p, in SI."""
    return analyse({USERS_TABLE: table}, device, settings or CvAnalysisSettings())


def fit_cv(
    v_g: ArrayLike,
    c_hf_f: ArrayLike | None = None,
    c_qs_f: ArrayLike | None = None,
    *,
    area_cm2: float,
    body: str,
    temperature_k: float = 300.0,
    **settings: object,
) -> Result:
    """Fit an HF curve, a quasi-static one or both, after Ryazantsev and Grudtsov.

    Meas. Sci. Rev. (2016), doi:10.1515/msr-2016-0033. `body` is "p" or "n", and `settings` are
    the fields of `CvAnalysisSettings`. Raises AnalysisError if the curves support no result.
    """
    given = {"v_g": v_g, "c_hf": c_hf_f, "c_qs": c_qs_f}
    table = {
        name: np.asarray(column, float) for name, column in given.items() if column is not None
    }
    if len({column.shape for column in table.values()}) > 1 or table["v_g"].ndim != 1:
        raise ValueError("v_g and the capacitances must be one-dimensional and equally long.")
    device = Device.model_validate({"area": area_cm2, "body": body, "temperature": temperature_k})
    return analyze_cv(table, device, CvAnalysisSettings.model_validate(settings))


ANALYSIS = Analysis(
    run=analyse,
    settings=CvAnalysisSettings,
    table=USERS_TABLE,
    columns=(
        Column("v_g", "V", "gate voltage against the body"),
        Column("c_hf", "F", "high-frequency capacitance"),
        Column("c_qs", "F", "quasi-static capacitance"),
        Column("frequency", "Hz", "frequency of the AC signal"),
        Column("c_p", "F", "parallel capacitance"),
        Column("g_p", "S", "parallel conductance"),
    ),
    needs=(("v_g", "c_hf"), ("v_g", "c_qs"), ("v_g", "c_p")),
    device_keys=("area",),
)
