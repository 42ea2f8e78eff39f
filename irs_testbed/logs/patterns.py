"""From the cells that spell out patterns to arrays of states."""

from dataclasses import replace

import numpy as np

from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.core.limits import MAX_ELEMENTS, MAX_LOG_STATES
from irs_testbed.core.surface import Surface
from irs_testbed.logs.cells import LONG_HEX_DIGITS, as_hex, as_number, as_state, list_items, tidy
from irs_testbed.logs.column import numbered, renumbered
from irs_testbed.logs.notation import Part, digits_for, find_parts
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.states import as_states, is_blank
from irs_testbed.logs.table import CUT_SHORT, NO_PATTERN, Table, check_limit

BLANK = "its pattern is all 0, which is no state where states count from 1"
MANGLED = "a spreadsheet turned the pattern into a number"
_ABOVE_ANY_FREQUENCY = 1e13  # Hz
_CHECK_SURFACE = "Check --board, --profile or --shape."
_FORMS = {"element": "one column per element", "list": "lists", "digits": "one digit per element"}


def decode_patterns(table: Table, surface: Surface | None, options: LogOptions) -> int | None:
    """The column whose `states` are the patterns, or None if there are only numbers or names."""
    for column in table.having("pattern"):
        if (settings := table[column].states) is not None:
            _check_width(table, settings.shape[1], surface, table.label([column]))
            table.skip(is_blank(settings)[table[column].codes], BLANK)
            states = as_states(table, settings, table[column].codes, surface, options)
            table.columns[column] = replace(table.columns[column], states=states)
            table.layout.append(f"patterns in {table.label([column])}")
            return column
    if not (parts := find_parts(table, surface, options)):
        return None
    columns, is_hex = [part.column for part in parts], parts[0].notation == "hex"
    if parts[0].pad and surface and (share := digits_for(surface) // len(parts)) > parts[0].length:
        parts = [replace(part, length=share) for part in parts]
    if parts[0].pad and not options.pad_hex:
        table.notes.append("No pattern has a leading zero, so the shorter ones were padded.")
    length = sum(part.length for part in parts)
    if is_hex and surface and length != digits_for(surface):
        raise table.error(
            f"the patterns have {length} hex digits, but {surface.n_elements} elements of "
            f"{surface.bits} bit(s) need {digits_for(surface)}. {_CHECK_SURFACE}"
        )
    width = length if not is_hex else surface.n_elements if surface else 4 * length
    _check_width(table, width, surface, table.label(columns))
    n_rows = len(table.live) + len(table.headings)
    check_limit(table.path, n_rows, MAX_LOG_STATES // width, f"rows of {width:,} elements")

    if is_hex:
        codes, states = _from_hex(table, parts, width, surface, options)
    else:
        codes, states = _from_states(table, parts)
        states = as_states(table, states, codes, surface, options)
    table.layout.append(
        f"patterns as {_FORMS.get(parts[0].notation, 'hex')} in {table.label(columns)}"
    )
    table.is_hex = is_hex
    table.assign(columns, "spelled")
    return table.add_patterns([""] * len(states), codes, states)


def _check_width(table: Table, width: int, surface: Surface | None, where: str) -> None:
    if surface and width != surface.n_elements:
        raise table.error(
            f"the patterns have {width} states ({where}), but the surface has "
            f"{surface.n_elements} elements. {_CHECK_SURFACE}"
        )
    advice = "If each has several bits, say so with --shape and --bits"
    check_limit(table.path, width, MAX_ELEMENTS, "elements", advice)


def _from_hex(
    table: Table, parts: list[Part], width: int, surface: Surface | None, options: LogOptions
) -> tuple[Ints, Ints]:
    """Each live row's number among the patterns, and those. With no surface, one per bit."""
    texts = []
    for part in parts:
        cells = table.columns[part.column]
        texts.append([_digits(cells.cell(code), part) for code in range(len(cells.cells))])
        reasons, found = numbered(text if " " in text else "" for text in texts[-1])
        for number, reason in enumerate(found):
            unusable = reasons[table[part.column].codes] == number
            if reason == MANGLED and unusable.any() and not options.skip_mangled:
                raise mangled_error(table, part.column, int(unusable.argmax()))
            table.skip(unusable & bool(reason), reason)
        if part.pad:
            is_cut = table.may_be_cut(part.column)
            for row in np.flatnonzero(is_cut).tolist():
                last = as_hex(table[part.column].text(row))
                is_cut[row] = last is not None and len(last.digits) < part.length
            table.skip(is_cut, CUT_SHORT)
    codes, first = renumbered(*(table[part.column].codes for part in parts))
    pieces = [
        [t[c] for c in table[p.column].codes[first].tolist()]
        for t, p in zip(texts, parts, strict=True)
    ]
    pad, bits = "0" * (sum(part.length for part in parts) % 2), surface.bits if surface else 1
    packed = bytes.fromhex("".join(pad + "".join(row) for row in zip(*pieces, strict=True)))
    stream = np.unpackbits(np.frombuffer(packed, np.uint8).reshape(len(first), -1), axis=1)
    too_long = stream[:, : -width * bits].sum(axis=1)[codes] > 0
    table.skip(too_long, "the pattern sets more bits than the surface has")
    states: Ints = stream[:, -width * bits :: bits].copy()
    for place in range(1, bits):
        states = states << 1 | stream[:, place - width * bits :: bits]
    return codes[~too_long], states


def _digits(cell: str, part: Part) -> str:
    """The hex digits, or else the reason why there are none, which has a space in it."""
    found = as_hex(cell)
    if found and len(found.digits) == part.length:
        return found.digits
    is_ours = found is not None and found.prefixed == part.prefixed
    if found and is_ours and part.pad and len(found.digits) < part.length:
        return found.digits.zfill(part.length)
    if not part.prefixed and is_mangled(cell, part.length):
        return MANGLED
    if not found or not is_ours or (not part.prefixed and len(found.digits) < part.length * 0.7):
        return NO_PATTERN
    if len(found.digits) > part.length:
        return f"the pattern has more than {part.length} hex digits"
    return f"the pattern has fewer than {part.length} hex digits (--pad-hex adds leading zeros)"


def _from_states(table: Table, parts: list[Part]) -> tuple[Ints, Ints]:
    """Each live row's number among the patterns, and those as the file writes them."""
    if parts[0].notation == "element":
        last = table[len(table.columns) - 1]
        if not last.name and (is_filled := ~np.isnan(last.values)).mean() < 0.5:
            table.skip(is_filled, "too many cells")  # one cell too many shifts all that follow
    lookups = []
    for part in parts:
        cells = table.columns[part.column]
        lookup = np.full((len(cells.cells), part.length), -2, np.int16)
        for code in range(len(lookup)):
            items: list[str] | str = [cell := cells.cell(code)]
            if part.notation != "element":
                items = (
                    list_items(cell) if part.notation == "list" else tidy(cell).removeprefix("0b")
                )
            if len(items) == part.length and None not in (states := list(map(as_state, items))):
                lookup[code] = np.array(states)
        lookups.append(lookup)
    unusable = [(v[:, 0] == -2)[table[p.column].codes] for v, p in zip(lookups, parts, strict=True)]
    table.skip(np.any(unusable, axis=0), NO_PATTERN)
    settings = np.hstack([v[table[p.column].codes] for v, p in zip(lookups, parts, strict=True)])
    return np.arange(len(settings)), settings


def is_mangled(cell: str, length: int) -> bool:
    """Whether a number stands where hex of `length` digits should. A frequency is not that."""
    number = as_number(cell)
    if number is None or number.unit or number.value < 0:
        return False
    if length < LONG_HEX_DIGITS:
        return number.value.is_integer()
    return number.value == 0 or number.value >= _ABOVE_ANY_FREQUENCY


def mangled_error(table: Table, column: int, row: int, can_skip: bool = True) -> InputError:
    cell = tidy(table[column].text(row))
    remedies = ["Use the original file, or import its patterns as text"]
    if can_skip:
        remedies += ["add --pad-hex if only leading zeros were lost"] * cell.isdecimal()
        remedies += ["add --skip-mangled to leave such rows out"]
    return table.error(
        f"the pattern {excerpt(cell, 30)} seems to have been turned into a number by a "
        f"spreadsheet, which loses digits. {'; or '.join(remedies)}.",
        row,
    )
