"""From the cells that hold powers to decibels."""

import re
from collections.abc import Sequence

import numpy as np

from irs_testbed.core.arrays import Bools, Floats, mean_dbm, to_dbm
from irs_testbed.core.errors import excerpt
from irs_testbed.logs.cells import POWER_UNITS, as_float, as_number, as_trace, power_unit, tidy
from irs_testbed.logs.column import Column
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.roles import PLAUSIBLE_DB, clues
from irs_testbed.logs.table import CUT_SHORT, Table

_FAR_FROM_ZERO_DB = -25.0
_FEWEST_TO_COMPARE = 10


def reduced(levels_db: Sequence[float] | Floats, how: str | None) -> float:
    """One reading from the points of a trace."""
    if how == "center":
        return float(levels_db[len(levels_db) // 2])
    return float(np.max(levels_db) if how == "peak" else mean_dbm(np.minimum(levels_db, 1e3)))


def read_powers(table: Table, columns: list[int], options: LogOptions) -> tuple[Floats, list[str]]:
    """(all rows, K) decibels, and their units. Rows with no usable power are skipped."""
    power_dbm, units = np.zeros((len(table.numbers), len(columns))), {}
    for k, c in enumerate(columns):
        column = table[c]
        stated = power_unit(options.unit or "") or options.unit or column.unit
        unit = stated or ("dB" if re.search(r"(?i)\bs\d\d|logmag", column.name) else "dBm")
        if column.kind == "trace":
            values, cell_units = _traces(table, c, unit, options.trace), None
        else:
            values, cell_units = column.values, _cell_units(column, unit)
        if not stated and not (values < 0).any():
            raise table.error(
                f"{table.label([c])} states no unit, and a power such as "
                f"{excerpt(column.text(0), 30)} could be in mW, W, dBm or dB, or an amplitude. "
                "Say which with --unit."
            )
        exponent, offset_db = np.array(POWER_UNITS[unit][1:]) if cell_units is None else cell_units
        decibels = offset_db + np.where(exponent, exponent * to_dbm(values), values)
        if unit == "dB" and "loss" in clues(column) and np.nanmedian(decibels) > 0:
            decibels = -decibels
            table.notes.append("A loss of x dB was read as a level of -x dB.")
        power_dbm[table.live, k] = decibels
        # Scripts write 0 when a receiver fails, and one such row would outweigh all the others.
        is_zero = (values == 0) & ((values < _FAR_FROM_ZERO_DB).mean() > 0.5)
        problems = {
            "the power is missing or not a number": np.isnan(values),
            CUT_SHORT: _cut_rows(table, c),
            f"a power in {unit} is zero or negative": (exponent > 0) & (values <= 0),
            "the power is no possible reading": (np.abs(decibels) > PLAUSIBLE_DB) | is_zero,
        }
        rows = table.live
        for reason, unusable in problems.items():
            table.skip(np.isin(table.live, rows[unusable]), reason)
        units[c] = unit, unit if stated else f"{unit} assumed"
    shown = " and ".join(dict.fromkeys(words for _, words in units.values()))
    table.layout.append(f"power in {table.power_layout or table.label(columns)}, {shown}")
    return power_dbm, [POWER_UNITS[unit][0] for unit, _ in units.values()]


def _cell_units(column: Column, unit: str) -> Floats | None:
    """(2, R): each cell's exponent and offset, where cells state their own units."""
    if isinstance(column.cells, np.ndarray) or not re.search("[BWbw]", "".join(column.cells)):
        return None
    units = [
        (number.unit if (number := as_number(cell)) else None) or unit for cell in column.cells
    ]
    return np.array([POWER_UNITS[name][1:] for name in units])[column.codes].T


def _traces(table: Table, c: int, unit: str, how: str | None) -> Floats:
    column, exponent = table[c], POWER_UNITS[unit][1]
    values, lengths, peaks_db = np.full(len(column.cells), np.nan), np.zeros(len(column.cells)), []
    for code in np.unique(column.codes):
        if (points := as_trace(column.cell(code))) and np.isfinite(points).all():
            levels_db = exponent * to_dbm(points) if exponent else np.array(points)
            values[code], lengths[code] = reduced(levels_db, how), len(points)
            peaks_db.append(levels_db.max() - np.median(levels_db))
    if not (at_end := table.may_be_cut(c)).all():
        values[lengths < lengths[column.codes[~at_end]].min()] = np.nan
    how = how or "mean"
    table.layout.append(
        f"each trace of {lengths.max():.0f} points reduced to its {how}{' in mW' * (how == 'mean')}"
    )
    if how == "mean" and peaks_db and np.median(peaks_db) > 10:
        table.notes.append(
            f"The traces peak {np.median(peaks_db):.0f} dB above their median, so their mean is "
            "below the signal and includes noise. --trace peak or --trace center takes one point."
        )
    return (10 ** (np.minimum(values, 1e3) / 10 / exponent) if exponent else values)[column.codes]


def _cut_rows(table: Table, c: int) -> Bools:
    if (cut := table.may_be_cut(c)).any():
        cells = [table[c].text(row) for row in np.flatnonzero(cut).tolist()]
        cut[cut] = are_cut_short(cells, table[c].take(~cut).sample)
    return cut


def are_cut_short(cells: Sequence[str], others: Sequence[str]) -> list[bool]:
    """A crash can leave `-6` of `-61.5`, or `-6.1` of `-6.15e1`, at the end of a file."""
    shapes = set(map(_shape, others)) if len(others) >= _FEWEST_TO_COMPARE else set()
    return [_is_cut_short(cell, shapes) for cell in cells]


def _is_cut_short(cell: str, shapes: set[str]) -> bool:
    shape = _shape(cell)
    whole = [other for other in shapes if other.startswith(shape)]
    if shape in shapes or not whole:
        return False
    has_exponent = any(re.search("9[eE]", other) for other in whole)
    is_close = re.search("[.,]9", shape) and abs(as_float(cell)) >= 1  # it lost only small digits
    return has_exponent or not is_close


def _shape(cell: str) -> str:
    return re.sub(r"\d", "9", tidy(cell))


def read_phases(table: Table, count: int, units: list[str]) -> Floats | None:
    """(live rows, K) radians. A phase beside a level in dBm may have no reference, and is left."""
    columns = table.having("phase")
    if not columns and set(units) == {"dB"}:
        columns = [c for c in table.free if {"phase", "lively"} <= clues(table[c])]
    phases = np.array([table[c].values for c in columns]).T
    if len(columns) != count or np.isnan(phases).any():
        return None
    in_degrees = "deg" in table[columns[0]].described.lower() or np.abs(phases).max() > 7
    table.layout.append(
        f"phase in {table.label(columns)}, {'degrees' if in_degrees else 'radians'}"
    )
    table.assign(columns, "phase")
    return np.radians(phases) if in_degrees else phases
