import pytest
from pymeasure.instruments.keithley.keithley4200 import Keithley4200

from tests.instruments.rig import served, simulate, talk

THREE_POINTS = [
    *["DE", "CH1,'VG','IG',1,1", "SS", "VL1,1,1E-6,0.1,0.1002,0.1004"],
    *["SM DM2", "LI 'VG'", "MD", "ME1"],
]


def exact(**options):
    return simulate("keithley4200", noise=0, range_errors=0, **options)


def replies_to(simulator, *messages):
    return [talk(simulator, message) for message in messages]


def test_an_error_hides_behind_an_ack():
    get, clear = ":ERROR:LAST:GET", ":ERROR:LAST:CLEAR"
    assert replies_to(exact(), "*IDN?", "XX9", "SP", get, get, clear, get) == [
        "KEITHLEY INSTRUMENTS,KI4200A,SIMULATED,V1.14",
        *["ACK", "66", "KXCI command error. (-992)", "KXCI command error. (-992)", "ACK", ""],
    ]


def test_a_spot_reading():
    messages = ["US;RS 7;DV3,0,0.025,1E-5", "TI3", "DV3,0,0.025,1E-6", "TI3", "TV1", "DV3"]
    assert replies_to(exact(), *messages) == [
        *["ACK", "NCI 2.500000E-06", "ACK", "CCI 1.000000E-06", "NAV 0.000000E+00", "ACK"]
    ]


def test_a_three_point_list():
    simulator = exact()
    assert replies_to(simulator, *THREE_POINTS, "SP", "RD 'VG',3") == ["ACK"] * 8 + ["16", "0"]
    simulator.clock.sleep(1)
    assert replies_to(simulator, "SP", "SP", "DO 'VG'", "RD 'VG',3", "RD 'VG',4") == [
        *["1", "0", "N+1.0000E-01,N+1.0020E-01,N+1.0040E-01", "+1.0040E-01", "0"]
    ]
    assert simulator.circuit.level("gate") == 0.1004, "without ST the last bias stays on"


def test_gpib_has_no_ack_and_a_serial_poll():
    simulator = exact(gpib=True)
    assert replies_to(simulator, "US", "XX9") == [None, None]
    assert [simulator.serial_poll(), simulator.serial_poll()] == [66, 0]


def test_during_a_test_only_a_bare_abort_works_and_it_leaves_the_bias_on():
    simulator = exact()
    replies_to(simulator, *THREE_POINTS[:4], "ST 1,1", *THREE_POINTS[4:], "MD", "DO 'VG'", "ME4")
    assert [code for _, code in simulator.refusals] == [-980, -980]
    assert not simulator.busy
    assert simulator.circuit.level("gate") == 0.1


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("DE;DV1,0,1,1E-3", -989),
        ("US;DV1,0,0.30000000000000004,1E-3", -993),
        ("US;DV1,0,1,1E-003", -993),
        ("US;DV2,5,1,1E-3", -993),
        ("US;DV1,0,22,0.1", -993),
        ("US;DV3,0,1,1E-3", -993),
        ("RG 2,1E-9", -993),
        ("DE;CH1,'TOOLONG','I',1,1", -992),
        ("DE;CH1,'V','I',1,1;SS;VR1,0,0.3,0.0002,1E-6", -993),
        ("DE;CH1,'V','I',1,1;SS;VR1,0,1.5,0.001,1E-6", -993),
        pytest.param("DE;CH1,'V','I',1,1;SS;VL1,1,1E-6" + ",0" * 4097, -993, id="long list"),
        ("DE;CH1,'V','I',1,1;MD;ME1", -991),
    ],
)
def test_refusals_and_that_a_bad_argument_sets_no_status_bit(message, code):
    simulator = exact(smus=["SMUPA1", "SMU2"])
    _, status, error = replies_to(simulator, message, "SP", ":ERROR:LAST:GET")
    assert error.endswith(f"({code})")
    assert status == ("0" if code == -993 else "66")


def test_var1_prime_follows_a_staircase_and_only_listed_names_are_measured():
    simulator = exact()
    replies_to(
        simulator,
        "DE CH1,'VG','IG',1,1 CH2,'VB','IB',1,4",
        "SS VR1,0,0.2,0.1,1E-3 RT 1.5 FS -1",
        "SM DM2 LI 'VB'",
        "MD ME1",
    )
    simulator.clock.sleep(1)
    assert replies_to(simulator, "DO 'VB'", "DO 'VG'") == [
        *["N-1.0000E+00,N-8.5000E-01,N-7.0000E-01", "ACK"]
    ]


def test_the_documented_k_sweep_runs_without_a_refusal():
    simulator = exact()
    front, back = (",".join(f"{k * 2e-4 * i:.6f}" for i in range(1501)) for k in (1, 1.2))
    route = (
        "EM 1,0|*RST|BC|:ERROR:LAST:CLEAR|SP|DR0|DE|CH1,'VFG','IFG',1,1|CH2,'VBG','IBG',1,1|"
        f"CH3,'VD','ID',1,3|CH4,'VSRC','ISRC',1,3|SS|VL1,1,1E-6,{front}|VL2,0,1E-6,{back}|"
        "VC3,0.025,1E-6|VC4,0,1E-3|HT 1|DT 0.01|ST 1,1|ST 2,1|ST 3,1|ST 4,1|SR 1,2|SR 2,2|"
        "RG 3,1E-6|IT3|RS 7|EC 0|SM|DM2|LI 'VFG','VBG','ID'|MD|ME1"
    )
    replies_to(simulator, *route.split("|"))
    assert simulator.busy_until_s() > 1501 * 0.2
    simulator.clock.sleep(1000)
    back_gate, drain, times = replies_to(simulator, "DO 'VBG'", "DO 'ID'", "DO 'CH3T'")
    assert back_gate.split(",")[:2] == ["T+0.000000E+00", "T+2.500000E-04"], "in 50 µV steps"
    assert set(drain.split(",")) == {"C+1.000000E-06"}
    assert times.count(",") == 1500
    assert (simulator.refusals, simulator.circuit.live_terminals) == ([], [])


def test_pymeasures_own_driver_works_unchanged_over_tcp():
    simulator = simulate("keithley4200", smus=["SMUPA1", "SMU2", "SMU3", "SMU4", "SMU5"])
    with served(simulator, Keithley4200) as analyser:
        assert "KI4200" in analyser.id
        assert analyser.options == ["SMUPA1", "SMU2", "SMU3", "SMU4", "SMU5"]
        analyser.clear()
        analyser.smu3.voltage_setpoint = (0, 0.025, 1e-5)
        assert analyser.status == 0
        assert analyser.smu3.voltage == pytest.approx(0.025, abs=1e-5)
        assert analyser.smu3.current == pytest.approx(2.5e-6, rel=2e-3)
        assert analyser.status == 1
        analyser.smu3.disable()
        analyser.smu5.current_setpoint = (0, 1e-3, 1)
        assert analyser.smu5.voltage == pytest.approx(1, abs=1e-4)
    assert (simulator.refusals, simulator.circuit.live_terminals) == ([], [])
