"""How every driver writes a number, and reports a reply that it cannot use."""

from instruments.errors import ReplyError

_LONGEST_SHOWN = 60


def number(value: float) -> str:
    """Keep nine digits however small the value, and never write -0.

    >>> number(2.5e-7), number(-0.0)
    ('2.5E-07', '0')
    """
    return f"{value + 0.0:.9G}"


def unexpected_reply(
    sender: str, reply: str, expected: str, check: str = "that no other program talks to it"
) -> ReplyError:
    shown = reply if len(reply) <= _LONGEST_SHOWN else f"{reply[:40]}…{reply[-19:]}"
    return ReplyError(
        f"The {sender} sent {shown!r} where {expected} was due. The link is garbled or out of "
        f"step, or the instrument was reset. Check the cable, and {check}."
    )
