"""From rows of text cells to a table."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, groupby, islice, zip_longest
from pathlib import Path

import numpy as np

from irs_testbed.core.errors import InputError
from irs_testbed.core.limits import MAX_LOG_CELLS
from irs_testbed.logs.cells import FRACTION, as_float, kind_of, power_unit, tidy
from irs_testbed.logs.column import Column, Numbering
from irs_testbed.logs.formats.header import counts_up, find_header, is_names
from irs_testbed.logs.formats.rows import Row, Sheet, take_sample
from irs_testbed.logs.names import name_clues
from irs_testbed.logs.options import LogOptions, Progress
from irs_testbed.logs.table import COMMENT, REPEATED_HEADER, TITLE, Heading, Table, check_limit

_FEWEST_ON_A_SIDE = 8
_BATCH_CELLS = 200_000
_WHOLE_PART = re.compile(r"\s*[-\u2212]\d+")
_DIGIT, _DAMAGED_HEX = re.compile(r"\d"), re.compile(r"0[xX]|[0-9a-fA-F]{12}")


def table_of(path: Path, sheet: Sheet, options: LogOptions, progress: Progress) -> Table:
    if not (head := take_sample(sheet.rows)):
        raise InputError(f"{path} is empty.")
    if _lies_on_its_side(head):
        sheet.rows = _upright(chain(head, sheet.rows))
        head = take_sample(sheet.rows)
    header, units = find_header(head) if options.header is None else _stated(head, options.header)
    start = (units or header or Row(-1, [])).number
    if not (body := [row for row in head if row.number > start and not row.comment]):
        raise InputError(f"{path} has no rows besides its header and comments.")
    rows: Iterator[Row] = (r for r in chain(head, sheet.rows) if r is not header and r is not units)
    for mend, is_needed in (
        (_rejoined, sheet.separator == "," and (options.decimal_comma or _is_split(header, body))),
        (_words_joined, sheet.separator == " " and len({len(r.cells) for r in body}) > 1),
    ):
        if is_needed:
            body, rows = list(map(mend, body)), map(mend, rows)
    names = _names(header, units, body, sheet.separator)
    # One more than any sampled row has, so that a row with too many cells shows.
    width = max(len(names), *(len(row.cells) for row in body)) + 1
    headings: dict[int, Heading] = {}
    rows = _readings(path, sheet, rows, header, body, headings)
    numberings, batches, numbers, last = [Numbering() for _ in range(width)], [], [], body[0]
    while batch := list(islice(rows, max(_BATCH_CELLS // width, 1))):
        numbers += [row.number for row in batch]
        check_limit(path, len(numbers) * width, MAX_LOG_CELLS, "cells")
        by_column = zip_longest(*(row.cells for row in batch), [""] * width, fillvalue="")
        codes = [
            list(map(n.__getitem__, c[:-1])) for n, c in zip(numberings, by_column, strict=False)
        ]
        batches.append(np.array(codes, np.min_scalar_type(max(map(len, numberings)))))
        progress(f"{sheet.row_word}s read", len(numbers), sheet.most_rows)
        last = batch[-1]
    if not numbers:
        raise InputError(f"{path} has no rows besides its header and comments.")
    columns = [
        Column(names[c] if c < len(names) else "", list(numberings[c]), codes)
        for c, codes in enumerate(np.hstack(batches))
    ]
    while not columns[-1].name and columns[-1].cells == [""]:
        columns.pop()
    table = Table(path, columns, np.array(numbers), sheet.row_word, sheet.separator, headings)
    table.header_number, table.notes = max(start, 0), sheet.notes
    table.unterminated = [len(numbers) - 1] * last.unterminated
    return table


def _readings(
    path: Path,
    sheet: Sheet,
    rows: Iterator[Row],
    header: Row | None,
    body: list[Row],
    headings: dict[int, Heading],
) -> Iterator[Row]:
    """The rows that may be readings. The others go into `headings`."""
    width, names = _width(body), list(map(_plain, header.cells)) if header else []
    full = [row for row in body if len(row.cells) >= width and not is_names(row)]
    labels = {row.cells[0] for row in full if kind_of(row.cells[0]) == "text"}
    starts = {cell.strip().lower() for cell in header.cells} if header else set()
    # A row is looked at closely only if it is short, or has no digit where the others do.
    last = width - 1 if width > 1 and full and _DIGIT.search(full[0].cells[width - 1]) else None
    titled = _titled_values(body) if width == 2 else set()
    has_times = sum(kind_of(row.cells[0]) == "time" for row in body) > len(body) / 3
    lone = _lone_titles(body)
    for row in rows:
        cells, reason = row.cells, None
        if cells[0].strip().lower() in starts and _is_header(row, names, body[0]):
            reason = REPEATED_HEADER
            if list(map(_plain, cells)) != names:
                raise InputError(
                    f"{path}, {sheet.row_word} {row.number}: the columns change here. "
                    "Split the file in two."
                )
        elif row.comment:
            reason = COMMENT
        elif header and row.number < header.number:
            reason = "above the header"
        elif (titled and _names_only(cells[0], titled)) or (
            len(cells) == 1 and lone and kind_of(cells[0]) in lone
        ):
            reason = TITLE
        elif len(cells) != width or (last and not _DIGIT.search(cells[last])):
            is_stamp = not has_times and kind_of(cells[0]) == "time"
            reason = (
                TITLE if is_stamp or (cells[0] not in labels and _is_title(row, width)) else None
            )
        if reason:
            headings[row.number] = Heading(
                reason, (sheet.separator or " ").join(cells).strip(" ;,\t")
            )
        else:
            yield row


def _plain(cell: str) -> str:
    return tidy(cell).lower()


def _is_header(row: Row, names: list[str], first: Row) -> bool:
    """The same names in any order, or as many or more under the same first name."""
    cells = list(map(_plain, row.cells))
    is_other = "" != cells[0] == names[0] != _plain(first.cells[0]) and row.number > first.number
    return sorted(cells) == sorted(names) or (is_other and len(cells) >= len(names))


def _titled_values(body: list[Row]) -> set[str]:
    """What a name and a value stand for when they are a title, among rows of two cells."""
    if sum(row.cells[0].isdecimal() for row in body) > len(body) * 0.7:
        return {"setting", "frequency"}  # `Angle;30` above `7;-61.5`
    words = Counter(row.cells[0] for row in body if "power" in name_clues(row.cells[0]))
    if max(words.values(), default=0) > max(len(body) / 4, 2):
        return {"setting", "frequency", "pattern"}  # `Pattern 7` above `Power: -61.5`
    return set()


def _names_only(name: str, quantities: set[str]) -> bool:
    clues = name_clues(name) if name[:1].isalpha() else frozenset()
    return bool(clues & quantities) and "power" not in clues


def _lone_titles(body: list[Row]) -> set[str]:
    """The kinds of a value that is a title when it is alone on a line, as the first line shows."""
    kind = kind_of(body[0].cells[0]) if len(body[0].cells) == 1 else None
    if kind == "pattern":
        rest = [row.cells for row in body if "pattern" not in map(kind_of, row.cells)]
        readings = sum(any(as_float(cell) < 0 for cell in cells) for cells in rest)
        return {kind} if readings >= len(body) // 2 > 1 else set()
    return {"number", "state"} if kind in ("number", "state") and _width(body) > 1 else set()


def _is_title(row: Row, width: int) -> bool:
    """Words, or a lone value, as opposed to a reading that is damaged or cut short."""
    filled = [cell.strip() for cell in row.cells if cell.strip()]
    kinds = [kind_of(cell) for cell in filled]
    if "pattern" in kinds or any(_DAMAGED_HEX.search(cell) for cell in filled):
        return False
    if len(filled) == 1 and kinds != ["text"]:
        return width > 2 and not row.unterminated
    return kinds[0] == "text" and (set(kinds) == {"text"} or len(filled) <= min(width - 1, 3))


def _is_patterns(row: Row) -> bool:
    return len(row.cells) > _FEWEST_ON_A_SIDE and {*map(kind_of, row.cells[1:20])} == {"pattern"}


def _lies_on_its_side(rows: list[Row]) -> bool:
    """Each row of patterns has one row of their powers below it."""
    kinds = [_is_patterns(row) for row in rows if len(row.cells) > _FEWEST_ON_A_SIDE]
    return len(kinds) > 1 and all(kinds[::2]) and not any(kinds[1::2])


def _upright(rows: Iterator[Row]) -> Iterator[Row]:
    patterns: list[str] = []
    for row in rows:
        if len(row.cells) == len(patterns):
            yield from (Row(row.number, [*pair]) for pair in zip(patterns, row.cells, strict=True))
            patterns = []
        elif _is_patterns(row):
            patterns = row.cells
        else:
            yield row._replace(comment=True)


def _stated(rows: list[Row], number: int) -> tuple[Row | None, None]:
    header = next((row for row in rows if row.number == number), None)
    if number and not header:
        raise InputError(f"--header {number}: that is none of the first rows. 0 means no header.")
    return header, None


def _width(rows: list[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def _names(header: Row | None, units: Row | None, body: list[Row], mark: str | None) -> list[str]:
    if header is None:
        return []
    names, width = [c.strip(" \t\ufeff").replace("\n", " ") for c in header.cells], _width(body)
    for column, unit in enumerate(units.cells[: len(names)] if units else []):
        names[column] += f" [{tidy(unit).strip('()')}]" if power_unit(unit) else ""
    if len(names) == width - 1 and counts_up([row.cells[0] for row in body]):
        last = names[-1]  # R and pandas print no name over the row numbers
        named = [c for c, name in enumerate(names) if "pattern" in name_clues(name)]
        shifted = named and kind_of(body[0].cell(named[0] + 1)) == "pattern"
        if shifted or (
            "power" in name_clues(last) and kind_of(body[0].cell(width - 2)) != "number"
        ):
            return ["", *names]
    # Where spaces separate, a name of two words would shift all the names after it.
    return [] if mark == " " and len(names) != width else names


def _rejoined(row: Row) -> Row:
    """`-61,5` between commas: each negative whole number takes the digits after it."""
    cells: list[str] = []
    for cell in row.cells:
        if cells and _WHOLE_PART.fullmatch(cells[-1]) and FRACTION.fullmatch(cell):
            cells[-1] += f".{cell}"
        else:
            cells.append(cell)
    return row._replace(cells=cells)


def _is_split(header: Row | None, body: list[Row]) -> bool:
    """The rows are wider than the header, and fit it once they are rejoined."""
    if not header or len(header.cells) >= _width(body):
        return False
    return _width([_rejoined(row) for row in body]) == len(header.cells)


def _words_joined(row: Row) -> Row:
    """Between spaces, a name of several words is one cell."""
    runs = groupby(row.cells, lambda cell: not _DIGIT.search(cell) and kind_of(cell) != "pattern")
    return row._replace(cells=[c for text, run in runs for c in ([" ".join(run)] if text else run)])
