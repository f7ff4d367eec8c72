import numpy as np
import pytest

import trapbench
from acquisition.errors import ContactError, InputError, Stopped
from analysis.physics.device import Device
from trapbench.resolving import resolve
from trapbench.simulation import SimulatedRig

STATIONS = {
    "b1500a": {"station": "simulated-tdds"},
    "4200": {
        "station": {
            "simulated": True,
            "instruments": {"smu": {"model": "keithley4200", "address": "GPIB0::17::INSTR"}},
            "terminals": {"gate": "smu:1", "drain": "smu:2", "source": "smu:3", "body": "ground"},
        }
    },
}
ONE_CYCLE = {"v_d": "0.1", "cycles": 1, "stress_series": [], "recovery_time": "1 s"}


def true_device(recipe):
    setup = resolve(recipe, None, None, {})
    return SimulatedRig(setup.station, setup.device, 0).circuit.device


def true_times_s(device, v_g):
    return device.time_constants_s({"gate": v_g, "drain": -0.1, "source": 0.0, "body": 0.0})


def assert_agrees(table, name, true, sigmas=3.5):
    pulls = np.log(table[name] / true) * table[name] / table[f"{name}_sigma"]
    assert np.abs(pulls).max() < sigmas


def test_a_run_ends_with_each_traps_times_steps_and_position(simulated_bench):
    settings = {"cycles": 20, "v_d": "0.1, 0.4, 0.7, 1", "library_devices": 16}
    session, device = simulated_bench.run("tdds", settings=settings), true_device("tdds")
    traps, steps = session.tables["traps"], session.tables["steps"]
    true_v = [device.step_heights_v(v_d) for v_d in (0.1, 0.4, 0.7, 1.0)]
    assert steps["delta_v_th"] == pytest.approx(np.ravel(true_v, "F"), rel=0.04)
    lowest = {name: column[::4] for name, column in steps.items()}
    assert_agrees(lowest, "tau_e", true_times_s(device, session.raw["tdds"]["v_g"][0])[1])
    assert_agrees(traps, "tau_c", [trap.tau_c for trap in device.truth.traps])
    assert traps["x_t"] == pytest.approx([1e7 * t.position for t in device.truth.traps], abs=5)
    assert not session.warnings


@pytest.mark.parametrize(("station", "first_s"), [("b1500a", 1e-4), ("4200", 0.01)])
def test_real_times_are_stored_and_the_reach_is_told(simulated_bench, station, first_s):
    settings = ONE_CYCLE | {"stress_time": "0.104 s"}
    session = simulated_bench.run("tdds", **STATIONS[station], settings=settings)
    raw = session.raw["tdds"]
    assert raw["t"][0] == pytest.approx(first_s, rel=0.1)
    assert np.all(np.diff(raw["t"]) > 0)
    assert raw["t_stress_set"][0] == 0.104
    assert raw["t_stress"][0] == pytest.approx(0.104, abs=0.005)
    assert raw["t_stress"][0] != 0.104
    assert raw["i_d"] == pytest.approx(-5e-8, rel=0.25)
    notes = " ".join(session.notes)
    assert "shortest stress is 10 ms" in notes
    assert ("no samples from 0.02" in notes) == (station == "b1500a")


@pytest.mark.parametrize("station", STATIONS)
def test_a_stop_in_mid_stress_leaves_nothing_on_and_the_run_resumes(simulated_bench, station):
    options = {**STATIONS[station], "settings": ONE_CYCLE | {"stress_time": "100 s"}}
    simulated_bench.run("tdds", **options)
    for command in range(simulated_bench.commands // 4, simulated_bench.commands, 3):
        with pytest.raises(Stopped):
            simulated_bench.run("tdds", **options, stop_at_command=command)
        assert not simulated_bench.outputs_on
        if simulated_bench.extremes_v["gate"][0] < -1.9:
            break
    assert simulated_bench.extremes_v["gate"][0] == pytest.approx(-1.95)
    assert len(simulated_bench.resume().tables["examples"]["t"]) > 20


def test_an_n_channel_is_read_at_a_fixed_gate_voltage(simulated_bench):
    limits = {"device.limits.gate.max": "2.2 V", "device.limits.drain.max": "1 V"}
    settings = ONE_CYCLE | limits | {"device.channel": "n", "read_v_g": "0.5 V"}
    raw = simulated_bench.run("tdds", settings=settings).raw["tdds"]
    assert set(raw["v_g"]) == {0.5}
    assert raw["i_d"].min() > 1e-7
    assert not raw["i_d_status"].any()


def test_temperatures_give_activation_energies(simulated_bench):
    settings = ONE_CYCLE | {
        "cycles": 40,
        "recovery_time": "30 s",
        "temperature": "25 degC, 55 degC",
    }
    traps = simulated_bench.run("tdds", settings=settings).tables["traps"]
    true_ev = [trap.emission_energy for trap in true_device("tdds").truth.traps]
    assert traps["e_a_emission"] == pytest.approx(true_ev, abs=0.2)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"stress_series": "1 ms"}, "shortest is 0.01 s"),
        ({"stress_v_g": "0.3 V"}, "would charge no traps"),
        ({"stress_v_g": "-1.9 V"}, "would charge no traps"),
        ({"stress_v_g": "3 V"}, "-3 V"),
        ({"read_v_g": "0.9 V"}, "must lie between"),
        ({"v_d": "0"}, "must not be 0 V"),
        ({"read_current": "1 mA"}, "too near drain_compliance"),
        ({"recovery_time": "0.1 ms"}, "leaves no trace"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_on(simulated_bench, settings, words):
    with pytest.raises(InputError, match=words):
        simulated_bench.run("tdds", settings=settings)


def test_a_read_current_that_the_curve_never_reaches_stops_before_any_stress(simulated_bench):
    with pytest.raises(ContactError, match="never passes read_current"):
        simulated_bench.run("tdds", settings={"read_current": "20 uA"})
    assert simulated_bench.extremes_v["gate"][0] > -0.71


@pytest.mark.parametrize("station", STATIONS)
def test_rtn_finds_both_traps(simulated_bench, station):
    session = simulated_bench.run("rtn", **STATIONS[station], settings={"traces": 3})
    device, traps = true_device("rtn"), session.tables["traps"]
    assert traps["delta_v_th"] == pytest.approx(device.step_heights_v(0.1), rel=0.03)
    for name, true_s in zip(("tau_c", "tau_e"), true_times_s(device, traps["v_g"][0]), strict=True):
        assert_agrees(traps, name, true_s)


def test_a_users_currents_curves_and_library_come_from_files(simulated_bench, tmp_path):
    from analysis.trap_position.library import built_in_library

    def write(name, header="", **columns):
        rows = np.column_stack([np.ravel(column) for column in columns.values()])
        np.savetxt(
            tmp_path / name, rows, "%.8g", ",", header=header + ",".join(columns), comments=""
        )
        return str(tmp_path / name)

    settings = ONE_CYCLE | {"cycles": 12, "v_d": "0.1, 0.4, 0.7, 1", "recovery_time": "20 s"}
    session = simulated_bench.run("tdds", settings=settings | {"positions": False})
    raw, curves = session.raw["tdds"], session.raw["transfer"]
    device = Device(length=1e-5, width=1e-5, t_ox=2e-7, doping=6e17)
    library = built_in_library(device, [0.1, 0.4, 0.7, 1.0], 12)
    grid = np.meshgrid(np.arange(12), library.x_nm, library.v_d, indexing="ij")
    table = dict(zip(("device", "x_t_nm", "v_d"), grid, strict=True))
    files = {
        "transfer": write("idvg.csv", Vg=curves["v_g"], Vd=curves["v_d"], Id=curves["i_d"]),
        "library": write(
            "tcad.csv", "# length = 0.1 um\n", **table, delta_v_th=np.exp(library.log_shift)
        ),
        "amplitude_scatter": 0.5,
    }
    traces = write("traces.csv", Time=raw["t"], Vd=raw["v_d"], Id=raw["i_d"])
    again = trapbench.analyze("tdds", traces, device="nanoscale", settings=files)
    assert again.tables["steps"]["delta_v_th"] == pytest.approx(
        session.tables["steps"]["delta_v_th"], rel=1e-3
    )
    assert again.tables["traps"]["x_t"] == pytest.approx([66, 30, 52, 74], abs=8)
    assert not any("geometry" in warning for warning in again.warnings)
