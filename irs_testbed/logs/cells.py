"""What the text of one cell means: a number, a state, or a whole pattern."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

FEWEST_ELEMENTS = 4  # fewer small numbers in a row are no sign of a pattern
LONG_HEX_DIGITS = 16  # no word, date or frequency is this long

# How each unit of power is shown, whether it is linear, and the dB that turn it into that.
POWER_UNITS: dict[str, tuple[str, bool, float]] = {
    "dBm": ("dBm", False, 0),
    "dBW": ("dBm", False, 30),
    "dBFS": ("dBFS", False, 0),
    "dB": ("dB", False, 0),
    "W": ("dBm", True, 30),
    "mW": ("dBm", True, 0),
    "uW": ("dBm", True, -30),
    "nW": ("dBm", True, -60),
    "pW": ("dBm", True, -90),
}
_SPELLINGS = {unit.lower(): unit for unit in POWER_UNITS} | {
    "\u03bcw": "uW",
    "watt": "W",
    "watts": "W",
    "milliwatt": "mW",
    "milliwatts": "mW",
}
_WORDS = {"false": 0, "true": 1, "off": 0, "on": 1, "falsch": 0, "wahr": 1, "fałsz": 0, "prawda": 1}
_MINUSES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-") | {0xFEFF: None}
_LABEL = r"(?:[A-Za-z][\w ]{0,30}[:=] *)?"
_NUMBER = re.compile(
    _LABEL + r"(?:np\.\w+\()?([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?)\)* *([^\W\d]*)"
    r"(?: +#.*)?"
)
# A board's command begins with !, and its reply with #. Python prints either as b'...\n'.
_HEX = re.compile(_LABEL + r"(?:b')?([!#]?0[xX])?([0-9a-fA-F]+)(?:\\[rn])*")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_LIST_GAPS = re.compile(r"[\s,;\[\]()]+")


class Number(NamedTuple):
    value: float
    unit: str | None  # a key of POWER_UNITS


class Hex(NamedTuple):
    digits: str
    prefixed: bool


def tidy(cell: str) -> str:
    """Without padding, and without the quotes and brackets that keep a cell text elsewhere."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_MINUSES)
    if "\x1b" in cell:
        cell = _COLOUR_CODE.sub("", cell)
    return cell.strip().removeprefix('="').strip(" '\"[]\0")


def power_unit(text: str) -> str | None:
    return _SPELLINGS.get(tidy(text).strip("()").lower())


def as_number(cell: str) -> Number | None:
    """A comma is always a decimal comma: no power has thousands."""
    match = _NUMBER.fullmatch(tidy(cell))
    unit = power_unit(match[2]) if match and match[2] else None
    if not match or (match[2] and not unit):
        return None
    return Number(float(match[1].replace(",", ".")), unit)


@lru_cache(maxsize=4096)
def as_state(cell: str) -> int | None:
    """An element's setting: a state's number, a sign, whole degrees, or a truth value."""
    number = as_number(cell)
    if number is None:
        return _WORDS.get(tidy(cell).lower())
    is_state = number.unit is None and number.value.is_integer() and -1 <= number.value < 360
    return int(number.value) if is_state else None


def as_hex(cell: str) -> Hex | None:
    """Hex in one piece, or in equal pieces: one a board, a row or a byte."""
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
    items = list_items(cell) if len(cell) > FEWEST_ELEMENTS else []
    return len(items) >= FEWEST_ELEMENTS and all(as_state(item) is not None for item in items)


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    """One of pattern, state, number, text and empty."""
    found = as_hex(cell)
    if (found and (found.prefixed or len(found.digits) >= LONG_HEX_DIGITS)) or is_state_list(cell):
        return "pattern"
    if as_state(cell) is not None:
        return "state"
    if as_number(cell):
        return "number"
    return "text" if tidy(cell) else "empty"
