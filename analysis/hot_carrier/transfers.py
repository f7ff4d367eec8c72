"""What the I_d-V_g curves between stresses say: shifts, turn-around and lifetime."""

from dataclasses import dataclass

import numpy as np

from analysis.errors import AnalysisError
from analysis.hot_carrier.growth import power_law, turn_around
from analysis.hot_carrier.prediction import Predictor
from analysis.noise import robust_rms, scatter
from analysis.pumping.channel import Channel
from analysis.result import Result, Value
from analysis.sweeps import rising
from analysis.tables import Floats, Table, groups, select
from analysis.transfer.curve import Tangent, threshold

_FURTHEST_EXTRAPOLATION = 100.0


@dataclass(frozen=True)
class Transfer:
    """One curve, turned so that voltage and current rise together."""

    stress_s: float
    gate_v: Floats
    drain_a: Floats
    tangent: Tangent

    @property
    def relative_noise(self) -> float:
        on = self.drain_a > 0.3 * self.drain_a[-1]
        return robust_rms(scatter(self.gate_v[on], np.log(self.drain_a[on])))


def read_transfers(table: Table, polarity: int, warnings: list[str]) -> list[Transfer]:
    """Return the curves in order of stress time, if there is a fresh one and another."""
    names = ("stress_time", "v_g", "i_d")
    if any(name not in table or table[name].dtype.kind not in "fi" for name in names):
        raise AnalysisError(
            "The table of transfer curves needs numbers in the columns stress_time (s), v_g (V) "
            f"and i_d (A). It has: {', '.join(table)}."
        )
    usable = np.isfinite(sum(table[name] for name in names))
    curves = []
    for part in groups(select(table, usable & ~table.get("i_d_compliance", np.False_)), names[0]):
        order, stress_s = rising(polarity * part["v_g"]), float(part["stress_time"][0])
        gate_v, drain_a = polarity * part["v_g"][order], np.abs(part["i_d"][order])
        try:
            tangent = threshold(gate_v, drain_a, float(part.get("v_d", [0.0])[0]))
        except AnalysisError as error:
            warnings.append(f"The I_d-V_g curve after {stress_s:.3g} s is left out. {error}")
        else:
            curves.append(Transfer(stress_s, gate_v, drain_a, tangent))
    curves.sort(key=lambda curve: curve.stress_s)
    return curves if len(curves) > 1 and curves[0].stress_s == 0 else []


def shifts_table(curves: list[Transfer], polarity: int) -> Table:
    """Return the changes from the fresh curve. The current is read at the highest common V_g."""
    fresh, top_v = curves[0], min(curve.gate_v[-1] for curve in curves)
    v_th_v = np.array([curve.tangent.v_th_v for curve in curves])
    noise_v = np.array([curve.tangent.sigma_statistical_v for curve in curves])
    amps = np.array([np.interp(top_v, curve.gate_v, curve.drain_a) for curve in curves])
    g_m_s = np.array([curve.tangent.g_m_s.value for curve in curves])
    noise = np.array([curve.relative_noise for curve in curves])
    return {
        "stress_time": np.array([curve.stress_s for curve in curves]),
        "v_th": polarity * v_th_v,
        "delta_v_th": polarity * (v_th_v - fresh.tangent.v_th_v),
        "delta_v_th_sigma": np.hypot(noise_v, noise_v[0]),
        "i_d_loss": 100 * (1 - amps / amps[0]),
        "i_d_loss_sigma": 100 * np.hypot(noise, noise[0]),
        "g_m_loss": 100 * (1 - g_m_s / g_m_s[0]),
    }


def describe_shifts(shifts: Table, lifetime_loss: float, result: Result) -> None:
    times_s, values = shifts["stress_time"], result.values
    for name, unit, meaning in (
        ("delta_v_th", "V", "threshold shift after the last stress"),
        ("i_d_loss", "%", "loss of linear drain current after the last stress"),
    ):
        sigma = float(shifts[f"{name}_sigma"][-1])
        values[name] = Value(float(shifts[name][-1]), sigma, unit, meaning, sigma)
    try:
        turn = turn_around(times_s, shifts["delta_v_th"], shifts["delta_v_th_sigma"])
    except AnalysisError as error:
        result.withheld["turn_around_time"] = str(error)
    else:
        values["turn_around_time"] = Value(
            turn.time_s, turn.time_sigma_s, "s", "stress time at which the threshold turns around"
        )
        values["turn_around_shift"] = Value(
            turn.shift_v, turn.shift_sigma_v, "V", "threshold shift there"
        )
    loss, target = shifts["i_d_loss"], 100 * lifetime_loss
    # The law bends over the decades, so only the times nearest the criterion speak for it.
    nearest = np.argsort(np.abs(np.log(np.maximum(loss, 1e-9) / target)))[:4]
    try:
        law = power_law(times_s[nearest], loss[nearest], shifts["i_d_loss_sigma"][nearest])
    except AnalysisError as error:
        result.withheld["lifetime"] = str(error)
        return
    if law.exponent <= 0 or law.at(_FURTHEST_EXTRAPOLATION * times_s[-1]) < target:
        result.withheld["lifetime"] = (
            f"A loss of {target:g} % lies more than {_FURTHEST_EXTRAPOLATION:g} times beyond the "
            "longest stress. Stress for longer or harder."
        )
    else:
        meaning = f"time at this stress to lose {target:g} % of the linear drain current"
        values["lifetime"] = Value(*law.time_to(target), "s", meaning)


def describe_prediction(
    channel: Channel, fresh: Transfer, stressed: Transfer, scattering_cm2: float, result: Result
) -> None:
    """Predict the stressed curve from each profile in the table `extractions`."""
    sign, extractions = channel.device.polarity, result.tables["extractions"]
    predictor = Predictor(channel, fresh.gate_v, fresh.drain_a, fresh.tangent.v_th_v)
    measured_a = np.interp(fresh.gate_v, stressed.gate_v, stressed.drain_a, np.nan, np.nan)
    table = {"v_g": sign * fresh.gate_v, "i_d_fresh": fresh.drain_a, "i_d": measured_a}
    names = [column.removeprefix("n_it_") for column in extractions if column.startswith("n_it_")]
    errors = []
    for name in names:
        n_it, n_ot = extractions[f"n_it_{name}"], sign * np.nan_to_num(extractions[f"n_ot_{name}"])
        if name == "li":
            n_ot = n_ot + n_it / 2  # Li's charge includes that of the traps already.
        try:
            predicted_a = predictor.drain_a(n_it, n_ot, scattering_cm2)
        except ArithmeticError:
            predicted_a = np.full(len(measured_a), np.nan)
        table[f"i_d_{name}"] = predicted_a
        on = predictor.on & np.isfinite(measured_a)
        errors.append(100 * np.sqrt(np.mean((predicted_a[on] / measured_a[on] - 1) ** 2)))
    result.tables["prediction"] = table
    result.tables["validation"] = {"extraction": np.array(names), "i_d_error": np.array(errors)}
    result.units |= dict.fromkeys(table, "A") | {"v_g": "V", "i_d_error": "%"}
    result.values["prediction_error"] = Value(
        float(errors[0]), np.nan, "%", "rms error of the I_d-V_g that the joint profile predicts"
    )
