"""The names that people give to the columns that methods read. All are squashed: see `squash`."""

from collections.abc import Iterable
from dataclasses import dataclass

Names = frozenset[str]


@dataclass(frozen=True)
class Spellings:
    usual: Names = frozenset()
    """These name the quantity and nothing else."""
    vague: Names = frozenset()
    """These serve where no column has a usual name."""
    held: bool = True
    """Whether one number from the header may stand for the column."""


def _words(text: str) -> Names:
    return frozenset(text.split())


def _spelled(terminals: Iterable[str], letters: str, words: str) -> Names:
    """Return "vg", "gatev", "gatevoltage" and the like."""
    names = set()
    for terminal in terminals:
        names |= {mark + terminal for mark in (*letters, *words.split())}
        if len(terminal) > 2:
            names |= {terminal + mark for mark in (*letters, *words.split())}
    return frozenset(names)


def _voltages(terminals: str) -> Names:
    return _spelled(terminals.split(), "vu", "voltage volt bias")


def _currents(terminals: str) -> Names:
    return _spelled(terminals.split(), "i", "current curr")


_GATE = _voltages("g gs gb gate gatesource gatebody")
_FRONT = _voltages("fg tg gf g1 fgs front frontgate topgate fgate")
_BACK = _voltages("bg g2 bgs back backgate bottomgate bgate")
_BODY_TERMINALS = "b bs body bulk sub subs substrate well"
_BODY = _voltages(_BODY_TERMINALS)
_DRAIN = Spellings(_voltages("d ds drain drainsource"), _words("vdd vread"))
_VOLTAGE = _words("v u voltage volt volts bias vbias biasv biasvoltage dcv vdc dcbias vsweep vapp")
_CURRENT = _words("i current curr imeas")
_DRAIN_CURRENT = _currents("d ds drain drainsource")
_SOURCE_CURRENT = _currents("s source")
_BODY_CURRENT = _currents(_BODY_TERMINALS)

SPELLINGS = {
    "v_g": Spellings(_GATE | _FRONT, _VOLTAGE, held=False),
    "v_gb": Spellings(_GATE | _FRONT, _VOLTAGE, held=False),
    "v_fg": Spellings(_FRONT, _GATE - {"vgb"}, held=False),
    "v_bg": Spellings(_BACK, _BODY | {"vgb"}),
    "v_d": _DRAIN,
    "v_ds": _DRAIN,
    "v_b": Spellings(_BODY, _BACK),
    "v_s": Spellings(_voltages("s source") - {"sourcevoltage", "voltagesource", "us"}),
    "v_pn": Spellings(_voltages("pn f j forward junction diode")),
    "v_gh": Spellings(_voltages("h gh high top peak ghigh gatehigh") | {"highlevel", "toplevel"}),
    "v_gl": Spellings(_voltages("l gl low base glow gbase gatelow") | {"lowlevel", "baselevel"}),
    "amplitude": Spellings(_words("amplitude pulseamplitude vamp vampl va vpp deltavg ampv")),
    "i_d": Spellings(_DRAIN_CURRENT, _CURRENT | _words("idd absid absids absdraini"), held=False),
    "i_g": Spellings(_currents("g gs gate"), held=False),
    "i_b": Spellings(_BODY_CURRENT | _words("idciv ibase"), _CURRENT, held=False),
    "i_cp_drain": Spellings(_words("icpd icpdrain"), _DRAIN_CURRENT, held=False),
    "i_cp_source": Spellings(_words("icps icpsource"), _SOURCE_CURRENT, held=False),
    "i_cp_sub": Spellings(
        _words("icp icpb icpsubstrate icpbulk cpcurrent pumpingcurrent chargepumpingcurrent"),
        _BODY_CURRENT | _CURRENT,
        held=False,
    ),
    "frequency": Spellings(
        _words("f freq frq frequ freqency frequence frequenz fac acfrequency pulsefrequency")
        | _words("testfrequency measurementfrequency")
    ),
    "k": Spellings(_words("kfactor kratio kvalue")),
    "t": Spellings(
        _words("tr trec trelax recoverytime relaxtime relaxationtime"),
        _words("time elapsedtime"),
        held=False,
    ),
    "t_rise": Spellings(_words("risetime")),
    "t_fall": Spellings(_words("falltime")),
    "t_stress": Spellings(_words("stresstime tstr")),
    "stress_time": Spellings(_words("tstress tstr")),
    "delta_v_th": Spellings(
        _words("dvth dvt deltavt vthshift vtshift thresholdshift stepheight"), held=False
    ),
    "cycle": Spellings(_words("trace repetition"), _words("repeat run loop"), held=False),
    "trap": Spellings(_words("defect trapid defectid"), held=False),
    "sweep": Spellings(held=False),
    "temperature": Spellings(_words("t temp chucktemperature")),
    "c_hf": Spellings(_words("ch chigh hf hfc hfcv hfcapacitance capacitancehf"), held=False),
    "c_qs": Spellings(
        _words("cq clf clow qs qsc qscv qscapacitance capacitanceqs cquasistatic"), held=False
    ),
    "c_p": Spellings(_words("cpar cparallel parallelcapacitance"), held=False),
    "g_p": Spellings(_words("g gpar parallelconductance conductance gdata"), _words("gm"), False),
}

# The other ways in which a meter states an impedance: unit, and names.
IMPEDANCE_PARTS = {
    "c": ("F", _words("cap capacitance capacity cm cmeas cdata cg cgg cgb cgc cgs")),
    "c_s": ("F", _words("cser cseries seriescapacitance")),
    "r_s": ("ohm", _words("esr seriesresistance")),
    "r_p": ("ohm", _words("rpar parallelresistance")),
    "r": ("ohm", _words("resistance rez zre zreal")),
    "x": ("ohm", _words("reactance imz zim zimag")),
    "b": ("S", _words("susceptance")),
    "z": ("ohm", _words("impedance absz zabs zmag")),
    "theta": ("deg", _words("phase th")),
    "d": ("", _words("dissipation dissipationfactor dispersion tand tandelta losstangent df")),
    "q": ("", _words("qualityfactor")),
}
SPELLINGS |= {name: Spellings(names, held=False) for name, (_, names) in IMPEDANCE_PARTS.items()}

TERMINAL_NAMES = (
    (_GATE | _FRONT | _BACK | _BODY | _DRAIN.usual | _voltages("s source"))
    | (_DRAIN_CURRENT | _SOURCE_CURRENT | _BODY_CURRENT | _currents("g gs gate bg fg tg"))
) - {"sourcevoltage"}
"""Names that say which terminal they belong to, so that they must not be taken for another's."""
BACK_GATE_NAMES = _BACK
