"""A whole method: sweep the gate, and fit its leakage to I = I_0 exp(V / V_0)."""

import numpy as np

from trapbench import extension as tb

V_G, I_G = tb.Column("v_g", "V", "gate voltage"), tb.Column("i_g", "A", "gate current")
TABLE = tb.TableSpec("leakage", (V_G, I_G, tb.status_of("i_g")), x="v_g", y="i_g", log_y=True)


class LeakageSettings(tb.Settings):
    v_g_start: tb.Volts = 0.7
    """First gate voltage."""
    v_g_stop: tb.Volts = 1.0
    """Last gate voltage."""


def plan(settings: LeakageSettings, device: tb.Device, planner: tb.Planner) -> list[tb.Step]:
    gate_v = np.linspace(settings.v_g_start, settings.v_g_stop, 31)
    sweep = tb.Sweep(
        swept={"gate": tb.Levels(gate_v, compliance_a=1e-6)},
        held={"source": tb.Bias(0.0, 1e-5), "drain": tb.Bias(0.0, 1e-5)},
        currents={"gate": tb.CurrentRange()},
        speed="quiet",
    )

    def measure(bench: tb.Bench, run: tb.Run) -> None:
        run.record_blocks(TABLE.name, bench.sweep(sweep), currents={"i_g": "gate"}, v_g=gate_v)

    return [tb.Step("gate sweep", planner.sweep(sweep).seconds, sweep.points, measure)]


def analyse(tables: tb.Tables, device: tb.Device, settings: tb.Settings) -> tb.Result:
    gate_v, amps = tables[TABLE.name]["v_g"], tables[TABLE.name]["i_g"]
    if len(amps) < 5 or not (amps > 0).all():
        raise tb.AnalysisError("The gate current is in the noise. Raise v_g_start.")
    (slope, _), covariance = np.polyfit(gate_v, np.log(amps), 1, cov=True)
    sigma_v = np.sqrt(covariance[0, 0]) / slope**2
    return tb.Result({"v_0": tb.Value(1 / slope, sigma_v, "V", "raises the leakage e-fold")})


METHOD = tb.Method(
    summary="How fast gate leakage grows with voltage",
    recipe=tb.Recipe(plan, LeakageSettings, (TABLE,)),
    analysis=tb.Analysis(analyse, tb.Settings, TABLE.name, (V_G, I_G), needs=(("v_g", "i_g"),)),
)
