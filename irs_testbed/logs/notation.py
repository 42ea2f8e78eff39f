"""Which columns spell out whole patterns, and how: as hex, digits, a list, or one per element."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median

from irs_testbed.core.hex_pattern import hex_digits
from irs_testbed.core.surface import Surface
from irs_testbed.logs.cells import (
    FEWEST_ELEMENTS,
    LONG_HEX_DIGITS,
    Hex,
    as_hex,
    as_number,
    as_state,
    is_state_list,
    list_items,
)
from irs_testbed.logs.column import Column
from irs_testbed.logs.names import name_clues
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.roles import clues, weigh
from irs_testbed.logs.table import Table

_SURE_ELEMENTS = 8  # so many columns of states outweigh a column of digits, which may be a time
_LONGEST_NUMBER = 20  # digits, of a time in nanoseconds or a serial number
_FEWEST_UNPADDED = 3  # one or two short patterns may be damaged ones
_OTHER_QUANTITIES = {"setting", "frequency", "time", "sensor", "tally", "phase", "power"}


@dataclass(frozen=True)
class Part:
    """A column with a whole pattern, one board's, or one element's state in each cell."""

    column: int
    notation: str  # hex, digits, list or element
    length: int = 1  # in digits or items
    prefixed: bool = False
    certain: bool = False  # it cannot be a column of numbers or names
    pad: bool = False


def find_parts(table: Table, surface: Surface | None, options: LogOptions) -> list[Part]:
    """Empty if the patterns are given by number or name."""
    chosen = table.having("pattern")
    found = (_part(table[c], c, surface, options, bool(chosen)) for c in chosen or table.free)
    parts = [part for part in found if part]
    if len(parts) < len(chosen):
        are_states = len(chosen) >= (_SURE_ELEMENTS if options.codebook else FEWEST_ELEMENTS)
        fits = surface is not None and len(chosen) == surface.n_elements > 1
        return [Part(c, "element") for c in chosen] if are_states or fits else []
    if chosen:
        return parts
    elements = _element_columns(table, surface)
    is_sure = len(elements) >= _SURE_ELEMENTS or not (parts or options.codebook)
    if elements and is_sure and not any(part.certain for part in parts):
        parts = [Part(c, "element") for c in elements]
    elif parts:
        parts = _best(table, parts, surface)
    return [] if parts and _is_outdone(table, parts) else parts


def _is_outdone(table: Table, parts: list[Part]) -> bool:
    """A few flags or a radio's address, beside a column that numbers or names more patterns."""
    own = [table[part.column] for part in parts]
    count = len(set(zip(*(column.sample for column in own), strict=True)))
    if count > 3 or any("pattern" in clues(column) for column in own):
        return False
    is_short = sum(part.length for part in parts) < LONG_HEX_DIGITS
    return any(
        len(set(other.sample)) > 2 * count
        and weigh("pattern", other) >= (1.5 if is_short else 6)
        and (count == 1 or "counter" not in clues(other))
        for other in map(table.__getitem__, table.free)
    )


def digits_for(surface: Surface) -> int:
    return hex_digits(surface.n_elements, surface.bits)


def _part(
    column: Column, place: int, surface: Surface | None, options: LogOptions, chosen: bool
) -> Part | None:
    cells = [text for cell in column.sample if len(text := cell.strip()) > 1 - chosen]
    lists = [len(list_items(cell)) for cell in cells if is_state_list(cell)]
    if len(lists) > len(cells) / 2:
        length = Counter(lists).most_common(1)[0][0]
        return Part(place, "list", length, certain=length >= _SURE_ELEMENTS)
    found = [hex_ for cell in cells if (hex_ := as_hex(cell))]
    prefixed = [hex_ for hex_ in found if hex_.prefixed]
    long = [hex_ for hex_ in found if len(hex_.digits) >= LONG_HEX_DIGITS]
    # Lines of other kinds can outnumber the patterns, but one hex in a title is no column.
    enough = 2 if len(column.sample) > 3 else 1
    if len(prefixed) >= enough:
        return _prefixed(place, prefixed, options.pad_hex)
    if len(long) >= enough:
        found = long
    elif options.codebook or len(found) <= len(column.sample) / 2:
        return None

    lengths = Counter(len(hex_.digits) for hex_ in found)
    length = max(lengths) if options.pad_hex else lengths.most_common(1)[0][0]
    texts = [hex_.digits for hex_ in found if len(hex_.digits) == length]
    if all(re.fullmatch("0b[01]{4,}", text) for text in texts):
        return Part(place, "digits", length - 2, certain=True)
    named = chosen or "pattern" in name_clues(column.name)
    fits = surface is not None and length == digits_for(surface)
    if any(as_number(text) is None for text in texts) or (
        found is long and "e" in "".join(texts).lower()
    ):
        are_names = not fits and all(re.fullmatch(r"[A-Fa-f]\d{1,3}", text) for text in texts)
        usable = length >= LONG_HEX_DIGITS or named or fits or (length >= 4 and len(set(texts)) > 1)
        return (
            Part(place, "hex", length, False, True, options.pad_hex)
            if usable and not are_names
            else None
        )
    # Digits alone: hex by chance, one digit per element, or a pattern's number.
    top = int(max("".join(texts)), 16)
    are_states = (length == surface.n_elements and top < surface.n_states) if surface else top <= 3
    is_even = len(texts) > 0.9 * len(found) and length >= FEWEST_ELEMENTS
    is_counted = length < 10 and float(max(texts)) - float(min(texts)) < len(column.codes)
    if not (named or surface) and all(re.fullmatch(r"[1-9]\d{0,2}00+", text) for text in texts):
        return None  # a round distance or frequency
    if are_states and is_even and not fits and (top == 1 or not is_counted):
        return Part(place, "digits", length, certain=length > _LONGEST_NUMBER)
    rising = len(texts) > 4 and all(a <= b for a, b in pairwise(texts))
    usable = is_even and not (rising or is_counted) and (named or fits or length > _LONGEST_NUMBER)
    usable = usable or (found is long and (fits or chosen))
    return Part(place, "hex", length, pad=options.pad_hex) if usable else None


def _prefixed(column: int, found: list[Hex], pad: bool) -> Part:
    lengths = Counter(len(hex_.digits) for hex_ in found)
    usual, count = lengths.most_common(1)[0]
    # Python's hex() drops leading zeros, and then no pattern in the file has one.
    zero_led = any(hex_.digits[0] == "0" and len(hex_.digits) > 1 for hex_ in found)
    pad = pad or (not zero_led and len(found) - count >= _FEWEST_UNPADDED)
    return Part(column, "hex", max(lengths) if pad else usual, True, True, pad)


def _best(table: Table, parts: list[Part], surface: Surface | None) -> list[Part]:
    """One column, or one per board."""

    def merit(part: Part) -> tuple[bool, bool, bool, int]:
        wanted = surface and (digits_for(surface) if part.notation == "hex" else surface.n_elements)
        return part.certain, part.length == wanted, part.notation == "hex", part.length

    names = {part: table[part.column].name.lower() for part in parts}
    top = max(parts, key=merit)
    if not (fits := merit(top)[1]):
        prefixed = [part for part in parts if part.prefixed]
        if surface and sum(part.length for part in prefixed) == digits_for(surface):
            return prefixed
        named = [part for part in parts if part.certain and "pattern" in name_clues(names[part])]
        top = max(named or parts, key=merit)
    alike = [part for part in parts if merit(part) == merit(top)]
    contents = {tuple(cell.strip().lower() for cell in table[p.column].sample) for p in alike}
    if len(alike) == 1 or (len(contents) == 1 and (fits or not surface)):
        return alike[:1]
    stems = {re.sub(r"\d+|(?<=[ _])[a-z]$", "", names[part]) for part in alike}
    if not fits and (surface or len(stems) == 1):
        return alike
    if len(plain := [part for part in alike if names[part] in ("pattern", "hex")]) != 1:
        raise table.error(
            f"{table.label([part.column for part in alike])} all hold patterns. Choose one with "
            "--pattern COLUMN, or give a --profile that has a board for each."
        )
    return plain


def _element_columns(table: Table, surface: Surface | None) -> list[int]:
    """The columns that hold one element each, in the order of the elements."""
    values: dict[int, list[int]] = {}
    for column in table.free:
        sample = table[column].sample
        states = [state for cell in sample if (state := as_state(cell)) is not None]
        counts_up = len(states) > 4 and all(a < b for a, b in pairwise(states))
        if len(states) > 0.7 * len(sample) and not counts_up:
            values[column] = states

    families: dict[str, list[int]] = defaultdict(list)
    for column in values:
        if re.search(r"\d", name := table[column].name):
            families[re.sub(r"\d+", "#", name.lower())].append(column)
    family = max(families.values(), key=len, default=[])
    found = sorted(family, key=lambda c: [*map(int, re.findall(r"\d{1,9}", table[c].name))])
    if len(family) < FEWEST_ELEMENTS:
        found = _longest_stretch(table, values)
    elif found != family:
        table.notes.append("The element columns were put in the order of their numbers.")
    # A few columns of larger numbers are more likely angles, places and pattern numbers.
    used = {state for column in found for state in values[column]}
    is_plain = all(state <= 4 or state % 90 == 0 for state in used)
    fits = surface is not None and len(found) == surface.n_elements
    return found if len(found) >= (FEWEST_ELEMENTS if is_plain or fits else _SURE_ELEMENTS) else []


def _longest_stretch(table: Table, values: dict[int, list[int]]) -> list[int]:
    """Of neighbouring columns whose values are alike."""
    tops = [max(states) for states in values.values() if min(states) < max(states)]
    typical = int(median(tops)) if tops else 1
    ceiling = 1 if typical <= 1 else 359 if typical >= 90 else 2 ** (typical - 1).bit_length()
    ceiling = max(ceiling, 3) if tops.count(2) + tops.count(3) > 1 else ceiling

    def is_element(column: int) -> bool:
        states = [] if name_clues(table[column].name) & _OTHER_QUANTITIES else values.get(column)
        return bool(states) and sum(s > ceiling for s in states or ()) <= len(states or ()) / 50

    runs = [list(run) for good, run in groupby(range(len(table.columns)), is_element) if good]
    return max(runs, key=len, default=[])
