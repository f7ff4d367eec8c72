import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.b1500a import B1500ASimulator
from simulators.dispatch import _table
from simulators.link import DirectLink

NO_ERROR = '+0,"No Error."'
MODULES = ("B1517A", "B1517A", "B1520A", "B1525A")
TERMINALS = {1: "gate", 2: "body", 3: "gate", 401: "gate"}


class Talk(DirectLink):
    def say(self, lines):
        for line in lines.split("|"):
            self.write(line.strip())

    def ask(self, lines):
        self.say(lines)
        return self.read(1000.0)

    def data(self, lines):
        """Return the headers and the values of a measurement."""
        assert self.ask(f"{lines} | XE | *OPC?") == "1"
        texts = self.read(1.0).split(",")
        assert self.ask("ERRX?") == NO_ERROR
        return " ".join(text[:3] for text in texts), [float(text[3:]) for text in texts]


@pytest.fixture
def talk(make_simulator):
    return Talk(make_simulator(TERMINALS, modules=MODULES))


def test_default_modules(make_simulator):
    slots = Talk(make_simulator()).ask("UNT?").split(";")
    assert slots == ["B1517A,0"] * 4 + ["B1520A,0"] + ["0,0"] * 5


def test_capacitance_sweep(talk):
    headers, values = talk.data("FMT 1,1|CN 3|FC 3,1E6|ACV 3,0.03|WDCV 3,1,-3,3,3|MM 18,3")
    assert headers == "NCC NCY WCV NCC NCY WCV NCC NCY ECV"
    assert values[2::3] == [-3, 0, 3]
    assert 65e-12 < values[0] < 69.4e-12 and values[6] < 10e-12


def test_quasi_static_sweep_never_measures_its_ends(talk):
    headers, values = talk.data("FMT 1,1|CN 1|MM 13,1|QSL 1,1|QSV 1,1,0,-0.2,0.2,0.1,3,1E-3")
    assert headers == "NAI NAC WAV NAI NAC WAV NAI NAC EAV"
    assert values[2::3] == [-0.1, 0, 0.1]


def test_sampling_sends_the_index_first(talk):
    set_up = "FMT 1,1|CN 1,2|MV 1,0,-2,-0.5,1E-4|RI 2,-11|MT 0,0.0002,2,1|MM 10,2|TSC 1|TSR"
    headers, values = talk.data(set_up)
    assert headers == "NZX NBT NBI NZX NBT NBI"
    assert values[0::3] == [1, 2]
    assert values[4] - values[1] == pytest.approx(2e-4) and 1 < values[1] < 1.01


def test_a_busy_channel_skips_ticks(talk):
    _, values = talk.data("FMT 1,1|CN 1|AIT 0,2,1|MT 0,0.01,3|MM 10,1")
    assert values[0::2] == [1, 3, 5]


def test_the_primary_source_clears_the_synchronous_one(talk):
    talk.data("CN 1,2|WV 1,1,0,0,1,2|WSV 2,0,0,0.5|WV1, 1, 0, 0, 1, 2|MM 2,1,2")
    assert talk.instrument.circuit.extremes_v["body"] == (0, 0)


def test_automatic_abort_fills_in_and_returns_to_the_start(talk):
    data = talk.ask("CN 1|WV 1,1,0,0,3,4,1E-9|WM 2,2|MM 2,1|XE").split(",")
    assert [text[0] for text in data] == ["N", "C", "V", "V"]
    assert data[-1] == "VAI+199.999E+99"
    assert talk.ask("ERRX? 1") == "+227"
    assert talk.instrument.circuit.extremes_v["gate"] == (0, 1)
    assert talk.instrument.circuit.level("gate") == 0


def test_automatic_abort_of_sampling_goes_to_the_base(talk):
    talk.ask("CN 1|MV 1,0,2,1,1E-10|MSC 2,2|MT 0,0.01,5,0.1|MM 10,1|XE")
    assert talk.instrument.circuit.level("gate") == 2


def test_a_pending_command_blocks_the_abort_but_not_a_device_clear(talk):
    talk.say("CN 1|WV 1,1,0,1,2,100|WT 0,1|MM 2,1|XE|*OPC?|AB")
    assert not talk.poll() & 16
    talk.clear()
    assert talk.poll() == 16 and not talk.instrument.circuit.live_terminals


def test_an_abort_keeps_the_data_so_far(talk):
    talk.say("CN 1|WV 1,1,0,1,2,100|WT 0,1|MM 2,1|XE")
    talk.instrument.clock.sleep(3.5)
    assert talk.ask("AB|NUB?") == "3"
    assert len(talk.read(1.0).split(",")) == 3


def test_a_second_query_overwrites_the_first(talk):
    assert talk.ask("*IDN?|*OPC?") == "1"
    with pytest.raises(TimeoutError):
        talk.read(1.0)


def test_unread_data_overflow_the_buffer(make_simulator):
    talk = Talk(make_simulator(data_buffer=50))
    talk.say("CN 1|MT 0,0.01,100|MM 10,1|XE")
    talk.instrument.clock.sleep(2)
    assert talk.ask("ERRX? 1") == "+260"


@pytest.mark.parametrize(
    ("data_format", "pattern"),
    [
        (1, "NAV+1.00000E+00"),
        (12, "+1.000000E+00"),
        (21, "000AV+1.000000E+00"),
        (5, "NAV+1.00000E+00,"),
    ],
)
def test_data_formats(make_simulator, data_format, pattern):
    assert Talk(make_simulator(noise=0)).ask(f"FMT {data_format}|CN 1|DV 1,0,1|TV 1") == pattern


def test_a_forced_current_finds_its_voltage(talk):
    assert float(talk.ask("CN 1|DI 1,0,1E-9,2|TV 1")[3:]) == pytest.approx(1, abs=2e-3)


def test_zero_and_restore(talk):
    assert talk.ask("CN 1|DV 1,0,1,1E-3|DZ|*LRN? 1") == "DV1,200,+0.00000E+00,+100.000E-06"
    assert talk.ask("RZ|*LRN? 1") == "DV1,20,+1.00000E+00,+1.00000E-03"


def test_the_default_load_doubles_the_levels_and_stopping_leaves_the_base(talk):
    assert talk.ask("CN 401|SPV 401,1,-3,1|SPUPD 401|SRP|DZ|SPST?") == "1"
    assert talk.instrument.circuit.extremes_v["gate"] == pytest.approx((-6, 2), rel=1e-4)
    assert talk.ask("SPP|SPST?") == "0"
    assert talk.instrument.circuit.level("gate") == pytest.approx(-6, rel=1e-4)


def test_pulses_end_after_their_duration(talk):
    assert talk.ask("CN 401|SPRM 2,0.5|SPUPD 401|SRP|SPST?") == "1"
    talk.instrument.clock.sleep(1)
    assert talk.ask("SPST?") == "0"


@pytest.mark.parametrize(
    ("lines", "code"),
    [
        ("*CLS", 100),
        ("DV 1,0,x", 102),
        ("DV 1,0", 103),
        ("CN 1|DV 1,0,101", 120),
        ("CN 11", 121),
        ("CN 1|DV 1,7,1", 124),
        ("RI 1,8", 124),
        ("WV 1,2,0,-1,1,5", 130),
        ("CN 1;" * 60 + "CN 1", 150),
        ("CN 9", 153),
        ("DV 1,0,1", 200),
        ("WDCV 3,1,0,1,2|MM 18,3|XE", 200),
        ("RZ", 205),
        ("CN 1|DV 1,0,1,0", 212),
        ("CN 1|DV 1,0,50,0.05", 212),
        ("XE", 214),
        ("CN 1|MM 2,1|XE", 220),
        ("FMT 1,2|CN 1|WV 1,1,0,0,1,2|MM 2,1|XE", 225),
        ("CN 1|ML 2|MT 0,1E-3,10|MM 10,1|XE", 120),
        ("CN 1|AAD 1,1|MT 0,1E-3,10|MM 10,1|XE", 120),
        ("CN 1|MM 13,1|XE", 240),
        ("QSR -15", 241),
        ("QSZ 1", 243),
        ("QSV 1,2,0,0,1,0.1,3", 246),
        ("CN 3|MM 18,3|XE", 280),
        ("CN 3|DV 3,0,1", 321),
        ("FC 1,1E6", 322),
        ("CN 3|DCV 3,26", 120),
        ("SSP 3,4", 671),
        ("CN 3|ADJ? 3,1", 680),
        ("CN 3|CLCORR 3,2|CORR? 3,1", 684),
        ("CN 3|ACV 3,0.03|CORRL 3,1E6|CORR? 3,1|CORRL 3,1E5|CORRST 3,1,1", 685),
        ("SPPER 1E-8", 2101),
        ("CN 401|SPV 401,1,0,21|SPUPD 401", 2101),
        ("CN 401|SPT 401,1,0,1E-7,1E-7|SPUPD 401", 2111),
        ("CN 401|SPT 401,1,0,9E-7,1E-7|SPUPD 401", 2112),
        ("ERSSP 0,1", 120),
    ],
)
def test_refusals(talk, lines, code):
    assert talk.ask(f"{lines}|ERRX? 1") == f"+{code}"
    assert talk.ask("ERRX?") == NO_ERROR


def test_modules_behind_an_scuu_need_its_own_command(make_simulator):
    talk = Talk(make_simulator(selectors=("scuu",)))
    assert "B1520A/N1301A" in talk.ask("UNT?")
    assert talk.ask("CN 4|ERRX? 1") == "+323"
    assert talk.ask("SSP 5,3|SSP 5,4|LOP?") == "LOP00,00,00,00,40,00,00,00,00,00"


HEADERS = [pattern.pattern.replace("\\", "") for pattern, _, _ in _table(B1500ASimulator)]
ARGUMENTS = st.lists(
    st.sampled_from([0, 1, 1, 2, 3, 401, -1, 0.5, 10, 13, 18, 1e-3, 1e6]), max_size=8
)


@given(st.lists(st.tuples(st.sampled_from(HEADERS), ARGUMENTS), max_size=40), st.text(max_size=9))
def test_no_input_crashes_it(make_simulator, commands, text):
    talk = Talk(make_simulator(TERMINALS, modules=MODULES))
    talk.say("CN")
    for header, arguments in commands:
        talk.write(f"{header} {','.join(map(str, arguments))}")
    talk.write(text)
    talk.clear()
    assert talk.ask("ERRX?") == NO_ERROR
