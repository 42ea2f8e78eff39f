"""From the values that a file gives its elements to states from 0, in reading order."""

import math

import numpy as np

from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import InputError
from irs_testbed.core.surface import Surface
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.table import Table


def is_blank(settings: Ints) -> Ints:
    """Patterns that are all 0, in a file whose other patterns count their states from 1."""
    blank = ~settings.any(axis=1)
    counts_from_1 = settings[~blank].min(initial=1) > 0 and 2 <= settings.max() <= 8
    return blank & counts_from_1 & np.ptp(settings, axis=1).any()


def as_states(
    table: Table, settings: Ints, codes: Ints, surface: Surface | None, options: LogOptions
) -> Ints:
    """States from 0, in the order of the surface's elements."""
    rows = np.unique(codes)
    seen = settings if len(rows) == len(settings) else settings[rows]
    used, notes = set(np.unique(seen).tolist()), table.notes
    top = max(used)
    steps = [360 // surface.n_states] if surface else [180, 90, 45]
    step = next((s for s in steps if min(s, top) >= 45 and all(v % s == 0 for v in used)), None)
    if used == {-1, 1}:
        notes.append("The value +1 was read as state 0, and -1 as state 1.")
        settings = (1 - settings) // 2
    elif step:
        notes.append(f"The values were read as degrees: {step} is state 1.")
        settings = settings // step
    elif (
        min(used) == 1 and top == (surface.n_states if surface else 2 ** (top - 1).bit_length()) > 1
    ):
        notes.append("The file counts states from 1. The answer counts them from 0.")
        settings = settings - 1
    # With no surface: a power of two that holds nearly every row, so that a slip stands out.
    usual = int(np.quantile(settings.max(axis=1)[codes], 0.9, method="higher"))
    count = surface.n_states if surface else 2 ** min(max(usual.bit_length(), 1), 8)
    if (wrong := ((settings.min(axis=1) < 0) | (settings.max(axis=1) >= count))[codes]).any():
        states = settings[codes[row := int(wrong.argmax())]]
        raise table.error(
            f"an element has state {states[(states < 0) | (states >= count)][0]}, but the "
            f"surface's states are 0 to {count - 1}. Check the cell, and the surface's bits.",
            row,
        )
    return _in_reading_order(table, settings.astype(np.uint8), surface, options.element_order)


def _in_reading_order(
    table: Table, states: Ints, surface: Surface | None, order: str | None
) -> Ints:
    whole = _likely_shape(table, states.shape[1])
    shapes = [(panel.rows, panel.columns) for panel in surface.panels] if surface else [whole]
    if table.grid:
        grids = states.reshape(-1, *table.grid)
        grids = grids.transpose(0, 2, 1) if order == "columns" else grids
        table.grid = (grids.shape[1], grids.shape[2])
        if (
            not surface
            or 1 in (*shapes[0], *table.grid)
            or all(c == table.grid[1] for _, c in shapes)
        ):
            return grids.reshape(len(states), -1)
        if any(rows != table.grid[0] for rows, _ in shapes):
            raise InputError(
                f"{table.path} has patterns of {table.grid[0]} x {table.grid[1]}, but a board has "
                f"{shapes[0][0]} x {shapes[0][1]}. Check the surface. If the patterns are "
                "transposed, add --element-order columns."
            )
        boards = np.split(grids, np.cumsum([columns for _, columns in shapes])[:-1], axis=2)
    elif order == "columns":
        pieces = np.split(states, np.cumsum([r * c for r, c in shapes])[:-1], axis=1)
        boards = [
            p.reshape(-1, c, r).transpose(0, 2, 1) for p, (r, c) in zip(pieces, shapes, strict=True)
        ]
    else:
        if order is None and min(shapes[0]) > 1:
            table.notes.append(
                "The elements were read row by row. MATLAB flattens a matrix column by column: "
                "for such a file add --element-order columns, or the pattern comes out transposed."
            )
        return states
    return np.hstack([board.reshape(len(states), -1) for board in boards])


def plainest_surface(
    table: Table, patterns: Ints | None, bits: int | None
) -> tuple[Surface, Ints | None]:
    """A surface that could have had these patterns, and its states for them."""
    if patterns is None:
        return Surface(1, 1, spacing=None), None
    needed_bits = max(int(patterns.max()).bit_length(), 1)
    if (bits := bits or needed_bits) < needed_bits:
        raise InputError(f"--bits {bits} is too few: the log holds state {patterns.max()}.")
    if table.is_hex and bits > 1:  # it was read as one element per bit
        if patterns.shape[1] % bits:
            raise InputError(
                f"patterns of {patterns.shape[1]} bits do not divide into elements of {bits}. "
                "Add --shape ROWSxCOLUMNS."
            )
        places = (1 << np.arange(bits - 1, -1, -1)).astype(np.uint8)
        patterns = patterns.reshape(len(patterns), -1, bits) @ places
    count = patterns.shape[1]
    table.notes.append(
        f"The surface was taken as {count} elements of {bits} bit(s) with ideal states. "
        "--board, --profile, or --shape and --bits describe it."
    )
    return Surface(*_likely_shape(table, count), bits, spacing=None), patterns


def _likely_shape(table: Table, count: int) -> tuple[int, int]:
    if table.grid and table.grid[0] > 1:
        return table.grid
    return (side, side) if (side := math.isqrt(count)) ** 2 == count else (1, count)
