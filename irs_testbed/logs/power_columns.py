"""Which columns of a table hold the receivers' powers, and in what units."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from irs_testbed.core.arrays import Floats
from irs_testbed.core.errors import InputError, excerpt, unknown_name
from irs_testbed.core.limits import MAX_RECEIVERS
from irs_testbed.logs import names
from irs_testbed.logs.cells import POWER_UNITS, as_number, power_unit, tidy
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.rows import Row, Unusable
from irs_testbed.logs.table import Table

_EXPORTED = re.compile(r"(?is)'?(.+)_db(?:m|fs)?")  # the apostrophe keeps a formula as text
_PLAUSIBLE_DB = 300.0  # beyond it lie the codes for "no reading", such as -999 and 9.91e37
_FAR_FROM_ZERO_DB = -25.0


@dataclass(frozen=True)
class PowerColumn:
    column: int
    receiver: str
    unit: str  # a key of POWER_UNITS
    assumed: bool  # the file states no unit
    zero_is_missing: bool
    shapes: Counter[str]  # how its numbers are written

    def read_dbm(self, row: Row) -> float:
        cell = row.cell(self.column)
        number = as_number(cell)
        if number is None:
            raise Unusable("the power is missing or not a number")
        if row.unterminated and self.column == len(row.cells) - 1 and self._is_cut(cell):
            raise Unusable("the file ends in the middle of it")
        _, linear, offset_db = POWER_UNITS[number.unit or self.unit]
        if number.value <= 0 and linear:
            raise Unusable(f"a power in {number.unit or self.unit} is zero or negative")
        power_dbm = offset_db + (10 * math.log10(number.value) if linear else number.value)
        if abs(power_dbm) > _PLAUSIBLE_DB or (number.value == 0 and self.zero_is_missing):
            raise Unusable("the power is no possible reading")
        return power_dbm

    def _is_cut(self, cell: str) -> bool:
        shape = _shape(cell)
        if re.search("[.,]9", shape) and not POWER_UNITS[self.unit][1]:
            return False  # decibels to a tenth are right, whatever followed
        return shape not in self.shapes and any(s.startswith(shape) for s in self.shapes)


@dataclass(frozen=True)
class _Numbers:
    """A column's numbers, in the sampled rows that have a pattern."""

    column: int
    name: str
    values: Floats
    unit: str | None

    @property
    def is_lively(self) -> bool:
        """It goes up and down from row to row, as no counter, clock or setting does."""
        steps = np.diff(self.values)
        if len(steps) < 4:
            return bool(steps.any())
        one_way = min((steps > 0).mean(), (steps < 0).mean()) < 0.02
        size, count = Counter(np.round(steps, 6).tolist()).most_common(1)[0]
        return (
            not one_way
            and not (size != 0 and count > 0.6 * len(steps))
            and (steps != 0).mean() > 0.1
        )

    @property
    def is_negative(self) -> bool:
        return bool(((self.values < 0) & (self.values > -_PLAUSIBLE_DB)).mean() > 0.9)

    @property
    def is_whole(self) -> bool:
        return bool((self.values == np.round(self.values)).all())

    @property
    def merit(self) -> tuple[int, ...]:
        """Names count for more than values; the columns of the highest merit are the receivers."""
        varies = bool(np.ptp(self.values)) or len(self.values) == 1
        named = names.names_power(self.name) or self.unit not in (None, "dB")
        other = names.names_other_quantity(self.name) and self.unit is None
        beside = names.names_beside_power(self.name)
        if named and not other and (varies or not beside):
            return 3 if varies and not beside else 2 if self.is_lively else 1, 1, varies
        if other or not varies or not (self.is_lively or self.is_negative):
            return (0,)
        likely = (self.is_negative or self.unit == "dB") and self.is_lively and not beside
        return (
            2 if likely else 1,
            2 * likely,
            self.is_lively,
            self.is_negative,
            self.is_negative or not self.is_whole,
        )


def find_powers(
    table: Table, rows: list[Row], taken: list[int], options: LogOptions
) -> list[PowerColumn]:
    """`rows` are sampled rows with a pattern, which lies in the columns `taken`."""
    if options.unit and not power_unit(options.unit):
        raise InputError(f"--unit: {unknown_name('unit', options.unit, POWER_UNITS)}")
    chosen = table.find(options.power, "--power")
    if not chosen and table.is_export:
        chosen = [column for column, name in enumerate(table.names) if _EXPORTED.fullmatch(name)]
    free = sorted(set(range(max(len(row.cells) for row in rows))) - set(taken))
    found = {column: _numbers(table, rows, column) for column in chosen or free}
    for column, numbers in found.items():
        name = table.name(column)
        if numbers is None and chosen:
            raise _no_numbers(table, rows, column)
        if numbers is None and names.names_power(name) and not names.names_beside_power(name):
            if not any(n and n.merit[0] == 3 for n in found.values()):
                raise _no_numbers(table, rows, column)
            table.notes.append(f"There are too few numbers in {table.label([column])} to use it.")
    columns = [numbers for numbers in found.values() if numbers]
    columns = columns if chosen else _best(table, rows, columns)
    if len(columns) > MAX_RECEIVERS:
        raise InputError(
            f"{table.path} has {len(columns):,} columns of power, past the limit of "
            f"{MAX_RECEIVERS} receivers. Choose some with --power."
        )
    receivers = _receiver_names(columns)
    return [
        _described(table, rows, n, name, options)
        for n, name in zip(columns, receivers, strict=True)
    ]


def _numbers(table: Table, rows: list[Row], column: int) -> _Numbers | None:
    parsed = [as_number(row.cell(column)) for row in rows]
    numbers = [number for number in parsed if number and abs(number.value) < 1e300]
    if len(numbers) <= len(rows) / 4:
        return None
    in_cells = Counter(number.unit for number in numbers).most_common(1)[0][0]
    unit = names.split_unit(table.name(column))[1] or in_cells
    return _Numbers(column, table.name(column), np.array([n.value for n in numbers]), unit)


def _no_numbers(table: Table, rows: list[Row], column: int) -> InputError:
    row = next(row for row in rows if not as_number(row.cell(column)) or row is rows[-1])
    return table.error(
        row,
        f"{excerpt(row.cell(column), 40)} in {table.label([column])} is not a power. Write "
        "numbers such as -61.5 or -61,5, or choose another column with --power.",
    )


def _best(table: Table, rows: list[Row], columns: list[_Numbers]) -> list[_Numbers]:
    merits = [numbers.merit for numbers in columns]
    top = max(merits, default=(0,))
    if top == (0,):
        raise table.error(
            rows[0],
            "found patterns, but no column of received power beside them. "
            "Name it with --power COLUMN.",
        )
    best: list[_Numbers] = []
    for numbers, merit in zip(columns, merits, strict=True):
        if merit == top and not any(_same_power(numbers, other) for other in best):
            best.append(numbers)
    plainly_receivers = all(n.is_negative and n.is_whole == best[0].is_whole for n in best)
    if len(best) > 1 and top[0] < 3 and not plainly_receivers:
        raise table.error(
            rows[0],
            f"{table.label([n.column for n in best])} could each be the received power. "
            "Name it with --power COLUMN, once for each receiver.",
        )
    others = [
        n.column
        for n in columns
        if n.unit and n.is_lively and not any(n is b or _same_power(n, b) for b in best)
    ]
    if others:
        table.notes.append(
            f"The powers in {table.label(others)} were not taken for a receiver's. "
            "--power COLUMN chooses the receivers."
        )
    return best


def _same_power(one: _Numbers, other: _Numbers) -> bool:
    """One receiver, logged in two units."""
    if one.unit == other.unit or len(one.values) != len(other.values):
        return False
    one_db, other_db = (
        10 * np.log10(np.maximum(n.values, 1e-300))
        if n.unit and POWER_UNITS[n.unit][1]
        else n.values
        for n in (one, other)
    )
    difference_db = one_db - other_db
    return bool(np.median(np.abs(difference_db - np.median(difference_db))) < 0.02)


def _receiver_names(columns: list[_Numbers]) -> list[str]:
    found = [
        match[1] if (match := _EXPORTED.fullmatch(n.name)) else names.split_unit(n.name)[0]
        for n in columns
    ]
    numbered = any(re.fullmatch(r"(column )?\d+", n.name) for n in columns)
    if all(found) and len(set(found)) == len(found) and not numbered:
        return found
    return ["rx"] if len(found) == 1 else [f"rx{number + 1}" for number in range(len(found))]


def _described(
    table: Table, rows: list[Row], numbers: _Numbers, receiver: str, options: LogOptions
) -> PowerColumn:
    unit = power_unit(options.unit) if options.unit else numbers.unit
    if unit is None and (numbers.values >= 0).all():
        raise table.error(
            rows[0],
            f"{table.label([numbers.column])} states no unit, and a power such as "
            f"{excerpt(tidy(rows[0].cell(numbers.column)), 30)} could be in mW, W or dBm. "
            "Say which with --unit.",
        )
    shapes = Counter(_shape(row.cell(numbers.column)) for row in rows if not row.unterminated)
    # Scripts write 0 when a receiver fails, and one such row would outweigh all the others.
    zero_is_missing = bool(np.median(numbers.values) < _FAR_FROM_ZERO_DB)
    return PowerColumn(
        numbers.column, receiver, unit or "dBm", unit is None, zero_is_missing,
        shapes if shapes.total() >= 10 else Counter(),
    )  # fmt: skip


def _shape(cell: str) -> str:
    return re.sub(r"\d", "9", tidy(cell))
