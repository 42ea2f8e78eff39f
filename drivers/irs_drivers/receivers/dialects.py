"""How each maker spells the same zero-span measurement."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Dialect:
    maker: str  # a regular expression for *IDN?, so that no other kind of instrument is preset
    headers: Mapping[str, str]  # of the numeric settings, in the order in which they are set
    setup: tuple[str, ...]  # the instrument must accept these
    optional_setup: tuple[str, ...]  # some models lack these
    words: Mapping[str, tuple[str, ...]]  # what the detector and the unit may read back as
    trace_query: str
    sweep_query: str | None  # starts a sweep and waits; None if `trace_query` does that too
    optional_headers: tuple[str, ...] = ()  # names in `headers` whose spelling is inferred
    may_omit_newline: bool = False  # after a block, on a socket
    trusts_opc: bool = True  # False: also wait out the sweep time
    joins_queries: bool = True
    error_query: str | None = "SYST:ERR?"
    overload_masks: Mapping[str, int] = field(default_factory=dict)  # by query


ROHDE_SCHWARZ = Dialect(
    maker=r"^Rohde\s*[&-]\s*Schwarz,\s*(R&S\s*)?(FS|FP|ES)",
    headers={
        "frequency": "FREQ:CENT",
        "span": "FREQ:SPAN",
        "rbw": "BAND:RES",
        "sweep_time": "SWE:TIME",
        "reference_level": "DISP:WIND:TRAC:Y:SCAL:RLEV",
        "attenuation": "INP:ATT",
    },
    setup=("SENS:WIND1:DET RMS", "FORM ASC"),
    optional_setup=("SWE:POIN 101", "CALC:UNIT:POW DBM", "SYST:DISP:UPD OFF"),
    words={"SENS:WIND1:DET": ("RMS",), "CALC:UNIT:POW": ("DBM",)},
    trace_query="INIT;*WAI;:TRAC? TRACE1",
    sweep_query=None,
    # Bit 1 is left out: on the FSV it means underload. The event register keeps a passing overload.
    overload_masks={"STAT:QUES:POW:COND?": 0b1101, "STAT:QUES:POW:EVEN?": 0b1101},
)

KEYSIGHT = Dialect(
    maker=r"^(Keysight|Agilent) Technologies,\s*N90",
    headers={
        "frequency": ":FREQ:CENT",
        "span": ":FREQ:SPAN",
        "rbw": ":SENS:BAND:RES",
        "sweep_time": ":SWE:TIME",
        "reference_level": ":DISP:WIND:TRAC:Y:RLEV",
        "attenuation": ":SENS:POW:ATT",
    },
    # The preset averages logarithms, which reads noise-like signals 2.5 dB low.
    setup=(":DET:TRAC1 AVER", ":AVER:TYPE RMS", ":FORM ASC"),
    optional_setup=(":SWE:POIN 101", ":UNIT:POW DBM"),
    optional_headers=("reference_level",),
    words={":DET:TRAC1": ("AVER",), ":AVER:TYPE": ("RMS",), ":UNIT:POW": ("DBM",)},
    trace_query=":TRAC:DATA? TRACE1",
    sweep_query=":INIT:IMM;*OPC?",
    overload_masks={":STAT:QUES:INT:COND?": 0b11_0000},
)

# One unanswered query can hang a DSA800's socket until a power cycle: ask only what it knows.
RIGOL = Dialect(
    maker=r"^Rigol Technologies,\s*[DR]SA",
    headers={
        "frequency": ":SENS:FREQ:CENT",
        "span": ":SENS:FREQ:SPAN",
        "rbw": ":SENS:BAND:RES",
        "sweep_time": ":SENS:SWE:TIME",
        "reference_level": ":DISP:WIN:TRAC:Y:SCAL:RLEV",
        "attenuation": ":SENS:POW:RF:ATT",
    },
    setup=(":SENS:DET RMS", ":UNIT:POW DBM", ":FORM:TRAC:DATA ASC"),
    optional_setup=(),
    words={":SENS:DET": ("RMS", "RAV"), ":UNIT:POW": ("DBM",)},  # an RSA reads RMS back as RAV
    may_omit_newline=True,
    trace_query=":TRAC:DATA? TRACE1",
    sweep_query=":INIT:IMM;*OPC?",
    joins_queries=False,
    error_query=":SYST:ERR?",
)

SIGLENT = Dialect(
    maker=r"^Siglent Technologies,\s*S[SV]A",
    headers={
        "frequency": ":FREQ:CENT",
        "span": ":FREQ:SPAN",
        "rbw": ":BWID",
        "sweep_time": ":SWE:TIME",
        "reference_level": ":DISP:WIND:TRAC:Y:RLEV",
        "attenuation": ":POW:ATT",
    },
    setup=(":DET:TRAC1 AVER", ":FORM ASC"),
    optional_setup=(":AVER:TYPE POW", ":UNIT:POW DBM"),
    words={":DET:TRAC1": ("AVER",), ":AVER:TYPE": ("POW",), ":UNIT:POW": ("DBM",)},
    trace_query=":TRAC:DATA? 1",
    sweep_query=":INIT;*OPC?",
    trusts_opc=False,
    joins_queries=False,
    error_query=None,
)
