"""A reply gives its value or a `ReplyError`, never a crash or another value."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.drivers.b1500a import replies
from instruments.drivers.b1500a.replies import INDEX, STAMP, Field
from instruments.errors import ReplyError
from instruments.roles.base import Status

LAYOUT = [Field("I", 2), Field("V", 1, is_source=True)]
SLOTS = "B1525A,0;B1530A,0;B1530A,0;B1517A,0;B1517A,0;B1517A,0;B1511B,1;B1520A/N1301A,0;0,0;0,0"
PARSERS = {
    "identity": (replies.model, "Agilent Technologies,B1500A,0,A.06.02.2023.0401"),
    "modules": (replies.modules, SLOTS),
    "outputs": (replies.live_slots, "LOP00,00,00,01,11,40,00,00,00,00"),
    "error": (replies.error, '+153,"No module for the specified channel."'),
    "no error": (replies.error, '+0,"No Error."'),
    "choice": (lambda reply: replies.choice(reply, [0, 1]), "1"),
    "numbers": (lambda reply: replies.numbers(reply, 2), "-3.000000E+00,1.000000E+00"),
    "points": (
        lambda reply: replies.points(reply, LAYOUT, 2).values.tolist(),
        "NBI+009.5350E-12,WAV+0.000000E+00,CBI-152.3000E-06,EAV+1.000000E+00",
    ),
}
each_parser = pytest.mark.parametrize(("parse", "reply"), PARSERS.values(), ids=PARSERS)


def test_documented_replies():
    assert {name: parse(reply) for name, (parse, reply) in PARSERS.items()} == {
        "identity": "B1500A",
        "modules": {
            **{1: "B1525A", 2: "B1530A", 3: "B1530A", 4: "B1517A", 5: "B1517A", 6: "B1517A"},
            **{7: "B1511B", 8: "B1520A/N1301A"},
        },
        "outputs": [4, 5, 6],
        "error": (153, "No module for the specified channel."),
        "no error": (0, "No Error."),
        "choice": 1,
        "numbers": [-3.0, 1.0],
        "points": [[9.535e-12, -152.3e-6], [0.0, 1.0]],
    }


@pytest.mark.parametrize(
    ("letter", "flag"),
    [("T", Status.OTHER_COMPLIANCE), ("C", Status.COMPLIANCE), ("U", Status.UNSTABLE)],
)
def test_status_letters_are_kept(letter, flag):
    assert replies.points(f"{letter}BI+1.000000E-06", LAYOUT[:1]).flags[0, 0] == flag


@pytest.mark.parametrize("reply", ["VBI+199.9990E+99", "XBI+199.9990E+99", "VBI+1.000000E-06"])
def test_overflow_is_no_number(reply):
    values, flags, _ = replies.points(reply, LAYOUT[:1])
    assert np.isnan(values[0, 0]) and flags[0, 0] & Status.OVERFLOW


def test_index_and_stamp_may_carry_any_letters():
    reply = "WZX+1.000000E+00,NVT+1.003100E+00,NBI-1.023500E-06"
    values = replies.points(reply, [INDEX, STAMP, LAYOUT[0]]).values
    assert values.ravel().tolist() == [1, 1.0031, -1.0235e-6]


@pytest.mark.parametrize(
    "reply",
    [
        "NAI+1.000000E-06,EAV+1.000000E+00",
        "NBV+1.000000E-06,EAV+1.000000E+00",
        "NBI+1.00000E-06,EAV+1.00000E+00",
        "GBI+1.000000E-06,EAV+1.000000E+00",
        "NBI+1.000000E-06,EAV+1.000000E+00,NBI+1.000000E-06,WAV+1.000000E+00",
    ],
    ids=["channel", "type", "format", "status", "two sweeps"],
)
def test_data_of_something_else_are_refused(reply):
    with pytest.raises(ReplyError):
        replies.points(reply, LAYOUT)


@given(st.lists(st.floats(1e-15, 1e3) | st.floats(-1e3, -1e-15), min_size=1, max_size=8))
def test_values_keep_their_seven_digits(values):
    reply = ",".join(f"NBI{value:+.6E}" for value in values)
    assert replies.points(reply, LAYOUT[:1]).values[0] == pytest.approx(values, rel=1e-6, abs=0)


@each_parser
@given(text=st.text(max_size=40) | st.text('0123456789+-.,;"ENBIWAVLOP', max_size=40))
def test_no_text_crashes_a_parser(parse, reply, text):
    for candidate in (text, reply + text):
        with contextlib.suppress(ReplyError):
            parse(candidate)


@each_parser
@given(place=st.floats(0, 1, exclude_max=True), noise=st.characters(min_codepoint=127))
def test_a_garbled_reply_is_refused(parse, reply, place, noise):
    i = int(place * len(reply))
    with pytest.raises(ReplyError):
        parse(reply[:i] + noise + reply[i + 1 :])


@pytest.mark.parametrize("name", sorted(PARSERS.keys() - {"numbers"}))
def test_a_cut_reply_never_gives_another_value(name):
    """Bare numbers are left out: the SPGU's are compared with what was set."""
    parse, reply = PARSERS[name]
    for length in range(len(reply)):
        with contextlib.suppress(ReplyError):
            assert parse(reply[:length]) == parse(reply)


@given(st.integers(0, 66))
def test_data_that_lost_a_character_are_refused(i):
    parse, reply = PARSERS["points"]
    with pytest.raises(ReplyError):
        parse(reply[:i] + reply[i + 1 :])


@each_parser
def test_the_answer_to_another_query_is_refused(parse, reply):
    for other_parse, other in PARSERS.values():
        if other_parse is not parse:
            with pytest.raises(ReplyError):
                parse(other)
