"""What the text of one cell means: a number, a state, a trace, a time, or a whole pattern."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

FEWEST_ELEMENTS = 4  # fewer small numbers in a row are no sign of a pattern
LONG_HEX_DIGITS = 16  # no word, date or frequency is this long

# How each unit of power is shown, the exponent that makes it a power (0 for decibels), and the
# dB that turn it into what is shown.
POWER_UNITS: dict[str, tuple[str, int, float]] = {
    "dBm": ("dBm", 0, 0),
    "dBW": ("dBm", 0, 30),
    "dBFS": ("dBFS", 0, 0),
    "dB": ("dB", 0, 0),
    "W": ("dBm", 1, 30),
    "mW": ("dBm", 1, 0),
    "uW": ("dBm", 1, -30),
    "nW": ("dBm", 1, -60),
    "pW": ("dBm", 1, -90),
    "amplitude": ("dB", 2, 0),  # only if the user says so: analyzers give that name to dBm
}
_SPELLINGS = {unit.lower(): unit for unit in POWER_UNITS if unit != "amplitude"} | {
    "\u03bcw": "uW",
    "watt": "W",
    "watts": "W",
    "milliwatt": "mW",
    "milliwatts": "mW",
}
_WORDS = {"false": 0, "true": 1, "off": 0, "on": 1, "falsch": 0, "wahr": 1, "fałsz": 0, "prawda": 1}
_MINUSES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-") | {0xFEFF: None}
_LABEL = r"(?:[^\W\d][\w ]{0,30}'?[:=] *'?)?"
_DECIMAL = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(
    rf"({_LABEL})(?:np\.\w+\(|\((?!.*\)))?({_DECIMAL})\)* *([^\W\d]*|°C?|%):?(?: +#.*)?"
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})+(?:[.,]\d+)?")  # of a frequency
_OTHER_UNITS = re.compile(r"(?i)[kmg]?hz|deg|rad|°c?|%|[cm]?m|m?s")
_TIME = re.compile(r"\d:\d\d|\d{4}[-/._]\d\d?[-/._]\d|\d[-/.]\d\d?[-/.]\d\d|\d{8}[-_T]\d{4}")
_DIGITS = re.compile(r"((?:(?<![^\W_])-)?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)")
# A board's command begins with !, and its reply with #. Python prints either as b'...\n'.
_HEX = re.compile(_LABEL + r"(?:b')?([!#]?0[xX])?([0-9a-fA-F]+)(?:\\[rn])*")
FRACTION = re.compile(r"\d+(?: ?dBm)?\s*")  # what follows a decimal comma
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_LIST_GAPS = re.compile(r"[\s,;\[\]()]+")


class Number(NamedTuple):
    value: float
    unit: str | None  # a key of POWER_UNITS
    words: str = ""  # a label before it, and any other unit after it


class Hex(NamedTuple):
    digits: str
    prefixed: bool


def tidy(cell: str) -> str:
    """Without padding, and without the quotes and brackets that keep a cell text elsewhere."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_MINUSES)
    if "\x1b" in cell:
        cell = _COLOUR_CODE.sub("", cell)
    return cell.strip().removeprefix('="').strip(" '\"[]{}\0")


def power_unit(text: str) -> str | None:
    return _SPELLINGS.get(tidy(text).strip("()").lower())


def as_number(cell: str) -> Number | None:
    """A comma is always a decimal comma: no power has thousands."""
    if grouped := _THOUSANDS.fullmatch(cell := tidy(cell)):
        cell = cell.replace(grouped[1], "")
    if not (match := _NUMBER.fullmatch(cell)):
        return None
    label, digits, suffix = match.groups()
    unit = power_unit(suffix) if suffix else None
    if suffix and not unit and not _OTHER_UNITS.fullmatch(suffix):
        return None
    words = f"{label} {'' if unit else suffix}".strip(":=' ")
    return Number(float(digits.replace(",", ".")), unit, words)


def as_float(cell: str) -> float:
    """NaN if the cell is no number."""
    try:
        return math.nan if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return number.value if (number := as_number(cell)) else math.nan


def as_trace(cell: str) -> list[float] | None:
    """The points of an analyzer's trace, as in `[-61.5, -61.7]`."""
    text = re.sub(r"np\.\w+|array|['\"]", "", tidy(cell))
    if "." not in text and re.search(r"\d,\d", text) and re.search(r"\d,?[\s;]+-?\d", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    try:
        points = [float(item) for item in list_items(text)]
    except ValueError:
        return None
    return points if len(points) > 1 else None


def varying_numbers(texts: list[str]) -> list[tuple[str, list[str]]] | None:
    """For texts that differ only in their numbers: the words before each, and its values.

    `tx_90/rx_30` and `tx_90/rx_60` give `rx` with 30 and 60.
    """
    parts = [_DIGITS.split(tidy(text)) for text in texts]
    if len({tuple(word.lower() for word in part[::2]) for part in parts}) != 1:
        return None
    places = [n for n in range(1, len(parts[0]), 2) if len({part[n] for part in parts}) > 1]
    words = [word.strip(" _-=:#([])") for word in parts[0]]
    names = [words[n - 1] or words[n + 1].split("_")[0] for n in places]  # `30deg`
    return [(name, [part[n] for part in parts]) for name, n in zip(names, places, strict=True)]


@lru_cache(maxsize=4096)
def as_state(cell: str) -> int | None:
    """An element's setting: a state's number, a sign, whole degrees, or a truth value."""
    number = as_number(cell)
    if number is None:
        return _WORDS.get(tidy(cell).lower())
    is_state = not number.unit and number.value.is_integer() and -1 <= number.value < 360
    return int(number.value) if is_state else None


def as_hex(cell: str) -> Hex | None:
    """Hex in one piece, or in equal pieces: one per board, row or byte."""
    text = tidy(cell.strip(" ()"))
    if match := _HEX.fullmatch(text):
        return Hex(match[2], bool(match[1]))
    pieces = [_HEX.fullmatch(piece) for piece in text.replace("_", " ").split()]
    found = [piece for piece in pieces if piece]
    lengths = {len(piece[2]) for piece in found}
    if len(found) < len(pieces) or len(lengths) != 1 or lengths == {1}:
        return None
    return Hex("".join(piece[2] for piece in found), bool(found[0][1]))


def list_items(cell: str) -> list[str]:
    return [item for item in _LIST_GAPS.split(cell) if item]


def is_state_list(cell: str) -> bool:
    """A whole pattern in one cell, as in `[0, 1, 1, 0]`."""
    items = list_items(cell) if len(cell) > FEWEST_ELEMENTS and not as_number(cell) else []
    return len(items) >= FEWEST_ELEMENTS and all(as_state(item) is not None for item in items)


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    """One of pattern, state, number, trace, time, text and empty."""
    found = as_hex(cell)
    if (found and (found.prefixed or len(found.digits) >= LONG_HEX_DIGITS)) or is_state_list(cell):
        return "pattern"
    if as_state(cell) is not None:
        return "state"
    if as_number(cell):
        return "number"
    if len(cell) < 60 and _TIME.search(cell):
        return "time"
    if as_trace(cell):
        return "trace"
    return "text" if tidy(cell) else "empty"
