"""Decimal commas in a comma-separated file without quotes, where `-61,5` falls into two cells."""

import re

from irs_testbed.core.errors import excerpt
from irs_testbed.logs.rows import Row
from irs_testbed.logs.table import Table

_WHOLE_PART = re.compile(r"\s*[-\u2212]\d+")
_FRACTION = re.compile(r"\d+(?: ?dBm)?\s*")


def rejoined(row: Row) -> Row:
    """Each negative whole number takes the digits after it as its fraction."""
    cells: list[str] = []
    for cell in row.cells:
        if cells and _WHOLE_PART.fullmatch(cells[-1]) and _FRACTION.fullmatch(cell):
            cells[-1] += f".{cell}"
        else:
            cells.append(cell)
    return row._replace(cells=cells)


def header_shows_split(table: Table) -> bool:
    """The rows are wider than the header, and fit it once they are rejoined."""
    if table.sheet.separator != "," or not 0 < len(table.names) < table.width:
        return False
    fitting = sum(len(rejoined(row).cells) == len(table.names) for row in table.sample)
    return fitting > len(table.sample) / 2


def refuse_possible_split(table: Table, rows: list[Row], column: int) -> None:
    """Whole decibels followed by unnamed, scattered digits may be one number."""
    if table.sheet.separator != "," or table.name(column + 1):
        return
    if any(re.search(r"[.,]", row.cell(column)) for row in rows):
        return
    split = [row for row in rows if _FRACTION.fullmatch(row.cell(column + 1))]
    after = [float(row.cells[column + 1].removesuffix("dBm")) for row in split]
    if len(split) > len(rows) / 2 and after != sorted(after):
        text = ",".join(split[0].cells[column : column + 2])
        raise table.error(
            split[0],
            f"{excerpt(text)} is either one number with a decimal comma, or two columns. Add "
            f"--decimal-comma if it is one number, or --power {column + 1} if it is two.",
        )
