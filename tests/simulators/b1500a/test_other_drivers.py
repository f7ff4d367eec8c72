"""Drivers that were written for the real instrument, unchanged, over TCP."""

import numpy as np
import pytest
from pymeasure.instruments.agilent import AgilentB1500

from simulators.server import Server

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture
def served(make_simulator, request):
    simulator = make_simulator(gpib=False, **getattr(request, "param", {}))
    with Server(simulator).in_background() as address:
        yield address, simulator
    assert not simulator.refusals


@pytest.fixture
def pymeasure(served):
    b1500 = AgilentB1500(served[0], visa_library="@py", timeout=20_000)
    b1500.initialize_all_smus()
    b1500.data_format(21, mode=1)
    yield b1500
    b1500.adapter.close()


@pytest.fixture
def qcodes(served):
    keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight")
    b1500 = keysight.KeysightB1500(
        "b1500", served[0], visalib="@py", timeout=20, device_clear=False
    )
    yield b1500
    b1500.close()


def leakage_a(volts):
    return 1e-9 * np.sinh(np.asarray(volts) / 0.6) / np.sinh(1 / 0.6)


def measured(b1500, points, values):
    """PyMeasure's `read_data` fails with pandas 3, so read point by point."""
    b1500.clear_buffer()
    b1500.clear_timer()
    b1500.send_trigger()
    b1500.check_idle()
    return np.array([[value[3] for value in b1500.read_channels(values)] for _ in range(points)])


def test_pymeasure_sweeps(pymeasure):
    gate, body = pymeasure.smu1, pymeasure.smu2
    pymeasure.meas_mode("STAIRCASE_SWEEP", gate, body)
    for smu in (gate, body):
        smu.enable()
        smu.adc_type = "HRADC"
        smu.meas_range_current = "1 nA"
        smu.meas_op_mode = "COMPLIANCE_SIDE"
    pymeasure.adc_setup("HRADC", "AUTO", 6)
    pymeasure.sweep_timing(0, 0.5, step_delay=0.1)
    pymeasure.sweep_auto_abort(False, post="STOP")
    gate.staircase_sweep_source("VOLTAGE", "LINEAR_SINGLE", "Auto Ranging", 0, 1, 5, 1e-3)
    body.synchronous_sweep_source("VOLTAGE", "Auto Ranging", 0, -1, 1e-3)
    gate_a, body_a, volts = measured(pymeasure, 5, 3).T
    assert volts.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert gate_a == pytest.approx(leakage_a(2 * volts), rel=0.01, abs=1e-12)
    assert body_a == pytest.approx(-gate_a, rel=0.01, abs=1e-12)


def test_pymeasure_ramps_and_samples(pymeasure):
    gate = pymeasure.smu1
    gate.enable()
    gate.ramp_source("VOLTAGE", "Auto Ranging", 0.2, stepsize=0.1, pause=0)
    pymeasure.meas_mode("SAMPLING", gate)
    pymeasure.sampling_mode = "LINEAR"
    pymeasure.sampling_timing(0, 0.005, 11)
    pymeasure.sampling_auto_abort(False, post="BIAS")
    pymeasure.time_stamp = True
    gate.sampling_source("VOLTAGE", "Auto Ranging", 0, 1, 1e-3)
    index, times_s, amps = measured(pymeasure, 11, 3).T
    assert index.tolist() == list(range(1, 12))
    assert np.diff(times_s) == pytest.approx(0.005, abs=1e-5)
    assert amps == pytest.approx(1e-9, rel=0.03)


def test_pymeasure_measures_capacitance(pymeasure):
    from pymeasure.instruments.agilent.agilentB1500 import MFCMUMeasurementMode, SweepMode

    pymeasure.initialize_cmu()
    cmu = pymeasure.cmu
    cmu.enabled = True
    cmu.set_measurement_mode(MFCMUMeasurementMode.CP_G)
    cmu.frequency_ac, cmu.voltage_ac = 1e5, 0.03
    cmu.set_cv_timings(0.5, 0.1)
    cmu.set_cv_parameters(SweepMode.LINEAR_SINGLE, -3, 2, 6)
    pymeasure.meas_mode("CV_SWEEP", cmu)
    farads, _, volts = measured(pymeasure, 6, 3).T
    assert volts.tolist() == [-3, -2, -1, 0, 1, 2]
    assert 65e-12 < farads[0] < 69.4e-12 and farads[-1] < 10e-12


@pytest.mark.parametrize(
    "served", [{"modules": ("B1517A", "B1525A"), "terminals": {201: "gate"}}], indirect=True
)
def test_pymeasure_pulses(served, pymeasure):
    pymeasure.initialize_all_spgus()
    spgu, output = pymeasure.spgu2, pymeasure.spgu2.ch1
    output.enabled = True
    output.load_impedance = 1e6
    spgu.period = 1e-5
    output.set_output_voltage(1, -3, 1)
    output.set_pulse_timings(1, 0, 5e-6, 1e-7, 1e-7)
    output.apply_setup()
    spgu.output = True
    assert not spgu.complete
    assert served[1].circuit.extremes_v["gate"] == (-3, 1)


def test_qcodes_sweeps(qcodes):
    from qcodes.instrument_drivers.Keysight.keysightb1500 import constants

    gate = qcodes.smu1
    qcodes.enable_channels([1, 2])
    gate.setup_staircase_sweep(0.1, 1, 10, i_meas_range=constants.IMeasRange.MIN_1nA)
    qcodes.set_measurement_mode(constants.MM.Mode.STAIRCASE_SWEEP, [1, 2])
    gate_a, body_a = qcodes.run_iv_staircase_sweep()
    assert gate_a == pytest.approx(leakage_a(np.linspace(0.1, 1, 10)), rel=0.01)
    assert body_a == pytest.approx(-np.array(gate_a), rel=0.01)
    gate.source_config(constants.VOutputRange.AUTO, compliance=1e-6)
    gate.voltage(1)
    assert gate.current() == pytest.approx(1e-9, rel=0.01)


def test_qcodes_samples(qcodes):
    from qcodes.instrument_drivers.Keysight.keysightb1500 import constants

    gate = qcodes.smu1
    gate.timing_parameters(0, 0.02, 3)
    gate.measurement_mode(10)
    qcodes.use_nplc_for_high_speed_adc(1)
    gate.enable_outputs()
    gate.source_config(constants.VOutputRange.AUTO, compliance=1e-7)
    gate.voltage(1)
    assert gate.sampling_measurement_trace() == pytest.approx([1e-9] * 3, rel=0.01)


def test_qcodes_measures_capacitance(qcodes):
    qcodes.cmu1.enable_outputs()
    qcodes.cmu1.setup_staircase_cv(-3, 2, 6, freq=1e6, ac_rms=0.03)
    farads, dissipation = qcodes.cmu1.run_sweep()
    assert 65e-12 < farads[0] < 69.4e-12 and farads[-1] < 10e-12
    assert 0 < dissipation[0] < 0.02
