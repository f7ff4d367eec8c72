"""What can go wrong with an instrument."""


class InstrumentError(Exception):
    """An instrument refused something or is not what the station says."""


class LinkError(InstrumentError):
    """An instrument does not answer, or the connection broke."""


class ReplyError(LinkError):
    """A reply is cut off, garbled or belongs to another query: the link is out of step."""


class UnsupportedError(Exception):
    """An instrument cannot make what a plan asks for. Raised before anything is switched on."""
