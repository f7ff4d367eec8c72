import numpy as np
import pytest

from acquisition.importers.reading import read_file
from analysis.errors import AnalysisError
from analysis.physics.device import Device
from analysis.sweeps import split_sweeps
from analysis.tables import row_count, stack
from analysis.transfer import TransferAnalysisSettings, analyze_transfer, swing, threshold
from trapbench.figures.transfer import figures

U_T, IDEALITY, BETA = 0.025852, 1.25, 2e-4
SWING = 1e3 * np.log(10) * IDEALITY * U_T
DEVICE = Device(channel="n", width=1e-4, length=1e-4, t_ox=3e-7, temperature=300.0)
GATE_V = np.linspace(-0.1, 1.4, 151)


def curve(v_th=0.4, v_d=0.05, v_b=0.0, v_g=GATE_V, noise_a=1e-14, seed=0):
    """A charge-sheet transistor whose mobility falls a little, so that g_m has a peak."""
    ends = (v_g - v_th - IDEALITY * np.array([[0.0], [v_d]])) / (IDEALITY * U_T)
    charge = np.logaddexp(0, ends)
    amps = BETA * IDEALITY * U_T**2 * (charge**2 / 2 + charge).T @ [1, -1]
    amps /= 1 + 1e-3 * charge[0]
    rng = np.random.default_rng(seed)
    amps = amps * rng.normal(1, 1e-4, len(v_g)) + rng.normal(0, noise_a, len(v_g))
    return {"v_g": v_g, "i_d": amps, "v_d": 0 * v_g + v_d, "v_b": 0 * v_g + v_b}


def test_threshold_is_the_tangents_intercept_less_half_the_drain_voltage():
    overdrive_v = 0.02 * np.logaddexp(0, (GATE_V - 0.525) / 0.02)
    found = threshold(GATE_V, 1e-5 * overdrive_v / (1 + 0.02 * overdrive_v), v_d=0.05)
    assert found.v_th_v == pytest.approx(0.5, abs=2e-3)
    assert found.g_m_s.value == pytest.approx(1e-5, rel=0.01)


def test_the_meters_accuracy_is_within_the_error_bars():
    table = curve()
    exact = analyze_transfer(table, DEVICE).values
    read = table | {"v_g": table["v_g"] + 1.5e-4, "i_d": 1.003 * table["i_d"]}
    for name, found in analyze_transfer(read, DEVICE).values.items():
        assert abs(found.value - exact[name].value) < found.sigma > found.sigma_statistical


def test_noise_does_not_make_the_swing_steeper():
    tables = [curve(noise_a=1e-12, seed=seed) for seed in range(20)]
    found = [swing(table["v_g"], table["i_d"]).mv_per_decade for table in tables]
    assert np.mean(found) == pytest.approx(SWING, rel=0.01)
    assert min(found) > 0.98 * SWING


@pytest.mark.parametrize("sign", [1, -1])
def test_a_family_gives_dibl_body_factor_and_hysteresis(sign):
    parts = [curve(), curve(0.41, v_g=GATE_V[::-1]), curve(0.37, v_d=0.8), curve(0.5, v_b=-0.5)]
    table = {name: sign * column for name, column in stack(parts).items()}
    device = DEVICE.model_copy(update={"channel": "n" if sign > 0 else "p"})
    result = analyze_transfer(table, device, TransferAnalysisSettings(threshold_current=1e-10))
    found = {name: value.value for name, value in result.values.items()}
    # At 50 mV the drain has not yet saturated the subthreshold current.
    unsaturated_v = -IDEALITY * U_T * np.log(1 - np.exp(-0.05 / U_T))
    assert found["dibl"] == pytest.approx(1e3 * (0.03 + unsaturated_v) / 0.75, rel=0.01)
    assert found["body_factor"] == pytest.approx(0.2, rel=0.01)
    assert found["hysteresis"] == pytest.approx(sign * 0.01, abs=1e-4)
    assert found["swing"] == pytest.approx(SWING, rel=0.005)
    assert found["v_th"] == pytest.approx(sign * 0.4, abs=IDEALITY * U_T)
    peak_s = np.gradient(parts[0]["i_d"], GATE_V).max()
    c_ox = 3.9 * 8.854e-14 / 3e-7
    assert found["mobility"] == pytest.approx(peak_s / 0.05 / c_ox, rel=0.01)
    assert result.warnings == []
    assert len(result.tables["curves"]["v_th"]) == 4
    styles = [series.style for series in figures(result, {"transfer": table})[0].series]
    assert styles == ["line", "dashed", "line", "line", "line+points"]


def test_a_saturated_curve_has_no_linear_threshold():
    result = analyze_transfer(curve(v_d=1.2), DEVICE)
    assert "saturates" in result.withheld["v_th"]
    assert result.values["v_th_saturation"].value == pytest.approx(0.4, abs=0.06)


def test_a_sweep_that_ends_in_subthreshold_gives_only_the_swing():
    result = analyze_transfer(curve(v_g=np.linspace(-0.1, 0.3, 81)), DEVICE)
    assert "ends in subthreshold" in result.withheld["v_th"]
    assert result.values["swing"].value == pytest.approx(SWING, rel=0.01)


def test_a_curve_that_is_never_in_subthreshold_has_no_swing():
    result = analyze_transfer(curve(v_g=np.linspace(0.7, 1.4, 71)), DEVICE)
    assert "never in subthreshold" in result.withheld["swing"]


def test_readings_in_compliance_are_left_out():
    table = curve()
    result = analyze_transfer(table | {"i_d": np.minimum(table["i_d"], 6e-6)}, DEVICE)
    assert "in compliance" in result.warnings[0]
    whole = analyze_transfer(table, DEVICE)
    assert result.values["v_th"].value == pytest.approx(whole.values["v_th"].value, abs=2e-3)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"i_d": 0 * GATE_V + 1e-3}, "in compliance"),
        ({"i_d": np.random.default_rng(0).normal(0, 1e-13, 151)}, "in the noise"),
        ({"i_d": 0 * GATE_V}, "in the noise"),
        ({"i_d": np.nan * GATE_V}, "0 usable points"),
        ({"v_g": -GATE_V}, "device.channel=p"),
        ({"v_g": 0 * GATE_V}, "no gate sweep"),
    ],
)
def test_unusable_data_get_their_own_message(columns, message):
    with pytest.raises(AnalysisError, match=message):
        analyze_transfer(curve() | columns, DEVICE)


def test_an_unknown_drain_voltage_is_reported_and_can_be_stated():
    bare = {name: curve()[name] for name in ("v_g", "i_d")}
    unknown = analyze_transfer(bare)
    stated = analyze_transfer(bare, settings=TransferAnalysisSettings(drain_voltage=0.05))
    assert "do not give V_d" in unknown.warnings[0]
    assert unknown.values["v_th"].value - stated.values["v_th"].value == pytest.approx(0.025)


def test_a_swing_below_the_thermal_limit_is_reported():
    hot = DEVICE.model_copy(update={"temperature": 450.0})
    assert "thermal limit" in analyze_transfer(curve(), hot).warnings[0]


def test_sweeps_are_cut_where_they_turn_or_start_again():
    up = np.arange(4.0)
    legs = split_sweeps(np.concatenate([up, up, up[::-1]]))
    assert legs == [slice(0, 4), slice(4, 8), slice(8, 12)]


@pytest.mark.parametrize(
    ("name", "channel", "v_th", "swing_range"),
    [
        ("ihp_nmos_w10_l10", "n", (0.19, 0.24), (70, 77)),
        ("ihp_pmos_w10_l10", "p", (-0.38, -0.33), (70, 77)),
        ("sky130_nfet_w25_l25", "n", (0.5, 0.58), (68, 110)),
    ],
)
def test_measured_foundry_transistors(shared, name, channel, v_th, swing_range):
    blocks = []
    for record in read_file(shared / "samples" / "mdm" / f"{name}_idvg.mdm").records:
        rows = row_count(record.columns)
        columns = record.columns | {key: np.full(rows, v) for key, v in record.constants.items()}
        blocks.append({f"{key[0]}_{key[1:]}".lower(): v for key, v in columns.items()})
    values = analyze_transfer(stack(blocks), Device(channel=channel)).values
    assert v_th[0] < values["v_th"].value < v_th[1]
    assert swing_range[0] < values["swing"].value < swing_range[1]
