import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.drivers.keithley4200 import replies
from instruments.drivers.keithley4200.kxci import volts_text
from instruments.errors import ReplyError
from instruments.roles.base import Status
from simulators.keithley4200.syntax import engineering
from tests.instruments.rig import garbled, spoiled, truncated

values = st.floats(1e-15, 200) | st.floats(-200, -1e-15)


def test_documented_replies():
    assert replies.spot_reading("NAI-14.74702E-12", "I", 1) == (-14.74702e-12, Status(0))
    assert replies.spot_reading("TGV 1.0000E+00", "V", 5) == (1.0, Status.OTHER_COMPLIANCE)
    read = replies.readings("N+1.2345E-09,C-1.0000E-06,X 1.0E-03,L1.0E-03,N+1.0E+22,", 5)
    assert list(read.values[:2]) == [1.2345e-9, -1e-6]
    assert math.isnan(read.values[4])
    assert list(read.flags) == [0, 1, 8, 16, 4]
    assert replies.buffered_reading("0") is None
    assert replies.buffered_reading("+0.0000E+00") == 0
    assert replies.smus("SMUPA1,HPSMU2,CVU1,PMU1RPM1-2,VS1,,,") == {1: "SMUPA1", 2: "HPSMU2"}
    assert replies.last_error("") == replies.last_error("No error. (0)") == ""


@given(values, st.data())
def test_a_spot_reading_is_right_or_raises(value, data):
    reply = f"NCI{engineering(value, 7)}"
    assert replies.spot_reading(reply, "I", 3)[0] == pytest.approx(value, rel=1e-6, abs=0)
    stale = st.sampled_from(["ACK", "16", reply.replace("CI", "BI"), reply.replace("CI", "CV")])
    with pytest.raises(ReplyError):
        replies.spot_reading(data.draw(spoiled(reply) | stale), "I", 3)


@given(values, st.data())
def test_a_buffered_reading_is_right_or_raises(value, data):
    reply = f"{value:+.6E}"
    assert replies.buffered_reading(reply) == float(reply)
    with pytest.raises(ReplyError):
        replies.buffered_reading(data.draw(spoiled(reply) | st.sampled_from(["ACK", "16", "1"])))


@given(
    st.lists(values, min_size=1, max_size=5),
    st.sampled_from(["N", "C ", ""]),
    st.sampled_from([",", "\r\n"]),
    st.data(),
)
def test_a_list_of_readings_is_right_or_raises(amps, letter, delimiter, data):
    reply = delimiter.join(f"{letter}{value:+.6E}" for value in amps)
    assert replies.readings(reply, len(amps)).values == pytest.approx(amps, rel=1e-6, abs=0)
    stale = st.sampled_from(["ACK", "0", reply + delimiter + reply])
    with pytest.raises(ReplyError):
        replies.readings(data.draw(spoiled(reply) | stale), len(amps))


@pytest.mark.parametrize(
    ("parse", "reply"),
    [
        (replies.status_byte, "66"),
        (replies.last_error, "KXCI command error. (-992)"),
        (replies.identity, "KEITHLEY INSTRUMENTS,KI4200A,1234567,V1.14"),
        (replies.smus, "SMUPA1,SMUPA2,SMU3,,,,,"),
    ],
)
@given(data=st.data())
def test_garbled_or_stale_text_raises(parse, reply, data):
    parse(reply)
    with pytest.raises(ReplyError):
        parse(data.draw(garbled(reply) | st.sampled_from(["ACK", "NAI 1.0E-06"])))


@given(truncated("KXCI argument error. (-993)").filter(bool))
def test_part_of_an_error_never_passes_for_none(reply):
    with contextlib.suppress(ReplyError):
        assert replies.last_error(reply)


@given(st.floats(-210, 210))
def test_levels_fit_twelve_characters_and_keep_a_microvolt(volts):
    assert len(text := volts_text(volts)) <= 12
    assert float(text) == pytest.approx(volts, abs=1e-6)
