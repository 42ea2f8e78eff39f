"""Columns such as angle and frequency: choosing rows by them, and noticing when they vary."""

from collections.abc import Sequence

from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.logs.cells import as_number, tidy
from irs_testbed.logs.names import names_setting
from irs_testbed.logs.rows import Row, Unusable
from irs_testbed.logs.table import Table

_MOST_VALUES = 100


def _value(cell: str) -> float | str:
    number = as_number(cell)
    return number.value if number else tidy(cell).lower()


class Conditions:
    def __init__(self, table: Table, where: Sequence[str], taken: list[int]) -> None:
        self._table = table
        self._wanted: list[tuple[int, float | str]] = []
        for condition in where:
            name, equals, value = condition.rpartition("=")
            columns = table.find([name], "--where") if equals else []
            if len(columns) != 1:
                raise InputError(
                    f'--where {excerpt(condition)}: write COLUMN=VALUE, as in "angle=30".'
                )
            self._wanted.append((columns[0], _value(value)))
        self._seen: dict[int, dict[str, None]] = {
            column: {}
            for column, name in enumerate(table.names)
            if column not in taken and names_setting(name)
        }

    def check(self, row: Row) -> None:
        for column, value in self._wanted:
            if _value(row.cell(column)) != value:
                raise Unusable("left out by --where")

    def note(self, row: Row) -> None:
        for column, cells in self._seen.items():
            if len(cells) < _MOST_VALUES:
                cells[row.cell(column)] = None

    def warnings(self) -> list[str]:
        warnings = []
        for column, cells in self._seen.items():
            values = {_value(cell): tidy(cell) for cell in cells if tidy(cell)}
            if len(values) > 1:
                name, first = self._table.name(column), next(iter(values.values()))
                count: int | str = "many" if len(cells) == _MOST_VALUES else len(values)
                warnings.append(mixture_warning(name, count, first))
        return warnings


def mixture_warning(name: str, count: int | str, first: str) -> str:
    return (
        f"{excerpt(name)} takes {count} values, and one channel was fitted to all of them. "
        f'If it changes the channel, choose one: --where "{name}={first}".'
    )
