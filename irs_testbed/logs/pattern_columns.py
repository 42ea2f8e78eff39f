"""Which columns of a table hold the pattern, and in what notation."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median

from irs_testbed.core.errors import InputError, excerpt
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
    kind_of,
    list_items,
)
from irs_testbed.logs.decoders import Decoder, HexDecoder, StatesDecoder, is_mangled, mangled_error
from irs_testbed.logs.names import names_other_quantity, names_pattern, names_power
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.table import Table

_SURE_ELEMENTS = 8  # so many columns of states outweigh a column of digits, which may be a time
_LONGEST_NUMBER = 20  # digits, of a time in nanoseconds or a serial number
_FEWEST_UNPADDED = 3  # one or two short patterns may be damaged ones


@dataclass(frozen=True)
class _Candidate:
    """A column with a whole pattern, or a whole board's, in each cell."""

    column: int
    notation: str  # hex, digits (one an element) or list
    length: int  # in digits or items
    prefixed: bool = False
    certain: bool = False  # it cannot be a column of numbers
    unpadded: bool = False


def find_patterns(table: Table, surface: Surface | None, options: LogOptions) -> Decoder:
    chosen = table.find(options.pattern, "--pattern")
    columns = chosen or range(max(len(row.cells) for row in table.sample))
    found = (_candidate(table, column, surface, options, bool(chosen)) for column in columns)
    candidates = [candidate for candidate in found if candidate]
    if not chosen:
        elements = _element_columns(table)
        sure = any(candidate.certain for candidate in candidates)
        if elements and not sure and (len(elements) >= _SURE_ELEMENTS or not candidates):
            return StatesDecoder(table, elements, "columns", len(elements), surface)
        candidates = _best(table, candidates, surface)
    elif len(candidates) < len(chosen):
        if len(chosen) == 1:
            raise _no_patterns(table, chosen)
        return StatesDecoder(table, chosen, "columns", len(chosen), surface)

    first, picked = candidates[0], [candidate.column for candidate in candidates]
    if first.notation != "hex":
        return StatesDecoder(
            table, picked, first.notation, sum(c.length for c in candidates), surface
        )
    pad = options.pad_hex or first.unpadded
    lengths = [candidate.length for candidate in candidates]
    if pad and surface and (share := _digits_for(surface) // len(picked)) > max(lengths):
        lengths = [share] * len(picked)
    if first.unpadded:
        table.notes.append("No pattern has a leading zero, so the shorter ones were padded.")
    return HexDecoder(table, picked, lengths, first.prefixed, pad, surface, options.skip_mangled)


def _digits_for(surface: Surface) -> int:
    return hex_digits(surface.n_elements, surface.bits)


def _candidate(
    table: Table, column: int, surface: Surface | None, options: LogOptions, chosen: bool
) -> _Candidate | None:
    cells = [cell for row in table.sample if len(cell := row.cell(column).strip()) > 1 - chosen]
    distinct = set(cells)
    lists = [
        len(list_items(cell))
        for cell in cells
        if kind_of(cell) == "pattern" and is_state_list(cell)
    ]
    if len(lists) > len(cells) / 2:
        length = Counter(lists).most_common(1)[0][0]
        return _Candidate(column, "list", length, certain=length >= _SURE_ELEMENTS)
    parsed = {cell: as_hex(cell) for cell in distinct}
    found = [hex_ for cell in cells if (hex_ := parsed[cell])]
    prefixed = [hex_ for hex_ in found if hex_.prefixed]
    long = [hex_ for hex_ in found if len(hex_.digits) >= LONG_HEX_DIGITS]
    # Lines of other kinds can outnumber the patterns, but one hex in a title is no column.
    enough = min(2, len(table.sample)) if len(table.sample) > 3 else 1
    if len(prefixed) >= enough:
        return _prefixed(column, prefixed, options.pad_hex)
    if len(long) >= enough:
        found = long
    elif not found or len(found) <= len(table.sample) / 2:
        return None

    lengths = Counter(len(hex_.digits) for hex_ in found)
    length = max(lengths) if options.pad_hex else lengths.most_common(1)[0][0]
    texts = [hex_.digits for hex_ in found if len(hex_.digits) == length]
    if all(re.fullmatch("0b[01]{4,}", text) for text in texts):
        return _Candidate(column, "digits", length - 2, certain=True)
    named = chosen or names_pattern(table.name(column))
    fits = surface is not None and length == _digits_for(surface)
    if any(as_number(text) is None for text in texts) or (
        found is long and "e" in "".join(texts).lower()
    ):
        usable = length >= LONG_HEX_DIGITS or named or fits or (length >= 4 and len(set(texts)) > 1)
        return _Candidate(column, "hex", length, certain=True) if usable else None
    # Digits alone: hex by chance, one digit an element, or no pattern at all.
    top = int(max("".join(texts)), 16)
    are_states = (length == surface.n_elements and top < surface.n_states) if surface else top <= 3
    if are_states and length >= FEWEST_ELEMENTS and len(lengths) <= 2 and not fits:
        return _Candidate(column, "digits", length, certain=length > _LONGEST_NUMBER)
    rising = len(texts) > 4 and all(a <= b for a, b in pairwise(texts))
    even = len(texts) > 0.9 * len(found) and length >= 4 and not rising
    usable = chosen or (even and (named or fits or length > _LONGEST_NUMBER))
    usable = usable or (fits and found is long)
    return _Candidate(column, "hex", length) if usable and length > 1 else None


def _prefixed(column: int, found: list[Hex], pad: bool) -> _Candidate:
    lengths = Counter(len(hex_.digits) for hex_ in found)
    usual, count = lengths.most_common(1)[0]
    # Python's hex() drops leading zeros, and then no pattern in the file has one.
    zero_led = any(hex_.digits[0] == "0" and len(hex_.digits) > 1 for hex_ in found)
    unpadded = not zero_led and len(found) - count >= _FEWEST_UNPADDED
    return _Candidate(
        column, "hex", max(lengths) if unpadded or pad else usual, True, True, unpadded
    )


def _best(table: Table, candidates: list[_Candidate], surface: Surface | None) -> list[_Candidate]:
    """One column, or one a board."""
    if not candidates:
        raise _no_patterns(table, range(table.width))

    def merit(c: _Candidate) -> tuple[bool, bool, bool, int]:
        wanted = surface and (_digits_for(surface) if c.notation == "hex" else surface.n_elements)
        return c.certain, c.length == wanted, c.notation == "hex", c.length

    top = max(candidates, key=merit)
    fits = merit(top)[1]
    if not fits and (
        named := [c for c in candidates if c.certain and names_pattern(table.name(c.column))]
    ):
        top = max(named, key=merit)
    alike = [c for c in candidates if merit(c) == merit(top)]
    if (
        not fits
        and surface
        and sum(c.length for c in candidates if c.prefixed) == _digits_for(surface)
    ):
        return [c for c in candidates if c.prefixed]
    contents = {tuple(row.cell(c.column).strip().lower() for row in table.sample) for c in alike}
    if len(alike) == 1 or (len(contents) == 1 and (fits or not surface)):
        return alike[:1]
    stems = {re.sub(r"\d+|(?<=[ _])[a-z]$", "", table.name(c.column).lower()) for c in alike}
    if not fits and (surface or len(stems) == 1):
        return alike
    plain = [c for c in alike if table.name(c.column).lower() in ("pattern", "hex")]
    if len(plain) != 1:
        raise table.error(
            table.sample[0],
            f"{table.label([c.column for c in alike])} all hold patterns.",
            "Choose one with --pattern COLUMN, or give a --profile that has a board for each.",
        )
    return plain


def _element_columns(table: Table) -> list[int]:
    """The columns that hold one element each, in the order of the elements."""
    rows = [row for row in table.sample if len(row.cells) >= table.width - 1]
    values: dict[int, list[int]] = {}
    for column in range(table.width):
        states = [s for row in rows if (s := as_state(row.cell(column))) is not None]
        counts_up = len(states) > 4 and all(a < b for a, b in pairwise(states))
        if len(states) > 0.7 * len(rows) and not counts_up:
            values[column] = states

    families: dict[str, list[int]] = defaultdict(list)
    for column in values:
        if re.search(r"\d", name := table.name(column)):
            families[re.sub(r"\d+", "#", name.lower())].append(column)
    family = max(families.values(), key=len, default=[])
    if len(family) >= FEWEST_ELEMENTS:
        ordered = sorted(family, key=lambda c: [*map(int, re.findall(r"\d{1,9}", table.name(c)))])
        if ordered != family:
            table.notes.append("The element columns were put in the order of their numbers.")
        return ordered

    # Without numbered names: the longest stretch of columns whose values are alike.
    tops = [max(states) for states in values.values() if min(states) < max(states)]
    typical = int(median(tops)) if tops else 1
    ceiling = 1 if typical <= 1 else 359 if typical >= 90 else 2 ** (typical - 1).bit_length()
    ceiling = max(ceiling, 3) if tops.count(2) + tops.count(3) > 1 else ceiling

    def is_element(column: int) -> bool:
        if names_other_quantity(table.name(column)) or names_power(table.name(column)):
            return False
        states = values.get(column, [])
        return bool(states) and sum(state > ceiling for state in states) <= len(states) / 50

    stretches = [list(run) for good, run in groupby(range(table.width), is_element) if good]
    longest = max(stretches, key=len, default=[])
    return longest if len(longest) >= FEWEST_ELEMENTS else []


def _no_patterns(table: Table, columns: "range | list[int]") -> InputError:
    for row in table.sample:
        for column in columns:
            if is_mangled(row.cell(column), LONG_HEX_DIGITS) and as_state(row.cell(column)) is None:
                return mangled_error(table, row, column, can_skip=False)
    row = next((row for row in table.sample if len(row.cells) == table.width), table.sample[0])
    return table.error(
        row,
        f"found no pattern in {excerpt([row.cell(c) for c in columns])}. A pattern is hex or one "
        "column an element.",
        "Name its column(s) with --pattern.",
    )
