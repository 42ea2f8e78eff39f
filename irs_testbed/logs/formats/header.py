"""Finding the row of names: past titles and comments, with any row of units below it."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from irs_testbed.logs.cells import FEWEST_ELEMENTS, as_float, kind_of, power_unit, tidy
from irs_testbed.logs.formats.rows import Row
from irs_testbed.logs.names import name_clues
from irs_testbed.logs.table import EXPORT_COLUMNS

_WORDS = ("text", "empty")
_ROLE_NAMES = {"pattern", "power", "setting", "frequency"}


def find_header(rows: list[Row]) -> tuple[Row | None, Row | None]:
    """The row of names, and the row of units."""
    # Row 0 holds the keys of a JSON file. In our exports, an axis's name may be a number.
    if rows[0].number == 0 or rows[0].cells[:4] == EXPORT_COLUMNS:
        return rows[0], None
    shapes = [None if row.comment or is_names(row) else _shape(row) for row in rows]
    usual = Counter(filter(None, shapes)).most_common(1)
    start = shapes.index(usual[0][0]) if usual else 1
    width = len(usual[0][0]) if usual else len(rows[-1].cells)
    for place, row in enumerate(rows[: start + 1]):
        if len(row.cells) >= width and _heads_wide_table(row, rows[place + 1 : place + 21]):
            return row, None

    def merit(place: int) -> tuple[bool, bool, int]:
        cells = rows[place].cells
        return len(cells) == width, any(map(_is_known, cells)), place

    places = [
        place
        for place, row in enumerate(rows[:start])
        if is_names(row)
        and _spans(row, width)
        and not (place and _is_units(row) and _spans(rows[place - 1], width))
    ]
    known = [place for place in places if merit(place)[1]]
    place = max(known or places, key=merit, default=-1)
    if place < 0 or (not known and _is_title(rows[place], width)):
        return None, None
    has_units = place + 1 < start and is_names(rows[place + 1]) and _is_units(rows[place + 1])
    return rows[place], rows[place + 1] if has_units else None


def is_names(row: Row) -> bool:
    """Words only, or the 0, 1, 2, ... that pandas writes over columns without names."""
    values = [cell for cell in row.cells if kind_of(cell) not in _WORDS]
    return not values or (len(values) > FEWEST_ELEMENTS and counts_up(values))


def counts_up(cells: list[str]) -> bool:
    texts = [tidy(cell) for cell in cells]
    if not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    return int(texts[0]) in (0, 1) and all(int(b) == int(a) + 1 for a, b in pairwise(texts))


def _shape(row: Row) -> tuple[bool, ...]:
    return tuple(kind_of(cell) in _WORDS for cell in row.cells)


def _heads_wide_table(row: Row, below: list[Row]) -> bool:
    """Angles, frequencies, numbers or patterns that stand over columns of powers."""
    below = [other for other in below if len(row.cells) / 2 < len(other.cells) <= len(row.cells)]
    if not below or len(row.cells) < 3:
        return False
    body = np.array([[as_float(other.cell(c)) for c in range(len(row.cells))] for other in below])
    powers = np.flatnonzero(((body < 0) | np.isnan(body)).all(axis=0) & (body < -10).any(axis=0))
    has_corner = kind_of(row.cells[0]) in _WORDS
    powers = powers[powers > 0] if has_corner else powers
    cells = [row.cells[column] for column in powers]
    if len(cells) < 3 - has_corner:
        return False
    if all(kind_of(cell) == "pattern" or re.search(r"[=:°]|Hz", cell) for cell in cells):
        return not re.search(r"[=:]", below[0].cell(powers[0]))
    values = np.array([as_float(cell) for cell in cells])
    steps, measured = np.diff(values), body[:, powers]
    is_even = np.allclose(steps, steps[0]) and (len(steps) > 2 or (values % 1 == 0).all())
    is_even = is_even and (len(steps) > 1 or (values % 3 == 0).all() or (values % 5 == 0).all())
    is_named = has_corner and "pattern" in name_clues(row.cells[0]) - name_clues(below[0].cells[0])
    is_unlike = is_named or values.max() >= 0 or (is_even and (measured % 1 > 0).mean() > 0.7)
    return bool(((steps > 0).all() or (steps < 0).all()) and is_unlike)


def _spans(row: Row, width: int) -> bool:
    """A title fills one cell, and a header about as many as the rows below it."""
    filled = sum(bool(cell.strip()) for cell in row.cells)
    if width == 1:
        return filled == 1 and "pattern" in name_clues(row.cells[0])
    return filled >= max(2, width / 3) or (
        filled == width - 1 and _is_known(row.cells[-1]) and len(row.cells) == width
    )


def _is_title(row: Row, width: int) -> bool:
    """For a row with no known name: it is too narrow, or starts with a short pattern in hex."""
    has_hex = any(re.fullmatch(r"[0-9a-fA-F]{4,}", tidy(cell)) for cell in row.cells[:2])
    return has_hex or len(row.cells) < min(width - 1, 2 * FEWEST_ELEMENTS)


def _is_known(name: str) -> bool:
    return len(name) < 40 and bool(name_clues(name) & _ROLE_NAMES)


def _is_units(row: Row) -> bool:
    return any(map(power_unit, row.cells)) and not any(
        "pattern" in name_clues(cell) and tidy(cell).strip("()").lower() != "hex"
        for cell in row.cells
    )
